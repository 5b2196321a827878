"""The links' and the nodes' parts of the local policy, compiled.

A node's message holds, for each destination, the five numbers named below. Both ends of a link
have both messages and the link's own state, so each can work out the link's step by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import vector_kernel

# Its price λ; the scale of prices that it has heard of; the factor on its links' steps; and how
# much link rates and prices have lately moved around it.
PRICE, SCALE, FACTOR, RATES_MOVED, PRICES_MOVED = range(5)
# What it totals over its links, beside the last two of those: inflow − outflow, the largest scale,
# the steps, and its own links' movement.
EXCESS, STEPS, OWN_MOVED = 0, 2, 5
# A variable is kept as the point that the next step starts from, and that point's running mean.
POINT, MEAN = range(2)

_TINY = 1e-200


class Tuning(NamedTuple):
    """From a search on random and real networks of up to 500 nodes.

    ``following`` and ``relaxation`` are held back: near 0.6 and 1.9, steps and rates can drive each
    other into a lasting swing after a failure.
    """

    link_step: float = 1.2
    source_step: float = 1.0
    idle_share: float = 4e-4
    idle_cost: float = 3.0
    following: float = 0.35
    forgetting: float = 0.02
    relaxation: float = 1.8
    pull: float = 0.022
    averaging: float = 0.22
    balancing: float = 0.07
    balance: float = 1.7
    memory: float = 0.3
    least_factor: float = 0.008
    greatest_factor: float = 5.0


@vector_kernel
def move_links(
    tuning: Tuning,
    tails: Ints,
    heads: Ints,
    allowed: Bools,
    capacities: Floats,
    plasticity: Floats,
    messages: Floats,
    steps: Floats,
    thresholds: Floats,
    anchored: Floats,
    routing: Floats,
    totals: Floats,
) -> None:
    """Adapt each link's steps, project its rates, and add what its ends learn to ``totals``."""
    n = routing.shape[1]
    work = np.empty(n)
    for link in range(len(tails)):
        tail, head, capacity = tails[link], heads[link], capacities[link]
        here, there, step, rates = messages[tail], messages[head], steps[link], routing[link]
        point, mean, theta = anchored[POINT, link], anchored[MEAN, link], thresholds[link]
        following = tuning.following * max(plasticity[tail], plasticity[head])
        for d in range(n):
            scale = max(here[SCALE, d], there[SCALE, d])
            pressure = here[PRICE, d] - there[PRICE, d]
            size = math.sqrt(capacity * (rates[d] + tuning.idle_share * capacity))
            size *= 0.5 * tuning.link_step * (here[FACTOR, d] + there[FACTOR, d])
            wanted = size / (scale + tuning.idle_cost * max(theta - pressure, 0.0) + _TINY)
            wanted = wanted if scale > 0.0 and allowed[link, d] else 0.0
            step[d] = follow(step[d], wanted, following)
            work[d] = max(point[d] + step[d] * pressure, 0.0) if step[d] > 0.0 else 0.0
        thresholds[link] = theta = _threshold(work, step, capacity, theta)
        for d in range(n):
            rates[d] = max(work[d] - theta * step[d], 0.0)
            work[d] = (rates[d] - mean[d]) ** 2 / step[d] if step[d] > 0.0 else 0.0
        relax(tuning, point, mean, rates)
        _hear(totals[tail], there, -1.0, rates, step, work)
        _hear(totals[head], here, 1.0, rates, step, work)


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
def _hear(
    totals: Floats, message: Floats, sign: float, rates: Floats, steps: Floats, moved: Floats
) -> None:
    for d in range(len(rates)):
        totals[EXCESS, d] += sign * rates[d]
    for d in range(len(rates)):
        totals[SCALE, d] = max(totals[SCALE, d], message[SCALE, d])
    for d in range(len(rates)):
        totals[STEPS, d] += 2.0 * steps[d]
    for row in range(RATES_MOVED, PRICES_MOVED + 1):
        for d in range(len(rates)):
            totals[row, d] += message[row, d]
    for d in range(len(rates)):
        totals[OWN_MOVED, d] += 0.5 * moved[d]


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
            of_rates = kept * total[RATES_MOVED, d] + tuning.memory * total[OWN_MOVED, d]
            of_prices = kept * total[PRICES_MOVED, d] + tuning.memory * moved
            tilt = (of_rates - of_prices) / (of_rates + of_prices + _TINY)
            factor = max(message[FACTOR, d] * (1.0 + balancing * tilt), tuning.least_factor)
            message[FACTOR, d] = min(factor, tuning.greatest_factor)
            message[RATES_MOVED, d], message[PRICES_MOVED, d] = of_rates, of_prices
            message[SCALE, d] = total[SCALE, d] * (1.0 - tuning.forgetting)
        relax(tuning, excess, anchored_excess[MEAN, node], total[EXCESS])
        relax(tuning, point, mean, price)
        for d in range(len(price)):
            message[PRICE, d] = point[d]
        for row in range(len(total)):
            for d in range(len(price)):
                total[row, d] = 0.0


@vector_kernel
def follow(step: float, wanted: float, speed: float) -> float:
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
        # Values that decay for ever would turn subnormal, which is slow.
        point[k] = value if abs(value) > 1e-100 else 0.0
        mean[k] = average if abs(average) > 1e-100 else 0.0
