"""Replacing a column by the expression that a row gives it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.reading.terms import merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, combined, emptied, picking
from cvx_jcrs.modeling.structure.ranges import always_within
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Substitute(Rewrite):
    """Eliminate the columns of some nonzeros, each by its row, which holds none of the others.

    The row is an equation, or an inequality that is tight at an optimum. The column's bounds
    become rows in its place. A ``kept`` column, which has a cost, leaves only the other rows, and
    its own is marked as `named`.
    """

    def __init__(self, p: Program, entries: Ints, kept: Bools) -> None:
        rows, columns, a = p.rows[entries], p.columns[entries], p.values[entries]
        self.before, self._pivots, count = p, (rows, columns, a), len(p.sizes)
        self.base = np.zeros(count)
        self.base[rows[~kept]] = (p.slopes[columns] / a)[~kept]
        others = np.setdiff1d(np.arange(count), rows)
        changed = picking(others, count) - p.matrix[others][:, columns] @ picking(
            rows, count, 1 / a
        )
        parts, like = [changed, picking(rows[kept], count)], [others, rows[kept]]
        limits = [np.zeros(len(others) + kept.sum())]
        for sign, ends in ((1.0, p.upper[columns]), (-1.0, p.lower[columns])):
            stated = ~kept & ~bound_implied(p, entries, sign)
            parts.append(picking(rows[stated], count, -sign / a[stated]))
            like.append(rows[stated])
            limits.append(sign * ends[stated])
        order = np.argsort(sources := np.concatenate(like), kind="stable")
        self.rows = sp.vstack(parts, format="csr")[order]
        after = emptied(combined(p, self.rows, sources[order], self.base), columns[~kept])
        named = np.r_[p.named[others], columns[kept], np.full(len(order) - len(limits[0]), -1)]
        equal = np.r_[p.equal[others], named[len(others) :] >= 0]
        bounds = np.concatenate(limits)[order]
        totals = after.limits + bounds
        totals[abs(totals) <= 1e-14 * abs(bounds)] = 0.0
        self.after = replace(after, limits=totals, named=named[order], equal=equal[order])

    def values(self, values: Floats) -> Floats:
        (rows, columns, a), p = self._pivots, self.before
        values[columns] = 0.0
        found = p.room(values)[rows] / a
        values[columns] = np.clip(found, p.lower[columns], p.upper[columns])
        return values


class Alias(Substitute):
    """`Substitute` by rows of two columns. The terms of the one move to the other."""

    def __init__(self, p: Program, entries: Ints) -> None:
        super().__init__(p, entries, kept=np.zeros(len(entries), dtype=bool))
        rows, columns, a = self._pivots
        others = 2 * p.matrix.indptr[rows] + 1 - entries
        self._partners, self._scales = p.columns[others], -p.values[others] / a
        self._offsets = p.limits[rows] / a
        targets, size = np.arange(p.variables.size), p.variables.size
        scales, offsets = np.ones(size), np.zeros(size)
        targets[columns], scales[columns], offsets[columns] = (
            self._partners,
            self._scales,
            self._offsets,
        )
        terms = (
            t.moved(targets[t.columns], scales[t.columns], offsets[t.columns])
            for t in self.after.terms
        )
        self.after = replace(self.after, terms=merged(terms))

    def prices(self, prices: Prices) -> Prices:
        """A row's multiplier also has the moved terms' share of the price on their new column."""
        (rows, columns, a), partners, after = self._pivots, self._partners, self.after
        gains = prices.gains(after)[partners]
        charged = prices.worth * after.slopes[partners] - gains
        points = np.minimum(np.prod(after.peaks(partners, charged, prices.weights), axis=0), 1e150)
        prices = super().prices(prices)
        own = self.before.marginals(partners, just_above(points), prices.weights)
        here = self._scales * points + self._offsets
        reach = 1e-12 * (abs(here) + abs(self._offsets))
        sides, ones = (here - reach, just_above(here + reach)), np.ones(len(prices.weights))
        left, right = (self.before.marginals(columns, at, prices.weights) for at in sides)
        if not prices.worth:  # a term of no weight still has a domain, whose edge bears any price
            left[self.before.marginals(columns, sides[0], ones) == np.inf] = np.inf
            right[self.before.marginals(columns, sides[1], ones) == -np.inf] = -np.inf
            # A ceiling at that edge needs no price in a box, but does once it is a row again.
            right[(left == np.inf) & (after.upper[partners] == after.lower[partners])] = 1.0
        share = np.minimum(np.maximum((-gains - own) / self._scales, right), left)
        prices.duals[rows] += share / a
        return prices


def bound_implied(p: Program, entries: Ints, sign: float) -> Bools:
    """Whether what each row makes of its column keeps to its upper bound (1), or its lower (−1)."""
    rows, columns, a = p.rows[entries], p.columns[entries], p.values[entries]
    levels = abs(a) * sign * (p.upper if sign > 0 else p.lower)[columns]
    implied = np.ones(len(entries), dtype=bool)
    for side in (1.0, -1.0):
        if (here := np.flatnonzero((-sign * a * side > 0) & (levels < np.inf))).size:
            implied[here] = always_within(p, rows[here], columns[here], side, levels[here])
    return implied
