"""The links' and the nodes' parts of the local policy, compiled.

A node's message holds, for each destination, the nine numbers named below. Both ends of a link
have both messages and the link's own state, so each can work out the link's step by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import vector_kernel

# What its traffic yields, which is one over its marginal utility, or 0 until it has heard of any;
# the volume of that traffic; how much link rates and prices have lately moved around it; its price
# λ; how far that is from its running mean; the factor on its links' steps; and the shares of its
# links' planned rates that it accepts and that it supplies.
YIELD, VOLUME, RATES_MOVED, PRICES_MOVED, PRICE, UNREST, FACTOR, ACCEPTS, SUPPLIES = range(9)
ROWS = 9
# A node totals the first four of those over its links, the first two with weights. It also totals
# those weights, the inflow, inflow − outflow, the steps, its own links' movement, and the planned
# rates that its neighbours would supply and would accept.
WEIGHT, INFLOW, EXCESS, STEPS, OWN_MOVED, COMING, GOING = range(4, 11)
TOTALS = 11
# A variable is kept as the point that the next step starts from, and that point's running mean.
POINT, MEAN = range(2)
# A link also keeps its latest rates, their steps, and its plan, which is their running mean.
LATEST, STEP, PLAN = 2, 3, 4

_TINY = 1e-200


class Tuning(NamedTuple):
    """From a search on random networks and uneven backbones that no table reports.

    ``relaxation`` is held back. Near 1.85, random networks need 5% fewer slots, but steps and rates
    drive each other into long swings when a link's capacity rises by decades.
    """

    link_step: float = 1.35
    source_step: float = 0.9
    first_share: float = 0.8
    headroom: float = 1.2
    idle_share: float = 2e-4
    idle_floor: float = 0.03
    idle_reach: float = 6.0
    idle_cost: float = 12.0
    idle_weight: float = 1e-3
    toll: float = 0.19
    following: float = 0.55
    relaxation: float = 1.7
    averaging: float = 0.21
    smoothing: float = 0.1
    least_share: float = 0.5
    balancing: float = 0.13
    balance: float = 1.4
    homing: float = 0.5
    memory: float = 0.34
    least_factor: float = 0.04
    greatest_factor: float = 11.0


@vector_kernel
def move_links(
    tuning: Tuning,
    tails: Ints,
    heads: Ints,
    sinks: Ints,
    allowed: Bools,
    capacities: Floats,
    plasticity: Floats,
    messages: Floats,
    links: Floats,
    thresholds: Floats,
    routing: Floats,
    totals: Floats,
) -> None:
    """Adapt each link's steps, project its rates, and add what its ends learn to ``totals``."""
    n = routing.shape[1]
    pressure, work = np.empty(n), np.empty(n)
    for link in range(len(tails)):
        tail, head, capacity = tails[link], heads[link], capacities[link]
        here, there, own = messages[tail], messages[head], links[link]
        point, mean, rates, step = own[POINT], own[MEAN], own[LATEST], own[STEP]
        youth = max(plasticity[tail], plasticity[head])
        toll, following = tuning.toll * youth, tuning.following * youth
        # The toll drains traffic that runs in circles, and vanishes as prices settle.
        for d in range(n):
            pressure[d] = here[PRICE, d] - there[PRICE, d] - toll * here[UNREST, d]
        _wanted_steps(tuning, here, there, capacity, thresholds[link], pressure, rates, work)
        for d in range(n):
            step[d] = _follow(step[d], work[d] if allowed[link, d] else 0.0, following)
        for d in range(n):
            work[d] = max(point[d] + step[d] * pressure[d], 0.0) if step[d] > 0.0 else 0.0
        thresholds[link] = theta = _threshold(work, step, capacity, thresholds[link])
        for d in range(n):
            rates[d] = max(work[d] - theta * step[d], 0.0)
        _plan(tuning, own[PLAN], rates, capacity)
        _send(own[PLAN], here, there, totals[tail], totals[head], routing[link])
        for d in range(n):
            work[d] = (rates[d] - mean[d]) ** 2 / (step[d] + _TINY) if step[d] > 0.0 else 0.0
        overshoot(tuning, point, rates)
        _average(tuning.averaging, mean, point)
        _hear(totals[tail], there, -1.0, rates, step, work)
        _hear(totals[head], here, 1.0, rates, step, work)
        for d in range(n):  # a destination's price is fixed, so a step into it counts only once
            totals[tail, STEPS, d] -= step[d] if sinks[d] == head else 0.0
        for d in range(n):
            idle = tuning.idle_weight * min(capacity, here[VOLUME, d])
            work[d] = rates[d] + idle if step[d] > 0.0 else 0.0
        _receive(totals[head], here, rates, work)


@vector_kernel
def _wanted_steps(
    tuning: Tuning,
    here: Floats,
    there: Floats,
    capacity: float,
    theta: float,
    pressure: Floats,
    rates: Floats,
    wanted: Floats,
) -> None:
    """A size of rate over a size of price. A link that is far too dear gets next to no step."""
    for d in range(len(rates)):
        gap = max(theta - pressure[d], 0.0)
        reach = tuning.idle_reach * (here[UNREST, d] + there[UNREST, d]) + _TINY
        room = min(capacity, tuning.headroom * here[VOLUME, d])
        idle = tuning.idle_share * (tuning.idle_floor + reach / (reach + gap))
        size = math.sqrt(room * (rates[d] + idle * room))
        factor = 2.0 * here[FACTOR, d] * there[FACTOR, d] / (here[FACTOR, d] + there[FACTOR, d])
        gain = factor * here[YIELD, d]
        wanted[d] = tuning.link_step * size * gain / (1.0 + tuning.idle_cost * gap * gain)


@vector_kernel
def _threshold(targets: Floats, steps: Floats, capacity: float, guess: float) -> float:
    """The least θ ≥ 0 with Σ (target − θ·step)⁺ ≤ capacity, by Newton's method."""
    theta = guess
    for attempt in range(len(targets) + 2):
        total = slope = 0.0
        for d in range(len(targets)):
            active = targets[d] > theta * steps[d]
            total += targets[d] if active else 0.0
            slope += steps[d] if active else 0.0
        following = (total - capacity) / slope if total > capacity else 0.0
        if following == theta or (attempt > 0 and following < theta):  # it rises from then on
            break
        theta = following
    return theta


@vector_kernel
def _plan(tuning: Tuning, plan: Floats, rates: Floats, capacity: float) -> None:
    """Update the running mean of a link's rates, cut to fit if its capacity has fallen."""
    _average(tuning.smoothing, plan, rates)
    load = 0.0
    for d in range(len(rates)):
        load += plan[d]
    if load > capacity:
        for d in range(len(rates)):
            plan[d] *= capacity / load


@vector_kernel
def _send(
    plan: Floats, here: Floats, there: Floats, at_tail: Floats, at_head: Floats, sent: Floats
) -> None:
    """Trim the plan to what the tail can supply and the head can pass on."""
    for d in range(len(plan)):
        sent[d] = plan[d] * here[SUPPLIES, d] * there[ACCEPTS, d]
    for d in range(len(plan)):
        at_head[COMING, d] += plan[d] * here[SUPPLIES, d]
    for d in range(len(plan)):
        at_tail[GOING, d] += plan[d] * there[ACCEPTS, d]


@vector_kernel
def _hear(
    totals: Floats, message: Floats, sign: float, rates: Floats, steps: Floats, moved: Floats
) -> None:
    for d in range(len(rates)):
        totals[EXCESS, d] += sign * rates[d]
    for d in range(len(rates)):
        totals[STEPS, d] += 2.0 * steps[d]
    for row in range(RATES_MOVED, PRICES_MOVED + 1):
        for d in range(len(rates)):
            totals[row, d] += message[row, d]
    for d in range(len(rates)):
        totals[OWN_MOVED, d] += 0.5 * moved[d]


@vector_kernel
def _receive(totals: Floats, message: Floats, rates: Floats, weights: Floats) -> None:
    """Yield and volume travel with the traffic, and a little of them over idle links."""
    for row in range(YIELD, VOLUME + 1):
        for d in range(len(rates)):
            totals[row, d] += weights[d] * message[row, d]
    for d in range(len(rates)):
        totals[WEIGHT, d] += weights[d]
    for d in range(len(rates)):
        totals[INFLOW, d] += rates[d]


@vector_kernel
def add_sources(
    sources: Ints,
    columns: Ints,
    rates: Floats,
    plans: Floats,
    sizes: Floats,
    yields: Floats,
    steps: Floats,
    totals: Floats,
) -> None:
    """A flow enters its source's totals as a link would."""
    for flow in range(len(rates)):
        total, d = totals[sources[flow]], columns[flow]
        total[YIELD, d] += sizes[flow] * yields[flow]
        total[VOLUME, d] += sizes[flow] * sizes[flow]
        total[WEIGHT, d] += sizes[flow]
        total[INFLOW, d] += rates[flow]
        total[EXCESS, d] += rates[flow]
        total[STEPS, d] += steps[flow]
        total[COMING, d] += plans[flow]


@vector_kernel
def move_nodes(
    tuning: Tuning,
    degrees: Ints,
    plasticity: Floats,
    totals: Floats,
    excesses: Floats,
    price_points: Floats,
    prices: Floats,
    messages: Floats,
) -> None:
    """Step each node's prices, write its next message, and clear its totals."""
    for node in range(len(degrees)):
        total, message, price = totals[node], messages[node], prices[node]
        point, mean = price_points[POINT, node], price_points[MEAN, node]
        excess = excesses[node]
        kept = (1.0 - tuning.memory) / max(degrees[node], 1)
        balancing = tuning.balancing * plasticity[node]
        for d in range(len(price)):
            steps = total[STEPS, d]
            price[d] = point[d] + ((2.0 * total[EXCESS, d] - excess[d]) / steps if steps else 0.0)
            moved = tuning.balance * steps * (price[d] - mean[d]) ** 2
            of_rates = _flushed(kept * total[RATES_MOVED, d] + tuning.memory * total[OWN_MOVED, d])
            of_prices = _flushed(kept * total[PRICES_MOVED, d] + tuning.memory * moved)
            message[RATES_MOVED, d], message[PRICES_MOVED, d] = of_rates, of_prices
            tilt = (of_rates - of_prices) / (of_rates + of_prices + _TINY)
            factor = message[FACTOR, d] * (1.0 + balancing * tilt)
            factor *= 1.0 + balancing * tuning.homing * (1.0 - factor) / (1.0 + factor)
            message[FACTOR, d] = min(max(factor, tuning.least_factor), tuning.greatest_factor)
        for d in range(len(price)):
            weight = total[WEIGHT, d] + _TINY
            message[YIELD, d] = total[YIELD, d] / weight
            message[VOLUME, d] = max(total[VOLUME, d] / weight, total[INFLOW, d])
        for d in range(len(price)):
            coming, going = total[COMING, d] + _TINY, total[GOING, d] + _TINY
            message[ACCEPTS, d] = max(min(going, coming) / coming, tuning.least_share)
            message[SUPPLIES, d] = max(min(going, coming) / going, tuning.least_share)
        overshoot(tuning, excess, total[EXCESS])
        overshoot(tuning, point, price)
        _average(tuning.averaging, mean, point)
        for d in range(len(price)):
            message[PRICE, d], message[UNREST, d] = point[d], abs(point[d] - mean[d])
        for row in range(len(total)):
            for d in range(len(price)):
                total[row, d] = 0.0


@vector_kernel
def follow(steps: Floats, wanted: Floats, speeds: Floats) -> None:
    for k in range(len(steps)):
        steps[k] = _follow(steps[k], wanted[k], speeds[k])


@vector_kernel
def _follow(step: float, wanted: float, speed: float) -> float:
    """A step moved towards the one wanted, by a factor within 1 ± speed. Zero is set at once."""
    if step > 0.0 and wanted > 0.0:
        return step * (1.0 + speed * (wanted - step) / (wanted + step))
    return wanted


@vector_kernel
def overshoot(tuning: Tuning, point: Floats, latest: Floats) -> None:
    for k in range(len(point)):
        point[k] = _flushed(point[k] + tuning.relaxation * (latest[k] - point[k]))


@vector_kernel
def _average(weight: float, mean: Floats, latest: Floats) -> None:
    for k in range(len(mean)):
        mean[k] = _flushed(mean[k] + weight * (latest[k] - mean[k]))


@vector_kernel
def _flushed(value: float) -> float:
    """Values that decay for ever would turn subnormal, which is slow."""
    return value if abs(value) > 1e-100 else 0.0
