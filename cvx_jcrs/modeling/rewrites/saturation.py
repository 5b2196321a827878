"""A hypograph under a curve and under a cap, as the utility that saturates there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvx_jcrs.core.formula import AFFINE, CONSTANT, MINIMUM
from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, Terms, merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, emptied, picking, selected
from cvx_jcrs.modeling.rewrites.substitution import bound_implied
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats, Ints


class Saturate(Rewrite):
    """Eliminate rewarded columns z that only ``z <= φ(v)`` and ``z <= cap`` stop."""

    def __init__(self, p: Program, terms: Terms) -> None:
        """``terms`` has the one term of each such row."""
        self.before, self._terms, entries = p, terms, p.matrix.indptr[terms.rows]
        self._columns, self._sizes = columns, a = p.columns[entries], p.values[entries]
        more = np.zeros((len(a), 3, 3))
        more[:, :, 1], more[:, 0, 0] = (AFFINE, CONSTANT, MINIMUM), terms.weights / a
        more[:, 0, 2], more[:, 1, 2] = p.limits[terms.rows] / a, p.upper[columns]
        steps = np.concatenate([terms.steps, more], axis=1)
        self._capped = Terms(np.full(len(a), OBJECTIVE), terms.columns, p.slopes[columns], steps)
        kept = np.setdiff1d(np.arange(len(p.sizes)), terms.rows)
        self.rows, after = picking(kept, len(p.sizes)), emptied(selected(p, kept), columns)
        self.after = replace(after, terms=merged([*after.terms, self._capped]))

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        if not p.nonlinear.any():
            return None
        capped = (p.slopes > 0) & (p.upper < np.inf) & (survey.entries == 1) & ~p.curved & ~p.held
        terms = np.concatenate([block.rows[block.rows != OBJECTIVE] for block in p.terms])
        plain = (p.sizes == 1) & (np.bincount(terms, minlength=len(p.sizes)) == 1) & p.positive
        entries: Ints = np.flatnonzero(p.spread(plain) & capped[p.columns])
        rows = p.rows[entries[bound_implied(p, entries, -1.0)]]
        for block in p.terms:
            if len((block := block.select(np.isin(block.rows, rows))).rows):
                return cls(p, block.select(np.unique(block.columns, return_index=True)[1]))
        return None

    def values(self, values: Floats) -> Floats:
        p, columns = self.before, self._columns
        values[columns] = 0.0
        found = p.room(values)[self._terms.rows] / self._sizes
        values[columns] = np.clip(found, p.lower[columns], p.upper[columns])
        return values

    def prices(self, prices: Prices) -> Prices:
        """A row's multiplier makes φ as steep as the capped term is where it meets its price."""
        after, capped, columns = self.after, self._capped, self._terms.columns
        gains = prices.gains(after)[columns]
        charged = prices.worth * after.slopes[columns] - gains
        points = np.minimum(np.prod(after.peaks(columns, charged, prices.weights), axis=0), 1e150)
        prices = super().prices(prices)
        if prices.worth:
            below, above = points - 1e-12 * abs(points), just_above(points + 1e-12 * abs(points))
            wanted = -gains - self.before.marginals(columns, above, prices.weights)
            slopes = np.minimum(np.maximum(wanted, capped.slopes(above)), capped.slopes(below))
            steepness = np.where(slopes == 0, 1.0, self._terms.slopes(points))
            with np.errstate(invalid="ignore", divide="ignore"):
                most = capped.weights / self._sizes
                prices.duals[self._terms.rows] = np.fmin(abs(slopes / steepness), most)
        return prices
