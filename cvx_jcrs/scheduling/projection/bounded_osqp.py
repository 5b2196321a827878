"""The bounded step 2, with OSQP at work on the time shares."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from cvx_jcrs.core.region import Region
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.scheduling.projection.solver import QuadraticProgram, sharing_program, sharing_start
from cvx_jcrs.scheduling.projection.trades import ROUNDING, Demand
from cvx_jcrs.support.arrays import Bools, Floats, dot, group_sums, ratio

# A fixed step size keeps OSQP from factoring its matrix again.
_ITERATIONS, _RHO = 10, 1.0
# OSQP's tolerance is this share of how far a link's targets moved since its last run.
_ACCURACY = 0.03
_SWEEPS, _LEAST_BETWEEN_SET_UPS = 3, 20


class OSQPAirtime(Airtime):
    """Before any trades, OSQP takes a few more iterations on step 2's QP from where it stopped.

    The QP has the schedules that were known at its set-up. Newer ones get their time by trades,
    and enter it as a constant supply, which needs no new factor. Of each link's rates it has those
    with the greatest targets: one more than were positive. If either has fallen behind, it is set
    up again once the pool has grown by a half, or the run by a third.
    """

    def __init__(self, region: Region, beta: Floats, allowed: Bools) -> None:
        super().__init__(region, beta, allowed)
        radios = (np.bincount(region.row_links, self._scheduled) > 0) & (region.capacities > 0)
        self._radios, self._entries = np.flatnonzero(radios), allowed[radios]
        self._rows = np.flatnonzero(radios[region.row_links] & np.isfinite(region.fixed))
        self._links = np.searchsorted(self._radios, region.row_links[self._rows])
        # OSQP sees rates times √beta, in units of the typical link's capacity.
        roots = np.sqrt(beta[radios])
        sizes = np.log(roots * region.capacities[radios])
        self._unit = math.exp(sizes.sum() / max(len(sizes), 1))
        self._scales, self._row_scales = roots / self._unit, roots[self._links] / self._unit
        self._program: QuadraticProgram | None = None
        self._set_up_at = 0

    def _improve(self, demand: Demand) -> None:
        if len(self._pool) and len(self._radios):
            self._approach(self._solve(demand), demand)
        self._trade(demand, _SWEEPS)

    def _admit(self, demand: Demand) -> None:
        """No schedule leaves between set-ups."""
        self._trade(demand, _SWEEPS)

    def _solve(self, demand: Demand) -> Floats:
        """OSQP's shares. Its duals become the ``demand``'s last prices."""
        pool, start = self._pool, None
        targets = demand.targets.take(self._radios, axis=0) * self._scales[:, None]
        if self._program is None or self._outgrown(demand):
            self._program, start = self._set_up(demand), self._start(targets)
        known, n_rows = pool.origins >= 0, len(self._rows)
        owners, shares = pool.channels[known], np.where(known, 0.0, pool.shares)
        times = group_sums(owners, pool.shares[known], len(self._region.channels))
        others = (self._region.fixed + pool.supply(shares))[self._rows] * self._row_scales
        step = math.sqrt(self._movement / len(self._radios)) / self._unit
        x, duals, _ = self._program.solve(
            np.concatenate([-targets[self._entries], np.zeros(len(owners))]),
            np.concatenate([np.full(n_rows, -np.inf), times]),
            np.concatenate([others, times]),
            max(_ACCURACY * step, ROUNDING),
            start,
            retry=False,
        )
        prices = np.maximum(duals[:n_rows], 0.0) * self._row_scales
        demand.before[self._rows] = prices * self._unit**2
        found = np.maximum(x[-len(owners) :], 0.0)
        factors = ratio(times, group_sums(owners, found, len(times)))[owners]
        shares[known] = np.where(factors > 0, found * factors, pool.shares[known])
        return shares

    def _approach(self, shares: Floats, demand: Demand) -> None:
        """Move towards these shares as far as that gains, as OSQP may have stopped short."""
        pool = self._pool
        own, change = pool.supply(pool.shares), pool.supply(shares - pool.shares)
        prices, after = (demand.prices(self._region.fixed + at) for at in (own, own + change))
        first, last, rounding = dot(prices, change), dot(after, change), ROUNDING * dot(prices, own)
        if first > rounding:
            part = 1.0 if last > -rounding else first / (first - last)
            pool.shares += part * (shares - pool.shares)

    def _outgrown(self, demand: Demand) -> bool:
        newcomers, waited = int((self._pool.origins < 0).sum()), self._slots - self._set_up_at
        grown = 3 * newcomers > len(self._pool) or 4 * waited > self._slots
        if waited < _LEAST_BETWEEN_SET_UPS or not grown:
            return False
        return newcomers > 0 or bool((self._positive(demand) & ~self._entries).any())

    def _positive(self, demand: Demand) -> Bools:
        return demand.targets[self._radios] > demand.dust

    def _set_up(self, demand: Demand) -> QuadraticProgram:
        pool, self._set_up_at = self._pool, self._slots
        self._entries = np.pad(self._positive(demand)[:, 1:], ((0, 0), (0, 1)), constant_values=1)
        pool.trim()
        pool.origins = np.arange(len(pool))
        shape = self._region.n_rows, len(pool)
        supply = sparse.csr_array((pool.rates, (pool.rows, pool.owners)), shape)[self._rows]
        supply = sparse.diags_array(self._row_scales) @ supply
        return sharing_program(self._entries, self._links, supply, pool.channels, _ITERATIONS, _RHO)

    def _start(self, targets: Floats) -> tuple[Floats, Floats]:
        """The last slot's answer and its duals, for a new set-up."""
        pool, prices = self._pool, self._prices * self._scheduled / self._unit**2
        duals = prices[self._rows] / self._row_scales
        excess = (targets - np.bincount(self._links, duals)[:, None])[self._entries]
        return sharing_start(excess, duals, pool.shares, pool.earnings(prices), pool.channels)
