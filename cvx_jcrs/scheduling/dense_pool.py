"""The schedules found so far by a projection, a stretch or a decomposition.

This is not `pool.SchedulePool`, because the two are asked for different things. Here a small QP or
LP is solved to rounding error, so columns are dense, exact, on chosen rows in their own units, and
stay in the order found. There, every round of a solver multiplies by the pool, so it is sparse and
grouped by channel, and its rates are rounded by `coarse` to keep the iterates free of units.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Channel, TimeShares
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Pool:
    """Columns from every channel, as capacity on chosen rows of a region.

    Attributes
    ----------
    columns : ndarray, shape (k, len(rows))
        What each schedule gives the chosen rows, each row in its own unit.
    owners : ndarray, shape (k,)
        The channel of each column.
    """

    def __init__(self, channels: tuple[Channel, ...], n_rows: int, rows: Ints, units: Floats):
        self.channels = channels
        self._n_rows, self._rows, self._units = n_rows, rows, units
        self._rates: list[Floats] = []
        self.columns = np.empty((0, len(rows)))
        self.owners = np.empty(0, dtype=np.int64)
        for owner, channel in enumerate(channels):
            self._add(owner, channel.oracle(self.weights(np.ones(len(rows)))[channel.rows]))

    def __len__(self) -> int:
        return len(self.owners)

    def best(self, prices: Floats) -> Ints:
        """Each channel's column of greatest value."""
        mine = self.owners == np.arange(len(self.channels))[:, None]
        return np.where(mine, self.columns @ prices, -np.inf).argmax(axis=1)

    def earnings(self, prices: Floats) -> float:
        """The most that time sharing within the pool earns."""
        return float((self.columns[self.best(prices)] @ prices).sum())

    def price(self, prices: Floats, slack: float, exact: bool = False) -> float:
        """Add schedules that beat their channel's best by more than ``slack`` at these prices.

        Heuristics go first, unless ``exact``. Returns a bound on what the channels can earn, which
        is infinite if the heuristics sufficed.
        """
        weights, bound = self.weights(prices), 0.0
        for owner, (channel, best) in enumerate(zip(self.channels, self.best(prices), strict=True)):
            own, hint = weights[channel.rows], self._rates[best]
            if not (channel.scale and own.any()):
                continue
            bar = (hint @ own) * (1 + 1e-14) + slack / channel.scale
            found = np.empty((0, len(own))) if exact else channel.oracle.candidates(own, hint)
            if (found @ own > bar).any():
                bound = np.inf
            else:
                answer = channel.oracle.solve(own)
                found, bound = answer.rates[None], bound + channel.scale * answer.bound
            for rates in found[found @ own > bar]:
                self._add(owner, rates)
        return bound

    def cover(self) -> None:
        """Add schedules until every row that can be served is."""
        size = 0
        while size < len(self):
            size = len(self)
            self.price((~self.columns.any(axis=0)).astype(float), 0.0)

    def keep(self, kept: Bools) -> None:
        self._rates = [self._rates[i] for i in np.flatnonzero(kept)]
        self.columns, self.owners = self.columns[kept], self.owners[kept]

    def normalized(self, shares: Floats) -> Floats:
        """The shares, made nonnegative and to sum to 1 on each channel."""
        shares = np.maximum(shares, 0.0)
        shares += (np.bincount(self.owners, shares) == 0)[self.owners]
        return shares / np.bincount(self.owners, shares)[self.owners]

    def usage(self, shares: Floats) -> tuple[TimeShares, ...]:
        used = (
            np.flatnonzero((self.owners == c) & (shares > 0)) for c in range(len(self.channels))
        )
        return tuple(TimeShares(shares[u], np.array([self._rates[i] for i in u])) for u in used)

    def weights(self, prices: Floats) -> Floats:
        """Prices of the chosen rows, as weights on all rows in the region's units."""
        weights = np.zeros(self._n_rows)
        weights[self._rows] = prices / self._units
        return weights

    def _add(self, owner: int, rates: Floats) -> None:
        column = self.channels[owner].spread(rates, self._n_rows)[self._rows] / self._units
        self._rates.append(rates)
        self.columns = np.vstack([self.columns, column])
        self.owners = np.append(self.owners, owner)
