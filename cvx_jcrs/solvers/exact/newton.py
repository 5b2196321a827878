"""Newton's model of concave functions of one variable each: utilities, and costs' negatives."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED
from cvx_jcrs.support.arrays import Bools, Floats, Ints

# The model is trusted until the marginal utility has grown by this factor.
_TRUSTED = 5.0
# Where to look for kinks, in sizes from the point: closely near it, and then ever further out.
_OFFSETS = np.r_[4.0 ** np.arange(-10, -2), np.arange(1, 16) / 16, 1.5 ** np.arange(12)]
# A tangent this much steeper than a typical slope would only upset the solvers.
_STEEPEST = 1e5


class NewtonModel:
    """Each function to second order at ``points``, for a variable in units of ``sizes``.

    Where a function bends far more than that, as at a kink or towards a pole, its tangents there
    cut the model off. So a piecewise-linear function is its own model.

    Attributes
    ----------
    worth : the sum of the changes in value over one size each.
    """

    def __init__(self, curves: Utility, points: Floats, sizes: Floats, idle: Bools) -> None:
        self._curves, self._sizes, self._idle = curves, sizes, idle
        self._floors = _trusted_floors(curves, points)
        # Where the slope is infinite, take the model from just above.
        self._points = points = points + 1e-3 * sizes * (curves.steep & (points <= curves.lower))
        slopes, curvatures = curves.derivatives(points)
        self._slopes = np.where(idle, 0.0, slopes)
        self._curvatures = np.where(idle | np.isinf(curvatures), 0.0, curvatures)
        self.worth = float(abs(self._slopes) @ sizes + self._curvatures @ sizes**2)

    def express(self, x: cp.Variable, unit: float, ceilings: Floats) -> tuple[Any, list[Any]]:
        """The model's value in multiples of ``unit``, and the constraints that go with it."""
        sizes, points, curvatures = self._sizes, self._points, self._curvatures
        gain = (self._slopes + curvatures * points) * sizes / unit @ x
        gain -= half_squares(x, curvatures * sizes**2 / unit)
        lower, upper = self._floors / sizes, np.minimum(self._curves.upper, ceilings) / sizes
        free = lower < upper
        fixed, floored = np.flatnonzero(~free), np.flatnonzero(free & (lower > 0))
        capped = np.flatnonzero(free & (upper < 1e9))
        constraints = [x[fixed] == lower[fixed]] if len(fixed) else []
        constraints += [x[floored] >= lower[floored]] if len(floored) else []
        constraints += [x[capped] <= upper[capped]] if len(capped) else []
        owners, turns, crossings = self._tangents(unit)
        if len(owners):
            # Each tangent takes over from the one before it, and the slope turns by the difference.
            beyond = cp.Variable(len(owners), nonneg=True)
            constraints.append(
                beyond >= cp.multiply(np.sign(turns), crossings / sizes[owners] - x[owners])
            )
            gain -= abs(turns) * sizes[owners] / unit @ beyond
        return gain, constraints

    def _tangents(self, unit: float) -> tuple[Ints, Floats, Floats]:
        """For each cut: its function, by how much it turns the slope, and where."""
        irregular = self._curves.stepped | (self._curves.alphas == CAPPED).any(axis=1)
        rows = np.flatnonzero(irregular & ~self._idle & (self._floors < self._curves.upper))
        curves, points, sizes = self._curves.select(rows), self._points[rows], self._sizes[rows]
        cuts = [(rows[:0], points[:0], points[:0])]
        for side, end in ((-1.0, self._floors[rows]), (1.0, curves.upper)) if len(rows) else ():
            room = np.minimum(abs(end - points), 1e9 * sizes)
            at, value, slope = points, curves.values(points), self._slopes[rows]
            first = abs(slope) + unit / sizes
            for offset in _OFFSETS:
                # The steps shrink towards the end of the box, where there may be a pole.
                step = offset * sizes
                step = np.minimum(step, room * (1 - 0.5 * (room / (room + step)) ** 4))
                trial = points + side * step
                values, (slopes, bends) = curves.values(trial), curves.derivatives(trial)
                turns, distance = slopes - slope, abs(trial - at)
                typical = abs(slope) + unit / sizes
                surprise = -side * turns - 2 * self._curvatures[rows] * distance
                kinked = surprise > 2 * bends * distance + 1e-9 * typical
                cut = kinked | ((surprise > _TRUSTED * typical) & (typical < _TRUSTED**2 * first))
                cut &= (abs(slopes) < _STEEPEST * first) & np.isfinite(values)
                with np.errstate(all="ignore"):
                    crossings = at + (value - values + slopes * (trial - at)) / turns
                crossings = np.clip(crossings, np.minimum(at, trial), np.maximum(at, trial))
                cuts.append((rows[cut], turns[cut], crossings[cut]))
                at, value, slope = np.where(cut, [trial, values, slopes], [at, value, slope])
        owners, turns, crossings = map(np.concatenate, zip(*cuts, strict=True))
        return owners, turns, crossings


def half_squares(variable: cp.Variable, weights: Floats) -> Any:
    if not weights.any():
        return 0.0
    return cp.quad_form(variable, sp.diags_array(weights / 2), assume_PSD=True)


def _trusted_floors(curves: Utility, points: Floats) -> Floats:
    smooth = curves.alphas > 0
    shrunk = _TRUSTED ** (-1 / np.where(smooth, np.maximum(curves.alphas, 0.5), 1.0))
    trusted = (points[:, None] + curves.shifts) * shrunk - curves.shifts
    above = (points - curves.lower) / _TRUSTED**2 * (curves.stepped & curves.steep)
    return np.maximum(curves.lower + above, (trusted * smooth).max(axis=1))
