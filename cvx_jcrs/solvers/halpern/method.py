"""The default method: the paper's splitting on generated paths and schedules, with restarts.

Each round runs a few iterations of a `Round`, certifies the outcome, adds the paths and the
schedules that its prices favour, drops idle ones, and restarts with steps fitted to the new point.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled, coarsened
from cvx_jcrs.solvers.columns import EXACT_EVERY, LONGEST_PATIENCE, Columns
from cvx_jcrs.solvers.halpern.bidding import bid
from cvx_jcrs.solvers.halpern.headroom import Headroom
from cvx_jcrs.solvers.halpern.margins import Margins
from cvx_jcrs.solvers.halpern.restart import Restarts, Variables
from cvx_jcrs.solvers.halpern.round import Round
from cvx_jcrs.solvers.halpern.step_sizes import step_sizes
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats

# A round's iterations cost about as much as the certifying and pricing that follow them.
_ROUND, _LONGEST_ROUND = 24, 6_144
# Below about this much work, most of that cost is Python's own, so rounds get longer.
_SMALL, _MOST_LENGTHENING = 2_000, 3
# A warm start needs a few restarts more than it needs iterations, so its first rounds are halved.
_BRIEF_WHEN_WARM = 8
# Rounds without a fifth off the gap, after which rounds double in length.
_STALLED = 40
# Rounds for which an idle path, and an idle schedule, stays.
_PATIENCE = 1, 3
# With this many flows to a row, no one path moves a price, and an idle one can go at once.
_CROWD = 4
# While the gap is this many times tol, only every other round is certified.
_FAR = 30
# While new columns still move the optimum, movement says little about the right balance. But a
# level is set by a few rows, whose prices have far to go, so there it is followed from the start.
_REBALANCED_BELOW, _REBALANCING, _LEVEL_REBALANCING = 1e-3, 0.1, 0.3
# Flows that cannot grow overload a row only so far, which leaves its price slow to rise.
_BOUNDED_BALANCE = 3.0


class PathSplitting:
    """``previous`` holds the paths, schedules and prices to start from, if they fit."""

    def __init__(
        self, scaled: Scaled, certifier: Certifier, tol: float, previous: Columns | None = None
    ) -> None:
        self._certifier, self._tol = certifier, tol
        self.columns = Columns(scaled, certifier, previous)
        region = self.columns.pool.region
        self.model = model = coarsened(replace(scaled.model, utility=certifier.utility), region)
        bids = None if self.columns.warm else bid(model, certifier.router, self.columns.fair_rates)
        if bids:
            self.columns.move_to(*bids)
        self._restarts, self._margins = Restarts(_first_balance(model)), Margins(certifier, tol)
        self._crowded = certifier.n_flows > _CROWD * region.n_rows
        self._headroom = Headroom(model)
        self._length, self._rounds, self._stalled, self._record = _ROUND, 0, 0, np.inf
        self._restart(self._point, fitted=True)

    @property
    def rates(self) -> Floats:
        return self.columns.paths.flow_sums(self._round.output().rates)

    @property
    def due(self) -> int:
        if self.columns.warm and self._rounds < _BRIEF_WHEN_WARM:
            return _ROUND // 2 - self._round.count
        longer = min(math.sqrt(1 + _SMALL / self._round.work), _MOST_LENGTHENING)
        return max(self._length, _ROUND // 2 * round(2 * longer)) - self._round.count

    def advance(self, most: int) -> int:
        return self._round.advance(most)

    def check(self, last: bool) -> tuple[float, float]:
        columns, certifier, earlier = self.columns, self._certifier, self._point
        moved = self._end_round()
        exact = last or self._rounds % EXACT_EVERY == 0
        far = _FAR * self._tol < certifier.gap < math.inf and not self._margins.needed
        lazy = far and not exact and self._rounds % 2 == 1
        fitted = lazy or certifier.offer_rates(
            columns.paths, columns.rates, columns.pool.usage(), level=columns.pool.level
        )
        if self._rounds % 4 == 0 or last:
            certifier.offer_direction(columns.prices - earlier.prices, columns.paths)
        residuals = columns.residuals(earlier.prices)
        columns.generate(self._tol, exact, *self._patience, lazy=lazy)
        if not certifier.within(self._tol):
            self._restarts.observe(moved, self._rebalancing)
            self._pace()
            start = self._restarts.start(earlier, self._point, columns.origins)
            del earlier  # the next round's arrays are the largest that a run has
            self._restart(start, fitted)
        return residuals

    def _end_round(self) -> Floats:
        """Hand the round's output to the columns, free its arrays, and return its movement."""
        columns, moved = self.columns, self._round.movement(self._point)
        columns.rates, *common = self._round.output()
        del self._round
        # The ranks' processors may differ in a last bit.
        columns.pool.shares, columns.prices = ranks.once(lambda: common)
        self._rounds += 1
        return moved

    @property
    def _point(self) -> Variables:
        return Variables(self.columns.rates, self.columns.pool.shares, self.columns.prices)

    @property
    def _patience(self) -> tuple[int, int]:
        if self._length == _ROUND:
            return (0, _PATIENCE[1]) if self._crowded else _PATIENCE
        # With no feasible point in sight, prices rise fast and dropped columns return in a cycle.
        return _PATIENCE if self._certifier.point else (LONGEST_PATIENCE, LONGEST_PATIENCE)

    @property
    def _rebalancing(self) -> float:
        # With margins, rates keep moving among ties, and slower prices would only delay a fit.
        near = self._certifier.gap < _REBALANCED_BELOW and not self._margins.needed
        if self._length > _ROUND or near:
            return _REBALANCING
        return _LEVEL_REBALANCING if self.model.level else 0.0

    def _pace(self) -> None:
        """Lengthen the rounds when the gap stops falling: long rounds converge on any problem."""
        self._stalled += 1
        if self._certifier.gap < 0.8 * self._record:
            self._record, self._stalled = self._certifier.gap, 0
        elif self._stalled >= _STALLED:
            self._length, self._stalled = min(2 * self._length, _LONGEST_ROUND), 0

    def _restart(self, start: Variables, fitted: bool) -> None:
        margin, self.columns.origins = self._margins.next(self.columns, fitted), np.arange(0)
        steps = step_sizes(self.columns, self.model, start, self._restarts.balance)
        if self._length == _ROUND:  # an estimate may be wrong, so a run that stalls does without
            steps = self._headroom.lengthened(self.columns, steps)
        self._round = Round(self.columns, self.model, start, steps, margin)


def _first_balance(model: Model) -> float:
    bounded = model.level is not None or ranks.everyone((model.utility.upper < np.inf).all())
    return _BOUNDED_BALANCE if bounded and not model.costly else 1.0
