"""Moving the flows' floors among their paths until no row is overloaded."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region
from cvx_jcrs.routing.block import Block
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot, ratio

# The relative overload that counts as rounding error. Only floors that fill a row ever use it.
ROUNDING = 2e-10
# An overload that floating point leaves in any case.
_LAST_BITS = 1e-14
_REBALANCING_PASSES, _PROJECTIONS, _GRADIENT_STEPS = 12, 8, 40


def place_floors(
    paths: PathSet, region: Region, rates: Floats, floors: Floats, supply: Floats
) -> tuple[Floats, Floats] | None:
    """Path rates near ``rates`` that sum to the floors and fit, with their use, or None."""
    least = np.inf
    for attempt in range(_REBALANCING_PASSES):
        use = paths.use(region, rates)
        fullness = crowding(use, supply)
        overload = fullness.max(initial=0.0) - 1.0
        if overload <= ROUNDING:
            return _refined(paths, region, rates, use, supply)
        if attempt > 1 and overload > 0.9 * least:
            break
        least = min(least, overload)
        # Aim below capacity, further each time, or the overload would only ever approach zero.
        margin = min(overload, 1.0) * (attempt + 1)
        rates = rates / np.maximum(paths.maxima(region, fullness) * (1.0 + margin), 1.0)
        if (restored := scaled_to(paths, rates, floors)) is None:
            break
        rates = restored
    return None


def scaled_to(paths: PathSet, rates: Floats, floors: Floats) -> Floats | None:
    """Path rates in the same proportions that sum to the floors. None if a floor has no rate."""
    scaled = np.empty(len(rates))

    def scale(block: Block) -> bool:
        totals, wanted = block.flow_sums(rates[block.span]), floors[block.flows]
        factors = block.per_path(ratio(wanted, totals))
        np.multiply(rates[block.span], factors, out=scaled[block.span])
        return bool(((totals <= 0) & (wanted > 0)).any())

    return None if ranks.anyone(any(paths.each(scale))) else scaled


def crowding(use: Floats, room: Floats) -> Floats:
    """``use / room``, and 0 for a row that is not used."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.fmax(use / room, 0.0)


def _refined(
    paths: PathSet, region: Region, rates: Floats, use: Floats, supply: Floats
) -> tuple[Floats, Floats]:
    """Project away what overload is left, if that can be done.

    Where floors fill a cut exactly, the overload of a large row is missing from a small one, to
    which it is more than rounding error.
    """
    best, least = (rates, use), crowding(use, supply).max(initial=0.0)
    full = np.zeros(len(use), dtype=bool)
    for _ in range(_PROJECTIONS):
        if least <= 1 + _LAST_BITS:
            break
        full |= use > supply
        excess = np.where(full, use - supply, 0.0)
        rates = rates - _shift(paths, region, rates, excess, ratio(full.astype(float), use))
        if not ranks.everyone((rates >= 0).all()):
            break
        use = paths.use(region, rates)
        if (fullest := crowding(use, supply).max()) < least:
            best, least = (rates, use), fullest
    return best


def _shift(paths: PathSet, region: Region, rates: Floats, excess: Floats, scales: Floats) -> Floats:
    """The least move within flows that uses ``excess`` of the rows with a scale.

    By conjugate gradients, with ``scales`` as the preconditioner.
    """
    totals, shift, direction = paths.flow_sums(rates), np.zeros(len(rates)), scales * excess
    size = float(dot(direction, excess))
    for _ in range(_GRADIENT_STEPS):
        move = rates * paths.prices(region, direction)
        move -= rates * paths.per_path(ratio(paths.flow_sums(move), totals))
        effect = paths.use(region, move)
        # Along a cut that the floors fill, no move has any effect.
        if (curvature := float(dot(direction, effect))) <= 1e-8 * size:
            break
        shift, excess = shift + size / curvature * move, excess - size / curvature * effect
        if abs(scales * excess).max() <= _LAST_BITS / 10:
            break
        previous, size = size, float(dot(scales * excess, excess))
        direction = scales * excess + size / previous * direction
    return shift
