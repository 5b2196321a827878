"""A nonlinear constraint on one column, as the interval that it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.rewrites.base import Rewrite, picking, selected
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums

_FAR = 1e150


class Interval(Rewrite):
    """Put bounds in place of rows such as ``log(x) >= k``.

    A bound is the row's tangent where it has no room left, so their multipliers differ by a slope.
    """

    def __init__(self, p: Program, rows: Ints, columns: Ints, ends: Floats, slopes: Floats) -> None:
        """``ends`` (2, n) are each row's least and greatest value, and ``slopes`` its room's."""
        others, (sides, at) = (
            np.setdiff1d(np.arange(len(p.sizes)), rows),
            np.isfinite(ends).nonzero(),
        )
        kept, signs = np.r_[others, rows[at]], 2.0 * sides - 1
        factors = np.r_[np.ones(len(others)), 1 / abs(slopes[sides, at])]
        self.before, self.rows, rest = p, picking(kept, len(p.sizes), factors), selected(p, others)
        bounds = picking(columns[at], p.variables.size, signs)
        self.after = replace(
            selected(p, kept),
            matrix=sp.vstack([rest.matrix, bounds], format="csr"),
            limits=np.r_[rest.limits, signs * ends[sides, at]],
            terms=rest.terms,
        )

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        if not p.nonlinear.any():
            return None
        first, last = (
            p.reduce(np.minimum, p.columns, len(p.upper)),
            p.reduce(np.maximum, p.columns, -1),
        )
        for block in p.terms:
            block = block.select(block.rows != OBJECTIVE)
            np.minimum.at(first, block.rows, block.columns)
            np.maximum.at(last, block.rows, block.columns)
        if not (rows := np.flatnonzero(p.nonlinear & (first == last))).size:
            return None
        room, far = _Room(selected(p, rows)), np.full(len(rows), _FAR)
        peaks = _last_true(lambda points: room.slopes(points) > 0, -far, far)
        ends = np.array([_last_true(room.holds, peaks, side * far) for side in (-1, 1)])
        slopes, closed = np.array([room.slopes(end) for end in ends]), abs(ends) < _FAR
        sloping = (slopes * [[1], [-1]] > 0) & np.isfinite(slopes)
        if not (fit := room.holds(peaks) & (sloping | ~closed).all(axis=0)).any():
            return None
        ends = np.where(closed, ends, np.inf)
        return cls(p, rows[fit], first[rows[fit]], ends[:, fit], slopes[:, fit])


class _Room:
    """The room of rows that have one column each, as concave functions of it."""

    def __init__(self, p: Program) -> None:
        blocks = (block.select(block.rows != OBJECTIVE) for block in p.terms)
        self._tables = [(block.rows, block.table()) for block in blocks]
        self._limits, self._uses = p.limits, p.reduce(np.add, p.values, 0.0)

    def holds(self, points: Floats) -> Bools:
        terms = (
            group_sums(at, table.values(points[at]), len(points)) for at, table in self._tables
        )
        with np.errstate(invalid="ignore"):
            return sum(terms, self._limits - self._uses * points) >= 0

    def slopes(self, points: Floats) -> Floats:
        terms = ((at, table.derivatives(points[at])[0]) for at, table in self._tables)
        with np.errstate(invalid="ignore"):
            return sum((group_sums(*term, len(points)) for term in terms), -self._uses)


def _last_true(test: Callable[[Floats], Bools], starts: Floats, ends: Floats) -> Floats:
    """The last float from each start towards its end at which the test holds, by bisection."""

    def reordered(bits: Ints) -> Ints:  # floats sort as their bits do, but backwards below zero
        return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)

    true, false = (reordered(points.view(np.int64)) for points in (starts, ends))
    for _ in range(64):
        middle = (true >> 1) + (false >> 1) + (true & false & 1)
        passed = test(reordered(middle).view(float))
        true, false = np.where(passed, middle, true), np.where(passed, false, middle)
    return np.where(test(ends), ends, reordered(true).view(float))
