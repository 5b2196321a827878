"""From link rates to loop-free link rates, and from those to paths."""

from itertools import pairwise

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import kernel, lean_kernel, part_count, run_all, split


def cancel_cycles(topology: Topology, routing: Floats) -> None:
    """Remove, in place, all traffic that goes round in a circle. ``routing`` is (D, L)."""
    graph = *topology.out_links, topology.heads

    def cancel(first: int, last: int) -> None:
        _cancel_cycles(*graph, routing[first:last], *np.empty((3, topology.n_nodes), int))

    run_all(cancel, list(pairwise(split(len(routing), part_count(routing.size // 4)))))


def strip_paths(topology: Topology, routing: Floats, rates: Floats) -> tuple[PathSet, Floats]:
    """Paths that carry the flows' rates along loop-free ``routing`` (D, L).

    The topology's flows must be sorted by column. Where the routing is not conserved, a flow's
    paths may carry less than its rate, or it may get none.
    """
    empty = PathSet.empty(topology)
    # Every path either completes a flow or empties a link.
    most_paths = topology.n_flows + np.count_nonzero(routing)
    hop_starts, path_starts = np.zeros_like(empty.hop_starts), np.zeros_like(empty.path_starts)
    first_hops, path_rates = np.empty(most_paths, np.uint32), np.empty(most_paths)
    exits = np.zeros((topology.n_destinations, topology.n_nodes), dtype=bool)
    exits[topology.sink_cells] = True
    graph = *_ways_out(topology), topology.heads, exits
    room = 4 * most_paths + topology.n_destinations
    while True:
        parents, links = np.empty((2, room), dtype=np.uint32)
        arrays = hop_starts, parents, links, empty.flow_starts, path_starts, first_hops
        if _strip_paths(graph, routing, rates, arrays, path_rates):
            break
        room *= 4
    n_hops, n_paths = hop_starts[-1], path_starts[-1]
    trees = hop_starts, parents[:n_hops], links[:n_hops]
    paths = PathSet(topology, *trees, empty.flow_starts, path_starts, first_hops[:n_paths])
    return paths, path_rates[:n_paths]


def _ways_out(topology: Topology) -> tuple[Ints, Ints, Ints]:
    """`Topology.out_links` and the flows' sources, with one more node for each set of sources."""
    starts, links = topology.out_links
    if (entries := topology.entries) is None:
        return starts, links, topology.sources
    leaving = entries[:, topology.tails]
    starts = np.r_[starts, starts[-1] + leaving.sum(axis=1).cumsum()]
    columns = topology.columns
    sources = np.where(entries.sum(axis=1)[columns], topology.n_nodes + columns, topology.sources)
    return starts, np.r_[links, np.nonzero(leaving)[1]], sources


@lean_kernel
def _cancel_cycles(
    starts: Ints,
    out_links: Ints,
    heads: Ints,
    routing: Floats,
    cursor: Ints,
    depth_of: Ints,
    trail: Ints,
) -> None:
    """Depth-first search that, on meeting its own trail, drains the loop and backs up.

    The last three arrays are scratch, with an entry for each node.
    """
    n = len(starts) - 1
    for d in range(len(routing)):
        rates = routing[d]
        for node in range(n):
            cursor[node], depth_of[node] = starts[node], -1
        for root in range(n):
            depth, trail[0], depth_of[root] = 0, root, 0
            while depth >= 0:
                node = trail[depth]
                if cursor[node] == starts[node + 1]:  # nothing but dead ends from here
                    depth_of[node] = -1
                    depth -= 1
                    continue
                link = out_links[cursor[node]]
                head = heads[link]
                if rates[link] <= 0.0 or cursor[head] == starts[head + 1]:
                    cursor[node] += 1
                elif depth_of[head] < 0:
                    depth += 1
                    trail[depth], depth_of[head] = head, depth
                else:
                    top, least = depth_of[head], np.inf
                    for k in range(top, depth + 1):
                        rate = rates[out_links[cursor[trail[k]]]]
                        least = rate if rate < least else least
                    for k in range(top, depth + 1):
                        rates[out_links[cursor[trail[k]]]] -= least
                        depth_of[trail[k]] = -1
                    depth = depth_of[head] = top


@kernel
def _strip_paths(
    graph: tuple[Ints, Ints, Ints, Ints, Bools],
    routing: Floats,
    rates: Floats,
    paths: tuple[Ints, ...],
    path_rates: Floats,
) -> bool:
    """Follow the fullest link from each source, again and again. False if hops ran out of room."""
    starts, out_links, sources, heads, exits = graph
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    trail, left = np.empty(len(starts), np.int64), np.empty(len(heads))
    n_paths = n_hops = 0
    for d in range(len(exits)):
        if n_hops == len(links):
            return False
        parents[n_hops] = links[n_hops] = 0
        n_hops += 1
        for link in range(len(heads)):
            left[link] = routing[d, link]
        for f in range(flow_starts[d], flow_starts[d + 1]):
            wanted, depth = rates[f], 0
            while wanted > 1e-13 * rates[f]:
                node = heads[trail[depth - 1]] if depth else sources[f]
                if node >= exits.shape[1] or not exits[d, node]:
                    fullest, most = -1, 0.0
                    for j in range(starts[node], starts[node + 1]):
                        if left[out_links[j]] > most:
                            fullest, most = out_links[j], left[out_links[j]]
                    if fullest >= 0:
                        trail[depth] = fullest
                        depth += 1
                    elif depth:
                        depth -= 1
                        left[trail[depth]] = 0.0
                    else:
                        break
                    continue
                if n_hops + depth > len(links):
                    return False
                rate, hop = wanted, 0
                for k in range(depth):
                    rate = min(rate, left[trail[k]])
                for k in range(depth - 1, -1, -1):
                    left[trail[k]] -= rate
                    parents[n_hops], links[n_hops] = hop, trail[k]
                    hop, n_hops = n_hops - hop_starts[d], n_hops + 1
                first_hops[n_paths], path_rates[n_paths] = hop, rate
                n_paths, wanted, depth = n_paths + 1, wanted - rate, 0
            path_starts[f + 1] = n_paths
        hop_starts[d + 1] = n_hops
    return True
