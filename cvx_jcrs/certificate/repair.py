"""The certificate's lower bound: turning path rates that nearly fit into a point that does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cvx_jcrs.certificate.floors import crowding, place_floors, scaled_to
from cvx_jcrs.core.model import Level, Model
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.routing.block import Block
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, clipped, dot, ratio

# A row whose cost is infinite at its limit is kept this share below it.
_CLEARANCE = 1e-9
# Near such a pole, use·cost′ dwarfs the cost. The gap's divisor counts at most this many costs.
_MOST_COSTS = 10.0


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible point, and the whole objective there as ``utility``.

    Attributes
    ----------
    spending : the gap's divisor without the rows that have a cost.
    cost_use, cost_slopes : what each of those rows uses, and its marginal cost.
    """

    paths: PathSet
    path_rates: Floats
    usage: tuple[TimeShares, ...]
    rates: Floats
    level: float | None
    utility: float
    spending: float
    cost_use: Floats
    cost_slopes: Floats


class Repair:
    """Makes feasible points of one model, whose flows' boxes are those of ``utility``.

    Attributes
    ----------
    floors : (F,) what each flow must send, by its box or by the least t.
    floored : whether any is above 0.
    poles : the rows whose cost is infinite at their limit.
    """

    def __init__(self, model: Model, utility: Utility) -> None:
        self._model, self._utility = model, utility
        self.floors = utility.lower
        ceilings = utility.peaks
        if model.level and model.demands is not None:
            self.floors = np.maximum(utility.lower, model.level.lower * model.demands)
            self._peaks, ceilings = ceilings, np.where(model.demands > 0, utility.upper, ceilings)
        self.floored = ranks.anyone(self.floors.any())
        headroom = np.maximum(ceilings - self.floors, 0.0)
        self._elastic = ranks.anyone(headroom.any())
        self._headroom = headroom if np.isfinite(headroom).any() else None
        rows, curves = model.charges.rows, model.charges.curves
        self._steep = curves.upper < np.inf
        if len(rows):
            inner = curves.derivatives(curves.upper * (1 - 1e-6))[0]
            self._steep &= curves.derivatives(curves.upper * (1 - _CLEARANCE))[0] < 100 * inner
            self._steep &= inner < 0
        self.poles = rows[self._steep]

    def point(
        self,
        paths: PathSet,
        rates: Floats,
        usage: tuple[TimeShares, ...],
        level: float | None = None,
    ) -> Point | None:
        """A feasible point near these path rates, or None if the floors could not be made to fit.

        Each flow's floor is rigid: it can move among the flow's paths but not shrink. The rest is
        elastic, and is scaled to suit the rows. ``level`` is the u to fit it to, if one is known.
        """
        model, region, stretching = self._model, self._model.region, self._model.stretching
        supply = most = region.supply(usage, 0.0)
        if len(self.poles):
            supply[self.poles] *= 1 - _CLEARANCE
        if stretching:
            growth = region.growth(usage)
            most = supply + growth * np.where(growth > 0, stretching.upper, 0.0)
            if (most < 0).any():
                return None
        rigid, taken = None, np.zeros(len(supply))
        if self.floored:
            if (rigid := scaled_to(paths, rates, self.floors)) is None:
                return None
            rates = np.maximum(rates - rigid, 0.0) if self._elastic else rates
            if (placed := place_floors(paths, region, rigid, self.floors, most)) is None:
                return None
            rigid, taken = placed
        if stretching:
            wanted = taken + paths.use(region, rates) if level is None and self._elastic else taken
            least = max(_least_level(stretching, wanted, supply, growth), level or 0.0)
            room = supply + min(least, stretching.upper) * growth - taken
        else:
            room = supply - taken
        if self.floored or stretching:
            room[room < 1e-14 * taken] = 0.0
        # More is better only where it is free, and where no flow may be held beyond its peak.
        free = not model.costly and model.demands is None and (level is not None or not stretching)
        if self._elastic:
            rates = self._fit(paths, rates, room, free)
            rates = rates if rigid is None else rigid + rates
        else:
            rates = np.zeros(len(paths)) if rigid is None else rigid
        level = None
        if model.level and model.demands is not None:
            rates, level = self._levelled(paths, rates, model.level, model.demands)
        elif stretching:
            use = paths.use(region, rates) if self._elastic else taken
            level = _least_level(stretching, use, supply, growth)
        return self._valued(paths, rates, usage, level)

    def _fit(self, paths: PathSet, rates: Floats, room: Floats, free: bool) -> Floats:
        """Scale each path down to suit the tightest row on its way, or if ``free`` also up."""
        region, fitted = self._model.region, np.empty(len(rates))

        def scaled(maxima: Callable[[Block], Floats], rates: Floats, block: Block) -> Floats:
            fullness = maxima(block)
            fullness = fullness + (fullness <= 1e-200) if free else np.maximum(fullness, 1.0)
            own = np.divide(rates[block.span], fullness, out=fitted[block.span])
            if self._headroom is not None:
                with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                    allowed = self._headroom[block.flows] / block.flow_sums(own)
                own *= block.per_path(np.fmin(allowed, 1.0))
            return own

        maxima = paths.maximizer(region, crowding(paths.use(region, rates), room))
        if free:  # a second pass hands back what the first one freed on a path's other rows
            use = paths.use_by(region, partial(scaled, maxima, rates))
            maxima, rates = paths.maximizer(region, crowding(use, room)), fitted
        paths.each(partial(scaled, maxima, rates))
        return fitted

    def _levelled(
        self, paths: PathSet, rates: Floats, level: Level, demands: Floats
    ) -> tuple[Floats, float]:
        """The t that all flows reach, and the rates less what neither t nor a utility rewards."""
        totals, held = paths.flow_sums(rates), demands > 0
        t = ranks.least(float((totals[held] / demands[held]).min(initial=level.upper)))
        t = max(t, level.lower) if t < np.inf else level.lower
        kept = np.maximum(np.maximum(t * demands, self.floors), self._peaks)
        return rates * paths.per_path(np.minimum(ratio(kept, totals), 1.0)), t

    def _valued(
        self, paths: PathSet, path_rates: Floats, usage: tuple[TimeShares, ...], level: float | None
    ) -> Point:
        model, none = self._model, np.zeros(0)
        floors, ceilings = self.floors, self._utility.upper
        rates = paths.by_flow(
            lambda b: clipped(b.flow_sums(path_rates[b.span]), floors[b.flows], ceilings[b.flows])
        )
        utility, spending = ranks.totals(*self._utility.totals(rates))
        if model.level and level is not None:
            worth = model.level.weight * level
            utility, spending = utility + (-worth if model.stretching else worth), spending + worth
        point = Point(paths, path_rates, usage, rates, level, utility, spending, none, none)
        if not (model.costly or model.costs):
            return point
        costs, loads = model.charges, paths.loads(path_rates)
        own_tolls = ranks.total(dot(paths.tolls, path_rates[: len(paths.tolls)]))
        tolls = float(dot(costs.tolls, loads) + own_tolls)
        use = np.minimum(model.region.use(loads, rates)[costs.rows], costs.curves.upper)
        values, slopes = costs.curves.values(use), -costs.curves.derivatives(use)[0]
        if self._steep.any():
            mean_slopes = ratio(costs.curves.values(0.0) - values, use)
            slopes = np.where(self._steep, np.minimum(slopes, _MOST_COSTS * mean_slopes), slopes)
        utility += float(values.sum()) + costs.curves.constant - tolls
        slopes = np.maximum(slopes, 0.0)
        return replace(
            point, utility=utility, spending=spending + tolls, cost_use=use, cost_slopes=slopes
        )


def _least_level(level: Level, use: Floats, supply: Floats, growth: Floats) -> float:
    return min(float(ratio(use - supply, growth).max(initial=level.lower)), level.upper)
