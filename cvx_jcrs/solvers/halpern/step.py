"""One iteration of the path splitting, compiled.

The iteration is the paper's linearized ADMM step (a primal–dual hybrid gradient step) applied to
path rates and link prices, then reflected and pulled towards the last restart point (Halpern).
Each block of variables is a (4, size) array with the rows below.
"""

import math

import numpy as np

from cvx_jcrs.core.utility_kernels import (
    LOWER,
    UPPER,
    best_rate,
)
from cvx_jcrs.routing.path_kernels import PathArrays, push_up, sum_down
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import kernel

# The Halpern iterate, the restart point, the step's own (nonnegative) output, and the step size.
ITERATE, ANCHOR, OUTPUT, STEP = range(4)
# For each flow: its weight if its utility is a plain logarithm, its rate and marginal utility, and
# sums over the paths that it uses.
LOG_WEIGHT, RATE, MARGINAL, BASE, WIDTH, USED = range(6)
# Stands in for the sum of the steps of no paths, so that μ is then U′(0), or huge below a floor.
_NO_WIDTH = 1e-100

# channel_starts, and the schedules as compressed rows: entry_starts, entry_rows, entry_rates
ScheduleArrays = tuple[Ints, Ints, Ints, Floats]


@kernel
def _advance(block: Floats, i: int, output: float, pull: float) -> float:
    """Record a step's output and move the iterate. Returns the reflected point."""
    reflected = 2.0 * output - block[ITERATE, i]
    block[OUTPUT, i] = output
    block[ITERATE, i] = reflected + pull * (block[ANCHOR, i] - reflected)
    return reflected


@kernel
def _log_rate(weight: float, base: float, width: float) -> float:
    """The x at which ``x = base + width·weight/x``, with no branch and no cancellation."""
    product = weight * width
    larger = 0.5 * (abs(base) + math.sqrt(base * base + 4.0 * product))
    return product / larger + max(base, 0.0)


@kernel
def _settle(table: Floats, flows: Floats, low: int, high: int) -> None:
    """For flows low..high, the marginal utility μ at which each wants ``base + width·μ``."""
    for f in range(low, high):
        base, width = flows[f, BASE], flows[f, WIDTH]
        if flows[f, LOG_WEIGHT] > 0.0:
            rate = min(
                max(_log_rate(flows[f, LOG_WEIGHT], base, width), table[f, LOWER]), table[f, UPPER]
            )
            flows[f, MARGINAL] = (rate - base) / width
        else:
            rate = best_rate(table, np.int64(f), -base / width, 1.0 / width, flows[f, RATE])
            flows[f, RATE], flows[f, MARGINAL] = rate, (rate - base) / width


@kernel
def step_rates(
    first: int,
    last: int,
    paths: PathArrays,
    owners: Ints,
    table: Floats,
    flows: Floats,
    rates: Floats,
    link_prices: Floats,
    pull: float,
    scratch: Floats,
    loads: Floats,
) -> None:
    """Congestion control and routing for destinations first..last. Writes the reflected loads.

    Path p gets ``max(0, base_p + step_p·μ)``, where μ is its flow's marginal utility. The paths in
    use rarely change, so flat passes solve for μ on those that the last μ selects. They have no
    short inner loops, whose mispredicted ends would cost more than the arithmetic.
    """
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    costs, carried = scratch[0], scratch[1]
    for link in range(len(loads)):
        loads[link] = 0.0
    for d in range(first, last):
        start, stop = hop_starts[d], hop_starts[d + 1]
        low, high = np.uint64(flow_starts[d]), np.uint64(flow_starts[d + 1])
        begin, end = np.uint64(path_starts[low]), np.uint64(path_starts[high])
        sum_down(parents[start:stop], links[start:stop], link_prices, costs)
        for f in range(low, high):
            flows[f, BASE], flows[f, WIDTH], flows[f, USED] = 0.0, _NO_WIDTH, 0.0
        for p in range(begin, end):
            flow, step = np.uint64(owners[p]), rates[STEP, p]
            rates[OUTPUT, p] = base = rates[ITERATE, p] - step * costs[first_hops[p]]
            used = np.float64(base + step * flows[flow, MARGINAL] > 0.0)
            flows[flow, BASE] += used * base
            flows[flow, WIDTH] += used * step
            flows[flow, USED] += used
        _settle(table, flows, low, high)
        for p in range(begin, end):
            flow = np.uint64(owners[p])
            flows[flow, USED] -= rates[OUTPUT, p] + rates[STEP, p] * flows[flow, MARGINAL] > 0.0
        for f in range(low, high):
            if flows[f, USED] == 0.0:
                continue
            # The guess was wrong. Drop paths until those left are all in use (Michelot's method).
            before, following = np.inf, f + np.uint64(1)
            while True:
                base, width, count = 0.0, _NO_WIDTH, 0.0
                for p in range(path_starts[f], path_starts[following]):
                    used = np.float64(rates[OUTPUT, p] + rates[STEP, p] * flows[f, MARGINAL] > 0.0)
                    base += used * rates[OUTPUT, p]
                    width += used * rates[STEP, p]
                    count += used
                if count >= before:
                    break
                flows[f, BASE], flows[f, WIDTH], before = base, width, count
                _settle(table, flows, f, following)
        for p in range(begin, end):
            rate = rates[OUTPUT, p] + rates[STEP, p] * flows[np.uint64(owners[p]), MARGINAL]
            carried[first_hops[p]] += _advance(rates, p, max(rate, 0.0), pull)
        push_up(parents[start:stop], links[start:stop], carried, loads)


@kernel
def step_prices(
    loads: Floats,
    schedules: ScheduleArrays,
    shares: Floats,
    row_links: Ints,
    fixed: Floats,
    prices: Floats,
    link_prices: Floats,
    pull: float,
    supply: Floats,
) -> None:
    """Scheduling, then the price update. ``loads`` has one row per group of destinations."""
    channel_starts, entry_starts, entry_rows, entry_rates = schedules
    for row in range(len(fixed)):
        supply[row] = fixed[row]
    for channel in range(len(channel_starts) - 1):
        begin, end = channel_starts[channel], channel_starts[channel + 1]
        for i in range(begin, end):
            earned = 0.0
            for k in range(np.uint64(entry_starts[i]), np.uint64(entry_starts[i + 1])):
                earned += entry_rates[k] * prices[ITERATE, entry_rows[k]]
            shares[OUTPUT, i] = shares[ITERATE, i] + shares[STEP, i] * earned
        level, used = -np.inf, end - begin + 1
        while True:  # project onto the simplex, as for a flow's paths
            base, width, still = -1.0, 0.0, 0
            for i in range(begin, end):
                if shares[OUTPUT, i] > shares[STEP, i] * level:
                    base += shares[OUTPUT, i]
                    width += shares[STEP, i]
                    still += 1
            if still >= used or still == 0:
                break
            level, used = base / width, still
        for i in range(begin, end):
            share = _advance(shares, i, max(shares[OUTPUT, i] - shares[STEP, i] * level, 0.0), pull)
            for k in range(np.uint64(entry_starts[i]), np.uint64(entry_starts[i + 1])):
                supply[entry_rows[k]] += share * entry_rates[k]
    for group in range(len(loads)):
        for link in range(len(link_prices)):
            supply[link] -= loads[group, link]
        for row in range(len(link_prices), len(fixed)):
            supply[row] -= loads[group, row_links[row]]
    for row in range(len(fixed)):
        _advance(
            prices, row, max(prices[ITERATE, row] - prices[STEP, row] * supply[row], 0.0), pull
        )
    for link in range(len(link_prices)):
        link_prices[link] = prices[ITERATE, link]
    for row in range(len(link_prices), len(fixed)):
        link_prices[row_links[row]] += prices[ITERATE, row]


@kernel
def iterate(
    since_restart: int,
    count: int,
    paths: PathArrays,
    owners: Ints,
    table: Floats,
    flows: Floats,
    rates: Floats,
    scratch: Floats,
    loads: Floats,
    schedules: ScheduleArrays,
    shares: Floats,
    row_links: Ints,
    fixed: Floats,
    prices: Floats,
    link_prices: Floats,
    supply: Floats,
) -> None:
    """``count`` whole iterations on one thread, with no return to Python between them."""
    for k in range(since_restart, since_restart + count):
        pull, first = 1.0 / (k + 2), np.int64(0)
        routing = paths, owners, table, flows, rates
        step_rates(first, len(paths[0]) - 1, *routing, link_prices, pull, scratch, loads[0])
        step_prices(loads, schedules, shares, row_links, fixed, prices, link_prices, pull, supply)
