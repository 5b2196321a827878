"""Rewrites of quantities that are shared out: a two-way split, and a cost's segments."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import Terms, merged
from cvx_jcrs.modeling.rewrites.base import (
    Prices,
    Rewrite,
    emptied,
    picking,
    widened,
    with_names,
    without_entries,
)
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats, Ints


class Complement(Rewrite):
    """For a share a in [0, top], name ``top − a``, which takes over where a relieves a row."""

    def __init__(self, p: Program, columns: Ints) -> None:
        self.before, self._columns, tops = p, columns, p.upper[columns]
        relieving = p.marked(columns)[p.columns] & (p.values < 0)
        entries = -without_entries(p.matrix, ~relieving)[:, columns]
        limits, sizes = p.limits + entries @ tops, abs(entries) @ tops
        limits[abs(limits) <= 1e-14 * sizes] = 0.0
        matrix = without_entries(p.matrix, relieving)
        rest = replace(p, matrix=matrix, limits=limits, stated=p.stated or p)
        first = np.unique(p.columns[relieving], return_index=True)[1]
        origins = p.origins[p.rows[relieving][first]]
        after, names = with_names(rest, picking(columns, len(p.upper), -1.0), origins, entries)
        rewards = np.maximum(p.slopes[columns], 0.0)
        after.limits[-len(names) :], after.lower[names], after.slopes[names] = -tops, 0.0, -rewards
        after.slopes[columns] -= rewards
        self.after = replace(after, constant=p.constant + float(rewards @ tops))

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        shares = (p.lower == 0) & (p.upper > 0) & (p.upper < np.inf) & ~p.curved & ~p.held & bold
        if not (shares := shares & ~survey.supplies & ~survey.levels).any():
            return None
        # A row with no constant and no supply is conservation, however it is written.
        loads = ~p.touching(survey.levels) & ((p.limits != 0) | p.touching(survey.supplies))
        shares &= p.count(p.spread(loads) & (p.values < 0)) > 0
        shares &= ~p.held_by(p.equal | p.scheduled)
        return cls(p, np.flatnonzero(shares)) if shares.any() else None

    def forward(self, values: Floats) -> Floats:
        return np.append(values, self.before.upper[self._columns] - values[self._columns])

    def prices(self, prices: Prices) -> Prices:
        return prices._replace(duals=prices.duals[: len(self.before.sizes)])


class Segments(Rewrite):
    """Merge the columns that only add to one row, each at its own cost, into one with knees."""

    def __init__(self, p: Program, entries: Ints) -> None:
        costs = -p.slopes[p.columns[entries]] / abs(p.values[entries])
        order = np.lexsort((costs, p.rows[entries]))  # the cheapest fill first
        entries, costs = entries[order], costs[order]
        rows, first, owners = np.unique(p.rows[entries], return_index=True, return_inverse=True)
        self.before, self._columns, self._sizes = p, p.columns[entries], abs(p.values[entries])
        widths, ranks = p.upper[self._columns] * self._sizes, np.arange(len(owners)) - first[owners]
        self._starts = np.zeros(len(entries))
        for rank in range(1, ranks.max() + 1):
            at = np.flatnonzero(ranks == rank)
            self._starts[at] = self._starts[at - 1] + widths[at - 1]
        signs = np.sign(p.values[entries[first]])
        column = sp.csr_array((signs, (rows, np.arange(len(rows)))), (len(p.sizes), len(rows)))
        after, sums = widened(emptied(p, self._columns), column, "a sum of segments")
        self._sums = sums[owners]
        after.lower[sums], after.upper[sums] = 0.0, np.bincount(owners, widths)
        after.slopes[sums] = -costs[first]
        bent = np.flatnonzero((ranks > 0) & (self._starts < np.inf))
        steps = (costs - np.roll(costs, 1))[bent]
        hinges = Terms.hinges(self._sums[bent], steps, -self._starts[bent])
        costs_beyond = hinges.moved(hinges.columns, -1.0, 0.0)
        self.after = replace(after, terms=merged([*p.terms, costs_beyond]))

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        if not bold:
            return None
        lone = (survey.entries == 1) & (p.lower == 0) & (p.upper >= 0) & (p.slopes <= 0)
        lone &= ~p.curved & ~p.held
        counts = [p.reduce(np.add, lone[p.columns] & (s * p.values > 0), 0) for s in (1, -1)]
        rows = survey.balancing & ~p.nonlinear & p.touching(survey.overused | p.held)
        rows &= (np.maximum(*counts) > 1) & (np.minimum(*counts) == 0)
        return cls(p, np.flatnonzero(p.spread(rows) & lone[p.columns])) if rows.any() else None

    def forward(self, values: Floats) -> Floats:
        sums = np.bincount(self._sums - len(values), self._sizes * values[self._columns])
        return np.append(values, sums)

    def values(self, values: Floats) -> Floats:
        filled = (values[self._sums] - self._starts) / self._sizes
        values[self._columns] = np.clip(filled, 0.0, self.before.upper[self._columns])
        return super().values(values)

    def prices(self, prices: Prices) -> Prices:
        return prices
