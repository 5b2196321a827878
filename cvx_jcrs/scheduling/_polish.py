"""Finishing OSQP's answer to rounding error, by Newton steps on the active constraints.

Time shares have no curvature and are seldom unique, so a first-order method is slow to reach the
accuracy that pricing needs, and OSQP's own polishing often picks negative shares.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvx_jcrs.core.arrays import Floats, Ints
from cvx_jcrs.scheduling._pool import Pool

_ACCURACY = 1e-12
# Where the active constraints are dependent, this turns a Newton step into a simplex pivot.
_DAMPING = 1e-11


@dataclass(frozen=True, eq=False)
class Slot:
    """One projection, with each link's rates in units of its capacity.

    Minimize Σ curvature/2 ‖r − target‖² with ``load[links] <= fixed + shares @ pool.columns``.
    """

    target: Floats
    curvature: Floats
    links: Ints
    fixed: Floats

    def excess(self, prices: Floats) -> Floats:
        """The targets less what the row prices take off; the positive part is the rates."""
        return self.target - (np.bincount(self.links, prices) / self.curvature)[:, None]

    @cached_property
    def top(self) -> Floats:
        return np.maximum(self.target.max(axis=1), 0.0)

    def slack(self, prices: Floats) -> float:
        """The least gain of one schedule over another that is more than rounding."""
        return _ACCURACY * float(prices.sum() + 1e-2 * (self.curvature * self.top).max())


def polish(slot: Slot, pool: Pool, prices: Floats, shares: Floats) -> tuple[Floats, Floats] | None:
    """Optimal row prices and shares over the pool, from a point near them; None on failure."""
    links, owners, n_channels = slot.links, pool.owners, len(pool.channels)
    tolerance = _ACCURACY * (1 + slot.top[links])
    used = shares > 0
    shares = shares.copy()
    for _ in range(50 + 2 * len(pool)):
        excess = slot.excess(prices)
        # A link's best rate may go negative here. That never happens at the optimum, and it pins
        # the price of a link that gets no time to the lowest that shuts it.
        load = np.maximum(excess, 0.0).sum(axis=1) + np.minimum(excess.max(axis=1), 0.0)
        overload = load[links] - slot.fixed - shares @ pool.columns
        rows = np.flatnonzero((prices > 0) | (overload > tolerance))
        values = pool.columns @ prices
        gains = values - np.bincount(owners, shares * values)[owners]
        slack = slot.slack(prices)
        if (np.abs(overload[rows]) <= tolerance[rows]).all() and np.abs(gains[used]).max() <= slack:
            if gains.max() <= slack:
                return prices, pool.normalized(shares)
            used[np.argmax(gains)] = True

        support = np.flatnonzero(used)
        slopes = (np.maximum((excess > 0).sum(axis=1), 1) / slot.curvature)[links[rows]]
        m, k = len(rows), len(support)
        system = np.zeros((m + k + n_channels,) * 2)
        system[:m, :m] = slopes * (links[rows, None] == links[rows])
        system[m : m + k, :m] = pool.columns[np.ix_(support, rows)]
        system[:m, m : m + k] = system[m : m + k, :m].T
        own, channel = m + np.arange(k), m + k + owners[support]
        system[own, channel] = system[channel, own] = -1.0
        system[own, own] = -_DAMPING * slot.curvature.min()
        system[np.arange(m), np.arange(m)] *= 1 + _DAMPING
        residual = np.concatenate(
            [overload[rows], -gains[support], np.bincount(owners, shares) - 1]
        )
        try:
            step = np.linalg.solve(system, residual)
        except np.linalg.LinAlgError:
            return None

        point, move = np.concatenate([prices[rows], shares[support]]), step[: m + k]
        falling = np.flatnonzero((point + move < 0) & ((point > 0) | (np.arange(m + k) >= m)))
        if len(falling):
            ratios = point[falling] / -move[falling]
            blocking = falling[np.argmin(ratios)]
            point += ratios.min() * move
            point[blocking] = 0.0
            if blocking >= m:
                used[support[blocking - m]] = False
        else:
            point += move
        prices = np.zeros(len(links))
        prices[rows], shares[support] = np.maximum(point[:m], 0.0), np.maximum(point[m:], 0.0)
    return None
