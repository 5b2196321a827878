"""One round of the path splitting: its working arrays, and the threads that iterate on them."""

from __future__ import annotations

import time

import numpy as np

from cvx_jcrs.core.closed_forms import Curves, Logs
from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.bundles import Bundles
from cvx_jcrs.solvers.halpern.level_search import search_state
from cvx_jcrs.solvers.halpern.margins import Margin
from cvx_jcrs.solvers.halpern.price_step import spread_prices
from cvx_jcrs.solvers.halpern.rate_step import SEND
from cvx_jcrs.solvers.halpern.relay import (
    COUNT,
    DONE,
    PAUSED,
    READY,
    RESUMED,
    STAGES,
    TO_PAUSE,
    TURN,
    UNTIL,
    iterate,
)
from cvx_jcrs.solvers.halpern.restart import Variables, products
from cvx_jcrs.solvers.halpern.storage import ANCHOR, ITERATE, OUTPUT, STEP, stored
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import NO_ENTRIES, Floats, entries_of
from cvx_jcrs.support.compiled import run_all, thread_count
from cvx_jcrs.support.lanes import LANES
from cvx_jcrs.support.memory import release_memory

# Work per call, which keeps Ctrl-C and the time limit prompt.
_WORK_PER_CALL = 40_000_000
# The work of finding a rate whose utility has no closed form.
_WORK_PER_CURVE = 20
# Seconds for which a thread with nothing to do leaves its core to others.
_NAP = 2e-5
# The supply of a row with no limit: more than any use, but 0 when a step of 0 multiplies it.
_PLENTY = 1e100
_NONE = np.zeros(0)


class Round:
    """Iterations from one restart point, on the rounded ``model``.

    Attributes
    ----------
    count : the iterations so far.
    work : about how many numbers one of them treats, on all ranks together.
    """

    def __init__(
        self, columns: Columns, model: Model, start: Variables, steps: Variables, margin: Margin
    ) -> None:
        paths, pool, region, utility = columns.paths, columns.pool, model.region, model.utility
        self.count, self._carried, blocks = 0, start.rates is not columns.rates, paths.blocks
        self._bundles = bundles = Bundles(paths)
        release_memory(8 * len(paths))
        self._rates = bundles.slotted([start.rates, start.rates, None, steps.rates])
        self._shares, self._prices = map(stored, start[1:], steps[1:])
        cuts = np.array([0, *(block.last for block in blocks)])
        layout = blocks[0].forest, paths.weights, cuts, bundles.cuts, bundles.starts, bundles.places

        form, logs = utility.form, isinstance(utility.form, Logs)
        table = form.table if isinstance(form, Curves) else None
        plain = table is None and model.demands is None
        rates = _NONE if plain else paths.flow_sums(start.rates)
        if table is None:
            data = [utility.lower, utility.upper, utility.weights[:, 0] if logs else utility.linear]
        else:
            data = [np.arange(1.0, len(rates) + 1), rates]
        curved = 0 if table is None else len(rates)
        self.work = ranks.count(len(paths) + len(paths.links) + _WORK_PER_CURVE * curved)
        self.work += len(pool.rows) + region.n_rows + len(region.link_entries[0])
        search, stages = search_state(model, rates)
        outputs = np.zeros((len(blocks), 2, LANES)), np.zeros((len(blocks), region.n_links))
        routing = bundles.seated([None, model.demands, *data]), logs, self._rates, *outputs

        # A path's own toll and its flow's budgets make up its surcharge.
        budgets, path_tolls = NO_ENTRIES, _NONE
        if region.budgets is not None:
            rows, members, weights = entries_of(region.budgets[:, paths.flows], region.n_links)
            budgets = rows, bundles.slots[members], weights
        if len(paths.tolls) or region.budgets is not None:
            path_tolls = bundles.slotted([paths.tolls if len(paths.tolls) else None])[0]
        links = region.link_entries, model.charges.tolls, region.n_links, np.empty(region.n_links)
        spreads = links, (budgets, path_tolls, 0, np.empty(len(path_tolls)))
        for spread in spreads[: 1 + bool(len(path_tolls))]:
            spread_prices(self._prices, *spread)

        # A part that is None is left out of the compiled code, which shortens the first compile.
        schedules = costs = None
        if len(pool):
            u = model.stretching
            level = np.array([u.weight * margin.relief, u.lower, u.upper]) if u else _NONE
            schedules = self._shares, pool.starts, pool.stretched, *pool.compressed, level
        if len(rows := model.charges.rows):
            sold = paths.use(region, start.rates)[rows]
            costs = rows, model.charges.curves.rows, model.price_range[0], sold
        fixed = np.minimum(region.fixed, _PLENTY)
        row_data = fixed, fixed.copy(), np.empty(len(fixed)), np.zeros(len(fixed))
        pricing = self._prices, spreads, row_data, margin.spare, margin.barrier

        self._board = np.zeros(READY + len(blocks), np.int64)
        self._board[STAGES], self._board[TURN] = stages, TO_PAUSE * ranks.several()
        self._use, self._claims = row_data[2], outputs[0]
        self._shared = self._board, layout, routing, table, search, pricing, schedules, costs
        threads, largest = min(thread_count(), len(blocks)), max(b.largest for b in blocks)
        if search is None:
            buffers = list(np.zeros((threads, 1, bundles.most_slots)))
        else:
            buffers = [np.zeros((1, bundles.starts[-1]))] * threads
        self._threads = [
            (k * len(blocks) // threads, np.zeros((2, largest)), buffers[k]) for k in range(threads)
        ]

    def output(self) -> Variables:
        """The path rates, time shares and prices after the last iteration."""
        rates = self._bundles.by_path(self._rates[OUTPUT if self.count else ANCHOR])
        return Variables(rates, self._shares[OUTPUT].copy(), self._prices[OUTPUT].copy())

    def movement(self, last: Variables) -> Floats:
        """Each kind's `products`, given where the last round ended. No iteration may follow."""
        rates, end = self._rates, OUTPUT if self.count else ANCHOR
        if self._carried:
            self._bundles.slot([(rates[ITERATE], last.rates)])
        earlier = rates[ITERATE] if self._carried else None, last.shares, last.prices
        kinds = zip(earlier, (rates, self._shares, self._prices), strict=True)
        sums = np.array([products(at, rows[ANCHOR], rows[end], rows[STEP]) for at, rows in kinds])
        sums[0] = ranks.total(sums[0])
        return sums

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, and return how many."""
        count = min(most, 1 + _WORK_PER_CALL // self.work)
        if not self.count:  # by now the start and the steps are freed, and the output is to come
            release_memory(self._rates[OUTPUT].nbytes)
        board, until = self._board, self.count + count
        board[COUNT], board[UNTIL], board[READY:] = self.count, until, 1
        run_all(self._take_part, self._threads)
        while board[TURN] == PAUSED:
            self._exchange()
            # Whoever takes the first block now finds it to be the last, and goes on from there.
            board[UNTIL], board[TURN], board[READY] = until, RESUMED, 1
            board[DONE] -= 1
            run_all(self._take_part, self._threads)
        self.count = until
        return count

    def _exchange(self) -> None:
        """Add up what the ranks' flows use of the rows, or what they claim of the level."""
        if self._board[STAGES] & SEND:
            self._use[:] = ranks.total(self._use)
        else:
            claims = ranks.total(self._claims.sum(axis=(0, 2)))
            self._claims[:] = 0.0
            self._claims[0, :, 0] = claims

    def _take_part(self, home: int, scratch: Floats, buffer: Floats) -> None:
        try:
            while not iterate(home, scratch, buffer, *self._shared):
                time.sleep(_NAP)
        finally:  # after an exception, the others must not wait for this thread's block
            self._board[UNTIL] = 0
