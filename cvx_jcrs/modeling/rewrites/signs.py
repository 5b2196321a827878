"""Rewrites of signs: a rate for each direction, and a level that is turned round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, selected, widened, without_entries
from cvx_jcrs.modeling.structure.ranges import always_within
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
        """A level that pulls the other way: the least spare capacity, or the worst shortfall."""
        p, rewarded = survey.program, survey.rewarded
        plain = ~p.held & ~p.curved & (survey.entries > 1) & (p.lower <= 0)
        spare = plain & rewarded & ~p.held_by(~survey.packing | p.scheduled)
        others = survey.balancing.any() or p.held.any() or (p.lower > 0).any()
        spare &= others and rewarded.sum() == 1 and not survey.supplies.any()
        short = plain & survey.supplies & (p.slopes < 0) & ~survey.limited
        short &= ~p.held_by(~p.one_signed) & (survey.supplies.sum() == 1)
        return cls(p, int((spare | short).argmax())) if (spare | short).any() else None

    def forward(self, values: Floats) -> Floats:
        return values * self._signs

    def values(self, values: Floats) -> Floats:
        return values * self._signs

    def prices(self, prices: Prices) -> Prices:
        return prices


class Split(Rewrite):
    """Write r as r⁺ − r⁻. A pair of rows ``±r + rest <= b`` becomes ``r⁺ + r⁻ + rest <= b``.

    One such row alone, which r = 0 always satisfies, keeps only the direction that uses it up.
    """

    def __init__(self, p: Program, chosen: Bools, pairs: Ints, lone: Ints) -> None:
        """``pairs`` (k, 2) are r's negative and positive nonzeros in pairs, ``lone`` the others."""
        self.before, self._columns = p, np.flatnonzero(chosen)
        self._lone = lone = lone[chosen[p.columns[lone]]]
        columns, self._pairs = self._columns, pairs[chosen[p.columns[pairs[:, 0]]]]
        signs = np.full(len(p.sizes), -1.0)
        signs[p.rows[self._pairs[:, 1]]] = 1.0
        signs[p.rows[lone[p.values[lone] > 0]]] = 0.0
        reverse = sp.diags_array(signs) @ p.matrix[:, columns]
        relieving = np.zeros(len(p.values), dtype=bool)
        relieving[lone[p.values[lone] < 0]] = True
        forward = replace(p, matrix=without_entries(p.matrix, relieving), stated=p.stated or p)
        after, self._twins = widened(forward, reverse, "a reverse rate")
        after.matrix.eliminate_zeros()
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
        p, (chosen, pairs, lone) = survey.program, _signed_rates(survey)
        chosen &= p.marked(p.columns[np.r_[pairs[:, 0], lone]])
        return cls(p, chosen, pairs, lone) if chosen.any() else None

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Any others, except the flows' own rates, which can often be kept at 0 or more."""
        p, (chosen, pairs, lone) = survey.program, _signed_rates(survey)
        chosen &= ~(survey.overused & p.variables.added)  # a name would only be given again
        if not bold:
            chosen &= ~survey.rewarded | (np.isfinite(p.lower) & ~p.curved)
        return cls(p, chosen, pairs, lone) if chosen.any() else None

    def forward(self, values: Floats) -> Floats:
        values = np.append(values, np.maximum(-values[self._columns], 0.0))
        values[self._columns] += values[self._twins]
        return values

    def values(self, values: Floats) -> Floats:
        values[self._columns] -= values[self._twins]
        return super().values(values)

    def prices(self, prices: Prices) -> Prices:
        """The rows push against r with as much of their multipliers as cancels its gain."""
        p, (down, up), lone = self.before, self._pairs.T, self._lone
        duals, entries = np.zeros(len(p.sizes)), np.r_[up, lone]
        duals[self._kept] = prices.duals
        pushes, duals[p.rows[entries]] = duals[p.rows[entries]] * abs(p.values[entries]), 0.0
        columns = p.columns[entries]
        gains = prices._replace(duals=duals).gains(p)[columns]
        gains[p.upper[columns] < 0] = -np.inf  # its direction is settled
        against = (np.arange(len(entries)) < len(up)) | (gains * p.values[entries] > 0)
        totals = np.bincount(columns, pushes * against, p.variables.size)[columns]
        tilts = np.clip(gains, -totals, totals) / np.where(totals > 0, totals, 1.0)
        both, count = np.r_[up, down, lone], len(up)
        shares = np.r_[
            (1 + tilts[:count]) / 2, (1 - tilts[:count]) / 2, abs(tilts * against)[count:]
        ]
        duals[p.rows[both]] = np.r_[pushes[:count], pushes] * shares / abs(p.values[both])
        return prices._replace(duals=duals)


def _signed_rates(survey: Survey) -> tuple[Bools, Ints, Ints]:
    """The columns that `Split` can take, with their pairs of nonzeros and their lone ones."""
    p = survey.program
    signed = (p.lower < 0) & (p.lower <= p.upper) & ~p.held & ~survey.supplies
    if not signed.any():
        return signed, np.zeros((0, 2), dtype=np.int64), np.arange(0)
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
    lone = entries[~fine[entries]]
    lone = lone[always_within(p, p.rows[lone], p.columns[lone], 1.0, np.zeros(len(lone)))]
    lone = lone[~survey.rewarded[p.columns[lone]] & ~p.touching(survey.rewarded)[p.rows[lone]]]
    fine[lone] = True
    return signed & (p.count(fine) == survey.entries), pairs, lone
