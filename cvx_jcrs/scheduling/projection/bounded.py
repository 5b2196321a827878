"""Algorithm 1's step 2 on radios, with bounded work in each slot.

The schedules and their time shares carry over from slot to slot. A slot improves the shares a
little, asks each oracle for one more schedule, and then projects each link's rates exactly onto
the capacity that the shares give it. So every slot's rates can be scheduled, and where the
targets come to rest, the rates tend to their exact projection.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.projection.base import Projection
from cvx_jcrs.scheduling.projection.kept import KeptSchedules
from cvx_jcrs.scheduling.projection.trades import ROUNDING, Demand, trade
from cvx_jcrs.support.arrays import Bools, Floats, dot
from jcrs_oracles.runtime.deadline import check_time

# Trading ends after so many sweeps, or when one gains less than this share of the last slot's
# movement. So the shares become more accurate as the rates settle.
_SWEEPS, _ACCURACY = 10, 0.01


class BoundedProjection(Projection):
    """Improves the shares by compiled trades. ``heuristics`` is as for `KeptSchedules`."""

    def __init__(
        self,
        region: Region,
        beta: Floats,
        n_destinations: int,
        allowed: Bools | None = None,
        heuristics: bool = True,
    ) -> None:
        super().__init__(region, beta, n_destinations, allowed)
        self._pool = KeptSchedules(region, heuristics)
        limits = np.where(self._scheduled, np.inf, region.fixed)
        caps, cap_rows = region.tightest(limits), self._tightest_rows(limits)
        self._capped = np.flatnonzero(caps < np.inf)
        self._cap_rows, self._caps = cap_rows[self._capped], caps[region.row_links]
        self._rates = np.zeros(self._allowed.shape)
        # Σ beta ‖r − r before‖² in the last slot.
        self._movement = 0.0

    @property
    def usage(self) -> tuple[TimeShares, ...]:
        return self._pool.usage()

    def resume(self, usage: tuple[TimeShares, ...]) -> None:
        self._pool.resume(usage)

    def _project(self, target: Floats) -> tuple[Floats, Floats]:
        check_time()
        region, links = self.region, self.region.row_links
        ranked = -np.sort(-target, axis=1)
        dust = ROUNDING * float(ranked.max(initial=0.0))
        demand = Demand(ranked[links], self._beta[links], self._caps, self.multipliers.copy(), dust)
        supply = self._share_out(target, demand)

        capacities, uncapped = region.tightest(supply), np.full(region.n_links, np.inf)
        prices = Demand(ranked, self._beta, uncapped, uncapped, 0.0).prices(capacities)
        rates = np.maximum(target - (prices / self._beta)[:, None], 0.0)
        # What a link's price exceeds its radio's by is the price of its own capacity.
        self.multipliers = np.where(self._scheduled, demand.prices(supply), 0.0)
        rest = prices - region.link_prices(self.multipliers)
        self.multipliers[self._cap_rows] = np.maximum(rest[self._capped], 0.0)
        self._movement = float(dot(self._beta, np.square(rates - self._rates).sum(axis=1)))
        self._rates = rates
        return rates, capacities

    def _share_out(self, target: Floats, demand: Demand) -> Floats:
        """Improve the schedules and their shares, and return each row's supply."""
        self._pool.trim()
        self._pool.extend(demand.prices(self._trade(demand, _SWEEPS)))
        return self._trade(demand, _SWEEPS)

    def _trade(self, demand: Demand, sweeps: int) -> Floats:
        pool, enough = self._pool, _ACCURACY * self._movement
        trade(demand, pool.starts, pool.compressed, pool.shares, self._supply(), sweeps, enough)
        return self._supply()

    def _supply(self) -> Floats:
        return self.region.fixed + self._pool.supply(self._pool.shares)
