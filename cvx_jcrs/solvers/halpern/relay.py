"""The loop of iterations, compiled, which any number of threads can run at once.

A pass over the flows is cut into blocks, and a thread takes any that is ready. Whoever finishes the
last one does the short second half alone, and makes all ready again. So no thread ever needs
another to go on, and one that finds nothing to do may leave and come back. Each block has outputs
of its own, which are summed in order, so it does not matter who took which.

Among several ranks, the loop pauses before each second half, for them to add up their outputs.
"""

from typing import Any

import numpy as np

from cvx_jcrs.routing.path_kernels import add_loads, fold_along
from cvx_jcrs.solvers.halpern.level_search import searching
from cvx_jcrs.solvers.halpern.price_step import (
    CostArrays,
    ScheduleArrays,
    measure_use,
    price_costs,
    spread_prices,
    step_prices,
    step_shares,
)
from cvx_jcrs.solvers.halpern.rate_step import PRICE, SEND, step_rates
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.atomics import read, replace
from cvx_jcrs.support.compiled import lean_kernel

# The threads' board: the iterations done and asked for, the stages of this pass, where it stands
# among ranks, the blocks done in it, and from there on a 1 for each block that is ready.
COUNT, UNTIL, STAGES, TURN, DONE, READY = range(6)
ALONE, TO_PAUSE, PAUSED, RESUMED = range(4)
# Looks at the board after which an idle thread leaves: for some tens of microseconds.
_PATIENCE = 50_000


@lean_kernel
def iterate(
    home: int,
    scratch: Floats,
    buffer: Floats,
    board: Ints,
    layout: tuple[Any, ...],
    routing: tuple[Any, ...],
    table: Floats | None,
    search: Floats | None,
    pricing: tuple[Any, ...],
    schedules: ScheduleArrays | None,
    costs: CostArrays | None,
) -> bool:
    """Work until the end or a pause, or until there is nothing to take. Say if it is the first.

    The thread looks at block ``home`` first, which may still be in its cache. ``scratch`` is its
    own. So is ``buffer``, unless there is a ``search`` for t, which needs prices to stay there.
    """
    forest, weights, cuts, bundle_cuts, starts, places = layout
    flows, logs, rates, claims, loads = routing
    prices, spreads, (fixed, supply, use, lowest), spare, barrier = pricing
    link_prices, surcharges = spreads[0][3], spreads[1][3]
    n_blocks, block, idle = len(loads), home, 0
    while read(board, COUNT) < read(board, UNTIL):
        if not (read(board, READY + block) and replace(board, READY + block, 1, 0)):
            block, idle = block + 1 if block + 1 < n_blocks else 0, idle + 1
            if idle > _PATIENCE:
                return False
            continue
        count, stages, turn = board[COUNT], board[STAGES], board[TURN]
        pull, recorded = 1.0 / (count + 2), count + 1 == board[UNTIL]
        if turn != RESUMED:
            first, last = bundle_cuts[block], bundle_cuts[block + 1]
            shift = starts[first] * (search is None)
            trees = forest, cuts[block], cuts[block + 1], weights, places
            own = buffer[0][starts[first] - shift :]
            if stages & PRICE:
                fold_along(*trees, link_prices, np.bool_(False), scratch[0], own)
                for slot in range(starts[first], starts[last] if len(surcharges) else 0):
                    buffer[0, slot - shift] += surcharges[slot]
            step_rates(
                first,
                last,
                starts,
                flows,
                logs,
                table,
                rates,
                buffer,
                shift,
                search,
                stages,
                pull,
                recorded,
                claims[block],
            )
            if stages & SEND:
                for link in range(loads.shape[1]):
                    loads[block, link] = 0.0
                add_loads(*trees, own, scratch[1], loads[block])
        block, idle, done = home, 0, read(board, DONE)
        while not replace(board, DONE, done, done + 1):
            done = read(board, DONE)
        if done + 1 < n_blocks:
            continue

        if stages & SEND and turn != RESUMED:
            measure_use(loads, rates, spreads[0][0], spreads[1][0], pull, use)
        if turn == TO_PAUSE:
            board[TURN] = PAUSED
            return True
        if stages & SEND:
            if schedules is not None:
                step_shares(schedules, prices, fixed, pull, supply)
            if costs is not None:
                price_costs(costs, prices, use, lowest)
            step_prices(prices, use, supply, lowest, spare, barrier, pull)
            for entries, tolls, n_own, totals in spreads:
                spread_prices(prices, entries, tolls, n_own, totals)
            replace(board, COUNT, count, count + 1)
        if search is not None:
            board[STAGES] = searching(search, claims, stages)
        board[TURN], board[DONE] = TO_PAUSE if turn == RESUMED else ALONE, 0
        if not (stages & SEND and recorded):
            for ready in range(READY, READY + n_blocks):
                replace(board, ready, 0, 1)
    return True
