"""Finishing OSQP's answer to rounding error, by an active-set method on the time shares.

Time shares have no curvature and are seldom unique, so a first-order method is slow to reach the
accuracy that pricing needs, and OSQP's own polishing often picks negative shares. Given the shares,
each link's best rates are known in closed form, which leaves a smooth convex function to minimize.
Every step here lowers it and stays feasible.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.scheduling.dense_pool import Pool
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import check_time

_ACCURACY = 1e-12
# Where the schedules in use are dependent, this turns a Newton step into a simplex pivot.
_DAMPING = 1e-13


class Slot:
    """One projection, with each link's rates in units of its capacity.

    Minimize Σ curvature/2 ‖r − target‖² with ``load[links] <= fixed + shares @ pool.columns``.
    ``links`` starts with every link in order; any further rows are second limits on some of them.
    """

    def __init__(self, target: Floats, curvature: Floats, links: Ints, fixed: Floats) -> None:
        self.target, self.curvature, self.links, self.fixed = target, curvature, links, fixed
        self._sums = np.cumsum(-np.sort(-target, axis=1), axis=1).T.copy()
        self._counts = np.arange(1.0, target.shape[1] + 1)[:, None]
        self._least = 1e-2 * (curvature * self._sums[0].clip(0)).max()

    def excess(self, prices: Floats) -> Floats:
        """The targets less what the row prices take off; the positive part is the rates."""
        return self.target - (np.bincount(self.links, prices) / self.curvature)[:, None]

    def prices(self, supply: Floats) -> Floats:
        """The price at which each link's load just fits its supply."""
        return self.curvature * self._drops(supply).max(axis=0, initial=0.0)

    def slopes(self, supply: Floats) -> Floats:
        """How fast those prices fall as the supply grows."""
        drops = self._drops(supply)
        return self.curvature * (drops.max(axis=0) > -1e-14) / (drops.argmax(axis=0) + 1)

    def slack(self, prices: Floats) -> float:
        """The least gain of one schedule over another that is more than rounding."""
        return _ACCURACY * float(prices.sum() + self._least)

    def _drops(self, supply: Floats) -> Floats:
        return (self._sums - supply) / self._counts


def polish(slot: Slot, pool: Pool, shares: Floats) -> tuple[Floats, Floats]:
    """Optimal row prices and shares over the pool, starting from any shares."""
    point, free, offers, balances = _standard_form(slot, pool, shares)
    n_links, n_channels = len(slot.target), len(pool.channels)
    length = 0.0
    for _ in range(1000 + 20 * (len(point) + slot.target.size)):
        check_time()
        supply = slot.fixed[:n_links] + point @ offers
        prices = slot.prices(supply)
        values = offers @ prices
        levels = np.linalg.lstsq(balances[free], values[free])[0]
        gains, slack = values - balances @ levels, slot.slack(prices)
        if np.abs(gains[free]).max() <= slack:
            gains[free] = 0.0
            if gains.max() <= 2 * slack:
                seconds = levels[n_channels:]
                firsts = prices - np.bincount(slot.links[n_links:], seconds, n_links)
                return np.append(firsts, seconds).clip(0), pool.normalized(point[: len(pool)])
            free[np.argmax(gains)] = True
        elif length > 0 and gains.max() > 2 * np.abs(gains[free]).max():
            free[np.argmax(gains)] = True

        moving = np.flatnonzero(free)
        step = _newton(offers[moving], slot.slopes(supply), balances[moving], gains[moving], slack)
        room = np.where(step < 0, point[moving], np.inf) / np.maximum(-step, 1e-300)
        ascent, change = float(gains[moving] @ step), step @ offers[moving]
        length = _line_search(slot, supply, change, ascent, float(room.min()))
        point[moving] = np.maximum(point[moving] + length * step, 0.0)
        if length == room.min():
            point[moving[room.argmin()]], free[moving[room.argmin()]] = 0.0, False
    raise RuntimeError("The projection of the link rates onto Conv(Γ) did not converge.")


def _standard_form(slot: Slot, pool: Pool, shares: Floats) -> tuple[Floats, Bools, Floats, Floats]:
    """Variables ≥ 0, which of them may move, what each supplies, and the sums that must not change.

    The variables are the shares, then the unused supply of each row of a link that has several.
    The sums are each channel's time, then each such link's first row less each of its others.
    """
    links, n_links = slot.links, len(slot.target)
    rows = np.flatnonzero(np.bincount(links)[links] > 1)
    supply = (slot.fixed + shares @ pool.columns)[rows]
    order = np.lexsort((supply, links[rows]))
    tightest = order[np.searchsorted(links[rows][order], links[rows])]
    columns = np.vstack([pool.columns, -1.0 * (rows[:, None] == np.arange(len(links)))])
    owners = np.append(pool.owners, np.full(len(rows), -1))
    time = owners[:, None] == np.arange(len(pool.channels))
    return (
        np.append(shares, supply - supply[tightest]),
        np.append(shares > 0, tightest != np.arange(len(rows))),
        columns[:, :n_links],
        np.hstack([time, columns[:, links[n_links:]] - columns[:, n_links:]]),
    )


def _newton(
    offers: Floats, slopes: Floats, balances: Floats, gains: Floats, slack: float
) -> Floats:
    k, m = balances.shape
    bent = offers[:, slopes > 0] * np.sqrt(slopes[slopes > 0])
    hessian = bent @ bent.T
    scale = np.sqrt(hessian.diagonal() + 1e-3 * slack / _ACCURACY)
    sums = balances / scale[:, None]
    system = np.zeros((k + m, k + m))
    system[:k, :k] = hessian / scale / scale[:, None] + _DAMPING * np.eye(k)
    system[:k, k:] = sums / np.abs(sums).max(axis=0)
    system[k:, :k] = system[:k, k:].T
    return np.linalg.solve(system, np.append(gains / scale, np.zeros(m)))[:k] / scale


def _line_search(slot: Slot, supply: Floats, change: Floats, ascent: float, most: float) -> float:
    """The best length, up to ``most``, of a step that starts to gain at the rate ``ascent``."""
    prices = slot.prices(supply)

    def rate(length: float) -> float:
        return ascent + float((slot.prices(supply + length * change) - prices) @ change)

    length = min(1.0, most)
    if rate(length) > ascent / 2 and most < np.inf:
        length = most
    if ascent <= 0 or rate(length) >= -1e-3 * ascent * (length == 1):
        return length
    from scipy.optimize import brentq

    return float(brentq(rate, 0.0, length, xtol=1e-300, rtol=1e-12, disp=False))
