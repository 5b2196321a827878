"""Rewrites that rest on the box: rows that are bounds, and columns counted from an end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.reading.terms import merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, emptied, picking, selected, widened
from cvx_jcrs.modeling.rewrites.redundancy import Drop
from cvx_jcrs.modeling.structure.ranges import sums
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Tighten(Drop):
    """Move the rows that have one column into the box."""

    def __init__(self, p: Program, singles: Bools) -> None:
        super().__init__(p, singles)
        self._rows = rows = np.flatnonzero(singles)
        at = p.matrix.indptr[rows]
        self._columns, self._values = p.columns[at], p.values[at]
        self._levels = p.limits[rows] / self._values + 0.0
        self._caps, self._floors = (p.equal[rows] | (s * self._values > 0) for s in (1, -1))
        box = p.boxed(rows)
        self.after = replace(self.after, lower=box.lower, upper=box.upper)

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        singles = (p.sizes == 1) & ~p.scheduled & ~p.nonlinear & (p.named < 0)
        if not singles.any():
            return None
        leaves = _at_a_leaf(survey, singles) & (p.equal | (not bold))
        singles &= ~_among_capacities(survey) & ~leaves
        return cls(p, singles) if singles.any() else None

    def prices(self, prices: Prices) -> Prices:
        """What a column would still gain at its bound is that bound's multiplier."""
        prices, p = super().prices(prices), self.before
        gains, (links, link_prices) = prices.gains(p), prices.capacities
        known = np.zeros(max(len(gains), links.max(initial=0) + 1))
        known[links] = link_prices
        for sign, side, ends in (
            (1, self._caps, self.after.upper),
            (-1, self._floors, self.after.lower),
        ):
            # A floor that rounding put above its ceiling has been lowered, and is still the bound.
            tight = np.flatnonzero(side & (sign * self._levels <= sign * ends[self._columns]))
            tight = tight[np.isfinite(self._levels[tight])]
            columns, first = np.unique(self._columns[tight], return_index=True)
            tight = tight[first]
            points = ends[columns] if sign > 0 else just_above(ends[columns])
            slopes = p.marginals(columns, points, prices.weights)
            if (steep := slopes == np.inf).any():
                slopes[steep] = p.marginals(columns, points + 1e-30, prices.weights)[steep]
            # A price above the gain would be paid again at a floor below zero.
            least = known[columns] * (sign > 0) * (self.after.lower[columns] >= 0)
            push = sign * np.maximum(sign * (gains[columns] + slopes), least)
            prices.duals[self._rows[tight]] += push / self._values[tight]
            gains[columns] -= push
            known[columns] *= sign < 0
        return prices._replace(capacities=(links, known[links]))


def _among_capacities(survey: Survey) -> Bools:
    """The rows of constraints such as ``R @ x <= c``, which are links even with just one flow."""
    p = survey.program
    owners, count = p.owners + 1, len(p.source.starts)
    chosen = np.zeros(count + 1, bool)
    chosen[owners[survey.packing & (p.sizes > 1)]] = True
    chosen[owners[~survey.packing | (p.limits < 0)]] = False
    return chosen[owners] & ~p.touching(survey.supplies)


def _at_a_leaf(survey: Survey, singles: Bools) -> Bools:
    """The conservation rows of nodes that have a fixed demand and only one link."""
    p = survey.program
    floors = singles & np.where(p.positive, p.equal & (p.limits > 0), p.limits < 0)
    against = singles & p.equal & (p.limits != 0) & ~floors  # the link runs the wrong way
    if not (floors | against).any():
        return floors
    plain = ~p.held & ~p.variables.kin(survey.rewarded) & ~p.variables.added
    others = p.count(p.spread(survey.balancing & ~singles))
    stated = singles & (p.equal | ~p.positive) & ((p.limits != 0) | p.equal)
    partly = p.variables.kin(~p.held_by(stated))
    limited = p.held_by(survey.limiting & ~singles)
    links = (others == 1) & (p.count(p.spread(floors)) == 1) & (limited | partly)
    backwards = plain & (p.lower == 0) & (survey.degrees <= 2)
    return (floors & p.touching(links & plain)) | (against & p.touching(backwards))


class Imply(Rewrite):
    """State the floor of a column that an equation makes a constant plus nonnegative ones."""

    def __init__(self, p: Program, entries: Ints) -> None:
        count, rows = len(p.sizes), p.rows[entries]
        kept = np.r_[np.arange(count), rows]
        floors = picking(p.columns[entries], p.variables.size, p.values[entries])
        matrix, after = sp.vstack([p.matrix, floors], format="csr"), selected(p, kept)
        self.before, self.rows = p, picking(kept, count)
        self.after = replace(after, matrix=matrix, equal=np.r_[p.equal, np.zeros(len(rows), bool)])

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """A flow's rate, once the floors of its paths have been taken out of them."""
        p = survey.program
        if not bold:
            return None
        entries = np.flatnonzero(p.spread(sums(p) & survey.balancing) & (p.values < 0))
        columns, floors = p.columns[entries], p.limits[p.rows[entries]] / p.values[entries]
        entries = entries[survey.rewarded[columns] & (floors > np.maximum(p.lower[columns], 0.0))]
        return cls(p, entries) if len(entries) else None


class Shift(Rewrite):
    """Count some columns from another zero. ``pinned`` ones then stay there."""

    def __init__(self, p: Program, columns: Ints, ends: Floats, pinned: bool) -> None:
        self._offsets = offsets = np.zeros(p.variables.size)
        offsets[columns] = ends
        terms = merged(block.moved(block.columns, 1.0, offsets[block.columns]) for block in p.terms)
        limits, sizes = p.limits - p.matrix @ offsets, abs(p.matrix) @ abs(offsets)
        limits[abs(limits) <= 1e-14 * sizes] = 0.0
        after = replace(
            p,
            limits=limits,
            lower=p.lower - offsets,
            upper=p.upper - offsets,
            constant=p.constant + float(p.slopes[columns] @ ends),
            terms=terms,
            stated=p.stated or p,
        )
        self.before, self.after = p, emptied(after, columns) if pinned else after

    @classmethod
    def find_pinned(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Columns that every row wants at one end, as z in ``max(x) <= z <= c``."""
        p = survey.program
        loose = (p.slopes == 0) & ~p.curved & ~p.held & (survey.entries > 0) & (p.lower <= p.upper)
        loose &= p.variables.added | (p.variables.scalars & (survey.entries > 2))
        if not loose.any():
            return None
        loose &= ~p.held_by(p.equal | p.scheduled) & p.held_by(survey.mixed | p.nonlinear)
        lowered, raised = (p.count(sign * p.values > 0) == survey.entries for sign in (1, -1))
        ends = np.where(lowered, p.lower, p.upper)
        columns = np.flatnonzero(loose & (lowered | raised) & np.isfinite(ends))
        return cls(p, columns, ends[columns], pinned=True) if len(columns) else None

    @classmethod
    def find_floors(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Floors on link rates, which then become supplies and demands at the links' ends."""
        p = survey.program
        floored = (p.lower > 0) & (p.lower <= p.upper) & ~survey.rewarded & ~survey.supplies
        columns = np.flatnonzero(floored & ~p.held & (survey.degrees > 0))
        return cls(p, columns, p.lower[columns], pinned=False) if bold and len(columns) else None

    @classmethod
    def find_constants(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Constants that the level can absorb, as in ``x >= (1 + t)·d``, or a rate as its floor."""
        p = survey.program
        rates = survey.rewarded & (survey.degrees == 1) & (p.lower > 0) & bold
        absorbing = (survey.levels | rates) & ~p.held
        if not absorbing.any():
            return None
        entries = np.flatnonzero(absorbing[p.columns] & p.spread(survey.balancing))
        rows, columns = p.rows[entries], p.columns[entries]
        ends = p.limits[rows] / p.values[entries]
        columns, first, owners = np.unique(columns, return_index=True, return_inverse=True)
        fit = np.isclose(ends, ends[first][owners], rtol=1e-14, atol=0) & survey.mixed[rows]
        fit &= np.bincount(rows)[rows] == 1
        chosen = (np.bincount(owners, ~fit, len(columns)) == 0) & (ends[first] != 0)
        chosen &= survey.levels[columns] | ((ends[first] > 0) & (ends[first] <= p.lower[columns]))
        return cls(p, columns[chosen], ends[first][chosen], pinned=False) if chosen.any() else None

    def forward(self, values: Floats) -> Floats:
        return values - self._offsets

    def values(self, values: Floats) -> Floats:
        return values + self._offsets

    def prices(self, prices: Prices) -> Prices:
        return prices


class Background(Rewrite):
    """Put the constant parts of scheduled loads on a column that is fixed, and so is a flow."""

    def __init__(self, p: Program, loads: Floats) -> None:
        self.before, self._rate = p, loads.max()
        after, flow = widened(p, sp.csr_array(loads[:, None] / self._rate), "the background load")
        after.lower[flow] = after.upper[flow] = self._rate
        self.after = replace(after, limits=p.limits + loads)

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        loads = np.maximum(-survey.program.limits, 0.0) * survey.program.scheduled
        return cls(survey.program, loads) if 0 < loads.max(initial=0.0) < np.inf else None

    def forward(self, values: Floats) -> Floats:
        return np.append(values, self._rate)

    def prices(self, prices: Prices) -> Prices:
        return prices
