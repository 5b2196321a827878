"""Compiled passes over the trees of a `PathSet`, for destinations first..last.

An array with a value for each path holds just those destinations' paths: in order, or else where
``places`` says. Empty ``weights`` stand for all ones. Indices are unsigned where speed matters, as
a signed one is tested for counting from the end.
"""

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import lean_kernel

# Where each destination's hops begin, their parents and links, where its paths begin, first_hops.
Forest = tuple[Ints, Ints, Ints, Ints, Ints]
# The rows of `regrow`'s scratch: five for a tree's hops, and four for its depths and nodes.
_PARENT, _LINK, _DEPTH, _LIVE, _NUMBER, _TALLY, _CHEAPEST, _TRAIL, _NEXT, SCRATCH_ROWS = range(10)


@lean_kernel
def fold_along(
    forest: Forest,
    first: int,
    last: int,
    weights: Floats,
    places: Ints,
    link_values: Floats,
    greatest: bool,
    totals: Floats,
    result: Floats,
) -> None:
    """Each path's sum, or ``greatest``, of its links' values. ``totals`` is scratch for a tree."""
    hop_starts, parents, links, path_starts, first_hops = forest
    begin, totals[0] = np.uint64(path_starts[first]), 0.0
    for d in range(first, last):
        root = np.uint64(hop_starts[d])
        for hop in range(root + np.uint64(1), np.uint64(hop_starts[d + 1])):
            rest, value = totals[parents[hop]], link_values[links[hop]]
            if len(weights):
                value *= weights[hop]
            totals[hop - root] = (value if value > rest else rest) if greatest else rest + value
        for p in range(np.uint64(path_starts[d]), np.uint64(path_starts[d + 1])):
            result[places[p] if len(places) else p - begin] = totals[first_hops[p]]


@lean_kernel
def add_loads(
    forest: Forest,
    first: int,
    last: int,
    weights: Floats,
    places: Ints,
    rates: Floats,
    carried: Floats,
    loads: Floats,
) -> None:
    """Add to the links' ``loads``.

    ``carried`` is scratch for a tree. Past its first entry, it must be zero, and is left so.
    """
    hop_starts, parents, links, path_starts, first_hops = forest
    begin = np.uint64(path_starts[first])
    for d in range(first, last):
        for p in range(np.uint64(path_starts[d]), np.uint64(path_starts[d + 1])):
            carried[first_hops[p]] += rates[places[p] if len(places) else p - begin]
        root = hop_starts[d]
        for k in range(hop_starts[d + 1] - 1, root, -1):
            hop, own = np.uint64(k), np.uint64(k - root)
            parent, link, rate = parents[hop], links[hop], carried[own]
            carried[own] = 0.0
            carried[parent] += rate
            loads[link] += rate * weights[hop] if len(weights) else rate


@lean_kernel
def fold_flows(owners: Ints, values: Floats, least: bool, result: Floats) -> None:
    """Add each path's value to its owner's result, or lower that to it."""
    for p in range(len(owners)):
        flow, value = np.uint64(owners[p]), values[p]
        rest = result[flow]
        result[flow] = (value if value < rest else rest) if least else rest + value


@lean_kernel
def regrow(
    forest: Forest,
    first: int,
    last: int,
    flows: tuple[Ints, Ints, Ints, Bools],
    keep: Bools,
    graph: tuple[Ints, Ints, Ints, Ints, Ints],
    work: Ints,
    grown: tuple[Ints, Ints, Ints, Ints, Ints],
) -> tuple[int, int]:
    """Write the trees with the kept paths and each wanted flow's cheapest, and count both.

    ``keep`` is for all paths. The new ends count from destination ``first``. Hops are put
    in order of depth, so that in a pass none has to wait for the one before it.
    """
    old_starts, old_parents, old_links, _, old_first_hops = forest
    flow_starts, old_path_starts, sources, wanted = flows
    tails, heads, sinks, tree_starts, tree_links = graph
    hop_ends, path_ends, hops, first_hops, origins = grown
    n_paths = root = 0
    for d in range(first, last):
        # A node's cheapest path has a first link, counted from 1, and in time a first hop.
        for k in range(tree_starts[d], tree_starts[d + 1]):
            work[_NEXT, tails[tree_links[k]]] = tree_links[k] + 1
        size, begin = old_starts[d + 1] - old_starts[d], n_paths
        for hop in range(1, size):
            parent, link = old_parents[old_starts[d] + hop], old_links[old_starts[d] + hop]
            work[_PARENT, hop], work[_LINK, hop] = parent, link
            work[_DEPTH, hop], work[_LIVE, hop] = work[_DEPTH, parent] + 1, 0
            match = (work[_NEXT, tails[link]] == link + 1) & (
                work[_CHEAPEST, heads[link]] == parent
            )
            work[_CHEAPEST, tails[link]] |= hop * (match & (work[_CHEAPEST, tails[link]] == 0))

        for f in range(flow_starts[d], flow_starts[d + 1]):
            node, length = sources[f], 0
            add = wanted[f] and (work[_NEXT, node] > 0 or node == sinks[d])
            while add and work[_CHEAPEST, node] == 0 and work[_NEXT, node] > 0:
                work[_TRAIL, length] = node
                node, length = heads[work[_NEXT, node] - 1], length + 1
            best = np.int64(work[_CHEAPEST, node])
            for k in range(length - 1, -1, -1):
                node = work[_TRAIL, k]
                work[_PARENT, size], work[_LINK, size] = best, work[_NEXT, node] - 1
                work[_DEPTH, size], work[_LIVE, size] = work[_DEPTH, best] + 1, 0
                work[_CHEAPEST, node] = best = size
                size += 1
            # Every path is written, and the next overwrites it unless it counts: no branch to miss.
            for p in range(old_path_starts[f], old_path_starts[f + 1]):
                first_hops[n_paths], origins[n_paths] = old_first_hops[p], p
                add &= not (keep[p] & (old_first_hops[p] == best))
                n_paths += keep[p]
            first_hops[n_paths], origins[n_paths] = best, -1
            n_paths += add
            path_ends[f - flow_starts[first]] = n_paths
        for k in range(tree_starts[d], tree_starts[d + 1]):
            work[_NEXT, tails[tree_links[k]]] = work[_CHEAPEST, tails[tree_links[k]]] = 0

        for p in range(begin, n_paths):
            work[_LIVE, first_hops[p]] = 1
        deepest = 0
        for hop in range(size - 1, 0, -1):
            depth, live = work[_DEPTH, hop], work[_LIVE, hop]
            work[_LIVE, work[_PARENT, hop]] |= live
            work[_TALLY, depth] += live
            deepest = depth if depth > deepest else deepest
        n_hops = 1
        for depth in range(1, deepest + 1):
            work[_TALLY, depth], n_hops = n_hops, n_hops + work[_TALLY, depth]
        for hop in range(1, size):
            depth, live = work[_DEPTH, hop], work[_LIVE, hop]
            work[_NUMBER, hop] = number = work[_TALLY, depth] * live
            work[_TALLY, depth] += live
            hops[0, root + number] = work[_NUMBER, work[_PARENT, hop]]
            hops[1, root + number] = work[_LINK, hop]
        for depth in range(deepest + 1):
            work[_TALLY, depth] = 0
        for p in range(begin, n_paths):
            first_hops[p] = work[_NUMBER, first_hops[p]]
        hops[0, root] = hops[1, root] = 0  # where the dead hops went
        hop_ends[d - first] = root = root + n_hops
    return root, n_paths
