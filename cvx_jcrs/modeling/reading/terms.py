"""Concave functions of single columns, and their tables."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.formula import CONSTANT, END, LINE, LOG, MINIMUM, POWER
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED, TERMS
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot, group_sums
from cvx_jcrs.support.pages import compact

# The row of a term that belongs to the objective.
OBJECTIVE = -1


class Terms(NamedTuple):
    """Concave functions: the kth is ``weights[k]`` times the formula ``steps[k]`` of a column.

    Each adds to the room of a row, or to the objective. ``steps`` is (n, length, 3), and lacks the
    last step of a `formula`.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    steps: Floats

    @classmethod
    def hinges(cls, columns: Ints, weights: Floats, knees: Floats) -> Terms:
        """``weight·min(v − knee, 0)`` in the objective."""
        steps = np.zeros((len(columns), 3, 3))
        steps[:, :, 1], steps[:, 0, 0], steps[:, 0, 2] = (LINE, CONSTANT, MINIMUM), 1.0, -knees
        return cls(np.full(len(columns), OBJECTIVE), columns, weights, steps)

    def select(self, chosen: Bools | Ints) -> Terms:
        if chosen.dtype == bool and chosen.all():
            return self
        return Terms._make(array[chosen] for array in self)

    def values(self, points: Floats | float) -> Floats:
        return self.table().values(points)

    def slopes(self, points: Floats) -> Floats:
        """Each one's derivative, from the left."""
        return self.table().derivatives(points)[0]

    def table(self) -> Utility:
        """A row for each, with no box."""
        ends = np.outer(self.weights, [1, 0, 0]) + np.array([0, END, 0])
        steps = self.steps.reshape(len(ends), 3 * self.steps.shape[1])
        return Utility(np.hstack([np.zeros((len(ends), TERMS)), steps, ends]))

    def moved(self, columns: Ints, scales: Floats | float, offsets: Floats | float) -> Terms:
        """The same functions of other columns, where ``old = scale·new + offset``."""
        scales, offsets = (np.reshape(a, (-1, 1)) for a in (scales, offsets))
        steps, reads = self.steps.copy(), self.steps[:, :, 1] == LINE
        steps[:, :, 0] *= np.where(reads, scales, 1.0)
        steps[:, :, 2] = np.where(reads, (steps[:, :, 2] + offsets) / scales, steps[:, :, 2])
        return Terms(self.rows, columns, self.weights, steps)


def merged(blocks: Iterable[Terms]) -> tuple[Terms, ...]:
    """One block for each length of formula. Its arrays are only to be read."""

    def length(block: Terms) -> int:
        return block.steps.shape[1]

    filled = sorted((block for block in blocks if len(block.rows)), key=length)
    groups = (list(group) for _, group in groupby(filled, length))
    joined = (g[0] if len(g) == 1 else map(np.concatenate, zip(*g, strict=True)) for g in groups)
    return tuple(Terms._make(map(compact, block)) for block in joined)


def tabulate(blocks: Iterable[Terms], linear: Floats, lower: Floats, upper: Floats) -> Utility:
    """The sum of ``linear·x`` and the terms, whose columns are places in x. The box is x ≥ 0.

    Logarithms, powers, squares and hinges of a line get their closed forms in the table.
    """
    count, lower = len(linear), np.maximum(lower, 0.0)
    linear, quadratic, constant = linear.copy(), np.zeros(count), 0.0
    plain: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 3)))]
    stepped = []
    for block in blocks:
        _, at, w, steps = block
        length, (a, first, b), (_, last, p) = steps.shape[1], steps[:, 0].T, steps[:, -1].T
        simple = (first == LINE) & (length == 2)
        log, power = simple & (last == LOG) & (a > 0), simple & (last == POWER) & (a > 0) & (p < 1)
        square = simple & (last == POWER) & (p == 2)
        hinge = (first == LINE) & (length == 3) & (last == MINIMUM)
        hinge &= (steps[:, -2, 1] == CONSTANT) & (steps[:, -2, 2] == 0) if length == 3 else False
        if log.any():
            plain.append((at[log], np.column_stack([w[log], np.ones(log.sum()), b[log]])))
            constant += dot(w[log], np.log(a[log]))
        if power.any():
            weights = w[power] * (p[power] * a[power] ** p[power])
            plain.append((at[power], np.column_stack([weights, 1 - p[power], b[power]])))
        if square.any():
            scale, shift = w[square] * a[square] ** 2, b[square]
            linear += group_sums(at[square], 2 * scale * shift, count)
            quadratic -= group_sums(at[square], 2 * scale, count)
            constant += dot(scale, shift**2)
        if hinge.any():
            here, drop, knees = at[hinge], w[hinge] * abs(a[hinge]), -b[hinge]
            falling, bent = a[hinge] < 0, (knees > 0) & (knees >= lower[at[hinge]])
            linear -= group_sums(here[falling], drop[falling], count)
            constant += dot(drop, knees * (falling * 1.0 - bent))
            kinds = np.full(len(here), CAPPED)
            plain.append((here[bent], np.column_stack([drop, kinds, knees])[bent]))
        if (rest := ~(log | power | square | hinge)).any():
            whole = block.select(rest).table().table[:, TERMS:]
            stepped.append((at[rest].repeat(length + 1), whole.reshape(-1, 3)))
    places, triples = map(np.concatenate, zip(*plain, *stepped, strict=True))
    del plain, stepped
    return Utility.build(lower, upper, linear, quadratic, places, triples, float(constant))
