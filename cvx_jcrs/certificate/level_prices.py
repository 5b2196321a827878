"""The multipliers q of ``x ≥ t·demand`` that suit given prices of the flows' paths."""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.core.model import Level
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot

# In scaled units, these stand for a t that is just above 0, and for one without end.
_TINY, _HUGE = 1e-30, 1e30


class LevelPricer:
    """A flow that t holds up is paid what its path costs beyond its own marginal utility.

    Attributes
    ----------
    top : the greatest t that its own bound and the flows' ceilings allow.
    """

    def __init__(self, level: Level, demands: Floats, utility: Utility) -> None:
        self._level, self._flows = level, np.flatnonzero(demands > 0)
        self._demands, self._utility = demands[self._flows], utility.select(self._flows)
        self._reach = self._utility.upper / self._demands
        self.top = min(level.upper, ranks.least(float(self._reach.min(initial=math.inf))))
        self._ends = max(level.lower, _TINY), max(min(self.top, _HUGE), _TINY)

    def prices(self, costs: Floats) -> tuple[Floats, float]:
        """The q that gives the least bound, and the weight that it leaves unpaid."""
        level, prices = self._level, np.zeros(len(costs))
        prices[self._flows] = own = self._settled(costs[self._flows])
        return prices, level.weight - self._paid(own)

    def paying_scale(self, base: Floats, costs: Floats, t: float) -> float:
        """The s at which costs of ``base + s·(costs − base)`` would hold the level at t."""
        demands, weight = self._demands, self._level.weight
        margins = base[self._flows] - self._slopes(min(max(t, self._ends[0]), self._ends[1]))
        rents = np.maximum(costs - base, 0.0)[self._flows]
        paying = margins > -np.inf
        while True:  # drop the flows that want more than t gives them, until none is left
            own = demands[paying]
            paid, slope = ranks.totals(
                float(dot(own, margins[paying])), float(dot(own, rents[paying]))
            )
            owed = weight - paid
            if slope == 0:
                return math.inf if owed > 0 else 0.0
            still = paying & (margins + owed / slope * rents >= 0)
            if ranks.everyone(np.count_nonzero(still) == np.count_nonzero(paying)):
                return max(owed / slope, 0.0)
            paying = still

    def _paid(self, prices: Floats) -> float:
        return ranks.total(float(dot(prices, self._demands)))

    def _slopes(self, t: float) -> Floats:
        """The marginal utilities at t, and ∞ for a flow whose own floor is higher."""
        rates = t * self._demands
        return np.where(rates >= self._utility.lower, self._utility.derivatives(rates)[0], np.inf)

    def _settled(self, costs: Floats) -> Floats:
        """Bisect on t, then blend the prices at both ends so that they pay the weight exactly."""
        level, (low, high) = self._level, self._ends

        def at(t: float) -> tuple[Floats, float]:
            prices = np.maximum(costs - self._slopes(t), 0.0)
            return prices, self._paid(prices)

        below, less = at(low)
        if less >= level.weight:
            return below if level.lower > 0 else below * (level.weight / less)
        above, more = at(high)
        if more <= level.weight:
            # If a flow's ceiling stops t, it earns the rest.
            if self.top < level.upper and ranks.first_with((self._reach == self.top).any()):
                tightest = self._reach.argmin()
                above[tightest] += (level.weight - more) / self._demands[tightest]
            return above
        while (high - low) * (more - less) > 1e-14 * level.weight * high and high > low * (
            1 + 1e-15
        ):
            middle = math.sqrt(low * high)
            prices, paid = at(middle)
            if paid < level.weight:
                low, below, less = middle, prices, paid
            else:
                high, above, more = middle, prices, paid
        return below + (level.weight - less) / (more - less) * (above - below)
