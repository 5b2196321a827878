"""The second half of an iteration, compiled: time shares and the level u, then prices."""

import numpy as np

from cvx_jcrs.core.utility_kernels import best_rate
from cvx_jcrs.solvers.halpern.storage import ANCHOR, ITERATE, OUTPUT, STEP, advance, log_rate
from cvx_jcrs.support.arrays import Bools, Entries, Floats, Ints
from cvx_jcrs.support.compiled import inner_kernel, lean_kernel

# shares, channel_starts, stretched, the schedules as compressed rows, and u's weight and bounds
ScheduleArrays = tuple[Floats, Ints, Bools, Ints, Ints, Floats, Floats]
# The rows that have a cost, their table, every row's least price, and what each last sold.
CostArrays = tuple[Ints, Floats, Floats, Floats]


@inner_kernel
def _threshold(shares: Floats, begin: int, end: int, time: float) -> tuple[float, float]:
    """The worth of time at which a channel's shares sum to ``time``, and their steps' sum."""
    level, steps, used = -np.inf, 1.0, end - begin + 1
    while True:  # project onto the simplex, as for a flow's paths
        base, width, still = -time, 0.0, 0
        for i in range(begin, end):
            if shares[OUTPUT, i] > shares[STEP, i] * level:
                base += shares[OUTPUT, i]
                width += shares[STEP, i]
                still += 1
        if still >= used or still == 0:
            return level, steps
        level, steps, used = base / width, width, still


@inner_kernel
def step_shares(
    schedules: ScheduleArrays, prices: Floats, fixed: Floats, pull: float, supply: Floats
) -> None:
    """Scheduling. ``supply`` becomes ``fixed`` and the reflected shares' capacity."""
    shares, starts, stretched, entry_starts, entry_rows, entry_rates, level = schedules
    for row in range(len(fixed)):
        supply[row] = fixed[row]
    for i in range(shares.shape[1]):
        earned = 0.0
        for k in range(np.uint64(entry_starts[i]), np.uint64(entry_starts[i + 1])):
            earned += entry_rates[k] * prices[ITERATE, entry_rows[k]]
        shares[OUTPUT, i] = shares[ITERATE, i] + shares[STEP, i] * earned
    # The worth of time is convex and piecewise linear in u, so Newton's method ends, from the left.
    u = level[1] if len(level) else 1.0
    for _ in range(shares.shape[1] + 1 if len(level) else 0):
        excess, slope = -level[0], 0.0
        for channel in range(len(stretched)):
            if stretched[channel]:
                worth, width = _threshold(shares, starts[channel], starts[channel + 1], u)
                excess, slope = excess + worth, slope + 1.0 / width
        following = min(u + excess / slope, level[2])
        if following <= u * (1 + 1e-15):
            break
        u = following
    for channel in range(len(stretched)):
        begin, end = starts[channel], starts[channel + 1]
        worth = _threshold(shares, begin, end, u if stretched[channel] else 1.0)[0]
        for i in range(begin, end):
            share = advance(shares, i, max(shares[OUTPUT, i] - shares[STEP, i] * worth, 0.0), pull)
            for k in range(np.uint64(entry_starts[i]), np.uint64(entry_starts[i + 1])):
                supply[entry_rows[k]] += share * entry_rates[k]


@inner_kernel
def measure_use(
    loads: Floats, rates: Floats, shared: Entries, budgets: Entries, pull: float, use: Floats
) -> None:
    """What the reflected rates use of each row.

    ``loads`` is (blocks, L), and the columns of ``budgets`` are the paths' slots.
    """
    for row in range(len(use)):
        use[row] = 0.0
    for block in range(len(loads)):
        for link in range(loads.shape[1]):
            use[link] += loads[block, link]
    rows, links, weights = shared
    for k in range(len(rows)):
        use[rows[k]] += weights[k] * use[links[k]]
    rows, paths, weights = budgets
    for k in range(len(rows)):
        reflected = (rates[ITERATE, paths[k]] - pull * rates[ANCHOR, paths[k]]) / (1.0 - pull)
        use[rows[k]] += weights[k] * reflected


@inner_kernel
def price_costs(costs: CostArrays, prices: Floats, use: Floats, lowest: Floats) -> None:
    """The price that its cost alone would give a row: the one at which it sells what pays best."""
    rows, table, least, sold = costs
    for k in range(len(rows)):
        row = rows[k]
        step, offer = prices[STEP, row], prices[ITERATE, row] + prices[STEP, row] * use[row]
        sold[k] = best_rate(table, k, -offer, step, sold[k])  # Moreau's identity
        lowest[row] = max(offer - step * sold[k], least[row])


@inner_kernel
def step_prices(
    prices: Floats,
    use: Floats,
    supply: Floats,
    lowest: Floats,
    spare: Floats,
    barrier: float,
    pull: float,
) -> None:
    """The price update, which overwrites ``use``. ``spare`` and ``barrier`` are a `Margin`'s."""
    for row in range(len(use)):
        use[row] = prices[ITERATE, row] - prices[STEP, row] * (supply[row] - use[row])
    for row in range(len(spare)):
        price, step = use[row], prices[STEP, row]
        use[row] = min(price + step * spare[row], log_rate(barrier, price, step))
    for row in range(len(use)):
        advance(prices, row, max(use[row], lowest[row]), pull)


@lean_kernel
def spread_prices(
    prices: Floats, entries: Entries, tolls: Floats, own: int, totals: Floats
) -> None:
    """Each column's toll and what the rows charge it. The first ``own`` have rows of their own."""
    for column in range(own):
        totals[column] = tolls[column] + prices[ITERATE, column]
    for column in range(own, len(totals)):
        totals[column] = tolls[column]
    rows, columns, weights = entries
    for k in range(len(rows)):
        totals[columns[k]] += weights[k] * prices[ITERATE, rows[k]]
