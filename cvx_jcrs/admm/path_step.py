"""One iteration of the path splitting, compiled.

The iteration is the paper's linearized ADMM step (a primal–dual hybrid gradient step) applied to
path rates and link prices, then reflected and pulled towards the last restart point (Halpern).
Each block of variables is a (4, size) array with the rows below.
"""

import numpy as np

from cvx_jcrs.core.arrays import Floats, Ints
from cvx_jcrs.core.compiled import kernel
from cvx_jcrs.core.path_kernels import PathArrays, push_up, sum_down
from cvx_jcrs.core.utility_kernels import (
    LINEAR,
    LOWER,
    QUADRATIC,
    TERMS,
    UPPER,
    best_rate,
    log_rate,
)

# The Halpern iterate, the restart point, the step's own (nonnegative) output, and the step size.
ITERATE, ANCHOR, OUTPUT, STEP = range(4)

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
def step_rates(
    first: int,
    last: int,
    paths: PathArrays,
    table: Floats,
    rates: Floats,
    link_prices: Floats,
    pull: float,
    scratch: Floats,
    loads: Floats,
) -> None:
    """Congestion control and routing for destinations first..last. Writes the reflected loads."""
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    costs, carried = scratch[0], scratch[1]
    for link in range(len(loads)):
        loads[link] = 0.0
    for d in range(first, last):
        start, stop = hop_starts[d], hop_starts[d + 1]
        sum_down(parents[start:stop], links[start:stop], link_prices, costs)
        for f in range(np.uint64(flow_starts[d]), np.uint64(flow_starts[d + 1])):
            begin, end = path_starts[f], path_starts[f + np.uint64(1)]
            if begin == end:
                continue
            plain_log = (
                table.shape[1] == TERMS + 3
                and table[f, TERMS + 1] == 1.0
                and table[f, LINEAR] == 0.0
                and table[f, QUADRATIC] == 0.0
            )
            # Path p gets max(0, base_p + step_p·μ), where μ is the flow's marginal utility. Solve
            # for μ on a guess of the paths in use until the guess is right (Michelot's method).
            base = width = guess = 0.0
            for p in range(begin, end):
                guess += rates[OUTPUT, p]
                rates[OUTPUT, p] = rates[ITERATE, p] - rates[STEP, p] * costs[first_hops[p]]
                base += rates[OUTPUT, p]
                width += rates[STEP, p]
            used = np.int64(end - begin)
            while True:
                stiffness = 1.0 / width
                if plain_log:
                    x = log_rate(table[f, TERMS], table[f, TERMS + 2], -base * stiffness, stiffness)
                    x = min(max(x, table[f, LOWER]), table[f, UPPER])
                else:
                    x = best_rate(table, np.int64(f), -base * stiffness, stiffness, guess)
                marginal, guess = (x - base) * stiffness, x
                if used == 1:
                    break
                base = width = 0.0
                still = np.int64(0)
                for p in range(begin, end):
                    active = rates[OUTPUT, p] + rates[STEP, p] * marginal > 0.0
                    base += rates[OUTPUT, p] * active
                    width += rates[STEP, p] * active
                    still += active
                if still >= used or still == 0:
                    break
                used = still
            for p in range(begin, end):
                rate = max(rates[OUTPUT, p] + rates[STEP, p] * marginal, 0.0)
                carried[first_hops[p]] += _advance(rates, p, rate, pull)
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
    table: Floats,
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
        step_rates(
            first, len(paths[0]) - 1, paths, table, rates, link_prices, pull, scratch, loads[0]
        )
        step_prices(loads, schedules, shares, row_links, fixed, prices, link_prices, pull, supply)
