"""Interior-point steps from a first-order iterate, with new paths and schedules after each."""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import EXACT_EVERY, LONGEST_PATIENCE, Columns
from cvx_jcrs.solvers.newton.barrier import Barrier
from cvx_jcrs.solvers.newton.centring import start_at
from cvx_jcrs.solvers.newton.program import Members, Program
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.blas import one_blas_thread

# The first barrier is the gap, within these limits.
_LEAST_MU, _MOST_MU = 2.0**-10, 2.0**-3
# The barrier stays above this share of what a new column would gain. From far below, it restarts.
_HOLD, _FAR_BELOW = 5e-4, 1e-2
# An oracle's heuristics may miss the best schedule, so while they find any, that floor only fades.
_FADING = 0.5
# An overload costs this many times the highest price at the start, and rises so while it pays.
_ELASTIC, _MOST_RAISES = 100.0, 6
# The method gives up after so many steps that take no fifth off the gap or the barrier. One that
# finds no better column counts threefold, and tenfold once the barrier is mere rounding error.
_STALLED, _SPENT = 100, 1e-14
# From so many on, its steps are careful.
_CAREFUL = 20
# With no tol to meet, the method is done when all of these are small.
_GAP, _CHANGE, _BLUR, _GAIN = 1e-8, 1e-4, 1e-6, 1e-5
# The gap that it then allows for exact zeros.
_TIDY_GAP = 1e-6


class InteriorPoint:
    """Goes on from ``columns``, which hold ``model``'s data, to a gap of ``tol`` or until done.

    Attributes
    ----------
    done : whether single rates, and not just their total utility, have settled.
    failed : whether it can get no further.
    """

    def __init__(
        self, columns: Columns, model: Model, certifier: Certifier, tol: float | None
    ) -> None:
        self.columns, self._model, self._certifier, self._tol = columns, model, certifier, tol
        columns.pool.complete()  # a row that nothing supplies would have no finite price
        elastic = certifier.repair.floored or bool((model.region.fixed < 0).any())
        self._program = Program(model, columns.pool, certifier.utility.upper > 0, elastic)
        self.due, self.done, self.failed = 1, False, False
        self._barrier: Barrier | None = None
        # A power of two, so that the last bits of the gap do not reach the iterates.
        self._first_mu = 2.0 ** round(math.log2(min(max(certifier.gap, _LEAST_MU), _MOST_MU)))
        self._least_mu = self._ceiling = 0.0
        self._steps = self._stalled = self._raises = 0
        self._records = np.full(2, math.inf)

    @property
    def rates(self) -> Floats:
        if self._barrier is None:
            return self.columns.paths.flow_sums(self.columns.rates)
        return self._barrier.values[: len(self.columns.fair_rates)]

    def advance(self, most: int) -> int:
        self.due, self._steps = 0, self._steps + 1
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._barrier = self._barrier or self._started()
                self._barrier.step(self._least_mu, self._stalled >= _CAREFUL)
        except FloatingPointError:
            self._barrier, self.failed = None, True
        return 1

    def check(self, last: bool) -> tuple[float, float]:
        barrier, columns, certifier = self._barrier, self.columns, self._certifier
        if self.due or barrier is None:  # there is no new step, and the last one has been checked
            if last:
                certifier.offer_quote(certifier.quote(columns.prices))
            return columns.residuals(columns.prices)
        self.due, program, earlier = 1, self._program, columns.prices
        settled, prices = barrier.settled()
        self._offer(barrier.values[program.members], self._tol or -1.0)
        self._offer(settled, self._tol or -1.0)
        columns.prices, central = np.zeros((2, len(earlier)))
        columns.prices[program.rows], central[program.rows] = prices, barrier.prices
        certifier.offer_direction(central, columns.paths)
        residuals = columns.residuals(earlier)
        columns.pool.origins = len(columns.paths) + np.arange(len(columns.pool))
        n_paths, exact = len(columns.paths), last or self._steps % EXACT_EVERY == 0
        columns.origins = np.arange(n_paths)
        grew = columns.generate(self._tol or 0.0, exact, LONGEST_PATIENCE, None, central)
        gain = relative_gain = 0.0
        if grew or ranks.anyone(len(columns.paths) != n_paths):
            origins = np.concatenate([columns.origins, columns.pool.origins])
            members = Members(program, columns.paths, columns.pool)
            gain, relative_gain = barrier.reseat(members, origins)
        still = barrier.change < _CHANGE and barrier.blur < _BLUR and relative_gain < _GAIN
        if self._tol is None and still and certifier.within(_GAP):
            self._finish(barrier)
        else:
            self._steer(barrier, gain, grew)
        return residuals

    def _finish(self, barrier: Barrier) -> None:
        """Have the certifier take the last point, with exact zeros if the gap can bear them.

        An earlier one can have a better total, and yet be off for a flow that spends little.
        """
        self.done, certifier, settled = True, self._certifier, self.columns.rates
        shares = self.columns.pool.shares
        self._offer(barrier.values[self._program.members], _TIDY_GAP)
        self._offer(np.concatenate([settled, shares]), _TIDY_GAP)
        certifier.drop_loops(_TIDY_GAP)
        certifier.offer_quote(certifier.quote(self.columns.prices), 2 * max(certifier.gap, _GAP))

    def _steer(self, barrier: Barrier, gain: float, grew: bool) -> None:
        """Hold the barrier, restart it, or give up."""
        scheduled = (self.columns.pool.origins < 0).any()
        self._least_mu = max(_HOLD * gain, _FADING * self._least_mu * scheduled)
        if barrier.mu < _FAR_BELOW * self._least_mu:
            self._restart(barrier, min(self._least_mu, _MOST_MU))
        elif barrier.overloaded and not grew and self._raises < _MOST_RAISES:
            self._restart(barrier, _LEAST_MU)
            self._raises, self._records[1] = self._raises + 1, math.inf
        spent = max(barrier.mu, barrier.blur) < _SPENT
        now = np.array([self._certifier.gap, math.inf if spent else barrier.mu])
        better = now < 0.8 * self._records
        self._records[better] = now[better]
        weight = 10 if spent else 1 if gain > 0 else 3
        self._stalled = 0 if better.any() else self._stalled + weight
        self.failed = self._stalled >= _STALLED

    def _restart(self, barrier: Barrier, mu: float) -> None:
        """Have the next step start a new barrier around this one's point."""
        columns, amounts = self.columns, barrier.values[self._program.members]
        columns.rates, columns.pool.shares = np.split(amounts, [len(columns.paths)])
        columns.prices = np.zeros(len(columns.prices))
        columns.prices[self._program.rows] = np.maximum(barrier.prices, 0.0)
        self._barrier, self._first_mu = None, mu

    def _offer(self, amounts: Floats, preferred_within: float) -> None:
        """Make these the columns' rates and shares, and offer them."""
        columns, pool = self.columns, self.columns.pool
        columns.rates, pool.shares = amounts[: len(columns.paths)], amounts[len(columns.paths) :]
        point = columns.paths, columns.rates, pool.usage()
        self._certifier.offer_rates(*point, preferred_within, pool.level)

    def _started(self) -> Barrier:
        """A barrier around the columns' point."""
        members = Members(self._program, self.columns.paths, self.columns.pool)
        start = start_at(self.columns, self._model, self._program, members)
        self._ceiling = self._ceiling or start.ceiling
        start = start._replace(ceiling=self._ceiling * _ELASTIC ** (1 + self._raises))
        return Barrier(self._program, members, start, self._first_mu)
