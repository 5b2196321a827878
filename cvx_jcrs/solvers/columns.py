"""Column generation: the paths and schedules in play, with their rates, shares and prices."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.certificate.bound import dual_bound
from cvx_jcrs.certificate.certifier import Certifier, Quote
from cvx_jcrs.core.scaling import Scaled, coarse
from cvx_jcrs.routing.paths import PathSet, inherited
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.support.arrays import Floats, Ints, dot, relative
from jcrs_oracles.fixed_rate import can_hurry
from jcrs_oracles.runtime.deadline import time_limit

# The share of the gap that the bound may lose to `Columns._padding`.
_PADDING = 0.4
# Idle rounds are counted in one byte per path.
LONGEST_PATIENCE = 100


class Columns:
    """A restricted problem and a point in it, on data rounded by `coarse`.

    Attributes
    ----------
    paths, rates : the paths in play and their rates.
    origins : each path's index before the last `generate`, or −1 if it is new.
    pool : the schedules in play and their time shares.
    prices : one for each row of the region.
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
        net, region = scaled.model.topology, scaled.model.region.rounded(coarse)
        lower, upper = coarse(certifier.utility.lower), coarse(certifier.utility.upper)
        self._active = ~certifier.stranded & (upper > 0)
        lengths = 1 / np.where(region.capacities > 0, region.capacities, np.inf)
        trees = certifier.router.trees(lengths)
        self.paths, self.origins = PathSet.empty(net).regrown(
            np.zeros(0, bool), trees, self._active
        )
        crowding = self.paths.loads(np.ones(len(self.paths))) * lengths
        fair = self.paths.flow_sums(1 / self.paths.maxima_along(crowding))
        self.fair_rates = np.minimum(lower + fair, upper)
        self.rates = self.fair_rates[self.paths.flows]
        self.prices = np.zeros(region.n_rows)
        self.pool = SchedulePool(region)
        self._idle: Ints = np.zeros(len(self.paths), dtype=np.int8)
        self._fading, self._last_point = 1.0, certifier.point
        self.warm: bool = previous is not None and previous._fits(scaled, self)
        if previous is not None and self.warm:
            old = previous._scaled
            self.paths, self._idle = previous.paths, previous._idle
            self.rates = coarse(previous.rates * (old.rate_unit / scaled.rate_unit))
            self.prices = coarse(previous.prices * (old.price_unit / scaled.price_unit))
            self.pool.adopt(previous.pool)
        else:
            self.pool.cover(crowding[region.row_links] > 0, listed)
        certifier.first_guess = self.paths, self.rates, self.pool.usage()

    def residuals(self, earlier_prices: Floats) -> tuple[float, float]:
        """The relative overload of the rows, and the relative change of their prices."""
        loads, supply = self._loads_and_supply()
        overload = np.maximum(loads - supply, 0.0)
        return relative(overload, loads), relative(self.prices - earlier_prices, self.prices)

    def generate(self, tol: float, exact: bool, path_patience: int, patience: int) -> bool:
        """Offer the certifier a bound, renew the columns, and say whether any are new.

        Unless ``exact``, the oracles' exact solvers run only if their heuristics find nothing or
        the gap seems closed. A column is dropped once it has been idle for its patience.
        """
        certifier = self._certifier
        prices = self.prices + self._padding(tol)
        trees, costs = certifier.trees(prices)
        wired = float(dot(prices, certifier.model.region.fixed))
        earned, grew = self.pool.renew(prices, exact=False, patience=patience)
        if self.pool.region.wireless and grew and not exact:
            exact = certifier.gap_to(dual_bound(certifier.utility, costs, wired + earned)[0]) <= tol
        if exact or not grew:
            try:
                earned, more = self.pool.renew(prices, exact=True)
            except KeyboardInterrupt:
                # This may have been the first search for a bound, and a cheap one beats none.
                if all(can_hurry(channel.oracle) for channel in self.pool.region.channels):
                    with time_limit(0):
                        certifier.offer_quote(certifier.quote(prices))
                raise
            certifier.offer_quote(Quote(prices, costs, wired + earned))
            grew |= more
        if certifier.within(tol):
            # Users expect a price of exactly 0 on a link that has capacity to spare.
            certifier.offer_quote(certifier.quote(self.prices), preferred_within=tol)
            return grew
        self._idle = np.where(self.rates > 0, 0, self._idle + 1)
        kept = self._idle <= path_patience
        self.paths, self.origins = self.paths.regrown(kept, trees, self._active)
        self.rates, self._idle = (inherited(a, self.origins) for a in (self.rates, self._idle))
        return grew or bool((self.origins < 0).any())

    def _padding(self, tol: float) -> Floats:
        """Small extra prices, which steer new paths over the free links that have most room."""
        loads, supply = self._loads_and_supply()
        capacities = self.pool.region.capacities[self.pool.region.row_links]
        room = np.maximum(supply - loads, 0.0) + capacities / 2
        shape = 1 / np.where(capacities > 0, room, np.inf)
        point, level = self._certifier.point, min(self._certifier.gap, 1.0)
        spending, earned = point.spending if point else 0.0, dot(self.prices, supply)
        if self._certifier.utility.lower.any():
            # Floors can earn links far more than the gap's divisor. And while they do not fit, the
            # gap cannot fall, so the padding must fade or it would hide the paths that they need.
            self._fading = self._fading / 2 if point is self._last_point else 1.0
            self._last_point, level, spending = point, level * self._fading, spending or earned
        else:
            spending = max(spending, earned)
        budget = _PADDING * max(tol if point else 0.0, level, 1e-13) * (spending or 1.0)
        # A power of two, so that the last bits of the gap do not reach the iterates.
        return shape * 2.0 ** np.floor(np.log2(budget / (dot(shape, capacities) or 1.0)) - 1e-3)

    def _loads_and_supply(self) -> tuple[Floats, Floats]:
        region = self.pool.region
        loads = self.paths.loads(self.rates)[region.row_links]
        return loads, region.fixed + self.pool.supply(self.pool.shares)

    def _fits(self, scaled: Scaled, fresh: Columns) -> bool:
        """Whether these paths and schedules serve another model."""
        old, new = self._scaled.model, scaled.model
        return (
            old.topology.same_as(new.topology)
            and old.region.same_channels(new.region)
            and np.array_equal(self._active, fresh._active)
            and bool(np.isfinite(self.paths.sums_along(_blocked(new.region.capacities))).all())
        )


def _blocked(capacities: Floats) -> Floats:
    return np.where(capacities > 0, 0.0, np.inf)
