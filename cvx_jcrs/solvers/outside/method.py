"""Large meshes: a bound from outside the radios' region, and a schedule from inside it.

Generating schedules a few at a time is slow to fill a large mesh, and slower to prove anything. So
the model is first solved on a relaxation, which gives the bound. A schedule for the relaxation's
load then starts the usual method, which only has to make up what the cuts missed.
"""

from __future__ import annotations

from contextlib import suppress

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.default import Default
from cvx_jcrs.solvers.outside.passes import Passes
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles.runtime.deadline import OutOfTime

# A cold start on so many radio links begins outside. Any other goes there if its gap is still this
# wide after so many seconds of work.
_LARGE, _WIDE, _PATIENCE = 500, 3e-3, 0.5
# After the outside, the gap can stand still for so many rounds before it falls.
_FIRST_ROUNDS = 50


class OutsideIn:
    """The default method. Without radios, or on few, it is `Default` from first to last."""

    def __init__(
        self, scaled: Scaled, certifier: Certifier, settings: Settings, previous: Columns | None
    ) -> None:
        self._scaled, self._certifier, self._settings = scaled, certifier, settings
        self._inner = Default(scaled, certifier, settings, previous)
        self._passes: Passes | None = None
        self._cold, channels = not self.columns.warm, scaled.model.region.channels
        self._untried = 0 < len(channels) == len(scaled.model.region.sole_channels)
        radios = sum((~channel.oracle.wired).sum() for channel in channels)
        if self._untried and self._cold and radios >= _LARGE:
            self._go_outside()

    @property
    def _current(self) -> Default:
        return self._passes.method if self._passes and self._passes.running else self._inner

    @property
    def columns(self) -> Columns:
        return self._inner.columns

    @property
    def rates(self) -> Floats:
        return self._current.rates

    @property
    def due(self) -> int:
        return self._current.due

    @property
    def refining(self) -> bool:
        """It takes one round inside to tell whether going on past tol is cheap."""
        return self._inner.refining or (self._settings.refine and not self._inner.spent)

    def advance(self, most: int) -> int:
        return self._current.advance(most)

    def check(self, last: bool) -> tuple[float, float]:
        residuals, certifier, passes = self._current.check(last), self._certifier, self._passes
        certifier.preparing = bool(
            passes and (passes.running or self._inner.rounds < _FIRST_ROUNDS)
        )
        if passes and passes.running:
            self._follow(passes, last)
        elif not (last or certifier.within(self._settings.tol)):
            if passes:
                passes.sharpen(certifier.gap)
            elif self._untried and self._inner.spent > _PATIENCE and certifier.gap > _WIDE:
                self._go_outside()
        return residuals

    def _go_outside(self) -> None:
        self._untried = False
        if not self._certifier.ray:
            with suppress(OutOfTime):  # the last check inside still finds some bound
                self._passes = Passes.started(self._scaled, self._settings)

    def _follow(self, passes: Passes, last: bool) -> None:
        """Take over what the relaxation has proved, and if it is solved, see what comes next."""
        relaxed, certifier = passes.method.certifier, self._certifier
        if relaxed.obstacle:
            certifier.offer_obstacle(passes.relaxation.quote(relaxed.obstacle))
        if relaxed.infeasible or relaxed.ray:
            self._passes = None
            return
        certifier.offer_quote(passes.relaxation.quote(relaxed.proof.quote))
        if (point := relaxed.point) is None or not (last or passes.solved):
            return
        broken = passes.cut(point)
        # Deep cuts take long to find, so first see whether a schedule can do without them.
        scheduled = last or certifier.point is None or not (broken or passes.deep)
        if scheduled:
            self._schedule(passes, point)
        if last or certifier.within(self._settings.tol):
            passes.running = False
        elif not passes.go_on(point, broken) and not scheduled:
            self._schedule(passes, point)

    def _schedule(self, passes: Passes, point: Point) -> None:
        """Offer a relaxed point with a schedule, and start there unless the inside is further."""
        scaled, certifier, before = self._scaled, self._certifier, self._certifier.point
        usage, outer = passes.relaxation.usage(point), passes.method.columns
        certifier.offer_rates(point.paths, point.path_rates, usage)
        if certifier.point is not before or (self._cold and not self._inner.spent):
            pool = SchedulePool(scaled.model.region, scaled.model.stretching is not None)
            pool.fill(usage)
            start = outer.seen_by(scaled, passes.relaxation.prices(outer.prices), pool)
            self._inner = Default(scaled, certifier, self._settings, start)
