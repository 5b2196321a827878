"""Each flow's K loop-free paths of fewest hops, by Yen's method with Lawler's partition.

On all pairs of a 200-node backbone, SciPy's `yen` takes several times as long, before its paths
are read off, and it cannot tell parallel links apart.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from cvx_jcrs.core.model import Routes
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import kernel
from cvx_jcrs.support.errors import ModelTooLargeError
from cvx_jcrs.support.memory import fits

# Rough peak use of a solve, for each link of each path.
_BYTES_PER_HOP = 100

# Where each node's outgoing links start, those links, and all links' tails and heads.
_Graph = tuple[Ints, Ints, Ints, Ints]


def fewest_hops(net: Topology, capacities: Floats, k: int) -> Routes:
    """Up to ``k`` paths a flow, shortest first, on the links that have a capacity.

    At a tie, a search leaves each node by its widest link, and then by its first.
    """
    live = capacities > 0
    ends = net.heads[live], net.tails[live]
    backwards = sp.csr_array((np.ones(live.sum()), ends), shape=(net.n_nodes, net.n_nodes))
    (columns, sinks), graphs, none = net.sink_cells, _graphs(net, capacities), np.arange(0)
    starts = np.searchsorted(columns, np.arange(net.n_destinations + 1))
    found, total, last = [(none, none)] * net.n_flows, 0, -1
    for done, flow in enumerate(np.argsort(net.columns, kind="stable")):
        if (column := net.columns[flow]) != last:
            last, exits = column, sinks[starts[column] : starts[column + 1]]
            hops = dijkstra(backwards, unweighted=True, indices=exits, min_only=True)
        found[flow] = _best_paths(graphs[column], hops, net.sources[flow], min(k, 2**62))
        total += len(found[flow][1])
        if done % 1024 == 0 and not fits(_BYTES_PER_HOP * total * net.n_flows // (done + 16)):
            raise ModelTooLargeError(
                f"{k:,} paths for each of {net.n_flows:,} flows are too many for memory. "
                "Ask for fewer, or let the flows take any path."
            )
    lengths, used = map(np.concatenate, zip((none, none), *found, strict=True))
    flows = np.repeat(np.arange(net.n_flows), [len(each) for each, _ in found])
    rows = np.ones(len(used)), used, np.r_[0, np.cumsum(lengths)]
    return Routes(flows, sp.csr_array(rows, shape=(len(flows), net.n_links)))


def _graphs(net: Topology, capacities: Floats) -> list[_Graph]:
    """The graph that each column searches, in which a set of sources is one node."""

    def joining(sources: Bools) -> _Graph:
        tails = np.where(sources[net.tails], sources.argmax(), net.tails)
        links = np.lexsort((-capacities, tails))
        links = links[((capacities > 0) & ~sources[net.heads])[links]]
        return np.searchsorted(tails[links], np.arange(net.n_nodes + 1)), links, tails, net.heads

    if net.entries is None:
        return [joining(np.zeros(net.n_nodes, dtype=bool))] * net.n_destinations
    sets, which = np.unique(net.entries, axis=0, return_inverse=True)
    graphs = list(map(joining, sets))
    return [graphs[k] for k in which.ravel()]


@kernel
def _best_paths(graph: _Graph, hops: Floats, source: int, k: int) -> tuple[Ints, Ints]:
    """The paths' lengths, and their links end to end. ``hops`` is each node's distance to go."""
    tails = graph[2]
    closed, root = np.zeros(len(tails), np.bool_), np.empty(0, np.int64)
    first = _extended(graph, hops, root, source, closed, len(hops))
    # The paths up to `done` are final, and the rest are the best candidates. Each forked from an
    # earlier one at some hop, and its own offspring fork no sooner.
    paths, forks, done = [first], [0], 0
    while done < min(len(paths), k - 1):
        path = paths[done]
        for fork in range(forks[done], len(path)):
            closed[:] = False
            for other in paths[: done + 1]:
                shared = 0
                while shared < fork and other[shared] == path[shared]:
                    shared += 1
                if shared == fork:
                    closed[other[fork]] = True
            limit = len(paths[-1]) if len(paths) == k else len(hops)
            new = _extended(graph, hops, path[:fork], tails[path[fork]], closed, limit)
            if len(new):
                if len(paths) < k:
                    paths.append(new)
                    forks.append(fork)
                place = len(paths) - 1
                while len(paths[place - 1]) > len(new):
                    paths[place], forks[place] = paths[place - 1], forks[place - 1]
                    place -= 1
                paths[place], forks[place] = new, fork
        done += 1
    lengths = [len(path) for path in paths if len(path)]
    return np.array(lengths), np.array([link for path in paths for link in path])


@kernel
def _extended(
    graph: _Graph, hops: Floats, root: Ints, start: int, closed: Bools, limit: int
) -> Ints:
    """The shortest path of under ``limit`` hops that begins with ``root``, or else no links."""
    starts, links, tails, heads = graph
    depths, arrivals, queue = np.empty((3, len(hops)), np.int64)
    depths[:] = -1
    for link in root:
        depths[tails[link]] = 0
    depths[start], queue[0], read, written = len(root), start, 0, 1
    while read < written:
        node = queue[read]
        read += 1
        if hops[node] == 0:
            path = np.empty(depths[node], np.int64)
            for hop in range(len(path) - 1, -1, -1):
                path[hop] = root[hop] if hop < len(root) else arrivals[node]
                node = tails[path[hop]]
            return path
        for place in range(starts[node], starts[node + 1]):
            link, depth = links[place], depths[node] + 1
            head = heads[link]
            if depths[head] < 0 and not closed[link] and depth + hops[head] < limit:
                depths[head], arrivals[head], queue[written] = depth, link, head
                written += 1
    return np.empty(0, np.int64)
