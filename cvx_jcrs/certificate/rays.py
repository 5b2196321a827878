"""Directions in which a feasible point can move for ever, with an objective that rises for ever."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.cheapest import Cheapest, Router
from cvx_jcrs.routing.given import Menu, router_for
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints, dot, ratio

# A gain below this share of its terms may be rounding error.
_CLEAR = 1e-12


class Direction(NamedTuple):
    """How fast each path's rate, and the level, grow along a ray."""

    paths: PathSet
    path_rates: Floats
    level: float


def free_ray(model: Model, router: Router | Menu) -> Direction | None:
    """A ray on paths that no row limits: that of one flow, or else that of all the demands of t."""
    if (found := _free_paths(model, router)) is None:
        return None
    utility, (cheapest, gains) = model.utility, found
    growing = (gains > 0) | ((gains == 0) & utility.boundless)
    first = (np.cumsum(growing) == 1) & growing & ranks.first_with(growing.any())
    rates, level = first * 1.0, 0.0
    if not ranks.anyone(growing.any()):
        gain = _level_gain(model, gains)
        if model.demands is None or gain < 0:
            return None
        if gain == 0 and not ranks.anyone(utility.boundless[model.demands > 0].any()):
            return None
        rates, level = model.demands, 1.0
    empty = PathSet.empty(model.topology)
    paths = router.regrown(empty, np.zeros(0, bool), cheapest, rates > 0)[0]
    return Direction(paths, paths.per_path(rates), level)


def stretched_ray(model: Model, point: Point) -> Direction | None:
    """The part of a point that could grow with u for ever, if it earns more than u costs."""
    level, region, paths = model.stretching, model.region, point.paths
    if level is None or level.upper < math.inf:
        return None
    growth = region.growth(point.usage)
    most = np.where(growth > 0, 0.0, model.price_range[1])
    gains = paths.per_path(_final_slopes(model)) - paths.prices(region, most, model.charges.tolls)
    rates = np.where(gains > 0, point.path_rates, 0.0)
    needed = float(ratio(paths.use(region, rates), growth).max(initial=0.0))
    gain = ranks.total(dot(rates, np.maximum(gains, 0.0)))
    if gain <= level.weight * needed * (1 + 1e3 * _CLEAR):
        return None
    fastest = ranks.greatest(rates.max(initial=0.0))
    return Direction(paths, rates / fastest, needed / fastest)


def unattained(model: Model) -> Ints:
    """The flows whose utility is bounded, but comes nearest its supremum at an infinite rate.

    −1/x on a path that no row limits is one. Such a model has no optimum to find.
    """
    if model.routes is None and (model.region.capacities < np.inf).all():
        return np.arange(0)
    scaled = Scaled.of(model)
    utility = scaled.model.utility
    if (found := _free_paths(scaled.model, router_for(scaled.model))) is None:
        return np.arange(0)
    level = (found[1] == 0) & ~utility.boundless
    rates = utility.best_rates(np.where(level, utility.final_slopes, 0.0), stiffness=0.0)
    return np.sort(scaled.order[level & (rates == np.inf)])


def _free_paths(model: Model, router: Router | Menu) -> tuple[Cheapest, Floats] | None:
    """The paths that are cheapest at an endless rate, and what each flow then gains by a unit."""
    region, most, slopes = model.region, model.price_range[1], _final_slopes(model)
    link_prices = region.link_prices(most) + model.charges.tolls
    net = model.topology
    linkless = model.routes is not None or (net.sources == net.sinks[net.columns]).any()
    if not (ranks.anyone(linkless) or (link_prices < np.inf).any()):
        return None
    cheapest = router.cheapest(link_prices)
    costs = cheapest.costs + region.flow_prices(most, net.n_flows)
    gains = slopes - costs
    return cheapest, np.where(abs(gains) < _CLEAR * costs, 0.0, gains)


def _final_slopes(model: Model) -> Floats:
    return np.where(np.isinf(model.utility.upper), model.utility.final_slopes, -np.inf)


def _level_gain(model: Model, gains: Floats) -> float:
    """What one more unit of t gains in the end."""
    level, demands = model.level, model.demands
    if level is None or demands is None or level.upper < math.inf:
        return -math.inf
    gain = level.weight + ranks.total(float(dot(demands[demands > 0], gains[demands > 0])))
    return 0.0 if abs(gain) < _CLEAR * level.weight else gain
