"""From link rates to loop-free link rates, and from those to paths.

Link rates are a sparse (D, L) matrix with sorted rows, so the work follows its entries.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import inner_kernel, lean_kernel, part_count, run_all, split


def cancel_cycles(topology: Topology, routing: sp.csr_array) -> sp.csr_array:
    """``routing`` less all traffic that goes round in a circle."""
    routing = routing.copy()
    starts, links = routing.indptr.astype(np.int64), routing.indices
    ends = topology.tails[links], topology.heads[links]
    following = np.empty(routing.nnz, int)

    def cancel(first: int, last: int) -> None:
        nodes = np.full((3, topology.n_nodes), -1)
        _cancel_cycles(starts[first : last + 1], *ends, routing.data, following, *nodes)

    run_all(cancel, list(pairwise(split(routing.shape[0], part_count(routing.nnz)))))
    routing.eliminate_zeros()
    return routing


def strip_paths(topology: Topology, routing: sp.csr_array, rates: Floats) -> tuple[PathSet, Floats]:
    """Paths that carry the flows' rates along loop-free ``routing``.

    The topology's flows must be sorted by column. Where the routing is not conserved, a flow's
    paths may carry less than its rate, or it may get none.
    """
    net, empty, starts = topology, PathSet.empty(topology), routing.indptr.astype(np.int64)
    columns = np.arange(net.n_destinations).repeat(np.diff(starts))
    tails, heads = net.tails[routing.indices], net.heads[routing.indices]
    arrives = heads == net.sinks[columns] if net.exits is None else net.exits[columns, heads]
    if net.entries is not None:  # a set of sources is one node, which is its flows' source
        tails = np.where(net.entries[columns, tails], net.entries.argmax(axis=1)[columns], tails)
    graph = starts, routing.indices.astype(np.uint32), tails, heads, arrives
    flows = empty.flow_starts, net.sources, net.sinks, np.ascontiguousarray(rates)
    # Every path either completes a flow or empties a link.
    most_paths = net.n_flows + routing.nnz
    hop_starts, path_starts = np.zeros_like(empty.hop_starts), np.zeros_like(empty.path_starts)
    first_hops, path_rates = np.empty(most_paths, np.uint32), np.empty(most_paths)
    room = 4 * most_paths + net.n_destinations
    while True:
        parents, links = np.empty((2, room), dtype=np.uint32)
        work = routing.data.copy(), np.empty(routing.nnz, int), *np.full((2, net.n_nodes), -1)
        paths = hop_starts, parents, links, path_starts, first_hops, path_rates
        if _strip_paths(graph, flows, work, paths):
            break
        room *= 4
    n_hops, n_paths = hop_starts[-1], path_starts[-1]
    trees = hop_starts, parents[:n_hops], links[:n_hops]
    stripped = PathSet(net, *trees, empty.flow_starts, path_starts, first_hops[:n_paths])
    return stripped, path_rates[:n_paths]


@inner_kernel
def _chain(begin: int, end: int, tails: Ints, firsts: Ints, following: Ints) -> None:
    """Link up the entries that leave each node. ``firsts`` is −1 for a node with none."""
    for entry in range(end - 1, begin - 1, -1):
        following[entry], firsts[tails[entry]] = firsts[tails[entry]], entry


@lean_kernel
def _cancel_cycles(
    starts: Ints,
    tails: Ints,
    heads: Ints,
    rates: Floats,
    following: Ints,
    cursor: Ints,
    depth_of: Ints,
    trail: Ints,
) -> None:
    """Depth-first search that, on meeting its own trail, drains the loop and backs up.

    The last four arrays are scratch: one for the entries, and three of −1 for the nodes.
    """
    for d in range(len(starts) - 1):
        _chain(starts[d], starts[d + 1], tails, cursor, following)
        for root in range(starts[d], starts[d + 1]):
            depth, trail[0], depth_of[tails[root]] = 0, tails[root], 0
            while depth >= 0:
                node = trail[depth]
                entry = cursor[node]
                if entry < 0:  # nothing but dead ends from here
                    depth_of[node] = -1
                    depth -= 1
                    continue
                head = heads[entry]
                if rates[entry] <= 0.0 or cursor[head] < 0:
                    cursor[node] = following[entry]
                elif depth_of[head] < 0:
                    depth += 1
                    trail[depth], depth_of[head] = head, depth
                else:
                    top, least = depth_of[head], np.inf
                    for k in range(top, depth + 1):
                        rate = rates[cursor[trail[k]]]
                        least = rate if rate < least else least
                    for k in range(top, depth + 1):
                        rates[cursor[trail[k]]] -= least
                        depth_of[trail[k]] = -1
                    depth = depth_of[head] = top


@lean_kernel
def _strip_paths(
    graph: tuple[Ints, Ints, Ints, Ints, Bools],
    flows: tuple[Ints, Ints, Ints, Floats],
    work: tuple[Floats, Ints, Ints, Ints],
    paths: tuple[Ints, Ints, Ints, Ints, Ints, Floats],
) -> bool:
    """Follow the fullest link from each source, again and again. False if hops ran out of room."""
    starts, entry_links, tails, heads, arrives = graph
    flow_starts, sources, sinks, rates = flows
    left, following, firsts, trail = work
    hop_starts, parents, links, path_starts, first_hops, path_rates = paths
    n_paths = n_hops = 0
    for d in range(len(sinks)):
        if n_hops == len(links):
            return False
        parents[n_hops] = links[n_hops] = 0
        n_hops += 1
        _chain(starts[d], starts[d + 1], tails, firsts, following)
        for f in range(flow_starts[d], flow_starts[d + 1]):
            wanted, depth = rates[f], 0
            while wanted > 1e-13 * rates[f]:
                if not (arrives[trail[depth - 1]] if depth else sources[f] == sinks[d]):
                    entry = firsts[heads[trail[depth - 1]] if depth else sources[f]]
                    fullest, most = -1, 0.0
                    while entry >= 0:
                        if left[entry] > most:
                            fullest, most = entry, left[entry]
                        entry = following[entry]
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
                    parents[n_hops], links[n_hops] = hop, entry_links[trail[k]]
                    hop, n_hops = n_hops - hop_starts[d], n_hops + 1
                first_hops[n_paths], path_rates[n_paths] = hop, rate
                n_paths, wanted, depth = n_paths + 1, wanted - rate, 0
            path_starts[f + 1] = n_paths
        for entry in range(starts[d], starts[d + 1]):
            firsts[tails[entry]] = -1
        hop_starts[d + 1] = n_hops
    return True
