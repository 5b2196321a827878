"""Where a concave function's slope jumps. Newton's model must hold each such place as a wall."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.formula import MINIMUM
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED
from cvx_jcrs.support.arrays import Floats, Ints, clipped

# Where formulas are searched, in scaled units, and the least jump found, as a share of the slope.
_GRID, _LEAST_JUMP = np.ldexp(np.ones(46), np.arange(-30, 16)), 1e-4
# A formula's kink is known to within this share of its place.
BLUR = 1e-13


def kinks_of(curves: Utility) -> tuple[Ints, Floats, Floats]:
    """For each kink: its function, its place, and by how much the slope falls there."""
    rows, terms = np.nonzero(curves.alphas == CAPPED)
    knees, heights = curves.shifts[rows, terms], curves.weights[rows, terms]
    formulas = Utility(curves.table.copy())
    formulas.weights[rows, terms] = 0.0
    owners, places, jumps = _searched(formulas)
    return np.r_[rows, owners], np.r_[knees, places], np.r_[heights, jumps]


def _searched(curves: Utility) -> tuple[Ints, Floats, Floats]:
    """Halve every interval over which the slope falls by more than the curvature explains."""
    rows = np.flatnonzero((curves.alphas == MINIMUM).any(axis=1))
    ends = clipped(
        _GRID, curves.lower[rows, None] * (1 + 1e-9), curves.upper[rows, None] * (1 - 1e-9)
    )
    rows, low, high = rows.repeat(len(_GRID) - 1), ends[:, :-1].ravel(), ends[:, 1:].ravel()
    while len(rows):
        chosen = curves.select(rows)
        (before, bent), (after, bending) = chosen.derivatives(low), chosen.derivatives(high)
        with np.errstate(invalid="ignore"):
            jumps, explained = before - after, (bent + bending) / 2 * (high - low)
            odd = abs(jumps - explained) > _LEAST_JUMP * (abs(before) + abs(after))
        if not (high - low > BLUR / 4 * high)[odd].any():
            found = odd & (jumps > 1e3 * explained) & (jumps < np.inf)
            return rows[found], low[found], jumps[found]
        rows, low, high = rows[odd].repeat(2), low[odd].repeat(2), high[odd].repeat(2)
        low[1::2] = high[::2] = (low[::2] + high[::2]) / 2
    return rows, low, high
