"""Column generation: the paths and schedules in play, with their rates, shares and prices."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cvx_jcrs.certificate.bound import Quote
from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.model import Routes
from cvx_jcrs.core.scaling import Scaled, coarse
from cvx_jcrs.routing.block import Block
from cvx_jcrs.routing.cheapest import Cheapest
from cvx_jcrs.routing.given import Menu
from cvx_jcrs.routing.paths import PathSet, inherited
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.start import first_guess
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints, clipped, dot, ratio, relative
from jcrs_oracles.fixed_rate import can_hurry
from jcrs_oracles.runtime.deadline import time_limit

# The share of the gap that the bound may lose to `Columns._padding`.
_PADDING = 0.4
# Idle rounds are counted in one byte per path.
LONGEST_PATIENCE = 100
# Heuristics find most schedules. Exact oracles, which alone give a bound, run at least this often.
EXACT_EVERY = 10


class Columns:
    """A restricted problem and a point in it, on data rounded by `coarse`.

    Attributes
    ----------
    paths, rates : the paths in play and their rates.
    origins : each path's index before the last `generate`, or −1 if it is new. It may be emptied.
    pool : the schedules in play and their time shares, and with them the level u.
    prices : one for each row of the region, within the model's `price_range` to ten digits.
    warm : whether they came from an earlier run.
    fair_rates : (F,) a first guess at each flow's rate, inside its box.
    """

    def __init__(
        self,
        scaled: Scaled,
        certifier: Certifier,
        previous: Columns | None = None,
        listed: int = 0,
    ) -> None:
        """Start from ``previous`` if it fits. Channels of at most ``listed`` schedules get all."""
        self._scaled, self._certifier = scaled, certifier
        model = scaled.model
        self._active = ~certifier.stranded & (certifier.utility.upper > 0)
        self.pool = SchedulePool(model.region.rounded(coarse), model.stretching is not None)
        # Padding cannot go on a row with no limit. On rows that u stretches, it takes from the
        # rest, and a flow that is then too cheap may want an infinite rate.
        greedy = certifier.lagrangian.greedy
        self._bare = np.flatnonzero(
            np.isinf(model.region.fixed) | greedy & (model.region.peak_growth > 0)
        )
        self._tolls = coarse(model.charges.tolls)
        self._measured: tuple[Floats, ...] = ()
        self._fading, self._last_point = 1.0, certifier.point
        self._all_steep = ranks.everyone(certifier.utility.steep.all())
        self.warm: bool = ranks.everyone(previous is not None and previous._fits(scaled))
        if previous is not None and self.warm:
            self.pool.adopt(previous.pool)
        guess = first_guess(certifier, self.pool, self._active, listed)
        self.paths, self.rates, self.prices, self.fair_rates = guess
        self.origins: Ints = np.arange(0)
        self._idle: Ints = np.zeros(len(self.paths), dtype=np.int8)
        if previous is not None and self.warm:
            self._resume(previous)
        if certifier.point is None:
            certifier.first_guess = self.paths, self.rates, self.pool.usage()

    def _resume(self, previous: Columns) -> None:
        old, new, router = previous._scaled, self._scaled, self._certifier.router
        self.paths, self._idle = previous.paths, previous._idle
        if isinstance(router, Menu):  # the routes may have new weights and tolls
            self.paths = router.paths(previous.paths.routes)
        self.rates = coarse(previous.rates * (old.rate_unit / new.rate_unit))
        prices = coarse(previous.prices * (old.row_price_units / new.row_price_units))
        self.prices = clipped(prices, *new.model.price_range)
        if level := new.model.stretching:
            earlier = coarse(previous.pool.shares[-1:] * (old.level_unit / new.level_unit))[0]
            self.pool.stretch_to(min(max(earlier, level.lower), level.upper))
        self._reroute()

    def _reroute(self) -> None:
        """Move what went over links that have closed to the cheapest paths, and add new flows."""
        paths, region, certifier = self.paths, self.pool.region, self._certifier
        kept = (paths.bottlenecks(region.capacities) > 0) & self._active[paths.flows]
        lost = paths.flow_sums(self.rates * ~kept)
        lost = np.where(self._active & (paths.counts == 0), self.fair_rates, lost)
        wanted = self._active & ((lost > 0) | (paths.flow_sums(kept.astype(float)) == 0))
        if ranks.everyone(kept.all() and not wanted.any()):
            return
        self.prices = np.where(region.peaks(1.0) > 0, self.prices, 0.0)
        crowding = ratio(np.ones(region.n_rows), region.peaks(1.0))
        padding = crowding * (1e-2 * (self.prices.sum() or 1.0) / (crowding.sum() or 1.0))
        cheapest = certifier.cheapest(self.prices + padding)[0]
        self._renew_paths(kept, cheapest, wanted)
        prices = self.paths.prices(region, self.prices + padding, self._tolls)
        best = prices == self.paths.per_path(self.paths.flow_minima(prices))
        self.rates += best * self.paths.per_path(ratio(lost, self.paths.flow_sums(best * 1.0)))

    def copy(self, rounded: bool) -> Columns:
        """Columns that another method can go on with, on the data as given unless ``rounded``."""
        twin, model = copy.copy(self), self._scaled.model
        stretching, rounding = model.stretching is not None, coarse if rounded else np.copy
        twin.pool = SchedulePool(model.region.rounded(rounding), stretching, rounding)
        twin.pool.adopt(self.pool)
        twin.pool.searches = self.pool.searches
        return twin

    def seen_by(self, scaled: Scaled, prices: Floats, pool: SchedulePool | None = None) -> Columns:
        """A warm start for a model with these flows and links but other rows, at their prices."""
        twin, model = copy.copy(self), scaled.model
        if pool is None:
            pool = SchedulePool(model.region, model.stretching is not None)
            pool.cover(np.zeros(0, bool))
        if self.pool.level is not None:
            pool.stretch_to(self.pool.level)
        twin._scaled, twin.prices, twin.pool = scaled, prices, pool
        return twin

    @property
    def entries(self) -> int:
        """How many links the paths of all ranks have together."""
        paths = self.paths
        if self._scaled.model.routes:  # given routes share no hops
            return ranks.count(len(paths.links) - paths.topology.n_destinations)
        return int(paths.loads(np.ones(len(paths))).sum())

    def path_prices(self, prices: Floats) -> Floats:
        """What a unit of rate on each path costs at these row prices, tolls included."""
        return self.paths.by_path(self.pricer(prices))

    def pricer(self, prices: Floats) -> Callable[[Block], Floats]:
        """The function that gives one block's `path_prices`."""
        return self.paths.pricer(self.pool.region, prices, self._tolls)

    def move_to(self, paths: PathSet, rates: Floats, prices: Floats) -> None:
        """Start afresh from these paths, their rates and row prices."""
        self.paths.shrink()
        self.paths, self.rates, self.prices = paths, rates, prices
        self._idle = np.zeros(len(paths), dtype=np.int8)

    def residuals(self, earlier_prices: Floats) -> tuple[float, float]:
        """The relative overload of the rows, and the relative change of their prices."""
        loads, supply = self.use_and_supply()
        overload = np.maximum(loads - supply, 0.0)
        return relative(overload, loads), relative(self.prices - earlier_prices, self.prices)

    def generate(
        self,
        tol: float,
        exact: bool,
        path_patience: int,
        patience: int | None,
        padded: Floats | None = None,
        lazy: bool = False,
    ) -> bool:
        """Offer the certifier a bound, renew the columns, and say whether any are new.

        Unless ``exact``, the oracles' exact solvers run only if their heuristics find nothing or
        the gap seems closed. A column is dropped once it has been idle for its patience.
        ``padded`` are prices to search at, from a method that gives free rows a price itself.
        If ``lazy``, a bound is offered only where an exact oracle runs in any case.
        """
        certifier = self._certifier
        prices = self.prices + self._padding(tol) if padded is None else padded
        prices = clipped(prices, *certifier.model.price_range)
        cheapest, costs = certifier.cheapest(prices)
        earned, grew = self.pool.renew(prices, exact=False, patience=patience)
        wireless = self.pool.region.wireless
        if wireless and grew and not (exact or lazy):
            exact = certifier.gap_at(Quote(prices, costs, earned)) <= tol
        if wireless and not grew:
            certifier.work.advance()
        exact &= certifier.work.ready
        if exact or not (grew if wireless else lazy):
            try:
                earned, more = self.pool.renew(prices, exact=True, work=certifier.work)
            except KeyboardInterrupt:
                # This may have been the first search for a bound, and a cheap one beats none.
                if all(can_hurry(channel.oracle) for channel in self.pool.region.channels):
                    with time_limit(0):
                        certifier.offer_quote(certifier.quote(prices))
                raise
            certifier.offer_quote(Quote(prices, costs, earned))
            grew |= more
        # Users expect a price of exactly 0 on a link that has capacity to spare. And where flows
        # can stand at a corner, the padding may be all that keeps the gap open.
        worth_trying = not (wireless or lazy or self._all_steep)
        if certifier.within(tol + 2 * self._share_of_gap(prices) if worth_trying else tol):
            certifier.offer_quote(certifier.quote(self.prices), preferred_within=tol)
        if certifier.within(tol):
            return grew
        grew = self._regrow(cheapest, costs, path_patience) or grew
        if padded is None and self._sparse:
            grew |= self._add_detours(prices)
        return grew

    @cached_property
    def _sparse(self) -> bool:
        """Whether a few flows will spread over many paths each, at one a round if left to that."""
        model = self._certifier.model
        plain = not (model.routes or model.costly or model.region.wireless)
        return plain and self._all_steep and self._certifier.n_flows < model.region.n_rows

    def _add_detours(self, prices: Floats) -> bool:
        """Search again with more padding on the new paths' rows, and say if that found others."""
        certifier, paths = self._certifier, self.paths
        taken = paths.use(self.pool.region, (self.origins < 0).astype(float))
        cheapest = certifier.cheapest(prices + (prices - self.prices) * taken)[0]
        origins = self._renew_paths(np.ones(len(paths), bool), cheapest, self._active)
        self.origins = inherited(self.origins + 1, origins) - 1
        return ranks.anyone(len(self.paths) > len(paths))

    def _regrow(self, cheapest: Cheapest, costs: Floats, patience: int) -> bool:
        """Drop idle paths, add the cheapest at their ``costs``, and say whether any are new."""
        idle, kept = np.empty_like(self._idle), np.empty(len(self.paths), bool)
        steep, prices = self._certifier.utility.steep, self.pricer(self.prices)
        wanted = self._active.copy()

        def choose(block: Block) -> None:
            flows, span = block.flows, block.span
            np.multiply(self._idle[span] + 1, self.rates[span] <= 0, out=idle[span])
            np.less_equal(idle[span], patience, out=kept[span])
            if not self._all_steep:
                # A new path must beat a flow's own in spite of the padding, or ties would breed.
                own = prices(block)
                own[(~kept[span]).nonzero()] = np.inf
                wanted[flows] &= steep[flows] | (costs[flows] < block.flow_minima(own))

        self.paths.each(choose)
        self._idle = idle
        self.origins = self._renew_paths(kept, cheapest, wanted)
        return ranks.anyone(self.origins.min(initial=0) < 0)

    def _renew_paths(self, kept: Bools, cheapest: Cheapest, wanted: Bools) -> Ints:
        """Regrow the paths, with their rates and idle counts, and return their old indices."""
        old, self._measured = self.paths, ()
        self.paths, origins = self._certifier.router.regrown(old, kept, cheapest, wanted)
        old.shrink()
        self.rates, self._idle = inherited(self.rates, origins), inherited(self._idle, origins)
        return origins

    def _share_of_gap(self, padded: Floats) -> float:
        """The most that the padding in these prices can add to the gap."""
        region, spending = self.pool.region, self._certifier.spending
        standing, growing = region.income(padded - self.prices, np.zeros(0))
        return (standing + growing * (self.pool.level or 0.0)) / spending if spending else 0.0

    def _padding(self, tol: float) -> Floats:
        """Small extra prices, which steer new paths over the free links that have most room."""
        certifier, (loads, supply) = self._certifier, self.use_and_supply()
        if certifier.point and not certifier.spending:  # only an exact bound can close this gap
            return np.zeros(len(loads))
        capacities = self.pool.region.peaks(self.pool.level or 0.0)
        if len(self._bare):
            supply = supply.copy()
            supply[self._bare] = capacities[self._bare] = 0.0
        shape = ratio(np.sign(capacities), np.maximum(supply - loads, 0.0) + capacities / 2)
        if certifier.n_flows >= len(loads) and not certifier.model.costly:
            shape = np.sqrt(shape)  # many flows fill wide rows too, so going far round gains less
        point, level = certifier.point, min(certifier.gap, 1.0)
        spending, earned = certifier.spending, dot(self.prices, np.maximum(supply, 0.0))
        if certifier.repair.floored or certifier.model.costly or certifier.model.level:
            # Rows can then earn far more than the gap's divisor. And while floors do not fit, the
            # gap cannot fall, so the padding must fade or it would hide the paths that they need.
            self._fading = self._fading / 2 if point is self._last_point else 1.0
            self._last_point, level, spending = point, level * self._fading, spending or earned
        else:
            spending = max(spending, earned)
        budget = _PADDING * max(tol if point else 0.0, level, 1e-13) * (spending or 1.0)
        # A power of two, so that the last bits of the gap do not reach the iterates.
        return shape * 2.0 ** np.floor(np.log2(budget / (dot(shape, capacities) or 1.0)) - 1e-3)

    def use_and_supply(self) -> tuple[Floats, Floats]:
        """What each row uses and has. The arrays are kept for the next call, so only read them."""
        region, shares, known = self.pool.region, self.pool.shares, self._measured
        if not (known and known[0] is self.rates and known[1] is shares):
            use, supply = (
                self.paths.use(region, self.rates),
                region.fixed + self.pool.supply(shares),
            )
            self._measured = known = self.rates, shares, use, supply
        return known[2], known[3]

    def _fits(self, scaled: Scaled) -> bool:
        """Whether these paths and schedules serve another model."""
        old, new = self._scaled.model, scaled.model
        if not (old.topology.same_as(new.topology) and _same_routes(old.routes, new.routes)):
            return False
        same_level = (old.stretching is None) == (new.stretching is None)
        return same_level and old.region.same_channels(new.region)


def _same_routes(a: Routes | None, b: Routes | None) -> bool:
    """Whether both have the same links on the same routes, or both take any path."""
    if a is None or b is None:
        return a is b
    pairs = (a.flows, b.flows), (a.uses.indptr, b.uses.indptr), (a.uses.indices, b.uses.indices)
    return all(np.array_equal(*pair) for pair in pairs)
