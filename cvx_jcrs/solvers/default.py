"""The default method: first-order rounds, and Newton's steps to finish where they cost less.

Costs are counted from sizes and never read off the clock, so the choice is the same on any machine.
"""

from __future__ import annotations

import math
from dataclasses import replace

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.method import PathSplitting
from cvx_jcrs.solvers.newton.method import InteriorPoint
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.work import first_order_seconds, least_newton_seconds, newton_seconds
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats

# The steps that Newton's method usually takes from a gap below `_NEAR`, and from further off. The
# second also holds for a few radio links. More need far more, as schedules come a few at a time.
_NEAR, _FEW_STEPS, _MANY_STEPS, _FEW_RADIOS = 1e-3, 10, 40, 400
# Going on past tol is cheap if it should take this long, or as long as getting there did. It may
# overrun so many times, and search exactly for so many schedules, or as many as before.
_CHEAP_SECONDS, _OVERRUN, _CHEAP_SEARCHES = 1.0, 10, 30
# The oracles' exact searches get as long as the iterations take, and so much more at the start and
# for each round, whose heuristics take about that where the search is hard.
_FIRST_SEARCH_SECONDS, _SEARCH_SECONDS = 0.5, 0.01


class Default:
    """``previous`` holds the paths, schedules and prices to start from, if they fit.

    Attributes
    ----------
    spent : the seconds that its work so far should have taken.
    """

    def __init__(
        self, scaled: Scaled, certifier: Certifier, settings: Settings, previous: Columns | None
    ) -> None:
        self.certifier, self._settings = certifier, settings
        certifier.work.left = min(certifier.work.left, _FIRST_SEARCH_SECONDS)
        self._first_order = PathSplitting(scaled, certifier, settings.tol, previous)
        self._newton: InteriorPoint | None = None
        self.spent = 0.0
        self._retry = 0.0  # the seconds before which Newton is not retried
        self._rounds: list[tuple[float, float]] = []  # the seconds and the gap after each
        self._allowance: tuple[float, int] | None = None  # of seconds and of searches, past tol
        self._iterations = self._failures = 0

    @property
    def _current(self) -> PathSplitting | InteriorPoint:
        return self._newton or self._first_order

    @property
    def columns(self) -> Columns:
        return self._current.columns

    @property
    def rounds(self) -> int:
        """How many first-order rounds it has run."""
        return len(self._rounds)

    @property
    def rates(self) -> Floats:
        return self._current.rates

    @property
    def due(self) -> int:
        return self._current.due

    @property
    def refining(self) -> bool:
        if not (self._settings.refine and self._newton) or self._newton.done:
            return False
        seconds, searches = self._allowance or (math.inf, math.inf)
        affordable = self.spent < seconds and self.columns.pool.searches < searches
        return affordable and not (self.certifier.ray or self.certifier.work.unfinished)

    def advance(self, most: int) -> int:
        self._iterations += (count := self._current.advance(most))
        return count

    def check(self, last: bool) -> tuple[float, float]:
        certifier, before = self.certifier, self.spent
        if last:
            certifier.work.advance()
        residuals = self._current.check(last)
        count, self._iterations = self._iterations, 0
        within = certifier.within(self._settings.tol)
        if self._newton:
            seconds = newton_seconds(self.columns, self.certifier.model)
            self.spent += seconds if seconds < math.inf else 0.0
            if self._newton.failed or seconds == math.inf:
                self._newton, self._failures = None, self._failures + 1
                self._retry = 2 * self.spent * (self._failures > 1)
        else:
            self.spent += first_order_seconds(self.columns, self._first_order.model, count)
            self._rounds.append((self.spent, certifier.gap))
            ended = last or certifier.infeasible or certifier.unbounded
            if not ended and ranks.anyone(len(self.columns.paths)) and self._newton_pays(within):
                self._newton = self._second_order()
        certifier.work.left += self.spent - before + _SEARCH_SECONDS
        if within and self._allowance is None:
            searches = self.columns.pool.searches
            self._allowance = (
                self.spent + _OVERRUN * max(_CHEAP_SECONDS, self.spent),
                searches + max(_CHEAP_SEARCHES, searches),
            )
        return residuals

    def _second_order(self) -> InteriorPoint:
        """Floors that leave next to no room can defeat rounded data, so a retry does without."""
        certifier, settings, rounded = self.certifier, self._settings, not self._failures
        given = replace(certifier.model, utility=certifier.utility)
        model = self._first_order.model if rounded else given
        tol = None if settings.refine else settings.tol
        return InteriorPoint(self.columns.copy(rounded), model, certifier, tol)

    def _newton_pays(self, within: bool) -> bool:
        gap, settings = self.certifier.gap, self._settings
        if (within and not settings.refine) or (self.spent < self._retry and not within):
            return False
        few = gap <= _NEAR and not self.columns.pool.region.wireless
        # The early rounds gather paths, and say little of the pace to come.
        worth = 0.0 if within else min(self.spent * (4 if few else 1), self._remaining())
        if settings.refine and gap <= _NEAR:
            worth = max(worth, _CHEAP_SECONDS, self.spent)
        channels = self.columns.pool.region.channels
        radios = max((int((~channel.oracle.wired).sum()) for channel in channels), default=0)
        worth /= _FEW_STEPS if few else _MANY_STEPS * max(radios / _FEW_RADIOS, 1) ** 2
        # The second count takes longer than it is worth while even the first is too much.
        if least_newton_seconds(self.columns) > worth:
            return False
        return newton_seconds(self.columns, self.certifier.model) <= worth

    def _remaining(self) -> float:
        """The seconds that first-order rounds would still take, at the pace of the last third."""
        then, before = self._rounds[(len(self._rounds) - 1) * 2 // 3]
        now, gap = self._rounds[-1]
        if not gap < before < math.inf:
            return math.inf
        to_go = math.log(gap / max(self._settings.tol, 1e-16))
        return (now - then) * to_go / math.log(before / gap)
