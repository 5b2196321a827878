"""A compiled local search for heavy independent sets, which solves small patches exactly."""

from __future__ import annotations

import numpy as np

from jcrs_oracles.base import Bools, Ints
from jcrs_oracles.runtime.compile import compiled
from jcrs_oracles.search.tree_kernels import ONE, branch, new_stack

# A patch keeps the heaviest vertices that fill one word. It stops growing at so many, or when it
# has taken so many out of the set, and its search stops after so many operations.
_WORD, _ENOUGH, _MOST_OUT, _STEPS = 64, 48, 6, 4_000


@compiled
def patch_up(starts: Ints, neighbours: Ints, scores: Ints, chosen: Bools, random: int) -> Bools:
    """Around each member in turn, take a few out and put in the best of what they kept away.

    ``random`` seeds the choice of those few.
    """
    n, chosen = len(scores), chosen.copy()
    # How many chosen rivals each vertex has, and the sum of their numbers, which names a lone one.
    count, sums = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for v in range(n):
        if chosen[v]:
            _tally(starts, neighbours, count, sums, v, 1)
    out, freed, masks = np.zeros(_MOST_OUT, np.int64), np.zeros(n, np.int64), np.zeros(n, np.uint64)
    rivals, own = np.zeros((_WORD, 1), np.uint64), np.zeros(_WORD, np.int64)
    stack, no_costs, best = new_stack(_WORD, 0), np.zeros((0, 0)), np.zeros(_WORD, np.bool_)
    for first in range(n):
        v, n_out, n_freed, before = first, 0, 0, 0
        if not chosen[first]:
            continue
        while v >= 0 and n_out < _MOST_OUT and n_freed < _ENOUGH:
            out[n_out], n_out, chosen[v], before = v, n_out + 1, False, before + scores[v]
            _tally(starts, neighbours, count, sums, v, -1)
            for i in range(starts[v] - 1, starts[v + 1]):
                u = v if i < starts[v] else neighbours[i]
                if not count[u] and scores[u] > 0:
                    j = n_freed  # lightest first
                    while j and scores[freed[j - 1]] > scores[u]:
                        freed[j], j = freed[j - 1], j - 1
                    freed[j], n_freed = u, n_freed + 1
            # Next goes the one rival that is left to some heavy vertex nearby.
            v, pull = -1, 0
            for k in range(n_out):
                for i in range(starts[out[k]], starts[out[k] + 1]):
                    u = neighbours[i]
                    if count[u] == 1:
                        random = (random * 1103515245 + 12345) & 0x7FFFFFFF
                        if scores[u] * (random >> 21) > pull:
                            v, pull = sums[u], scores[u] * (random >> 21)
        patch = freed[max(n_freed - _WORD, 0) : n_freed]
        for k in range(len(patch)):
            masks[patch[k]], own[k] = ONE << np.uint64(k), scores[patch[k]]
        for k in range(len(patch)):
            word = np.uint64(0)
            for i in range(starts[patch[k]], starts[patch[k] + 1]):
                word |= masks[neighbours[i]]
            rivals[k, 0] = word
        better = branch(rivals, no_costs, own[: len(patch)], stack, -1, before, best, _STEPS)[1]
        for k in range(len(patch)):
            masks[patch[k]] = 0
        for k in range(len(patch) if better else n_out):
            if best[k] or not better:
                v = patch[k] if better else out[k]
                chosen[v] = True
                _tally(starts, neighbours, count, sums, v, 1)
    return chosen


@compiled
def _tally(starts: Ints, neighbours: Ints, count: Ints, sums: Ints, v: int, sign: int) -> None:
    for i in range(starts[v], starts[v + 1]):
        count[neighbours[i]] += sign
        sums[neighbours[i]] += sign * v
