"""Where column generation starts: a path for each flow, at a fair share of the rows on its way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import coarse
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, ratio

# Where rate has a cost, the guess moves by this factor while that pays, at most so many times.
_STRIDE, _STRIDES = 4.0, 40
# A cost's slope is read at no more than this share of its row's limit, where it may have a pole.
SAFE_USE = 0.9


class Guess(NamedTuple):
    """Paths and their rates, row prices, and a rate inside each flow's box to judge its size by."""

    paths: PathSet
    rates: Floats
    prices: Floats
    fair_rates: Floats


def first_guess(certifier: Certifier, pool: SchedulePool, active: Bools, listed: int) -> Guess:
    """A start for the ``active`` flows. An empty ``pool`` is filled, as its ``cover`` does."""
    model, region = certifier.model, pool.region
    floors, ceilings = coarse(certifier.floors), coarse(certifier.utility.upper)
    cheapest = certifier.router.cheapest(_lengths(model, region.capacities))
    empty = PathSet.empty(model.topology)
    paths = certifier.router.regrown(empty, np.zeros(0, bool), cheapest, active)[0]
    users = paths.use(region, np.ones(len(paths)))
    if not len(pool):
        pool.cover((users > 0) | (region.fixed < 0), listed)

    def level_for(rates: Floats) -> float:
        """The least u that carries these rates of the flows."""
        excess = paths.use(region, paths.per_path(rates)) - region.supply(pool.usage(), 0.0)
        return float(ratio(excess, region.growth(pool.usage())).max(initial=0.0))

    level = 1.0
    if stretching := model.stretching:
        level = min(max(level_for(floors) or 1.0, stretching.lower), stretching.upper)
    peaks = region.peaks(level)
    crowding = paths.maxima(region, ratio(users, peaks))
    extra = paths.flow_sums(1 / np.where(crowding > 0, crowding, 1.0))
    if model.level and model.demands is not None:
        demands = coarse(model.demands)
        fullest = ratio(paths.use(region, paths.per_path(demands)), peaks).max(initial=0.0)
        rewarded = certifier.utility.peaks > certifier.utility.lower
        held = demands * min(1 / (fullest or 1.0), model.level.upper or 1.0)
        extra = np.maximum(held, extra * (rewarded | (demands == 0)))
    if (model.costly or stretching) and ranks.anyone((ceilings > floors).any()):
        extra *= _paying_multiple(certifier, paths, pool, (floors, extra, ceilings))
        # A guess beyond what a flow's path can carry would make a poor unit for its rate.
        crowding = paths.maxima(region, ratio(region.peak_growth == 0, region.peaks(0.0)))
        extra = np.minimum(extra, paths.flow_sums(1 / np.maximum(crowding, 1e-300)))
    fair = np.minimum(floors + extra, ceilings)
    if stretching:
        pool.stretch_to(min(max(level_for(fair), stretching.lower), stretching.upper))

    rates, prices, costs = paths.per_path(fair), coarse(model.price_range[0]), model.charges
    if len(costs.rows):
        use = np.minimum(paths.use(region, rates)[costs.rows], SAFE_USE * costs.curves.upper)
        prices[costs.rows] = np.maximum(
            prices[costs.rows], coarse(-costs.curves.derivatives(use)[0])
        )
    if model.costly or model.level or not ranks.anyone(certifier.utility.table[:, 2:].any()):
        # An optimum of exactly 0 leaves no gap to close bit by bit. It is met here or never.
        certifier.offer_rates(paths, paths.per_path(floors), pool.usage())
        certifier.offer_quote(certifier.lagrangian.base)
    return Guess(paths, rates, prices, fair)


def _lengths(model: Model, capacities: Floats) -> Floats:
    """Link lengths that favour cheap links, and among those wide ones."""
    lengths = ratio(np.ones(len(capacities)), capacities)
    prices = coarse(model.region.link_prices(model.price_range[0]) + model.charges.tolls)
    if not prices.any():
        return lengths
    return prices + lengths * (1e-2 * prices.sum() / (lengths.sum() or 1.0))


def _paying_multiple(
    certifier: Certifier, paths: PathSet, pool: SchedulePool, box: tuple[Floats, Floats, Floats]
) -> float:
    """The multiple of the rates above the floors at which the objective is about greatest."""
    (floors, extra, ceilings), usage = box, pool.usage()

    def worth(multiple: float) -> float:
        rates = paths.per_path(np.minimum(floors + multiple * extra, ceilings))
        if certifier.lagrangian.greedy:  # on a ray, the search would never end
            certifier.offer_rates(paths, rates, usage)
        point = None if certifier.ray else certifier.repair.point(paths, rates, usage)
        return point.utility - 1e-9 * point.spending if point else -math.inf

    multiple, best = 1.0, worth(1.0)
    for stride in (1 / _STRIDE, _STRIDE):
        for _ in range(_STRIDES):
            if not (following := worth(multiple * stride)) > best + 1e-9 * abs(following):
                break
            multiple, best = multiple * stride, following
    return multiple if best > worth(0.0) else 1.0
