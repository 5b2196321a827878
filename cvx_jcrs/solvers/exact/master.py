"""The problem on a fixed set of paths and schedules, written in CVXPY with every row of order 1."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.solvers.backends import solve_quietly
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.exact.newton import NewtonModel, half_squares
from cvx_jcrs.solvers.start import SAFE_USE
from cvx_jcrs.support.arrays import Floats, Ints, ratio

# A flow that no row is sure to stop grows by at most this many sizes in a step.
_REACH = 100.0
# Prices that pay a little less than u's weight are scaled up to it, and so keep every rate finite.
_DISCOUNT = 1e-9
_URGENCY = 1e6  # the worth of fitting a flow's floor, beside costs of order 1


class Master:
    """The constraints on the columns in play. Flow f's rate is counted in units of ``sizes[f]``.

    Attributes
    ----------
    soft : whether the last step let any row be overloaded.
    """

    def __init__(self, columns: Columns, certifier: Certifier, sizes: Floats) -> None:
        paths, pool, model = columns.paths, columns.pool, certifier.model
        self._columns, self._certifier, region = columns, certifier, model.region
        self._sizes, self._path_sizes = sizes, paths.per_path(sizes)
        self._rates = cp.Variable(len(paths), nonneg=True)
        self._shares = cp.Variable(len(pool), nonneg=True) if len(pool) else None
        self._x, self.soft = cp.Variable(len(sizes)), False
        members, loads = _membership(paths.flows, len(sizes)), paths.matrix().T
        further = region.shared @ loads
        further += 0 if region.budgets is None else region.budgets @ members
        uses = sp.vstack([loads, further], format="csr")
        self._constraints = [self._x == members @ self._rates]
        self._old_use = uses @ sp.diags_array(columns.rates) @ members.T

        # A unit of u is what the last step needed, and a row's unit is the most it can then have.
        typical = paths.use(region, paths.per_path(sizes / np.maximum(paths.counts, 1)))
        needed = ratio(typical - np.minimum(region.fixed, 0.0), region.peak_growth).max()
        self._level_size = max(pool.level or 0.0, 1e-3 * needed) or 1.0
        units, costly = region.peaks(self._level_size), model.charges.rows
        matters = (np.diff(uses.indptr) > 0) | (columns.prices > 0) | (region.fixed < 0)
        matters &= (units > 0) & (units < np.inf)
        matters[costly] = typical[costly] > 0
        units[costly] = np.minimum(units, np.maximum(typical, self._old_use.sum(axis=1)))[costly]
        self._rows = rows = np.flatnonzero(matters)
        self._units, scaling = units[rows], sp.diags_array(1 / units[rows])
        self._use = scaling @ uses[rows] @ sp.diags_array(self._path_sizes) @ self._rates
        self._fixed = region.fixed[rows] / self._units
        self._share_sizes = np.where(pool.stretched[pool.channels], self._level_size, 1.0)
        if self._shares is not None:
            rates = pool.rates * self._share_sizes[pool.owners]
            offers = sp.csr_array((rates, (pool.rows, pool.owners)), (region.n_rows, len(pool)))
            self._use -= scaling @ offers[rows] @ self._shares
            self._constraints += self._time_sharing(self._shares)

    def newton_step(self, rates: Floats, stiffness: float, solver: str) -> bool:
        """Maximize the objective's second-order model at ``rates``. False if the solver failed."""
        model, paths, sizes = self._certifier.model, self._columns.paths, self._sizes
        flows = NewtonModel(self._certifier.utility, rates, sizes, paths.counts == 0)
        costs, places = self._cost_model()
        free = np.zeros(model.region.n_rows)
        tolls = paths.prices(model.region, free, model.charges.tolls) * self._path_sizes
        level_gain, level_worth, constraints = self._level()
        worth = flows.worth + costs.worth + level_worth
        worth += paths.flow_minima(tolls)[paths.counts > 0].sum()
        unit = worth / len(sizes) or 1.0

        unlimited = model.stretching or np.isinf(model.region.fixed).any()
        gain, box = flows.express(self._x, unit, rates + (_REACH if unlimited else np.inf) * sizes)
        gain += (level_gain - tolls @ self._rates) / unit
        supply = self._fixed.copy()
        supply[places] = 0.0
        if len(places):
            bought = cp.Variable(len(places), nonneg=True)
            saving, limits = costs.express(bought, unit, np.full(len(places), np.inf))
            gain, box = gain + saving, box + limits
            supply = supply + _membership(places, len(self._rows)) @ bought
        soft = np.setdiff1d(np.arange(len(self._rows)), places)
        overload, penalty = self._softened(soft, self._elastic(rates), stiffness, unit)
        return self._solve(gain - penalty, supply + overload, box + constraints, solver, unit)

    def fit_floors(self, stiffness: float, solver: str) -> bool:
        """Fit the floors, then what needs room beyond them. Prices show what is in the way."""
        certifier, count = self._certifier, len(self._sizes)
        floors, debts = certifier.floors / self._sizes, np.minimum(self._fixed, 0.0)
        # Costs can wait: a row with no limit is free, and prices are high enough to drown tolls.
        limited, unit = self._fixed < np.inf, _URGENCY if certifier.model.costly else 1.0
        t, fixed = cp.Variable(), np.where(limited, self._fixed, 0.0)
        use = self._old_use.sum(axis=1)[self._rows] / self._units
        overload, penalty = self._softened(np.flatnonzero(limited), use, stiffness, unit)
        supply = fixed + overload + cp.multiply(~limited, cp.Variable(len(fixed)))
        more = certifier.utility.hungry * (1 - floors)
        clearance = (1 - SAFE_USE) * fixed * np.isin(self._rows, certifier.repair.poles)

        def stretch(supply: Any, rates: Any) -> bool:
            wanted = [self._x >= rates, t <= 1]
            return self._solve(count * t - penalty, supply, wanted, solver, unit)

        if not stretch(supply + (t - 1) * debts, t * floors):
            return False
        if (fitted := min(float(t.value or 0.0), 1.0)) < 1 - 1e-10:
            return True
        needy = more.any() or clearance.any()
        return not needy or stretch(supply - t * clearance, fitted * floors + t * more)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """The path rates, time shares and row prices of the last successful solve."""
        prices = np.zeros(len(self._columns.prices))
        if len(self._rows):
            duals = np.where(self._capacity.dual_value > 1e-30, self._capacity.dual_value, 0.0)
            prices[self._rows] = duals * self._unit / self._units
        shares = np.zeros(0) if self._shares is None else _cleaned(self._shares)
        return _cleaned(self._rates) * self._path_sizes, shares * self._share_sizes, prices

    def _time_sharing(self, shares: cp.Variable) -> list[Any]:
        """Each channel's shares sum to 1, or to u, which is the last share."""
        pool, level = self._columns.pool, self._certifier.model.stretching
        count = len(pool.region.channels)
        sums = _membership(pool.channels, len(pool.stretched))[:count] @ shares if count else None
        stretched, u = pool.stretched[:count].astype(float), shares[-1]
        constraints = [] if sums is None else [sums == 1 - stretched + stretched * u]
        if level:
            constraints += _between(u, level.lower, level.upper, self._level_size)
        return constraints

    def _level(self) -> tuple[Any, float, list[Any]]:
        """What the level adds to the objective, the worth of a unit of it, and its constraints."""
        level = self._certifier.model.level
        if level is None:
            return 0.0, 0.0, []
        if level.demands is None:
            worth = level.weight * self._level_size * (1 - _DISCOUNT)
            return -worth * self._shares[-1], worth, []  # type: ignore[index]
        t, held = cp.Variable(nonneg=True), np.flatnonzero(level.demands > 0)
        size = float((self._sizes[held] / level.demands[held]).min(initial=level.upper)) or 1.0
        size = size if size < math.inf else 1.0
        constraints = _between(t, level.lower, level.upper if len(held) else size, size)
        if len(held):
            constraints.append(self._x[held] >= t * (size * level.demands / self._sizes)[held])
        return level.weight * size * t, level.weight * size, constraints

    def _cost_model(self) -> tuple[NewtonModel, Ints]:
        """The model of the rows in play that have a cost, and their places among those in play."""
        costs, prices = self._certifier.model.charges, self._columns.prices
        chosen = np.flatnonzero(np.isin(costs.rows, self._rows))
        rows, curves = costs.rows[chosen], costs.curves.select(chosen)
        use = np.minimum(self._old_use.sum(axis=1)[rows], curves.upper)
        # From too near a pole Newton's steps only creep away, so go no nearer than the price says.
        paid = np.maximum(curves.best_rates(-prices[rows], 0.0, use), SAFE_USE * curves.upper)
        steep = np.isin(rows, self._certifier.repair.poles) | np.isinf(curves.derivatives(use)[0])
        use = np.where(steep, np.minimum(use, paid), use)
        places = np.searchsorted(self._rows, rows)
        return NewtonModel(curves, use, self._units[places], np.zeros(len(rows), bool)), places

    def _elastic(self, rates: Floats) -> Floats:
        """What an overload of each row can come out of: the flows beyond their floors, or u."""
        model, pool = self._certifier.model, self._columns.pool
        use = self._old_use.sum(axis=1)
        spare = (1 - self._certifier.floors / np.maximum(rates, 1e-300)).clip(1e-6, 1)
        elastic = self._old_use @ spare if spare.max() > 1e-6 else use  # or else of other paths
        if model.stretching and (pool.level or 0.0) < model.stretching.upper * (1 - 1e-6):
            elastic = np.where(model.region.peak_growth > 0, use, elastic)
        return elastic[self._rows] / self._units

    def _softened(
        self, rows: Ints, elastic: Floats, stiffness: float, unit: float
    ) -> tuple[Any, Any]:
        """An overload of some rows, and its penalty: their last prices plus a quadratic.

        This is the method of multipliers. With hard rows, at an infinite ``stiffness``, the prices
        of a few columns jump about from round to round, and generating the rest takes hundreds.
        """
        prices = (self._columns.prices[self._rows] * self._units / unit)[rows]
        elastic = elastic[rows]
        self.soft = bool(stiffness < math.inf and prices.any() and elastic.any())
        if not self.soft:
            return 0.0, 0.0
        overload = cp.Variable(len(rows))
        # At the optimum, rows earn about one unit a flow. Until one binds, prices are dust.
        typical = max(prices.mean(), 0.1 * len(self._sizes) / elastic.sum())
        scales = (prices + typical) / (elastic + elastic.mean())
        penalty = prices @ overload + half_squares(overload, stiffness * scales)
        return _membership(rows, len(self._rows)) @ overload, penalty

    def _solve(self, gain: Any, supply: Any, extra: list[Any], solver: str, unit: float) -> bool:
        self._capacity, self._unit = self._use <= supply, unit
        problem = cp.Problem(cp.Maximize(gain), [*self._constraints, self._capacity, *extra])
        # A vertex is exact to rounding error, which matters where the floors fill a cut.
        vertex = solver == cp.CLARABEL and problem.is_lp() and solve_quietly(problem, cp.HIGHS)
        return vertex or solve_quietly(problem, solver)


def _between(variable: Any, lower: float, upper: float, size: float) -> list[Any]:
    """Bounds on a nonnegative variable that is counted in units of ``size``."""
    if lower == upper:
        return [variable == lower / size]
    floor = [variable >= lower / size] if lower > 0 else []
    return [*floor, variable <= upper / size] if upper < 1e9 * size else floor


def _membership(groups: Ints, count: int) -> sp.csr_array:
    members = np.arange(len(groups))
    return sp.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))


def _cleaned(variable: cp.Variable) -> Floats:
    """Its value, without the dust that an interior-point solver leaves in place of zeros."""
    values = np.asarray(variable.value)
    return np.where(values > 1e-11, values, 0.0)
