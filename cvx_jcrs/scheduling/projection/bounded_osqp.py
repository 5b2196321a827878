"""The bounded step 2, with the time shares found by OSQP."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from cvx_jcrs.core.region import Region
from cvx_jcrs.scheduling.projection.bounded import BoundedProjection
from cvx_jcrs.scheduling.projection.solver import QuadraticProgram, sharing_program, sharing_start
from cvx_jcrs.scheduling.projection.trades import ROUNDING, Demand
from cvx_jcrs.support.arrays import Bools, Floats, dot, group_sums, ratio

# A fixed step size keeps OSQP from factoring its matrix again.
_ITERATIONS, _RHO = 30, 1.0
# OSQP's tolerance is this share of how far a link's rates moved in the last slot.
_ACCURACY, _LEAST_TOLERANCE = 0.03, 1e-14
_SWEEPS, _LEAST_BETWEEN_SET_UPS = 3, 20


class BoundedOSQP(BoundedProjection):
    """Each slot gives OSQP a few more iterations, from where it stopped in the last.

    OSQP shares out the time of the schedules that it was set up with. Newer ones get theirs by
    trades, and enter its problem as a constant supply, which needs no new factor. It is set up
    again when the pool has grown by a half, or the run by a third.
    """

    def __init__(
        self, region: Region, beta: Floats, n_destinations: int, allowed: Bools | None = None
    ) -> None:
        super().__init__(region, beta, n_destinations, allowed)
        _, self._radios, self._rows = self._radio_part()
        self._entries = self._allowed[self._radios]
        self._links = np.searchsorted(self._radios, region.row_links[self._rows])
        # OSQP sees rates times √beta, in units of the typical link's capacity.
        roots = np.sqrt(self._beta[self._radios])
        sizes = np.log(roots * region.capacities[self._radios])
        self._unit = math.exp(sizes.sum() / max(len(sizes), 1))
        self._scales, self._row_scales = roots / self._unit, roots[self._links] / self._unit
        self._program: QuadraticProgram | None = None
        self._slots = self._set_up_at = 0

    def _share_out(self, target: Floats, demand: Demand) -> Floats:
        self._slots += 1
        if len(self._pool) and len(self._radios):
            self._approach(
                self._solve(target[self._radios] * self._scales[:, None], demand), demand
            )
        self._pool.extend(demand.prices(self._supply()))
        return self._trade(demand, _SWEEPS)

    def _solve(self, target: Floats, demand: Demand) -> Floats:
        """OSQP's shares. Its duals become the ``demand``'s last prices."""
        pool, start = self._pool, None
        if self._program is None or self._outgrown():
            self._program, start = self._set_up(), self._start(target)
        known, n_rows = pool.origins >= 0, len(self._rows)
        owners, shares = pool.channels[known], np.where(known, 0.0, pool.shares)
        times = group_sums(owners, pool.shares[known], len(self.region.channels))
        others = (self.region.fixed + pool.supply(shares))[self._rows] * self._row_scales
        step = math.sqrt(self._movement / len(self._radios)) / self._unit
        x, duals, _ = self._program.solve(
            np.append(-target[self._entries], np.zeros(len(owners))),
            np.append(np.full(n_rows, -np.inf), times),
            np.append(others, times),
            max(_ACCURACY * step, _LEAST_TOLERANCE),
            start,
            retry=False,
        )
        demand.before[self._rows] = duals[:n_rows].clip(0) * self._row_scales * self._unit**2
        found = x[-len(owners) :].clip(0)
        factors = ratio(times, group_sums(owners, found, len(times)))[owners]
        shares[known] = np.where(factors > 0, found * factors, pool.shares[known])
        return shares

    def _approach(self, shares: Floats, demand: Demand) -> None:
        """Move towards these shares as far as that gains, as OSQP may have stopped short."""
        pool, supply = self._pool, self._supply()
        change = pool.supply(shares - pool.shares)
        prices = demand.prices(supply)
        first, last = dot(prices, change), dot(demand.prices(supply + change), change)
        if first > (rounding := ROUNDING * dot(prices, pool.supply(pool.shares))):
            part = 1.0 if last > -rounding else first / (first - last)
            pool.shares += part * (shares - pool.shares)

    def _outgrown(self) -> bool:
        newcomers, waited = int((self._pool.origins < 0).sum()), self._slots - self._set_up_at
        grown = 3 * newcomers > len(self._pool) or 4 * waited > self._slots
        return newcomers > 0 and waited >= _LEAST_BETWEEN_SET_UPS and grown

    def _set_up(self) -> QuadraticProgram:
        pool, self._set_up_at = self._pool, self._slots
        pool.trim()
        pool.origins = np.arange(len(pool))
        shape = self.region.n_rows, len(pool)
        supply = sparse.csr_array((pool.rates, (pool.rows, pool.owners)), shape)[self._rows]
        supply = sparse.diags_array(self._row_scales) @ supply
        return sharing_program(self._entries, self._links, supply, pool.channels, _ITERATIONS, _RHO)

    def _start(self, target: Floats) -> tuple[Floats, Floats]:
        """The last slot's answer and its duals, for a new set-up."""
        pool, prices = self._pool, self.multipliers / self._unit**2
        duals = prices[self._rows] / self._row_scales
        excess = (target - np.bincount(self._links, duals)[:, None])[self._entries]
        return sharing_start(excess, duals, pool.shares, pool.earnings(prices), pool.channels)
