"""Rewrites of signs: a rate for each direction, and a level that is to be small."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, selected, widened
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Flip(Rewrite):
    """Replace a column by its negative."""

    def __init__(self, p: Program, column: int) -> None:
        self.before, self._signs = p, np.ones(p.variables.size)
        self._signs[column] = -1.0
        lower, upper = p.box(np.arange(p.variables.size), self._signs, 0 * self._signs)
        matrix = sp.csr_array(p.matrix * self._signs)
        self.after = replace(
            p,
            matrix=matrix,
            lower=lower,
            upper=upper,
            slopes=p.slopes * self._signs,
            stated=p.stated or p,
        )

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """The least spare capacity, as in ``load + t <= c``, which is a utilization's negative."""
        p, rewarded = survey.program, np.flatnonzero(survey.rewarded)
        if len(rewarded) != 1 or survey.supplies.any():
            return None
        spare = ~p.held & ~p.curved & (survey.entries > 1) & (survey.degrees == 0)
        spare &= ~p.held_by(~survey.packing | p.scheduled)
        others = survey.balancing.any() or p.held.any() or (p.lower > 0).any()
        return (
            cls(p, int(rewarded[0]))
            if spare[rewarded[0]] and others and p.lower[rewarded[0]] <= 0
            else None
        )

    def forward(self, values: Floats) -> Floats:
        return values * self._signs

    def values(self, values: Floats) -> Floats:
        return values * self._signs

    def prices(self, prices: Prices) -> Prices:
        return prices


class Split(Rewrite):
    """Write r as r⁺ − r⁻. A pair of rows ``±r + rest <= b`` becomes ``r⁺ + r⁻ + rest <= b``."""

    def __init__(self, p: Program, chosen: Bools, pairs: Ints) -> None:
        """``pairs`` (k, 2) are the negative and the positive nonzero of each such pair of rows."""
        self.before, self._columns = p, np.flatnonzero(chosen)
        columns, self._pairs = self._columns, pairs[chosen[p.columns[pairs[:, 0]]]]
        signs = np.full(len(p.sizes), -1.0)
        signs[p.rows[self._pairs[:, 1]]] = 1.0
        after, self._twins = widened(
            p, sp.diags_array(signs) @ p.matrix[:, columns], "a reverse rate"
        )
        after.lower[self._twins] = np.maximum(-p.upper[columns], 0.0)
        after.upper[self._twins], after.slopes[self._twins] = -p.lower[columns], -p.slopes[columns]
        after.lower[columns], after.upper[columns] = 0.0, np.maximum(p.upper[columns], 0.0)
        # A concave φ has φ(r⁺) + φ(−r⁻) − φ(0) ≤ φ(r⁺ − r⁻), with equality if either is zero.
        own = list(p.terms_on(columns))
        mirrored = [block.moved(self._twins[block.columns], -1.0, 0.0) for block in own]
        constant = p.constant - sum(float(block.values(0.0).sum()) for block in own)
        after = replace(after, terms=merged([*p.terms, *mirrored]), constant=constant)
        self._kept = np.setdiff1d(np.arange(len(p.sizes)), p.rows[self._pairs[:, 0]])
        self.after = selected(after, self._kept)

    @classmethod
    def find_mirrored(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Rates whose absolute value is bounded or has a cost."""
        chosen, pairs = _signed_rates(survey)
        chosen &= survey.program.marked(survey.program.columns[pairs[:, 0]])
        return cls(survey.program, chosen, pairs) if chosen.any() else None

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Any others, except the flows' own rates, which can often be kept at 0 or more."""
        p, (chosen, pairs) = survey.program, _signed_rates(survey)
        if not bold:
            chosen &= ~survey.rewarded | (np.isfinite(p.lower) & ~p.curved)
        return cls(p, chosen, pairs) if chosen.any() else None

    def forward(self, values: Floats) -> Floats:
        values = np.append(values, np.maximum(-values[self._columns], 0.0))
        values[self._columns] += values[self._twins]
        return values

    def values(self, values: Floats) -> Floats:
        values[self._columns] -= values[self._twins]
        return super().values(values)

    def prices(self, prices: Prices) -> Prices:
        """A pair of rows shares its multiplier so as to cancel as much of r's gain as it can."""
        p, (down, up) = self.before, self._pairs.T
        duals = np.zeros(len(p.sizes))
        duals[self._kept] = prices.duals
        pushes, duals[p.rows[up]] = duals[p.rows[up]] * p.values[up], 0.0
        columns = p.columns[up]
        gains = prices._replace(duals=duals).gains(p)[columns]
        totals = np.bincount(columns, pushes, p.variables.size)[columns]
        tilts = np.clip(gains, -totals, totals) / np.where(totals > 0, totals, 1.0)
        for entries, sign in ((up, 1), (down, -1)):
            duals[p.rows[entries]] = pushes * (1 + sign * tilts) / 2 / abs(p.values[entries])
        return prices._replace(duals=duals)


def _signed_rates(survey: Survey) -> tuple[Bools, Ints]:
    """The columns that may be negative and are only in balances and mirrored rows, and those."""
    p = survey.program
    signed = (p.lower < 0) & (p.lower <= p.upper) & ~p.held & ~survey.supplies
    if not signed.any():
        return signed, np.zeros((0, 2), dtype=np.int64)
    signed &= p.held_by(p.equal & survey.balancing) & ~survey.levels
    for block in p.terms:
        odd = (block.rows != OBJECTIVE) | ~np.isfinite(block.values(0.0))
        signed[block.columns[odd]] = False
    short = ~p.equal & ~p.scheduled & ~p.nonlinear & (p.sizes == 2)
    short &= p.reduce(np.add, signed[p.columns], 0) == 1
    entries = np.flatnonzero(p.spread(short) & signed[p.columns])
    rows, sizes = p.rows[entries], abs(p.values[entries])
    others = 2 * p.matrix.indptr[rows] + 1 - entries
    keys = np.array(
        [p.limits[rows] / sizes, p.values[others] / sizes, p.columns[others], p.columns[entries]]
    )
    order = np.lexsort((p.values[entries], *keys))
    entries, keys = entries[order], keys[:, order]
    first = (keys[:, 1:] == keys[:, :-1]).all(axis=0) & (np.diff(np.sign(p.values[entries])) > 0)
    pairs = np.column_stack([entries[:-1][first], entries[1:][first]])
    fine = p.spread(p.equal & survey.balancing)
    fine[pairs] = True
    return signed & (p.count(fine) == survey.entries), pairs
