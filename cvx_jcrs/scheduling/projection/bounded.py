"""Algorithm 1's step 2 on radios, with bounded work in each slot.

For given time shares, step 2 is Algorithm 2 on the capacities that they give the links. So the
schedules and their shares carry over from slot to slot, and a slot only improves them a little.
Every slot's rates can be scheduled, and where the targets come to rest, the rates tend to their
exact projection.
"""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.projection.kept import KeptSchedules
from cvx_jcrs.scheduling.projection.trades import ROUNDING, Demand, trade
from cvx_jcrs.support.arrays import Bools, Floats
from cvx_jcrs.support.compiled import lean_kernel
from jcrs_oracles.runtime.deadline import check_time

# Trading ends when a sweep gains less than this share of how far the targets moved, so the shares
# become more accurate as the run settles.
_ACCURACY = 0.01
# Early slots matter little, so a slot may sweep only so many entries of schedules, and each later
# one a few more. Where the pool is larger, slots in which no oracle is asked save up for a sweep.
_MOST_SWEEPS, _FIRST_WORK, _WORK_GROWTH = 10, 2000, 3


class Airtime:
    """The radios' time shares, which follow the targets of a run of projections.

    They approach the shares under which Σ_l beta_l/2 ‖r_l − target_l‖² can be least.

    Parameters
    ----------
    beta : (L,) positive weights of the links.
    allowed : (L, D) where r may be positive.
    heuristics : as for `KeptSchedules`.
    """

    def __init__(
        self, region: Region, beta: Floats, allowed: Bools, heuristics: bool = True
    ) -> None:
        self._region, self._beta, self._allowed = region, beta, allowed
        self._pool = KeptSchedules(region, heuristics)
        self._scheduled = np.zeros(region.n_rows, dtype=bool)
        for channel in region.channels:
            self._scheduled[channel.rows] = True
        self._limits = np.where(self._scheduled, np.inf, region.fixed)
        self._caps = region.tightest(self._limits)
        self._supply, self._prices = np.zeros((2, region.n_rows))
        self._target = np.zeros(allowed.shape)
        self._slots, self._credit, self._movement = 0, 0, 0.0

    @property
    def usage(self) -> tuple[TimeShares, ...]:
        """For each channel, the schedules that give the last capacities."""
        return self._pool.usage()

    def resume(self, usage: tuple[TimeShares, ...]) -> None:
        """Before the first slot: start from these schedules of the region's oracles."""
        self._pool.fill(usage)

    def capacities(self, target: Floats) -> Floats:
        """(L,): what the links can carry, after one slot's work towards ``target`` (L, D)."""
        check_time()
        self._slots += 1
        self._credit += self._allowance
        if self._credit < len(self._pool.rows) and not self._pool.asks(self._slots):
            return self._region.tightest(self._supply)
        self._credit = 0
        self._movement, top = _follow(target, self._allowed, self._beta, self._target)
        if not math.isfinite(self._movement):
            raise ValueError("The rates to project are not finite; the iteration has diverged.")
        ranked, links = np.sort(self._target), self._region.row_links
        demand = Demand(links, ranked, self._beta, self._caps, self._prices.copy(), ROUNDING * top)
        self._improve(demand)
        if self._pool.extend(self._prices, self._slots):
            self._admit(demand)
        return self._region.tightest(self._supply)

    def multipliers(self, link_prices: Floats) -> Floats:
        """(R,): the prices at which the links' loads just fit the capacities, as prices of rows.

        What a link's price exceeds its radio's by is the price of its own least limit.
        """
        region, prices = self._region, np.where(self._scheduled, self._prices, 0.0)
        rest = np.maximum(link_prices - region.link_prices(prices), 0.0)
        limits = np.flatnonzero(
            (self._limits == self._caps[region.row_links]) & (self._limits < np.inf)
        )
        links, firsts = np.unique(region.row_links[limits], return_index=True)
        prices[limits[firsts]] = rest[links]
        return prices

    @property
    def _allowance(self) -> int:
        return _FIRST_WORK + _WORK_GROWTH * self._slots

    def _improve(self, demand: Demand) -> None:
        """Improve the shares, and bring the rows' supply and prices up to date."""
        self._trade(demand, _MOST_SWEEPS)

    def _admit(self, demand: Demand) -> None:
        """Give time to the schedules that have just joined."""
        self._pool.trim()
        self._trade(demand, _MOST_SWEEPS)

    def _trade(self, demand: Demand, most: int) -> None:
        pool, enough = self._pool, _ACCURACY * self._movement
        rows = self._region.fixed, self._supply, self._prices
        sweeps = min(max(self._allowance // (len(pool.rows) + 1), 1), most)
        trade(demand, pool.starts, pool.compressed, pool.shares, *rows, sweeps, enough)


@lean_kernel
def _follow(target: Floats, allowed: Bools, beta: Floats, kept: Floats) -> tuple[float, float]:
    """Keep the targets' positive part. Returns Σ beta ‖its change‖², and its greatest entry."""
    movement = top = 0.0
    for link in range(len(kept)):
        for d in range(kept.shape[1]):
            value = 0.0 if target[link, d] < 0.0 or not allowed[link, d] else target[link, d]
            movement += beta[link] * (value - kept[link, d]) ** 2
            kept[link, d], top = value, max(top, value)
    return movement, top
