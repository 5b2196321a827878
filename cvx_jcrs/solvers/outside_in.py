"""Large meshes: a bound from outside the radios' region, and a schedule from inside it.

Generating schedules a few at a time is slow to fill a large mesh, and slower to prove anything.
So the model is first solved on a `Relaxation`, which gains rows until the oracles know of none that
its load breaks. That gives the bound. A schedule for that load starts the usual method, which only
has to make up what the rows missed.
"""

from __future__ import annotations

import math
from dataclasses import replace

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.scheduling.peeling import peel
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.default import Default
from cvx_jcrs.solvers.relaxation import Relaxation
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support.arrays import Floats

# So many radio links start outside. Fewer go there after so many seconds, if the gap is still so
# many times tol.
_LARGE, _PATIENCE, _FAR = 500, 0.5, 5
# The relaxation is solved roughly while it gains rows, then to this share of tol, but at first no
# further than this. It is solved more finely whenever its own gap is that share of the whole.
_ROUGH, _SHARE, _FINE = 1e-2, 0.25, 2.5e-4
# Rows are added from this airtime on, and at most so many times in a row.
_NEARLY_FULL, _MOST_PASSES = 0.9, 30


class OutsideIn:
    """The default method. Without radios, or on few, it is `Default` from first to last."""

    def __init__(
        self, scaled: Scaled, certifier: Certifier, settings: Settings, previous: Columns | None
    ) -> None:
        self._scaled, self._certifier, self._settings = scaled, certifier, settings
        self._inner = Default(scaled, certifier, settings, previous)
        self._warm = self.columns.warm
        self._outer: Default | None = None
        self._relaxation: Relaxation | None = None
        region = scaled.model.region
        self._possible = 0 < len(region.sole_channels) == len(region.channels) and not certifier.ray
        self._outside, self._tol, self._passes = False, math.inf, 0
        if self._possible and sum((~c.oracle.wired).sum() for c in region.channels) >= _LARGE:
            self._go_outside()

    @property
    def _current(self) -> Default:
        return self._outer if self._outer and self._outside else self._inner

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
        return self._inner.refining

    def advance(self, most: int) -> int:
        return self._current.advance(most)

    def check(self, last: bool) -> tuple[float, float]:
        residuals, certifier = self._current.check(last), self._certifier
        if self._outer and self._relaxation is not None and self._outside:
            self._follow(self._outer, self._relaxation, last)
        elif self._possible and not (last or certifier.within(self._settings.tol)):
            if self._outer is None:
                if self._inner.spent > _PATIENCE and certifier.gap > _FAR * self._settings.tol:
                    self._go_outside()
            elif (
                self._tol > _SHARE * self._settings.tol
                and self._outer.certifier.gap > _SHARE * certifier.gap
            ):
                self._solve_outside(max(self._tol / 10, _SHARE * self._settings.tol))
        return residuals

    def _go_outside(self) -> None:
        self._relaxation = Relaxation(self._scaled)
        self._relaxation.tighten(self._scaled.model.region.peaks(1.0), 0.0)
        if not len(self._relaxation):
            self._possible = False
            return
        self._solve_outside(max(_ROUGH, _SHARE * self._settings.tol))

    def _solve_outside(self, tol: float) -> None:
        """Start a solve of the relaxation as it now is, from where the last one ended."""
        assert self._relaxation is not None
        scaled, previous = self._relaxation.scaled, None
        if self._outer:
            previous = self._outer.columns.seen_by(
                scaled, self._relaxation.padded(self._outer.columns.prices)
            )
        settings = replace(self._settings, tol=tol, refine=False)
        self._outer = Default(scaled, Certifier(scaled.model), settings, previous)
        self._outside, self._tol = True, tol

    def _follow(self, outer: Default, relaxation: Relaxation, last: bool) -> None:
        """Pass on what the relaxation has proved, and if it is solved, decide what comes next."""
        relaxed, certifier = outer.certifier, self._certifier
        if relaxed.obstacle:
            certifier.offer_obstacle(relaxation.quote(relaxed.obstacle))
        if relaxed.infeasible or relaxed.ray:
            self._outside = self._possible = False
            return
        if not (last or relaxed.within(self._tol)):
            return
        certifier.offer_quote(relaxation.quote(relaxed.proof.quote))
        if (point := relaxed.point) is None:
            return
        self._passes += 1
        use, level = point.paths.use(self._scaled.model.region, point.path_rates), point.level
        overload = relaxation.tighten(use, _NEARLY_FULL, level) - 1
        broken = overload > 4 * self._tol and self._passes < _MOST_PASSES
        finest = max(_FINE, _SHARE * self._settings.tol)
        if last or not broken or certifier.point is None:
            self._schedule(outer, relaxation, point, use)
        if last or certifier.within(self._settings.tol):
            return
        if broken or self._tol > finest:
            self._solve_outside(self._tol if broken else finest)
        else:
            self._outside, self._passes = False, 0

    def _schedule(self, outer: Default, relaxation: Relaxation, point: Point, use: Floats) -> None:
        """Offer the relaxed point with a schedule, and go on from there if that is the best yet."""
        model, certifier, before = self._scaled.model, self._certifier, self._certifier.point
        usage = tuple(
            peel(channel.oracle, relaxation.cuts(c), relaxation.load(c, use, point.level))
            for c, channel in enumerate(model.region.channels)
        )
        certifier.offer_rates(point.paths, point.path_rates, usage)
        if certifier.point is not before or not (self._inner.spent or self._warm):
            pool = SchedulePool(model.region, model.stretching is not None)
            pool.fill(usage)
            start = outer.columns.seen_by(
                self._scaled, relaxation.prices(outer.columns.prices), pool
            )
            self._inner = Default(self._scaled, certifier, self._settings, start)
