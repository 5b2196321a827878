"""The links' and the nodes' parts of the local policy, compiled.

A node's message holds, for each destination, the seven numbers named below. Both ends of a link
have both messages and the link's own state, so each can work out the link's step by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import vector_kernel

# What its traffic yields, which is one over its marginal utility, or 0 until it has heard of any;
# the volume of that traffic; how much link rates and prices have lately moved around it; its price
# λ; how far that is from its running mean; and the factor on its links' steps.
YIELD, VOLUME, RATES_MOVED, PRICES_MOVED, PRICE, UNREST, FACTOR = range(ROWS := 7)
# A node totals the first four of those over its links, the first two with weights. It also totals
# those weights, the inflow, inflow − outflow, the steps, and its own links' movement.
WEIGHT, INFLOW, EXCESS, STEPS, OWN_MOVED = range(4, TOTALS := 9)
# A variable is kept as the point that the next step starts from, and that point's running mean.
POINT, MEAN = range(2)
# A link also keeps its latest rates, and their steps.
LATEST, STEP = 2, 3

_TINY = 1e-200


class Tuning(NamedTuple):
    """From a search on random networks and uneven backbones that no table reports.

    ``following`` and ``relaxation`` are held back: near 0.7 and 1.9, steps and rates can drive each
    other into a lasting swing after a failure.
    """

    link_step: float = 1.35
    source_step: float = 0.9
    first_share: float = 0.8
    headroom: float = 1.2
    idle_share: float = 2e-4
    idle_reach: float = 6.0
    idle_cost: float = 12.0
    idle_weight: float = 1e-3
    toll: float = 0.19
    following: float = 0.45
    relaxation: float = 1.84
    pull: float = 0.01
    averaging: float = 0.21
    smoothing: float = 0.1
    balancing: float = 0.13
    balance: float = 2.0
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
        # The toll drains traffic that runs in circles, and vanishes as prices settle.
        for d in range(n):
            pressure[d] = here[PRICE, d] - there[PRICE, d] - tuning.toll * here[UNREST, d]
        _wanted_steps(tuning, here, there, capacity, thresholds[link], pressure, rates, work)
        following = tuning.following * max(plasticity[tail], plasticity[head])
        for d in range(n):
            step[d] = _follow(step[d], work[d] if allowed[link, d] else 0.0, following)
        for d in range(n):
            work[d] = max(point[d] + step[d] * pressure[d], 0.0) if step[d] > 0.0 else 0.0
        thresholds[link] = theta = _threshold(work, step, capacity, thresholds[link])
        for d in range(n):
            rates[d] = max(work[d] - theta * step[d], 0.0)
        _smooth(tuning, routing[link], rates, capacity)
        for d in range(n):
            work[d] = (rates[d] - mean[d]) ** 2 / (step[d] + _TINY) if step[d] > 0.0 else 0.0
        relax(tuning, point, mean, rates)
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
        size = math.sqrt(room * (rates[d] + tuning.idle_share * room * (reach / (reach + gap))))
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
def _smooth(tuning: Tuning, sent: Floats, rates: Floats, capacity: float) -> None:
    """A link sends a running mean of its rates, cut to fit if its capacity has fallen."""
    load = 0.0
    for d in range(len(rates)):
        sent[d] = _flushed(sent[d] + tuning.smoothing * (rates[d] - sent[d]))
        load += sent[d]
    if load > capacity:
        for d in range(len(rates)):
            sent[d] *= capacity / load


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


@vector_kernel
def move_nodes(
    tuning: Tuning,
    degrees: Ints,
    plasticity: Floats,
    totals: Floats,
    anchored_excess: Floats,
    anchored_prices: Floats,
    prices: Floats,
    messages: Floats,
) -> None:
    """Step each node's prices, write its next message, and clear its totals."""
    for node in range(len(degrees)):
        total, message, price = totals[node], messages[node], prices[node]
        point, mean = anchored_prices[POINT, node], anchored_prices[MEAN, node]
        excess = anchored_excess[POINT, node]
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
        relax(tuning, excess, anchored_excess[MEAN, node], total[EXCESS])
        relax(tuning, point, mean, price)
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
def relax(tuning: Tuning, point: Floats, mean: Floats, latest: Floats) -> None:
    """Overshoot the latest value, then pull back towards the running mean, which damps swings."""
    for k in range(len(point)):
        value = point[k] + tuning.relaxation * (latest[k] - point[k])
        value += tuning.pull * (mean[k] - value)
        average = mean[k] + tuning.averaging * (value - mean[k])
        point[k], mean[k] = _flushed(value), _flushed(average)


@vector_kernel
def _flushed(value: float) -> float:
    """Values that decay for ever would turn subnormal, which is slow."""
    return value if abs(value) > 1e-100 else 0.0
