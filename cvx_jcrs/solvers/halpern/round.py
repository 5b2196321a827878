"""One round of the path splitting: its working arrays, and the threads that iterate on them."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.solvers.halpern.step import (
    LOG_WEIGHT,
    OUTPUT,
    RATE,
    STEP,
    USED,
    iterate,
    step_prices,
    step_rates,
)
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.compiled import run_all

# A group of destinations is worth a thread from about this many paths and hops.
_WORK_PER_GROUP = 25_000
_MOST_GROUPS = 8
# Work per call, which keeps Ctrl-C and the time limit prompt.
_WORK_PER_CALL = 20_000_000


class Round:
    """Iterations from one restart point. ``count`` says how many have run."""

    def __init__(
        self, columns: Columns, utility: Utility, start: Variables, steps: Variables
    ) -> None:
        paths, pool, region = columns.paths, columns.pool, columns.pool.region
        self.count = 0
        self._rates, self._shares, self._prices = map(_block, start, steps)
        self._link_prices = region.link_prices(start.prices)
        flows = np.zeros((paths.topology.n_flows, USED + 1))
        flows[:, LOG_WEIGHT] = utility.log_weights
        flows[:, RATE] = paths.flow_sums(start.rates)
        self._routing = paths.arrays, paths.flows, utility.table, flows, self._rates

        work = paths.hop_starts + paths.path_starts[paths.flow_starts]
        self._work = int(work[-1]) + len(pool.rows)
        groups = min(2 ** int(np.log2(max(work[-1] / _WORK_PER_GROUP, 1))), _MOST_GROUPS)
        self._cuts = np.searchsorted(work, np.arange(groups + 1) * work[-1] // groups)
        self._scratch = np.zeros((groups, 2, np.diff(paths.hop_starts).max() + 16))
        self._loads = np.empty((groups, region.n_links))

        entry_starts = np.searchsorted(pool.owners, np.arange(len(pool) + 1))
        entries = pool.starts, entry_starts, pool.rows.astype(np.uint32), pool.rates
        self._pricing = (
            self._loads,
            entries,
            self._shares,
            region.row_links,
            region.fixed,
            self._prices,
            self._link_prices,
        )
        self._supply = np.empty(region.n_rows)

    def output(self) -> Variables:
        """The path rates, time shares and prices after the last iteration."""
        return Variables(*(b[OUTPUT].copy() for b in (self._rates, self._shares, self._prices)))

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, and return how many."""
        if len(self._loads) == 1:
            count = min(most, 1 + _WORK_PER_CALL // self._work)
            scratch = self._scratch[0]
            iterate(self.count, count, *self._routing, scratch, *self._pricing, self._supply)
        else:
            count, pull = 1, 1 / (self.count + 2)
            groups = zip(self._cuts[:-1], self._cuts[1:], self._scratch, self._loads, strict=True)
            shared = *self._routing, self._link_prices, pull
            run_all(
                step_rates, [(a, b, *shared, scratch, loads) for a, b, scratch, loads in groups]
            )
            step_prices(*self._pricing, pull, self._supply)
        self.count += count
        return count


def _block(values: Floats, steps: Floats) -> Floats:
    block = np.empty((STEP + 1, len(values)))
    block[:STEP], block[STEP] = values, steps
    return block
