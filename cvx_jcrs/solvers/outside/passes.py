"""Solving a relaxation again and again, with more cuts or more finely each time."""

from __future__ import annotations

from dataclasses import replace

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.default import Default
from cvx_jcrs.solvers.outside.relaxation import Relaxation
from cvx_jcrs.solvers.settings import Settings

# The relaxation is solved to a rough gap while it gains cuts, and then to this share of tol. It
# goes below the fine gap only once its own is that share of the whole.
_ROUGH, _SHARE, _FINE = 1e-2, 0.25, 2.5e-4
# A cut is added from this airtime on, so that the next load does not just move there.
_NEARLY_FULL = 0.9
# Cuts call for another pass if one is over by so many times the gap, or a deep one by this much.
_OVER, _DEEP_EXCESS = 4, 0.015
_MOST_PASSES, _MOST_DEEP_PASSES = 40, 6


class Passes:
    """The solves of one relaxation.

    Attributes
    ----------
    method : the latest solve, which has a certifier of its own.
    running : whether it is to be advanced.
    deep : whether the oracles have searched for deep cuts.
    """

    def __init__(self, relaxation: Relaxation, settings: Settings) -> None:
        self.relaxation, self._settings, self.deep = relaxation, settings, False
        self._left, self._deep_left = _MOST_PASSES, _MOST_DEEP_PASSES
        self._solve(max(_ROUGH, _SHARE * settings.tol), None)

    @classmethod
    def started(cls, wireless: Scaled, settings: Settings) -> Passes | None:
        """The first pass, on the cuts around every link, unless the oracles know of none."""
        relaxation = Relaxation(wireless)
        relaxation.tighten(wireless.model.region.peaks(1.0), 1.0, 0.0)
        return cls(relaxation, settings) if relaxation.n_cuts else None

    @property
    def solved(self) -> bool:
        return self.method.certifier.within(self._tol)

    def cut(self, point: Point, deep: bool = False) -> bool:
        """Add the cuts that a point fills, and say whether it breaks any enough to solve again."""
        least, limit = (1.0, _DEEP_EXCESS) if deep else (_NEARLY_FULL, _OVER * self._tol)
        fullest = self.relaxation.tighten(self.relaxation.use(point), point.level, least, deep)
        return fullest > 1 + limit and self._left > 0

    def go_on(self, point: Point, broken: bool) -> bool:
        """Start another pass after the one that found this point, if that is worth while."""
        if not broken and self._deep_left:
            self.deep, broken = True, self.cut(point, deep=True)
            self._deep_left = self._deep_left - 1 if broken else 0
        finest = max(_FINE, _SHARE * self._settings.tol)
        self.running = broken or self._tol > finest
        if self.running:
            self._solve(self._tol if broken else finest, self.method.columns)
        return self.running

    def sharpen(self, gap: float) -> None:
        """Start a finer pass if the last one's own gap is much of this one."""
        finest = _SHARE * self._settings.tol
        if self._tol > max(finest, 1e-10) and self.method.certifier.gap > _SHARE * gap:
            self._solve(max(self._tol / 10, finest), self.method.columns)

    def _solve(self, tol: float, last: Columns | None) -> None:
        scaled, settings = self.relaxation.scaled(), replace(self._settings, tol=tol, refine=False)
        start = last and last.seen_by(scaled, self.relaxation.padded(last.prices))
        self.method: Default = Default(scaled, Certifier(scaled.model), settings, start)
        self._tol, self._left, self.running = tol, self._left - 1, True
