"""An epigraph or a hypograph of several lines, as the piecewise-linear function that it is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.parallel import ratios, unit_forms
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import Terms, merged
from cvx_jcrs.modeling.rewrites.base import (
    Prices,
    Rewrite,
    emptied,
    selected,
    with_names,
    without_entries,
)
from cvx_jcrs.modeling.rewrites.definitions import crowded
from cvx_jcrs.modeling.rewrites.substitution import bound_implied
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats, Ints


class Pieces(Rewrite):
    """Eliminate columns z that the objective pushes against lines of one linear form.

    With the sign that makes z rewarded, z is the least of the lines, its own bound among them.
    """

    def __init__(self, p: Program, entries: Ints) -> None:
        """``entries`` are all the nonzeros of those columns, sorted by column."""
        self.before, rows, a = p, p.rows[entries], abs(p.values[entries])
        self._columns, first, owners = np.unique(
            p.columns[entries], return_index=True, return_inverse=True
        )
        self._signs, self._weights = np.sign(p.slopes[self._columns]), abs(p.slopes[self._columns])
        rests = _rests(p, entries)
        self._forms = unit_forms(-rests[first])
        # One row for each z: its lines from the steepest on, padded with lines at infinity.
        shape = len(first), np.bincount(owners).max() + 1
        slopes, heights, places = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -1)
        cells = owners, np.arange(len(entries)) - first[owners]
        slopes[cells], heights[cells] = -ratios(rests, self._forms[owners]) / a, p.limits[rows] / a
        places[cells] = entries
        heights[:, -1] = np.where(self._signs > 0, p.upper[self._columns], -p.lower[self._columns])
        order = np.lexsort((heights, -slopes))
        self._slopes, self._heights, self._places = (
            np.take_along_axis(table, order, axis=1) for table in (slopes, heights, places)
        )
        # Of the lines that are the least somewhere: whose each is, its slope, and where it ends.
        ends = _envelope(self._slopes, self._heights)
        self._lines = whose, which = np.nonzero(~np.isnan(ends))
        slopes, last = self._slopes[whose, which], np.append(whose[1:] != whose[:-1], True)

        self._kept = np.setdiff1d(np.arange(len(p.sizes)), rows)
        after = emptied(selected(p, self._kept), self._columns)
        nowhere = sp.csr_array((len(self._kept), len(first)))
        after, names = with_names(after, self._forms, p.origins[rows[first]], nowhere)
        after.slopes[names] = self._weights * slopes[last]
        drops = (self._weights[whose] * (slopes - np.roll(slopes, -1)))[~last]
        hinges = Terms.hinges(names[whose[~last]], drops, ends[whose, which][~last])
        constant = after.constant + float(self._weights @ self._heights[whose, which][last])
        self.after = replace(after, constant=constant, terms=merged([*after.terms, hinges]))

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        usable = (p.slopes != 0) & ~p.curved & ~p.held & (p.lower <= p.upper)
        if not usable.any():
            return None
        lines = ~p.equal & ~p.scheduled & ~p.nonlinear & (p.sizes > 1)
        lines &= survey.mixed | p.touching(p.variables.added | (p.slopes < 0))
        stopping = p.spread(lines) & (p.values * p.slopes[p.columns] > 0)
        usable &= p.count(stopping) == survey.entries
        usable &= ~p.held_by(p.reduce(np.add, usable[p.columns], 0) > 1)
        entries = np.flatnonzero(usable[p.columns])
        if not len(entries):
            return None
        entries = entries[np.argsort(p.columns[entries], kind="stable")]
        columns, rests = p.columns[entries], _rests(p, entries)
        fit = ~np.isnan(ratios(rests, rests[np.searchsorted(columns, columns)]))
        # The far bound must follow from the lines: all of them above a floor, or below a ceiling.
        rewarded = p.slopes[columns] > 0
        fit &= np.where(rewarded, bound_implied(p, entries, -1.0), bound_implied(p, entries, 1.0))
        needed = crowded(survey, entries) | p.variables.added[columns] | bold
        needed |= (survey.entries[columns] > 2) | (p.lower[columns] == -np.inf)
        chosen = p.marked(columns[needed]) & ~p.marked(columns[~fit])
        return cls(p, entries[chosen[columns]]) if chosen.any() else None

    def values(self, values: Floats) -> Floats:
        values = super().values(values)
        lines = self._slopes * (self._forms @ values)[:, None] + self._heights
        values[self._columns] = self._signs * lines.min(axis=1)
        return values

    def prices(self, prices: Prices) -> Prices:
        """The two lines on either side of the form's price share the weight of z."""
        p, count, (whose, which) = self.before, len(self._kept), self._lines
        duals = np.zeros(len(p.sizes))
        duals[self._kept] = prices.duals[:count]
        wanted, slopes = (-prices.duals[count:] / self._weights)[whose], self._slopes[whose, which]
        last = np.append(whose[1:] != whose[:-1], True)
        following = np.where(last, -np.inf, np.roll(slopes, -1))
        with np.errstate(invalid="ignore"):  # the share of each line and all those before it
            shares = np.where(last, 1.0, np.clip((wanted - following) / (slopes - following), 0, 1))
        shares -= np.where(np.roll(last, 1), 0.0, np.roll(shares, 1))
        entries = self._places[whose, which]
        weights = (prices.worth * self._weights[whose] * shares)[entries >= 0]
        duals[p.rows[entries[entries >= 0]]] = weights / abs(p.values[entries[entries >= 0]])
        return prices._replace(duals=duals)


def _rests(p: Program, entries: Ints) -> sp.csr_array:
    """The row of each nonzero, without it."""
    dropped = np.zeros(len(p.values), dtype=bool)
    dropped[entries] = True
    return without_entries(p.matrix, dropped)[p.rows[entries]]


def _envelope(slopes: Floats, heights: Floats) -> Floats:
    """Where each line stops being the least of its row, or NaN if it never is."""
    starts, ends = np.full(slopes.shape, -np.inf), np.full(slopes.shape, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        for k in range(1, slopes.shape[1]):
            meets = (heights[:, [k]] - heights[:, :k]) / (slopes[:, :k] - slopes[:, [k]])
            meets[np.isnan(meets)] = np.inf
            ends[:, :k], starts[:, k] = (
                np.minimum(ends[:, :k], meets),
                np.fmax.reduce(np.where(np.isinf(heights[:, :k]), -np.inf, meets), axis=1),
            )
    return np.where((starts < ends) & np.isfinite(heights), ends, np.nan)
