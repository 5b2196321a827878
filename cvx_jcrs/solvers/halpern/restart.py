"""Where the next round starts, and how it weighs price steps against rate steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Floats, Ints, dot
from cvx_jcrs.support.compiled import in_parts

# Momentum builds only while rounds keep this cosine with one another and move ever less. Applied
# always, it feeds the slow oscillations that linear programs have.
_ALIGNED = 0.8
# How far the balance may follow the ratio of price to rate movement (as in PDLP).
_MOST_IMBALANCE = 100.0


class Variables(NamedTuple):
    """A number for each path, each schedule and each row: their values, or their step sizes."""

    rates: Floats
    shares: Floats
    prices: Floats


class Restarts:
    """The momentum of section VII-B, applied from round to round, and rho's rebalancing.

    Attributes
    ----------
    balance : the factor by which price steps are to be longer, and rate steps shorter.
    """

    def __init__(self, balance: float) -> None:
        self.balance = balance
        self._streak, self._movement = 0, math.inf

    def observe(self, sums: Floats, rebalance: float) -> None:
        """Take note of the `products` of a round's rates, shares and prices.

        ``rebalance`` is the share of the way, from 0 to 1, that the balance follows their ratio.
        """
        moved, overlap, trending = sums.sum(axis=0).tolist()
        primal, dual = float(sums[0, 0] + sums[1, 0]), float(sums[2, 0])
        steady = overlap > _ALIGNED * math.sqrt(moved * trending) and moved <= self._movement
        self._streak, self._movement = (self._streak + 1) * steady, moved
        if rebalance and moved > 0:
            ratio = min(max(math.sqrt(dual / (primal or 1e-300)), 0.1), 10.0)
            balance = self.balance * ratio**rebalance
            self.balance = min(max(balance, 1 / _MOST_IMBALANCE), _MOST_IMBALANCE)

    def start(self, last: Variables, end: Variables, origins: Ints) -> Variables:
        """``end``, carried on along its trend from ``last``, where its paths had ``origins``."""
        if self._streak < 2:
            return end
        momentum = (self._streak - 1) / (self._streak + 2)
        rates = np.zeros(len(origins))

        def carry(part: slice) -> None:
            # A new path stands at 0, and any trend leaves it there.
            now = end.rates[part]
            before = last.rates.take(origins[part], mode="clip")
            np.maximum(now + momentum * (now - before), now / 2, out=rates[part])

        if len(last.rates):
            in_parts(carry, len(rates))
        prices = end.prices + momentum * (end.prices - last.prices)
        return Variables(rates, end.shares, np.maximum(prices, end.prices / 2))


def products(last: Floats | None, start: Floats, end: Floats, steps: Floats) -> Floats:
    """move·move, move·trend and trend·trend, in the metric of the steps.

    The move is from ``start``, and the trend from where the ``last`` round ended, if elsewhere.
    """

    def of(part: slice) -> tuple[float, float, float]:
        move, step = end[part] - start[part], np.maximum(steps[part], 1e-100)
        weighted = move / step
        if last is None:
            return (dot(weighted, move),) * 3
        trend = end[part] - last[part]
        return dot(weighted, move), dot(weighted, trend), dot(trend / step, trend)

    return np.add.reduce(in_parts(of, len(steps))) if len(steps) else np.zeros(3)
