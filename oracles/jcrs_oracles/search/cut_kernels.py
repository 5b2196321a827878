"""Compiled searches for the cliques and the odd sets that a load fills most."""

from __future__ import annotations

import numpy as np

from jcrs_oracles.base import Floats, Ints
from jcrs_oracles.runtime.compile import compiled


@compiled
def heavy_clique(starts: Ints, neighbours: Ints, airtime: Floats, seed: int, place: Ints) -> Ints:
    """A maximal clique around ``seed``. Each step takes the vertex that keeps most airtime in play.

    ``place`` is scratch space of −1 for each vertex, and is left so.
    """
    rivals = neighbours[starts[seed] : starts[seed + 1]]
    m = len(rivals)
    joined, reach = np.zeros((m, m), np.bool_), np.zeros(m)
    for i in range(m):
        place[rivals[i]] = i
    for i in range(m):
        reach[i] = airtime[rivals[i]]
        for k in range(starts[rivals[i]], starts[rivals[i] + 1]):
            j = place[neighbours[k]]
            if j >= 0:
                joined[i, j] = True
                reach[i] += airtime[rivals[j]]
    for i in range(m):
        place[rivals[i]] = -1
    clique, size, free = np.full(m + 1, seed, np.int64), 1, np.ones(m, np.bool_)
    for _ in range(m):
        best = -1
        for i in range(m):
            if free[i] and (best < 0 or reach[i] > reach[best]):
                best = i
        if best < 0:
            break
        clique[size], size, free[best] = rivals[best], size + 1, False
        for i in range(m):
            if free[i] and not joined[best, i]:
                free[i] = False
                for j in range(m):
                    reach[j] -= joined[i, j] * airtime[rivals[i]]
    return clique[:size]


@compiled
def odd_set(
    starts: Ints, edges: Ints, end_sums: Ints, airtime: Floats, seed: int, most: int
) -> tuple[Ints, int]:
    """The fullest odd set of nodes met in growing one from ``seed``: its edges, and its size.

    The graph is given as for `hungarian`. The size is 0 if the seed has no such set.
    """
    n = len(starts) - 1
    pull, members, inside = np.zeros(n), np.zeros(most, np.int64), np.zeros(n, np.bool_)
    frontier, n_frontier = np.zeros(n, np.int64), 0
    node, total, record, size = seed, 0.0, 0.0, 0
    for count in range(1, most + 1):
        members[count - 1], inside[node], total = node, True, total + pull[node]
        if count % 2 and count > 1 and total / (count // 2) > record:
            record, size = total / (count // 2), count
        for i in range(starts[node], starts[node + 1]):
            other = end_sums[edges[i]] - node
            if pull[other] == 0 and airtime[edges[i]] > 0:
                frontier[n_frontier], n_frontier = other, n_frontier + 1
            pull[other] += airtime[edges[i]]
        node = -1
        for other in frontier[:n_frontier]:
            if not inside[other] and (node < 0 or pull[other] > pull[node]):
                node = other
        if node < 0:
            break
    touches = np.zeros(len(airtime), np.int64)
    for node in members[:size]:
        for i in range(starts[node], starts[node + 1]):
            touches[edges[i]] += 1
    return np.flatnonzero(touches == 2), size
