"""The certificate's lower bound: turning path rates that nearly fit into ones that do."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Floats

# The relative overload that counts as rounding error. Only floors that fill a link ever use it.
ROUNDING = 2e-10
_REBALANCING_PASSES = 12


def repair(paths: PathSet, rates: Floats, capacities: Floats, utility: Utility) -> Floats | None:
    """Feasible path rates near ``rates``, or None if the floors could not be made to fit.

    Each flow's floor is rigid: it can move among the flow's paths but not shrink. The rest is
    elastic, and each path's part is scaled, down or up, to suit the tightest link on its way.
    """
    rigid: Floats | float = 0.0
    room = capacities
    if utility.lower.any():
        totals = paths.flow_sums(rates)
        if (totals[utility.lower > 0] <= 0).any():
            return None
        floors = rates * _ratio(utility.lower, totals)[paths.flows]
        rates = np.maximum(rates - floors, 0.0)
        if (placed := _place_floors(paths, floors, capacities, utility.lower)) is None:
            return None
        rigid, room = placed, capacities - paths.loads(placed)
        room[room < 1e-14 * capacities] = 0.0
    headroom = utility.upper - utility.lower
    # The second pass hands back the capacity that the first one freed on a path's other links.
    for _ in range(2):
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crowding = np.fmax(paths.loads(rates) / room, 0.0)
        rates = _ratio(rates, paths.maxima_along(crowding))
        if np.isfinite(headroom).any():
            rates *= np.minimum(_ratio(headroom, paths.flow_sums(rates)), 1.0)[paths.flows]
    return rigid + rates


def _place_floors(
    paths: PathSet, rates: Floats, capacities: Floats, floors: Floats
) -> Floats | None:
    """Shift each flow's floor away from the links that floors alone overload."""
    for attempt in range(_REBALANCING_PASSES):
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crowding = np.fmax(paths.loads(rates) / capacities, 0.0)
        overload = crowding.max() - 1.0
        if overload <= ROUNDING:
            return rates
        # Aim below capacity, further each time, or the overload would only ever approach zero.
        margin = min(overload, 1.0) * (attempt + 1)
        rates = rates / np.maximum(paths.maxima_along(crowding) * (1.0 + margin), 1.0)
        totals = paths.flow_sums(rates)
        if (totals[floors > 0] <= 0).any():
            return None
        rates *= _ratio(floors, totals)[paths.flows]
    return None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and 0 where ``bottom`` is too small to divide by."""
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 1e-200)
