"""The default method: the paper's splitting on generated paths and schedules, with restarts.

Each round runs a few iterations of `path_step`, certifies the outcome, adds the paths and the
schedules that its prices favour, drops idle ones, and restarts with steps fitted to the new point.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.admm.path_round import Round
from cvx_jcrs.admm.step_sizes import step_sizes
from cvx_jcrs.core.arrays import Floats
from cvx_jcrs.core.certificate import Certifier
from cvx_jcrs.core.columns import Columns
from cvx_jcrs.core.scaling import Scaled, coarse
from cvx_jcrs.core.utility import Utility

T = dict(n=20, nw=20, age=0, agew=10, sage=10, every=5, stall=30)


class PathSplitting:
    def __init__(
        self, scaled: Scaled, certifier: Certifier, tol: float, previous: Columns | None = None
    ) -> None:
        self._certifier, self._tol = certifier, tol
        self._utility = Utility(coarse(certifier.utility.table))
        self.columns = Columns(scaled, certifier, previous)
        self._least_sizes = np.where(self._utility.steep, 1e-12, 1.0) * self.columns.fair_rates
        self._wireless = scaled.model.region.wireless
        self._length = T["nw"] if self._wireless else T["n"]
        self._rounds = self._stalled = 0
        self._record = np.inf
        self._round = self._restart()

    @property
    def rates(self) -> Floats:
        return self.columns.paths.flow_sums(self._round.output()[0])

    @property
    def due(self) -> int:
        return self._length - self._round.count

    def advance(self, most: int) -> int:
        return self._round.advance(most)

    def check(self, last: bool) -> tuple[float, float]:
        columns, certifier = self.columns, self._certifier
        before = columns.prices
        columns.rates, columns.pool.shares, columns.prices = self._round.output()
        certifier.offer_rates(columns.paths, columns.rates, columns.pool.usage())
        residuals = columns.residuals(before)
        self._rounds += 1
        if self._rounds % 4 == 0:
            certifier.offer_direction(columns.prices - before)
        exact = last or self._rounds % T["every"] == 0
        ages = (T["agew"], T["sage"]) if self._wireless else (T["age"], 0)
        columns.generate(self._tol, exact, *ages)
        if not certifier.within(self._tol):
            self._pace()
            self._round = self._restart()
        return residuals

    def _pace(self) -> None:
        """Lengthen the rounds when the gap stops falling: long rounds converge on any problem."""
        self._stalled += 1
        if self._certifier.gap < 0.8 * self._record:
            self._record, self._stalled = self._certifier.gap, 0
        elif self._stalled >= T["stall"]:
            self._length, self._stalled = min(2 * self._length, 5000), 0

    def _restart(self) -> Round:
        columns = self.columns
        steps = step_sizes(
            columns.paths,
            self._utility,
            columns.pool,
            columns.rates,
            columns.prices,
            self._least_sizes,
        )
        return Round(columns, self._utility, steps)
