"""Compiled searches for heavy independent sets. Scores are integers; a negative one means off."""

from __future__ import annotations

import numpy as np

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.compile import compiled


@compiled
def heaviest_members(starts: Ints, members: Ints, scores: Ints) -> Ints:
    """The first member of greatest score in each group."""
    best = members[starts[:-1]]
    for group in range(len(best)):
        for member in members[starts[group] : starts[group + 1]]:
            if scores[member] > scores[best[group]]:
                best[group] = member
    return best


@compiled
def complete(starts: Ints, neighbours: Ints, scores: Ints, order: Ints, seed: Bools) -> Bools:
    """Take the vertices of ``seed`` that fit, then all others that fit, each time in ``order``."""
    chosen = np.zeros(len(scores), np.bool_)
    blocked = scores < 0
    for wanted in (True, False):
        for v in order:
            if seed[v] == wanted and not blocked[v]:
                chosen[v] = True
                for i in range(starts[v], starts[v + 1]):
                    blocked[neighbours[i]] = True
    return chosen


@compiled
def longest_path(vertex: Ints, skip: Ints, take: Ints, scores: Ints) -> Bools:
    """The vertices taken on the heaviest path through a decision diagram.

    Node 0 is the root, the last node is the end, and arcs lead to higher numbers.
    """
    end = len(vertex)
    value = np.zeros(end + 1, np.int64)
    for node in range(end - 1, -1, -1):
        value[node] = max(value[skip[node]], value[take[node]] + scores[vertex[node]])
    chosen = np.zeros(len(scores), np.bool_)
    node = 0
    while node < end:
        taken = value[node] > value[skip[node]]
        chosen[vertex[node]] = taken
        node = take[node] if taken else skip[node]
    return chosen


@compiled
def pack(costs: Floats, scores: Ints, order: Ints, seed: Bools, tries: int) -> Bools:
    """A maximal set in which the ``costs`` that each member bears from the others sum to at most 1.

    Takes what fits of ``seed``, then of the rest, in ``order``. Then each of the first ``tries``
    links in turn goes in ahead of the others, and stays if that gains.
    """
    n = len(scores)
    best, members, borne = seed, np.zeros(n, np.int64), np.zeros(n)
    record, turn, stale = -1, -1, 0
    while stale <= tries:
        forced = order[turn % tries] if turn >= 0 else -1
        turn, stale = turn + 1, stale + 1
        if forced >= 0 and (best[forced] or scores[forced] <= 0):
            continue
        chosen, count, total = np.zeros(n, np.bool_), 0, 0
        for u in range(n):
            borne[u] = 0.0
        for step in range(-1 if forced >= 0 else 0, 2 * n):
            v = forced if step < 0 else order[step if step < n else step - n]
            fits = borne[v] <= 1 and scores[v] >= 0 and not chosen[v]
            if not fits or (0 <= step < n and not best[v]):
                continue
            for i in range(count):
                fits &= borne[members[i]] + costs[v, members[i]] <= 1
            if fits:
                chosen[v], members[count] = True, v
                count, total = count + 1, total + scores[v]
                for u in range(n):
                    borne[u] += costs[v, u]
        if total > record:
            best, record, stale = chosen, total, 1
    return best
