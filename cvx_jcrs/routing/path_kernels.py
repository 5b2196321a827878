"""Compiled passes over the trees of a `PathSet`."""

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import kernel, lean_kernel

# hop_starts, parents, links, flow_starts, path_starts, first_hops
PathArrays = tuple[Ints, Ints, Ints, Ints, Ints, Ints]
# Wherever hops have weights, an empty array of them stands for all ones.


@lean_kernel
def largest_tree(hop_starts: Ints) -> int:
    most = 0
    for d in range(len(hop_starts) - 1):
        most = max(most, hop_starts[d + 1] - hop_starts[d])
    return most


@lean_kernel
def sum_down(
    parents: Ints, links: Ints, weights: Floats, link_values: Floats, totals: Floats
) -> None:
    """In one tree: each hop's total of the link values from there to the destination."""
    totals[0] = 0.0
    if len(weights):
        for hop in range(np.uint64(1), np.uint64(len(links))):
            totals[hop] = totals[parents[hop]] + weights[hop] * link_values[links[hop]]
        return
    for hop in range(np.uint64(1), np.uint64(len(links))):
        totals[hop] = totals[parents[hop]] + link_values[links[hop]]


@lean_kernel
def push_up(parents: Ints, links: Ints, weights: Floats, carried: Floats, loads: Floats) -> None:
    """In one tree: send what starts at each hop to the destination. Leaves ``carried`` zero."""
    for k in range(len(weights) - 1, 0, -1):
        hop = np.uint64(k)
        rate, carried[hop] = carried[hop], 0.0
        carried[parents[hop]] += rate
        loads[links[hop]] += rate * weights[hop]
    for k in range(0 if len(weights) else len(links) - 1, 0, -1):
        hop = np.uint64(k)
        rate, carried[hop] = carried[hop], 0.0
        carried[parents[hop]] += rate
        loads[links[hop]] += rate
    carried[0] = 0.0


@kernel
def fold_along(
    paths: PathArrays, weights: Floats, link_values: Floats, greatest: bool, result: Floats
) -> None:
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    totals = np.zeros(largest_tree(hop_starts))
    for d in range(len(hop_starts) - 1):
        start, stop = hop_starts[d], hop_starts[d + 1]
        if greatest:
            for hop in range(np.uint64(start + 1), np.uint64(stop)):
                value = link_values[links[hop]] * (weights[hop] if len(weights) else 1.0)
                totals[hop - np.uint64(start)] = max(totals[parents[hop]], value)
        else:
            sum_down(
                parents[start:stop], links[start:stop], weights[start:stop], link_values, totals
            )
        for path in range(path_starts[flow_starts[d]], path_starts[flow_starts[d + 1]]):
            result[path] = totals[first_hops[path]]


@kernel
def add_loads(paths: PathArrays, weights: Floats, rates: Floats, loads: Floats) -> None:
    """Add to ``loads``, which has one row in all or one per destination."""
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    carried = np.zeros(largest_tree(hop_starts))
    for d in range(len(hop_starts) - 1):
        start, stop = hop_starts[d], hop_starts[d + 1]
        for path in range(path_starts[flow_starts[d]], path_starts[flow_starts[d + 1]]):
            carried[first_hops[path]] += rates[path]
        row = loads[min(d, len(loads) - 1)]
        push_up(parents[start:stop], links[start:stop], weights[start:stop], carried, row)


@kernel
def regrow(
    old: PathArrays,
    keep: Bools,
    first_links: Ints,
    wanted: Bools,
    ends: tuple[Ints, Ints, Ints, Ints],
    new: PathArrays,
    origins: Ints,
) -> None:
    old_starts, old_parents, old_links, flow_starts, old_path_starts, old_first_hops = old
    hop_starts, parents, links, _, path_starts, first_hops = new
    tails, heads, sources, sinks = ends
    n_nodes = first_links.shape[1]
    renumbered = np.empty(largest_tree(old_starts), np.int64)
    # The hops that leave each node form a linked list, ended by 0.
    latest, earlier = np.empty(n_nodes, np.int64), np.empty(len(renumbered) + n_nodes, np.int64)
    cheapest_hop, trail = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.int64)
    n_paths = 0
    for d in range(len(sinks)):
        source_at, at = old_starts[d], hop_starts[d]
        size = old_starts[d + 1] - source_at
        for node in range(n_nodes):
            latest[node], cheapest_hop[node] = 0, -1
        cheapest_hop[sinks[d]] = 0

        for hop in range(size):
            renumbered[hop] = 0
        for path in range(old_path_starts[flow_starts[d]], old_path_starts[flow_starts[d + 1]]):
            renumbered[old_first_hops[path]] |= keep[path]
        for hop in range(size - 1, 0, -1):
            renumbered[old_parents[source_at + hop]] |= renumbered[hop]
        renumbered[0] = parents[at] = links[at] = 0
        n_hops = 1
        for hop in range(1, size):
            if renumbered[hop]:
                link = old_links[source_at + hop]
                parents[at + n_hops] = renumbered[old_parents[source_at + hop]]
                links[at + n_hops] = link
                earlier[n_hops], latest[tails[link]] = latest[tails[link]], n_hops
                renumbered[hop] = n_hops
                n_hops += 1

        for f in range(flow_starts[d], flow_starts[d + 1]):
            node, depth = sources[f], 0
            add = wanted[f] and (first_links[d, node] >= 0 or node == sinks[d])
            while add and cheapest_hop[node] < 0:
                trail[depth] = node
                node, depth = heads[first_links[d, node]], depth + 1
            for k in range(depth - 1, -1, -1):
                node = trail[k]
                link = first_links[d, node]
                parent, hop = cheapest_hop[heads[link]], latest[node]
                while hop and (parents[at + hop] != parent or links[at + hop] != link):
                    hop = earlier[hop]
                if not hop:
                    hop, n_hops = n_hops, n_hops + 1
                    parents[at + hop], links[at + hop] = parent, link
                    earlier[hop], latest[node] = latest[node], hop
                cheapest_hop[node] = hop
            for path in range(old_path_starts[f], old_path_starts[f + 1]):
                if keep[path]:
                    hop = renumbered[old_first_hops[path]]
                    add = add and hop != cheapest_hop[sources[f]]
                    first_hops[n_paths], origins[n_paths] = hop, path
                    n_paths += 1
            if add:
                first_hops[n_paths], origins[n_paths] = cheapest_hop[sources[f]], -1
                n_paths += 1
            path_starts[f + 1] = n_paths
        hop_starts[d + 1] = at + n_hops
