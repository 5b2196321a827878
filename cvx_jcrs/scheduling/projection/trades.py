"""Better time shares by trades of time between two schedules, compiled.

For given shares, step 2 is Algorithm 2 on each link, and the price at which a link's load just
fits is what more supply would gain it. Time moves to the schedule that is worth more at those
prices, until both are worth the same or the other has none left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import inline_kernel, inner_kernel, kernel, lean_kernel

# A trade may go a little past the point where both are worth the same.
_OVERSHOOT, _SEARCH_STEPS = 0.107, 30
# A difference below this share of a rate, a worth or a time is rounding.
ROUNDING = 1e-12
# Schedules are ranked in so many grades, so that last bits, which change with the units, break no
# tie. No simple fraction of the way from best to worst falls between two grades.
_GRADES, _GRADE_WIDTH = 256, 1 / (81 * np.pi)


class Demand(NamedTuple):
    """What rows would pay for supply in one slot.

    Attributes
    ----------
    links : (R,) the link of each row.
    targets : (L, D) each link's targets, none negative, in increasing order.
    beta : (L,) the weights of the links.
    caps : (L,) each link's limit apart from its radio's, or ∞.
    before : (R,) each row's last price.
    dust : a rate that is only rounding. Within it of a kink, the slope is always the same one.
    """

    links: Ints
    targets: Floats
    beta: Floats
    caps: Floats
    before: Floats
    dust: float

    def prices(self, supply: Floats) -> Floats:
        prices = np.empty(len(supply))
        _fill_prices(self, supply, prices)
        return prices


@inline_kernel
def _price(demand: Demand, row: int, supply: float) -> tuple[float, float]:
    """A row's price at this supply, and how fast it falls as the supply grows.

    At a cap the price would jump to zero, and trades would stall there. It leaves its last value
    at a finite slope instead, which is the method of multipliers, run across slots.
    """
    link, targets, dust = np.uint64(demand.links[row]), demand.targets, demand.dust
    beta, cap, top = demand.beta[link], demand.caps[link], targets.shape[1] - 1
    count, excess = 1, targets[link, np.uint64(top)] - min(supply, cap)
    while count <= top and targets[link, np.uint64(top - count)] * count > max(excess, 0.0) + dust:
        excess += targets[link, np.uint64(top - count)]
        count += 1
    slope = beta / count
    price, slope = slope * excess, slope * (supply < cap - dust)
    eased = demand.before[row] + beta * (cap - supply)
    if eased < price + beta * dust:
        price, slope = eased, beta
    return (price, slope) if price > beta * dust else (0.0, 0.0)


@lean_kernel
def _fill_prices(demand: Demand, supply: Floats, prices: Floats) -> None:
    for row in range(len(supply)):
        prices[row] = _price(demand, row, supply[row])[0]


@kernel
def trade(
    demand: Demand,
    starts: Ints,
    schedules: tuple[Ints, Ints, Floats],
    shares: Floats,
    fixed: Floats,
    supply: Floats,
    prices: Floats,
    sweeps: int,
    enough: float,
) -> None:
    """Improve ``shares`` until a sweep gains at most ``enough``, and set ``supply`` and ``prices``.

    In a sweep, each channel's best schedule trades with its worst, the second best with the
    second worst, and so on. ``starts`` and ``schedules`` are a `SchedulePool`'s.
    """
    values, wanted = np.empty(len(shares)), np.empty(len(supply))
    order, places = np.empty(len(shares), np.int64), np.empty(_GRADES + 1, np.int64)
    change, moves = np.empty(len(supply)), np.empty(len(supply) + 1)
    moving = np.empty(len(supply) + 1, np.uint32)
    for row in range(len(supply)):
        change[row], wanted[row] = 0.0, demand.targets[demand.links[row], -1] > demand.dust
    _fill_supply(schedules, shares, fixed, supply)
    for _ in range(sweeps):
        gained = 0.0
        _fill_prices(demand, supply, prices)
        for c in range(len(starts) - 1):
            best = 0
            worst = _rank(
                starts[c], starts[c + 1], schedules, shares, prices, values, places, order
            )
            while best < worst:
                taker, giver = order[best], order[worst]
                worst -= 1
                if shares[giver] == 0.0:
                    continue
                n = _difference(wanted, schedules, taker, giver, change, moving, moves)
                time, gain = _best_time(demand, supply, n, moving, moves, shares[giver])
                shares[taker] += time
                shares[giver] -= time
                for k in range(n):
                    supply[moving[k]] += time * moves[k]
                gained += gain
                best += int(shares[giver] > 0.0)
        if gained <= enough:
            break
    _fill_supply(schedules, shares, fixed, supply)  # without the trades' rounding
    _fill_prices(demand, supply, prices)


@inner_kernel
def _fill_supply(
    schedules: tuple[Ints, Ints, Floats], shares: Floats, fixed: Floats, supply: Floats
) -> None:
    firsts, rows, rates = schedules
    for row in range(len(supply)):
        supply[row] = fixed[row]
    for own in range(len(shares)):
        if shares[own] > 0.0:
            for k in range(np.uint64(firsts[own]), np.uint64(firsts[own + 1])):
                supply[rows[k]] += shares[own] * rates[k]


@inner_kernel
def _rank(
    first: int,
    last: int,
    schedules: tuple[Ints, Ints, Floats],
    shares: Floats,
    prices: Floats,
    values: Floats,
    places: Ints,
    order: Ints,
) -> int:
    """Sort into ``order`` the schedules down to the worst one in use, and return its place."""
    firsts, rows, rates = schedules
    top, bottom = 0.0, np.inf
    for own in range(first, last):
        value = 0.0
        for k in range(np.uint64(firsts[own]), np.uint64(firsts[own + 1])):
            value += rates[k] * prices[rows[k]]
        values[own], top = value, max(top, value)
        if shares[own] > 0.0:
            bottom = min(bottom, value)
    if not top - bottom > ROUNDING * top:
        return 0
    for grade in range(len(places)):
        places[grade] = 0
    for own in range(first, last):
        values[own] = min((top - values[own]) / (top - bottom) / _GRADE_WIDTH, _GRADES - 1.0)
        places[int(values[own]) + 1] += 1
    for grade in range(_GRADES):
        places[grade + 1] += places[grade]
    for own in range(first, last):
        order[places[int(values[own])]] = own
        places[int(values[own])] += 1
    return int(places[_GRADES - 2]) - 1


@inner_kernel
def _difference(
    wanted: Floats,
    schedules: tuple[Ints, Ints, Floats],
    taker: int,
    giver: int,
    change: Floats,
    moving: Ints,
    moves: Floats,
) -> int:
    """List and count the rows in demand whose supply a trade moves. ``change`` stays all zero."""
    firsts, rows, rates = schedules
    for k in range(np.uint64(firsts[taker]), np.uint64(firsts[taker + 1])):
        change[rows[k]] += rates[k]
    for k in range(np.uint64(firsts[giver]), np.uint64(firsts[giver + 1])):
        change[rows[k]] -= rates[k]
    n = 0
    for own in (taker, giver):
        for k in range(np.uint64(firsts[own]), np.uint64(firsts[own + 1])):
            row = rows[k]
            moving[n], moves[n] = row, change[row]
            n += change[row] * wanted[row] != 0.0
            change[row] = 0.0
    return n


@inner_kernel
def _best_time(
    demand: Demand, supply: Floats, n: int, moving: Ints, moves: Floats, most: float
) -> tuple[float, float]:
    """How much time to trade, by Newton's method, and about what that gains."""
    time = start = 0.0
    for attempt in range(_SEARCH_STEPS):
        gain = bend = worth = 0.0
        for k in range(n):
            price, slope = _price(demand, moving[k], supply[moving[k]] + time * moves[k])
            gain += price * moves[k]
            worth += price * abs(moves[k])
            bend += slope * moves[k] * moves[k]
        if attempt == 0:
            if gain <= ROUNDING * worth:
                break
            start, time = gain, gain / bend if gain < bend * most * (1 - ROUNDING) else most
        elif gain >= -_OVERSHOOT * start:
            return time, 0.5 * time * (start + gain)
        elif time + gain / bend > 1e-6 * time:
            time += gain / bend
        else:
            time *= start / (start - gain)
    return 0.0, 0.0
