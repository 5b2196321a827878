"""A compiled search for heavy matchings, many times faster than the exact one."""

from __future__ import annotations

import numpy as np

from jcrs_oracles.base import Bools, Ints
from jcrs_oracles.runtime.compile import compiled


@compiled
def hungarian(starts: Ints, edges: Ints, end_sums: Ints, scores: Ints, first: int) -> Bools:
    """The Hungarian method, which is exact on bipartite graphs and ignores odd cycles on others.

    Node v's edges are ``edges[starts[v]:starts[v + 1]]``, and edge e leads from v to
    ``end_sums[e] - v``. Nodes take turns as the root of a search, beginning with ``first``.
    """
    n = len(starts) - 1
    table = np.zeros((8, n), np.int64)
    price, distance, via, frontier, tree = table[0], table[1], table[2], table[3], table[4]
    # `seen` and `done` hold the turn that set them, so they never need clearing.
    mate, seen, done = table[5], table[6], table[7]
    for v in range(n):
        mate[v] = -1
        for i in range(starts[v], starts[v + 1]):
            price[v] = max(price[v], (scores[edges[i]] + 1) // 2)
    for turn in range(1, n + 1):
        root = u = last = (first + turn - 1) % n
        if mate[root] >= 0:
            continue
        # Dijkstra's search along alternating paths ends at a free node, or where a price runs out.
        now, limit, n_frontier, n_tree = 0, price[root], 0, 0
        while True:
            done[u], distance[u], tree[n_tree] = turn, now, u
            n_tree += 1
            if now + price[u] < limit:
                limit, last = now + price[u], u
            for i in range(starts[u], starts[u + 1]):
                edge = edges[i]
                v = end_sums[edge] - u
                arrival = now + max(0, price[u] + price[v] - scores[edge])
                if arrival < limit and done[v] != turn and scores[edge] > 0:
                    if seen[v] != turn:
                        seen[v], distance[v], frontier[n_frontier] = turn, limit, v
                        n_frontier += 1
                    if arrival < distance[v]:
                        distance[v], via[v] = arrival, edge
            nearest, now = -1, limit
            for i in range(n_frontier):
                if distance[frontier[i]] < now and done[frontier[i]] != turn:
                    nearest, now = i, distance[frontier[i]]
            if nearest < 0:
                break
            v = frontier[nearest]
            n_frontier -= 1
            frontier[nearest] = frontier[n_frontier]
            if mate[v] < 0:
                limit, last = now, v
                break
            done[v], u = turn, end_sums[mate[v]] - v
        for i in range(n_tree):
            u = tree[i]
            price[u] -= limit - distance[u]
            if u != root:
                price[end_sums[mate[u]] - u] += limit - distance[u]
        if last == root:
            continue
        v = last
        if mate[last] >= 0:
            v, mate[last] = end_sums[mate[last]] - last, -1
        while v >= 0:
            edge = via[v]
            u = end_sums[edge] - v
            mate[v], v = edge, -1 if u == root else end_sums[mate[u]] - u
            mate[u] = edge
    chosen = np.zeros(len(scores), np.bool_)
    for v in range(n):
        if mate[v] >= 0:
            chosen[mate[v]] = True
    return chosen
