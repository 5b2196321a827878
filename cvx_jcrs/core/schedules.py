"""The schedules that column generation has found so far, with their time shares."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.arrays import Bools, Floats, Ints, dot
from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.core.scaling import coarse

# A schedule must beat the pool by more than rounding error to join it.
_IMPROVEMENT = 1 + 1e-10


class SchedulePool:
    """K schedules, grouped by channel. A wireline region has none.

    Attributes
    ----------
    channels : (K,) the channel of each schedule, in increasing order.
    supplies : (K, rows) the capacity that each gives if it has all of its channel's time.
    shares : (K,) time shares, which sum to 1 in each channel.
    idle : (K,) for how many calls of `prune` each has had no share.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self.channels: Ints = np.zeros(0, dtype=np.int64)
        self.supplies = np.zeros((0, region.n_rows))
        self.shares = np.zeros(0)
        self.idle: Ints = np.zeros(0, dtype=np.int64)
        self._answers: list[Floats] = []

    def __len__(self) -> int:
        return len(self.channels)

    @property
    def starts(self) -> Ints:
        """Where each channel's schedules begin."""
        return np.searchsorted(self.channels, np.arange(len(self.region.channels) + 1))

    def usage(self) -> tuple[TimeShares, ...]:
        usage = []
        for c in range(len(self.region.channels)):
            used = np.flatnonzero((self.channels == c) & (self.shares > 0))
            shares = self.shares[used] / self.shares[used].sum()
            usage.append(TimeShares(shares, np.array([self._answers[i] for i in used])))
        return tuple(usage)

    def cover(self, needed: Bools, listed: int = 0) -> None:
        """Start with equal shares of enough schedules to serve every needed row that can be served.

        A channel with at most ``listed`` maximal schedules starts with all of them.
        """
        for c, channel in enumerate(self.region.channels):
            oracle = channel.oracle
            found = oracle.schedules(listed) if listed else None
            answers = [] if found is None else list(found)
            waiting = needed[channel.rows] & (oracle.peak_rates > 0)
            worth = coarse(1 / np.where(waiting, channel.scale * oracle.peak_rates, np.inf))
            while found is None and (waiting.any() or not answers):
                useful = [r for r in oracle.candidates(worth * waiting) if r[waiting].any()]
                answers.append(useful[0] if useful else oracle(worth * waiting))
                if not answers[-1][waiting].any():
                    break
                waiting &= answers[-1] <= 0
            self._insert(c, answers, share=1 / len(answers))

    def adopt(self, other: SchedulePool) -> None:
        """Start with the schedules and shares of a pool on the same channels."""
        for c in range(len(self.region.channels)):
            self._insert(c, [other._answers[i] for i in np.flatnonzero(other.channels == c)], 0.0)
        self.shares = other.shares.copy()

    def extend(self, prices: Floats, exact: bool) -> tuple[float, bool]:
        """Add the schedules that beat the pool at these prices, and say whether there were any.

        Also returns the most that the channels earn. If ``exact``, that is a proved bound.
        Otherwise only their heuristics run, and it is an estimate from below.
        """
        support, grew = 0.0, False
        for c, channel in enumerate(self.region.channels):
            weights = prices[channel.rows]
            members = np.flatnonzero(self.channels == c)
            earnings = dot(self.supplies[members], prices)
            if exact:
                answer = channel.oracle.solve(weights)
                found, bound = answer.rates[None], channel.scale * answer.bound
            else:
                hint = self._answers[members[earnings.argmax()]]
                found, bound = channel.oracle.candidates(weights, hint), 0.0
            offers = channel.scale * dot(found, weights)
            better = {r.tobytes(): r for r in found[offers > earnings.max() * _IMPROVEMENT]}
            self._insert(c, list(better.values()), share=0.0)
            support += bound if exact else max(earnings.max(), offers.max(initial=0.0))
            grew |= bool(better)
        return support, grew

    def prune(self, patience: int) -> None:
        """Drop the schedules that have had no share for more than ``patience`` calls."""
        self.idle = np.where(self.shares > 0, 0, self.idle + 1)
        self._select(np.flatnonzero(self.idle <= patience))

    def _insert(self, channel: int, answers: list[Floats], share: float) -> None:
        if not answers:
            return
        supplies = self.region.channels[channel].spread(np.array(answers), self.region.n_rows)
        self.supplies = np.vstack([self.supplies, coarse(supplies)])
        self.channels = np.append(self.channels, [channel] * len(answers))
        self.shares = np.append(self.shares, [share] * len(answers))
        self.idle = np.append(self.idle, [0] * len(answers))
        self._answers += answers
        self._select(np.argsort(self.channels, kind="stable"))

    def _select(self, chosen: Ints) -> None:
        self.channels, self.supplies = self.channels[chosen], self.supplies[chosen]
        self.shares, self.idle = self.shares[chosen], self.idle[chosen]
        self._answers = [self._answers[i] for i in chosen]
