"""Compiled branch and bound on sets of vertices that are stored as bits."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload
from numpy.typing import NDArray

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.compile import compiled

Bits = NDArray[np.uint64]
ONE = np.uint64(1)
# For each depth: the vertices still free; those to branch on, with their bounds; how many of these
# are left, the one in hand and the score above it; and the costs that each vertex bears.
Stack = tuple[Bits, Ints, Ints, Ints, Floats]


def lowest(word: np.uint64) -> int:
    """The place of a word's lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest, strict=False)
def _lowest(word: Any) -> Any:
    return lambda word: np.int64(trailing_zeros(word))  # type: ignore[call-arg]


@compiled
def _cover(
    rivals: Bits, scores: Ints, free: Bits, left: Ints, scratch: Bits, order: Ints, bounds: Ints
) -> int:
    """Pay for the ``free`` vertices with prices on cliques, and return how many there are.

    ``order`` gets them as they are paid off, and ``bounds`` the sum of the prices by then, which no
    independent set of the vertices up to that one exceeds.
    """
    words, count, total = len(free), 0, 0
    unpaid, common = scratch[0], scratch[1]
    for w in range(words):
        unpaid[w] = word = free[w]
        while word:
            v = 64 * w + lowest(word)
            left[v], word = scores[v], word & (word - ONE)
    for first in range(words):
        while unpaid[first]:
            size, price = count, 1 << 62
            for w in range(first, words):
                common[w] = unpaid[w]
            for w in range(first, words):
                while common[w]:
                    v = 64 * w + lowest(common[w])
                    order[size], size, price = v, size + 1, min(price, left[v])
                    for k in range(w, words):
                        common[k] &= rivals[v, k]
            total += price
            for i in range(count, size):
                v = order[i]
                left[v] -= price
                if not left[v]:
                    unpaid[v >> 6] ^= ONE << np.uint64(v & 63)
                    order[count], bounds[count], count = v, total, count + 1
    return count


@compiled
def new_stack(size: int, with_costs: int) -> Stack:
    """Room for `branch` on so many vertices. Only the depths that it reaches take up memory."""
    return (
        np.empty((size + 3, (size + 63) // 64), np.uint64),
        np.empty((size + 2, size), np.int64),
        np.empty((size + 1, size), np.int64),
        np.empty((size + 1, 3), np.int64),
        np.empty((size + 1, with_costs)),
    )


@compiled
def branch(
    rivals: Bits,
    costs: Floats,
    scores: Ints,
    stack: Stack,
    depth: int,
    bar: int,
    best: Bools,
    most: int,
) -> tuple[int, int, int]:
    """Search for sets that beat ``bar``, afresh if ``depth`` is −1, for about ``most`` operations.

    Returns the depth to go on from, or −1 at the end; the score of what it wrote to ``best``, or
    0; and the operations that it took.
    """
    free, order, bounds, path, borne = stack
    words, found, taken, left, scratch = free.shape[1], 0, 0, order[-1], free[-2:]
    if depth < 0:
        depth, path[0, 0], path[0, 2] = 0, -1, 0
        for w in range(words):
            free[0, w] = 0
        for v in range(len(scores)):
            free[0, v >> 6] |= ONE << np.uint64(v & 63)
        for v in range(len(costs)):
            borne[0, v] = 0.0
    while depth >= 0 and taken < most:
        if path[depth, 0] < 0:
            path[depth, 0] = _cover(
                rivals, scores, free[depth], left, scratch, order[depth], bounds[depth]
            )
            taken += (1 + path[depth, 0]) * words
        i, worth, below = path[depth, 0] - 1, path[depth, 2], depth + 1
        if i < 0 or worth + bounds[depth, i] <= bar:
            depth -= 1
            continue
        v = order[depth, i]
        free[depth, v >> 6] ^= ONE << np.uint64(v & 63)
        path[depth, 0], path[depth, 1], path[below, 0], path[below, 2] = i, v, -1, worth + scores[v]
        for w in range(words):
            free[below, w] = free[depth, w] & ~rivals[v, w]
        if len(costs):
            _bear(costs, free[below], path[:below], borne[depth], borne[below])
        depth = below
        if path[depth, 2] > bar:
            found = bar = path[depth, 2]
            for u in range(len(scores)):
                best[u] = False
            for j in range(depth):
                best[path[j, 1]] = True
    return depth, found, taken


@compiled
def _bear(costs: Floats, free: Bits, path: Ints, before: Floats, borne: Floats) -> None:
    """Add the costs of the path's last vertex, and strike out the ``free`` that no longer fit."""
    v = path[-1, 1]
    for j in range(len(path)):
        borne[path[j, 1]] = before[path[j, 1]] + costs[v, path[j, 1]]
    for w in range(len(free)):
        word = free[w]
        while word:
            u, word = 64 * w + lowest(word), word & (word - ONE)
            borne[u] = most = before[u] + costs[v, u]
            for j in range(len(path)):
                most = max(most, borne[path[j, 1]] + costs[u, path[j, 1]])
            if most > 1:
                free[w] ^= ONE << np.uint64(u & 63)
