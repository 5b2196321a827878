"""One round of the path splitting: its working arrays, and the threads that iterate on them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.routing.path_kernels import largest_tree
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.blocks import OUTPUT, block
from cvx_jcrs.solvers.halpern.level_search import begin_search, search_state, searching
from cvx_jcrs.solvers.halpern.margins import Margin
from cvx_jcrs.solvers.halpern.price_step import (
    CostArrays,
    ScheduleArrays,
    measure_use,
    price_costs,
    spread_prices,
    step_prices,
    step_shares,
)
from cvx_jcrs.solvers.halpern.rate_step import LOG_WEIGHT, RATE, USED, step_rates
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.support.arrays import NO_ENTRIES, Floats, entries_of
from cvx_jcrs.support.compiled import lean_kernel, run_all

# A group of destinations is worth a thread from about this many paths and hops.
_WORK_PER_GROUP = 25_000
_MOST_GROUPS = 8
# Work per call, which keeps Ctrl-C and the time limit prompt.
_WORK_PER_CALL = 20_000_000
# The supply of a row with no limit: more than any use, but 0 when a step of 0 multiplies it.
_PLENTY = 1e100
_NONE = np.zeros(0)


class Round:
    """Iterations from one restart point, on the rounded ``model``. ``count`` have run so far."""

    def __init__(
        self, columns: Columns, model: Model, start: Variables, steps: Variables, margin: Margin
    ) -> None:
        paths, pool, region, utility = columns.paths, columns.pool, model.region, model.utility
        self.count = 0
        self._rates, self._shares, self._prices = map(block, start, steps)
        flows = np.zeros((paths.topology.n_flows, USED + 1))
        flows[:, LOG_WEIGHT] = utility.log_weights
        flows[:, RATE] = paths.flow_sums(start.rates)

        work = paths.hop_starts + paths.path_starts[paths.flow_starts]
        total = int(work[-1])
        self._work = total + len(pool.rows) + region.n_rows + len(region.link_entries[0])
        groups = min(2 ** int(math.log2(max(total / _WORK_PER_GROUP, 1))), _MOST_GROUPS)
        self._cuts = work.searchsorted([k * total // groups for k in range(groups + 1)])
        self._scratch = np.zeros((groups, 2, largest_tree(paths.hop_starts) + 16))
        self._loads, self._claims = np.empty((groups, region.n_links)), np.zeros((groups, 2))
        self._search = search_state(model, flows[:, RATE])

        # A path's own toll and its flow's budgets make up its surcharge.
        budgets, path_tolls = NO_ENTRIES, paths.tolls
        if region.budgets is not None:
            budgets = entries_of(region.budgets[:, paths.flows], region.n_links)
            path_tolls = path_tolls if len(path_tolls) else np.zeros(len(paths))
        link_prices, surcharges = np.empty(region.n_links), np.empty(len(path_tolls))
        links = region.link_entries, model.charges.tolls, region.n_links, link_prices
        spreads = links, (budgets, path_tolls, 0, surcharges)
        for spread in spreads[: 1 + bool(len(surcharges))]:
            spread_prices(self._prices, *spread)
        demands = _NONE if model.demands is None else model.demands
        flow_data = paths.flows, utility.table, demands, flows, self._rates
        self._routing = paths.arrays, paths.weights, *flow_data, link_prices, surcharges

        # A part that is None is left out of the compiled code, which shortens the first compile.
        schedules = costs = None
        if len(pool):
            u = model.stretching
            level = np.array([u.weight * margin.relief, u.lower, u.upper]) if u else _NONE
            schedules = self._shares, pool.starts, pool.stretched, *pool.compressed, level
        if len(rows := model.charges.rows):
            sold = paths.use(region, start.rates)[rows]
            costs = rows, model.charges.curves.table, model.price_range[0], sold
        fixed = np.minimum(region.fixed, _PLENTY)
        row_data = fixed, fixed.copy(), np.empty(len(fixed)), np.zeros(len(fixed))
        pricing = self._prices, spreads, row_data, (margin.spare, margin.barrier)
        outputs = self._scratch[0], self._loads, self._claims
        self._everything = self._routing, self._search, *outputs, pricing, schedules, costs

    def output(self) -> Variables:
        """The path rates, time shares and prices after the last iteration."""
        return Variables(*(b[OUTPUT].copy() for b in (self._rates, self._shares, self._prices)))

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, and return how many."""
        if len(self._loads) == 1:
            count = min(most, 1 + _WORK_PER_CALL // self._work)
            _iterate(self.count, count, True, *self._everything)
        else:
            count, pull, stages = 1, 1 / (self.count + 2), begin_search(self._search)
            while stages:
                self._step_rates(stages, pull)
                stages = searching(self._search, self._claims, stages)
            _iterate(self.count, count, False, *self._everything)
        self.count += count
        return count

    def _step_rates(self, stages: int, pull: float) -> None:
        outputs = self._scratch, self._loads, self._claims
        groups = zip(self._cuts[:-1], self._cuts[1:], *outputs, strict=True)
        shared = *self._routing, self._search[0], stages, pull
        run_all(step_rates, [(first, last, *shared, *own) for first, last, *own in groups])


@lean_kernel
def _iterate(
    since_restart: int,
    count: int,
    with_rates: bool,
    routing: tuple[Any, ...],
    search: Floats,
    scratch: Floats,
    loads: Floats,
    claims: Floats,
    pricing: tuple[Any, ...],
    schedules: ScheduleArrays | None,
    costs: CostArrays | None,
) -> None:
    """``count`` iterations on one thread, or just their second half if the rates have moved."""
    prices, spreads, (fixed, supply, use, lowest), margin = pricing
    first, last = np.int64(0), len(routing[0][0]) - 1
    for k in range(since_restart, since_restart + count):
        pull, stages = 1.0 / (k + 2), begin_search(search) * with_rates
        while stages:
            step_rates(first, last, *routing, search[0], stages, pull, scratch, loads[0], claims[0])
            stages = searching(search, claims, stages)
        measure_use(loads, routing[6], spreads[0][0], spreads[1][0], pull, use)
        if schedules is not None:
            step_shares(schedules, prices, fixed, pull, supply)
        if costs is not None:
            price_costs(costs, prices, use, lowest)
        step_prices(prices, use, supply, lowest, *margin, pull)
        for entries, tolls, own, totals in spreads:
            spread_prices(prices, entries, tolls, own, totals)
