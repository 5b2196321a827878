"""A schedule for a given load, or a proof that there is none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.region import Channel, Region
from cvx_jcrs.scheduling.dense_pool import Pool
from cvx_jcrs.scheduling.schedule import Schedule, build_schedule
from cvx_jcrs.scheduling.stretch import StretchProgram
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import Fading, Oracle, as_oracle

# A load this close to the boundary, relative to its size, may count as on it.
_TOLERANCE = 1e-9
# The LP's prices jump between extremes. Pricing near the best ones so far (Wentges, 1997) finds
# schedules that stay useful.
_SMOOTHING = (0.9, 0.5, 0.0)


@dataclass(frozen=True, eq=False)
class Hyperplane:
    """Proof that a load is outside the region: ``weights @ load > bound``.

    Attributes
    ----------
    weights : (L,) nonnegative link weights.
    bound : no schedule weighs more than this, as one call of the oracle confirms.
    """

    weights: Floats
    bound: float


def decompose(load: ArrayLike, oracle: Callable[[Floats], ArrayLike]) -> Schedule | Hyperplane:
    """A `Schedule` that carries ``load``, or a `Hyperplane` that proves it is outside Conv(Γ).

    The schedule gives every link its load, to a relative 1e-9 for a load on the boundary.

    Parameters
    ----------
    load : array_like, shape (L,) or (L, D)
        Each link's rate, in total or by destination.
    oracle : callable
        A built-in oracle, or a plain function that solves MaxWeight over Γ.

    Raises
    ------
    RuntimeError
        If an inexact oracle can neither schedule the load nor rule it out.
    """
    routing = _routing(load)
    total, links = routing.sum(axis=1), np.arange(len(routing))
    region = region_of([as_oracle(oracle, len(links))])
    peaks = region.capacities
    if len(over := np.flatnonzero(total > peaks * (1 + _TOLERANCE))):
        weights = (links == over[0]).astype(float)
        if total[over[0]] > (bound := region.support(weights)):
            return Hyperplane(weights, bound)
    rows = np.flatnonzero(total)
    pool = Pool(region.channels, len(links), rows, peaks[rows])
    found = _search(pool, total[rows] / peaks[rows]) if len(rows) else np.ones(len(pool))
    if isinstance(found, Hyperplane):
        return found
    return build_schedule(region, pool.usage(found), routing)


def region_of(oracles: list[Oracle]) -> Region:
    """The region of groups of radios side by side, with a channel for each fading state."""
    channels: list[Channel] = []
    draws, count = [], 0
    for oracle in oracles:
        links, count = count + np.arange(oracle.n_links), count + oracle.n_links
        states = oracle.states if isinstance(oracle, Fading) else ((1.0, oracle),)
        if len(states) > 1:
            draws.append(tuple((p, c) for c, (p, _) in enumerate(states, len(channels))))
        channels += [Channel(links, state, probability) for probability, state in states]
    return Region.by_links(np.arange(count), np.zeros(count), tuple(channels), tuple(draws))


def _search(pool: Pool, demand: Floats) -> Floats | Hyperplane:
    """Column generation, until shares of the pool carry the demand or prices rule it out."""
    pool.cover()
    program = StretchProgram(demand, len(pool.channels))
    center, ceiling = np.full(len(demand), 1 / demand.sum()), np.inf
    while True:
        stretch, shares, prices = program.solve(pool)
        if stretch >= 1 - _TOLERANCE / 2:
            return _top_up(pool, pool.normalized(shares), demand * min(stretch, 1.0))
        size, level = len(pool), pool.earnings(prices)
        for smoothing in _SMOOTHING:
            trial = smoothing * center + (1 - smoothing) * prices
            bound = pool.price(trial, 1e-12 * level)
            if np.isinf(bound) and pool.earnings(trial) < trial @ demand:
                bound = pool.price(trial, 1e-12 * level, exact=True)
            if bound < trial @ demand * (1 - _TOLERANCE / 10):
                weights = pool.weights(trial)
                return Hyperplane(weights / weights.max(), float(bound / weights.max()))
            if (estimate := pool.earnings(trial)) < ceiling:
                center, ceiling = trial, estimate
            if pool.earnings(prices) > level * (1 + 1e-12):
                break
        if len(pool) == size:
            names = ", ".join(channel.oracle.name for channel in pool.channels)
            raise RuntimeError(
                f"Oracle {names} can schedule {stretch:.9g} times the load, but its bound does "
                f"not rule out all of it. Use an exact oracle, or raise its work_limit."
            )


def _top_up(pool: Pool, shares: Floats, demand: Floats) -> Floats:
    """Give the instant that they need to links whose load is below the LP's tolerance."""
    missing = demand - shares @ pool.columns
    for row in np.flatnonzero(missing > 1e-12 * demand):
        alone = (np.arange(len(demand)) == row).astype(float)
        pool.price(alone, 0.0, exact=True)
        shares = np.pad(shares, (0, len(pool) - len(shares)))
        shares[pool.best(alone)] += missing[row]
    return pool.normalized(shares)


def _routing(load: ArrayLike) -> Floats:
    try:
        routing = np.array(load, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError("load must be an array of numbers, one for each link.") from error
    if routing.ndim not in (1, 2) or not routing.size:
        raise ValueError(f"load needs shape (L,) or (L, D), not {routing.shape}.")
    routing = routing.reshape(len(routing), -1)
    # Other solvers leave zeros slightly negative.
    floor = -_TOLERANCE * routing.max(initial=0.0, where=np.isfinite(routing))
    if len(bad := np.argwhere(~np.isfinite(routing) | (routing < floor))):
        raise ValueError(
            f"load must be finite and nonnegative; link {bad[0][0]} has {routing[tuple(bad[0])]}."
        )
    return np.maximum(routing, 0.0)
