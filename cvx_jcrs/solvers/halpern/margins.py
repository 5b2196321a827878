"""Margins that keep iterates on the side of a limit where the certificate can use them.

Iterates near an optimum fall on either side of it. A rate that may shrink is easily repaired, but a
floor on a full row is not, and neither is the price of a flow that wants an infinite rate. So the
iteration solves a slightly stricter problem, which costs a share of the gap and fades with it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot, ratio

# The share of the gap that margins may cost, the gap above which they grow no more, and the most
# of a row that they take.
_SHARE, _WIDEST_GAP, _SPARE = 0.5, 4e-3, 0.02


class Margin(NamedTuple):
    """A row at price p keeps ``min(spare, barrier / p)`` free. ``relief`` scales u's weight."""

    spare: Floats
    barrier: float
    relief: float


class Margins:
    """Sets each round's `Margin`. ``needed`` says whether rows keep one for floors."""

    def __init__(self, certifier: Certifier, tol: float) -> None:
        self._certifier, self._tol = certifier, tol
        region, level = certifier.model.region, certifier.model.stretching
        endless = level is not None and level.upper == math.inf
        self._hard = (region.fixed < np.inf) & ~(endless & (region.peak_growth > 0))
        self.needed = bool(certifier.repair.floored and self._hard.any())
        self._relieved = endless and certifier.lagrangian.greedy
        self._fading, self._use = 1.0, np.zeros(region.n_rows)

    def next(self, columns: Columns, fitted: bool) -> Margin:
        """The margin for a round from the columns' point, whose floors ``fitted`` or not."""
        certifier = self._certifier
        if not (self.needed or self._relieved):
            return Margin(np.zeros(0), 0.0, 1.0)
        share = _SHARE * _rough(max(self._tol, min(certifier.gap, _WIDEST_GAP)))
        share /= self.needed + self._relieved
        use, supply = columns.use_and_supply()
        paid, spending = float(dot(columns.prices, use)), certifier.spending
        if not spending:
            spending = ranks.total(dot(columns.rates, columns.path_prices(columns.prices)))
        spending = _rough(spending)
        # The bound undoes the relief by raising all prices, on all that they charge.
        relief = 1 - share * self._relieved * (spending / paid if paid > spending else 1.0)
        if not self.needed:
            return Margin(np.zeros(0), 0.0, relief)
        supply = np.where(self._hard, np.maximum(supply, 0.0), 0.0)
        # Floors may fill a cut exactly. That shows as an overload that neither moves nor
        # calls for new schedules.
        sizes = np.maximum(use, supply) * self._hard
        overload, movement = (ratio(a, sizes).max() for a in (use - supply, abs(use - self._use)))
        if fitted:
            self._fading = min(2 * self._fading, 1.0)
        elif overload > 2 * movement and not columns.pool.growing:
            self._fading /= 4
        self._use = use
        spare = _SPARE * self._fading * supply
        stakes = columns.prices * spare
        budget = share * self._fading * spending
        # A row costs the lesser of its stake and the barrier. Share out what the cheap ones leave.
        barrier = budget / (int(np.count_nonzero(stakes)) or 1)
        for _ in range(3):
            below = stakes < barrier
            left = budget - float(stakes[below].sum())
            barrier = max(barrier, left / (int(np.count_nonzero(~below)) or 1))
        return Margin(spare, barrier, relief)


def _rough(value: float) -> float:
    """To six bits, so that the certificate's last bits, which change with the units, stay out."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(64 * mantissa) / 64, exponent)
