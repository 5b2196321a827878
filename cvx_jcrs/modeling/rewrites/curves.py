"""A level under a curve, as in ``min(log(x))`` or ``square(u)``, which has the level's optimum."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.formula import LINE, LOG, POWER
from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, Terms, merged
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite, emptied, widened
from cvx_jcrs.modeling.rewrites.signs import Flip
from cvx_jcrs.modeling.rewrites.substitution import bound_implied
from cvx_jcrs.modeling.structure.ranges import implied_box
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats, Ints

_FAR = 1e150


class Straighten(Rewrite):
    """Maximize ±v in place of an objective that is one monotone function of the column v.

    This alone changes the optimal value: `objective` takes that of ``after`` to that of ``before``.
    The function is concave, so the gap of ±v bounds its own.
    """

    def __init__(self, p: Program, column: int, sign: float, peak: float) -> None:
        """Beyond ``peak``, the function gains no more."""
        self.before, self.column, self._sign, self._top = p, column, sign, sign * peak
        lower, upper, slopes = p.lower.copy(), p.upper.copy(), np.zeros(len(p.slopes))
        slopes[column], (upper if sign > 0 else lower)[column] = sign, peak
        straight: dict[str, Any] = {"slopes": slopes, "lower": lower, "upper": upper}
        self.after = replace(p, constant=0.0, terms=(), stated=p.stated or p, **straight)

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        columns = np.flatnonzero(p.curved | (p.slopes != 0))
        if len(columns) != 1 or not p.curved.any() or p.nonlinear.any() or (p.named >= 0).any():
            return None
        column, own = int(columns[0]), p.columns == columns[0]
        if p.lower[column] >= p.upper[column]:
            return None
        sign = 1.0 if survey.rewarded[column] else -1.0
        peak = float(np.prod(p.peaks(columns, np.zeros(1), None)))
        # To stop short of the box is safe only if no row can push the column further.
        pushed = (own & (p.spread(p.equal) | (sign * p.values < 0))).any() or p.held[column]
        if pushed and peak != (p.upper if sign > 0 else p.lower)[column]:
            return None
        step = cls(p, column, sign, peak)
        # A lone flow's rate keeps its utility, but can look like a level too.
        trial, lone = Survey(step.after), 0 < p.equal[p.rows[own]].sum() <= 2
        if trial.supplies[column] or (trial.levels[column] and not lone):
            return step
        followed = own.any() and survey.mixed[p.rows[own]].all()
        return step if bold and (followed or p.held[column] or Flip.find(trial, bold)) else None

    @property
    def bounded(self) -> bool:
        """Whether the function stays finite as the column grows without end."""
        utility = self.before.utility(np.array([self.column]))
        return not (utility.boundless[0] or utility.final_slopes[0] > 0)

    def objective(self, straight: float) -> float:
        if math.isinf(straight):
            return straight
        p, point = self.before, self._sign * min(straight, self._top)
        terms = sum(float(block.values(point).sum()) for block in p.terms)
        return float(p.constant + p.slopes[self.column] * point + terms)

    def slope(self, bound: float) -> float:
        """The factor by which prices that prove a bound of ``after`` prove that of ``before``."""
        if math.isinf(self.objective(bound)):  # a proof of infeasibility has no scale
            return 1.0
        if bound >= self._top:
            return 0.0
        p, points = self.before, self._sign * np.array([bound, bound + 1e-30])
        slopes = [p.marginals(np.array([self.column]), at[None])[0] for at in points]
        slope = slopes[0] if math.isfinite(slopes[0]) else slopes[1]  # a root has none at 0
        return float(self._sign * (p.slopes[self.column] + slope))

    def prices(self, prices: Prices) -> Prices:
        slope, bound = self.slope(prices.bound), self.objective(prices.bound)
        links, link_prices = prices.capacities
        worth, capacities = float(bound > -math.inf), (links, slope * link_prices)
        return Prices(slope * prices.duals, worth, slope * prices.pulls, capacities, bound)


class Factor(Rewrite):
    """Take one monotone function ψ out of the rows ``±z <= ψ(line)`` that stop a column z.

    A new column t is the worst of the lines, and the objective has ψ(t) in place of ±z.
    """

    def __init__(self, p: Program, entries: Ints, lines: Terms, curve: Terms, side: float) -> None:
        """``lines`` has one step for each nonzero's row. ``side`` is 1 if ψ rises, or else −1."""
        self.before, self._entries, self._lines, self._side = p, entries, lines, side
        rows, column, shape = lines.rows, p.columns[entries[0]], p.matrix.shape
        scales, _, shifts = lines.steps[:, 0].T
        rest = emptied(p, np.array([column]))
        matrix = rest.matrix + sp.csr_array((-side * scales, (rows, lines.columns)), shape)
        level = sp.csr_array((np.full(len(rows), side), (rows, 0 * rows)), (shape[0], 1))
        after, t = widened(replace(rest, matrix=matrix), level, p.variables.name(column))
        after.lower[t] = 0.0 if _range(p, lines)[0] >= 0 else -np.inf
        limits, weight = p.limits.copy(), abs(p.slopes[column])
        limits[rows] = side * scales * shifts
        terms = [block.select(~np.isin(block.rows, rows)) for block in p.terms]
        terms.append(Terms(np.array([OBJECTIVE]), t, weight * curve.weights, curve.steps))
        constant = p.constant + weight * float(p.limits[rows[0]] / abs(p.values[entries[0]]))
        self.after = replace(after, limits=limits, constant=constant, terms=merged(terms))

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        if not p.nonlinear.any() or len(columns := np.flatnonzero(p.slopes)) != 1:
            return None
        entries, sign = np.flatnonzero(p.columns == columns[0]), np.sign(p.slopes[columns[0]])
        rows, a = p.rows[entries], sign * p.values[entries]
        free = (p.upper if sign > 0 else -p.lower)[columns[0]] == np.inf
        plain = free and not (p.curved | p.held)[columns[0]] and (p.sizes[rows] == 1).all()
        blocks = merged(block.select(np.isin(block.rows, rows)) for block in p.terms)
        if not (plain and len(rows) > 1 and (a > 0).all() and len(blocks) == 1):
            return None
        terms = blocks[0].select(np.argsort(blocks[0].rows))
        if not (np.array_equal(terms.rows, rows) and bound_implied(p, entries, -sign).all()):
            return None
        terms = terms._replace(weights=terms.weights / a)
        if (lines := _lines_of_one_curve(terms, p.limits[rows] / a)) is None:
            return None
        curve, (low, high) = terms.select(np.arange(1)), _range(p, lines)
        curve.steps[0, 0] = 1.0, LINE, 0.0
        rising = curve.slopes(np.array([min(high, _FAR)]))[0] >= 0
        falling = curve.slopes(just_above(np.array([max(low, -_FAR)])))[0] <= 0
        return cls(p, entries, lines, curve, 1.0 if rising else -1.0) if rising != falling else None

    def forward(self, values: Floats) -> Floats:
        scales, _, shifts = self._lines.steps[:, 0].T
        worst = (self._side * scales * (values[self._lines.columns] + shifts)).min()
        return np.append(values, self._side * worst)

    def values(self, values: Floats) -> Floats:
        p, values = self.before, super().values(values)
        column, a = p.columns[self._entries[0]], p.values[self._entries]
        values[column] = 0.0
        values[column] = np.sign(a[0]) * (p.room(values)[self._lines.rows] / abs(a)).min()
        return values

    def prices(self, prices: Prices) -> Prices:
        """The rows share the weight of z as their lines share that of t."""
        p, duals, rows = self.before, prices.duals.copy(), self._lines.rows
        shares = duals[rows] if duals[rows].any() else np.ones(len(rows))
        weights = p.slopes[p.columns[self._entries]] / p.values[self._entries]
        duals[rows] = prices.worth * weights * shares / shares.sum()
        return prices._replace(duals=duals)


def _lines_of_one_curve(terms: Terms, heights: Floats) -> Terms | None:
    """Lines at which the first term's curve has each term's value plus its height, if any do.

    A logarithm can take a height into its line, and a power a weight.
    """
    steps, weights, factors = terms.steps, terms.weights, np.ones(len(heights))
    reads = steps[:, :, 1] == LINE
    if not reads[:, 0].all() or reads[:, 1:].any() or (steps[:, 1:] != steps[0, 1:]).any():
        return None
    _, operation, exponent = steps[0, -1] if steps.shape[1] == 2 else (0, 0, 0)
    if operation == LOG:
        factors, heights = np.exp((heights - heights[0]) / weights[0]), heights[:1]
    elif operation == POWER:
        factors, weights = (weights / weights[0]) ** (1 / exponent), weights[:1]
    if any(np.ptp(a) > 1e-14 * abs(a[0]) for a in (weights, heights)):
        return None
    lines = steps[:, :1].copy()
    lines[:, 0, 0] *= factors
    return terms._replace(steps=lines)


def _range(p: Program, lines: Terms) -> tuple[float, float]:
    """The least and the greatest value that any of the lines can have."""
    scales, _, shifts = lines.steps[:, 0].T
    ends = scales * (np.array(implied_box(p))[:, lines.columns] + shifts)
    return float(ends.min()), float(ends.max())
