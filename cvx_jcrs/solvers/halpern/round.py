"""One round of the path splitting: its working arrays, and the threads that iterate on them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.blocks import OUTPUT, block
from cvx_jcrs.solvers.halpern.level_search import begin_search, search_state, searching
from cvx_jcrs.solvers.halpern.price_step import Entries, spread_prices, step_prices, step_shares
from cvx_jcrs.solvers.halpern.rate_step import LOG_WEIGHT, RATE, USED, step_rates
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.compiled import kernel, run_all

# A group of destinations is worth a thread from about this many paths and hops.
_WORK_PER_GROUP = 25_000
_MOST_GROUPS = 8
# Work per call, which keeps Ctrl-C and the time limit prompt.
_WORK_PER_CALL = 20_000_000
# The supply of a row with no limit: more than any use, but 0 when a step of 0 multiplies it.
_PLENTY = 1e100


class Round:
    """Iterations from one restart point, on the rounded ``model``. ``count`` have run so far.

    Prices move as if the rows had ``stress`` times their use.
    """

    def __init__(
        self, columns: Columns, model: Model, start: Variables, steps: Variables, stress: float
    ) -> None:
        paths, pool, region, utility = columns.paths, columns.pool, model.region, model.utility
        self.count = 0
        self._rates, self._shares, self._prices = map(block, start, steps)
        flows = np.zeros((paths.topology.n_flows, USED + 1))
        flows[:, LOG_WEIGHT] = utility.log_weights
        flows[:, RATE] = paths.flow_sums(start.rates)

        work = paths.hop_starts + paths.path_starts[paths.flow_starts]
        self._work = int(work[-1]) + len(pool.rows) + region.n_rows + region.shared.nnz
        groups = min(2 ** int(np.log2(max(work[-1] / _WORK_PER_GROUP, 1))), _MOST_GROUPS)
        self._cuts = np.searchsorted(work, np.arange(groups + 1) * work[-1] // groups)
        self._scratch = np.zeros((groups, 2, np.diff(paths.hop_starts).max() + 16))
        self._loads, self._claims = np.empty((groups, region.n_links)), np.zeros((groups, 2))
        self._search = search_state(model, flows[:, RATE])

        shared = _entries(region.shared, region.n_links)
        budgets, path_tolls = (shared[0][:0], shared[1][:0], shared[2][:0]), paths.tolls
        if region.budgets is not None:
            budgets = _entries(region.budgets[:, paths.flows], region.n_links)
            path_tolls = path_tolls if len(path_tolls) else np.zeros(len(paths))
        link_prices, surcharges = np.empty(region.n_links), np.empty(len(path_tolls))
        links = shared, model.charges.tolls, region.n_links, link_prices
        spreads = links, (budgets, path_tolls, 0, surcharges)
        for spread in spreads:
            spread_prices(self._prices, *spread)
        demands = np.zeros(0) if model.demands is None else model.demands
        flow_data = paths.flows, utility.table, demands, flows
        self._routing = (
            paths.arrays,
            paths.weights,
            *flow_data,
            self._rates,
            link_prices,
            surcharges,
        )

        entry_starts = np.searchsorted(pool.owners, np.arange(len(pool) + 1))
        u = model.stretching
        level = np.array([u.weight, u.lower, u.upper] if u else [], dtype=float)
        entries = entry_starts, pool.rows.astype(np.uint32), pool.rates
        rows, curves = model.charges.rows.astype(np.int64), model.charges.curves
        sold = paths.use(region, start.rates)[rows] if len(rows) else np.zeros(0)
        self._pricing = (
            (pool.starts, pool.stretched, *entries, level),
            self._shares,
            np.minimum(region.fixed, _PLENTY),
            (rows, curves.table, model.price_range[0][rows], sold),
            spreads,
            self._prices,
            stress,
            np.empty((2, region.n_rows)),
        )

    def output(self) -> Variables:
        """The path rates, time shares and prices after the last iteration."""
        return Variables(*(b[OUTPUT].copy() for b in (self._rates, self._shares, self._prices)))

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, and return how many."""
        if len(self._loads) == 1:
            count = min(most, 1 + _WORK_PER_CALL // self._work)
            outputs = self._scratch[0], self._loads, self._claims
            _iterate(self.count, count, self._routing, self._search, *outputs, self._pricing)
        else:
            count, pull, stages = 1, 1 / (self.count + 2), begin_search(self._search)
            while stages:
                self._step_rates(stages, pull)
                stages = searching(self._search, self._claims, stages)
            _finish(self._loads, self._rates, self._pricing, pull)
        self.count += count
        return count

    def _step_rates(self, stages: int, pull: float) -> None:
        outputs = self._scratch, self._loads, self._claims
        groups = zip(self._cuts[:-1], self._cuts[1:], *outputs, strict=True)
        shared = *self._routing, self._search[0], stages, pull
        run_all(step_rates, [(first, last, *shared, *own) for first, last, *own in groups])


def _entries(matrix: sp.csr_array, first_row: int) -> Entries:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.uint32), np.diff(matrix.indptr))
    return rows + np.uint32(first_row), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _finish(loads: Floats, rates: Floats, pricing: tuple[Any, ...], pull: float) -> None:
    """The rest of an iteration, once the rates have moved."""
    schedules, shares, fixed, costs, spreads, prices, stress, scratch = pricing
    supply, use = scratch[0], scratch[1]
    for row in range(len(fixed)):
        supply[row] = fixed[row]
    step_shares(schedules, shares, prices, pull, supply)
    step_prices(
        loads, rates, spreads[0][0], spreads[1][0], costs, prices, stress, pull, supply, use
    )
    for entries, tolls, own, totals in spreads:
        spread_prices(prices, entries, tolls, own, totals)


@kernel
def _iterate(
    since_restart: int,
    count: int,
    routing: tuple[Any, ...],
    search: Floats,
    scratch: Floats,
    loads: Floats,
    claims: Floats,
    pricing: tuple[Any, ...],
) -> None:
    """``count`` whole iterations on one thread, with no return to Python between them."""
    first, last = np.int64(0), len(routing[0][0]) - 1
    for k in range(since_restart, since_restart + count):
        pull, stages = 1.0 / (k + 2), begin_search(search)
        while stages:
            step_rates(first, last, *routing, search[0], stages, pull, scratch, loads[0], claims[0])
            stages = searching(search, claims, stages)
        _finish(loads, routing[6], pricing, pull)
