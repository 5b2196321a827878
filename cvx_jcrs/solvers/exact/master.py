"""The problem on a fixed set of paths and schedules, written in CVXPY with every row of order 1."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED
from cvx_jcrs.solvers.backends import solve_quietly
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.support.arrays import Floats, Ints

# Newton's model of a utility is trusted until the marginal utility has grown by this factor.
_TRUSTED = 5.0


class Master:
    """The constraints on the columns in play. Flow f's rate is counted in units of ``sizes[f]``."""

    def __init__(self, columns: Columns, region: Region, sizes: Floats) -> None:
        paths, pool = columns.paths, columns.pool
        self._sizes, self._path_sizes = sizes, paths.per_path(sizes)
        self._rates = cp.Variable(len(paths), nonneg=True)
        self._shares = cp.Variable(len(pool), nonneg=True) if len(pool) else None
        self._x = cp.Variable(len(sizes))
        self._idle = paths.counts == 0
        uses = paths.matrix()[region.row_links]
        self._rows = rows = np.flatnonzero((np.diff(uses.indptr) > 0) | (columns.prices > 0))
        self._n_rows, self._units = region.n_rows, region.capacities[region.row_links[rows]]
        loads = sp.diags_array(1 / self._units) @ uses[rows]
        self._old_prices = columns.prices[rows] * self._units
        self._old_loads = (
            loads @ sp.diags_array(columns.rates) @ _membership(paths.flows, len(sizes)).T
        )
        self._excess = loads @ sp.diags_array(self._path_sizes) @ self._rates
        self._excess -= region.fixed[rows] / self._units
        self._constraints = [self._x == _membership(paths.flows, len(sizes)) @ self._rates]
        if self._shares is not None:
            offers = sp.csr_array(
                (pool.rates, (pool.rows, pool.owners)), (region.n_rows, len(pool))
            )
            self._excess -= sp.diags_array(1 / self._units) @ offers[rows] @ self._shares
            channels = _membership(pool.channels, len(region.channels))
            self._constraints.append(channels @ self._shares == 1)

    def newton_step(self, utility: Utility, rates: Floats, stiffness: float, solver: str) -> bool:
        """Maximize the utility's second-order model at ``rates``. False if the solver failed.

        At a finite ``stiffness`` a row may be overloaded, for its last price plus a quadratic
        penalty: the method of multipliers. With hard rows, the prices of a few columns jump about
        from round to round, and generating the rest takes hundreds of rounds.
        """
        x, sizes = self._x, self._sizes
        lower = _trusted_floors(utility, rates) / sizes
        # Where the slope is infinite, take the model from just above.
        rates = rates + 1e-3 * sizes * (utility.steep & (rates <= utility.lower))
        slopes, curvatures = (np.where(self._idle, 0.0, a) for a in utility.derivatives(rates))
        flows, terms = np.nonzero((utility.alphas == CAPPED) & ~self._idle[:, None])
        weights, knees = utility.weights[flows, terms], utility.shifts[flows, terms]
        unit = float(np.mean(abs(slopes) * sizes + curvatures * sizes**2)) or 1.0
        np.subtract.at(slopes, flows, weights * (rates[flows] <= knees))
        gain = (slopes + curvatures * rates) * sizes / unit @ x
        gain -= _half_squares(x, curvatures * sizes**2 / unit)
        if len(flows):
            gain += weights * sizes[flows] / unit @ cp.minimum(x[flows], knees / sizes[flows])
        overload: Any = 0.0
        # An overload comes out of what the flows send beyond their floors.
        elastic = self._old_loads @ (1 - utility.lower / np.maximum(rates, 1e-300)).clip(1e-6, 1)
        if stiffness < math.inf and self._old_prices.any() and elastic.any():
            overload, prices = cp.Variable(len(self._rows)), self._old_prices / unit
            # At the optimum, rows earn about one unit a flow. Until one binds, prices are dust.
            typical = max(prices.mean(), 0.1 * len(sizes) / elastic.sum())
            scales = (prices + typical) / (elastic + elastic.mean())
            gain -= prices @ overload + _half_squares(overload, stiffness * scales)

        floored, capped = np.flatnonzero(lower > 0), np.flatnonzero(utility.upper < 1e9 * sizes)
        box = [x[floored] >= lower[floored]] if len(floored) else []
        box += [x[capped] <= (utility.upper / sizes)[capped]] if len(capped) else []
        return self._solve(gain, overload, box, solver, unit) is not None

    def stretch(self, base: Floats, direction: Floats, solver: str) -> float | None:
        """The greatest t ≤ 1 at which rates of ``base + t·direction`` fit, or None on failure."""
        t = cp.Variable()
        wanted = [self._x >= (base + t * direction) / self._sizes, t <= 1]
        return self._solve(t, 0.0, wanted, solver, 1.0)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """The path rates, time shares and row prices of the last successful solve."""
        prices = np.zeros(self._n_rows)
        prices[self._rows] = np.maximum(self._capacity.dual_value, 0.0) * self._unit / self._units
        shares = np.zeros(0) if self._shares is None else _cleaned(self._shares)
        return _cleaned(self._rates) * self._path_sizes, shares, prices

    def _solve(
        self, gain: Any, overload: Any, extra: list[Any], solver: str, unit: float
    ) -> float | None:
        self._capacity, self._unit = self._excess <= overload, unit
        problem = cp.Problem(cp.Maximize(gain), [*self._constraints, self._capacity, *extra])
        return float(problem.value) if solve_quietly(problem, solver) else None


def _trusted_floors(utility: Utility, rates: Floats) -> Floats:
    smooth = utility.alphas > 0
    shrunk = _TRUSTED ** (-1 / np.where(smooth, np.maximum(utility.alphas, 0.5), 1.0))
    trusted = (rates[:, None] + utility.shifts) * shrunk - utility.shifts
    return np.maximum(utility.lower, (trusted * smooth).max(axis=1))


def _half_squares(variable: cp.Variable, weights: Floats) -> Any:
    if not weights.any():
        return 0.0
    return cp.quad_form(variable, sp.diags_array(weights / 2), assume_PSD=True)


def _membership(groups: Ints, count: int) -> sp.csr_array:
    members = np.arange(len(groups))
    return sp.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))


def _cleaned(variable: cp.Variable) -> Floats:
    """Its value, without the dust that an interior-point solver leaves in place of zeros."""
    values = np.asarray(variable.value)
    return np.where(values > 1e-11, values, 0.0)
