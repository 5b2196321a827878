"""The schedules that column generation has found so far, with their time shares."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.region import Channel, Region, TimeShares
from cvx_jcrs.core.scaling import coarse
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot, group_sums
from jcrs_oracles.fixed_rate import quick_schedule
from jcrs_oracles.runtime.work import Work

# A schedule must beat the pool by more than rounding error to join it.
_IMPROVEMENT = 1 + 1e-10
# A large mesh needs many unlike schedules, so the heuristics also improve some that are in use.
_MANY_USED, _USED_PER_HINT, _MOST_HINTS, _GOLDEN = 84, 12, 15, 0.618033988749895


class _Member(NamedTuple):
    """An oracle's answer, and the capacity that it gives to the region's ``rows``."""

    answer: Floats
    rows: Ints
    supply: Floats


class SchedulePool:
    """K schedules, grouped by channel. A wireline region has none.

    Their rates pass through ``rounding``.

    If u is the model's level, one more channel comes last. Its one schedule is the region's
    ``stretch``, so that its share is u.

    Attributes
    ----------
    channels : (K,) the channel of each schedule, in increasing order.
    starts : where each channel's schedules begin.
    stretched : for each channel, whether it has u units of time.
    shares : (K,) time shares, which sum to 1 in each channel, or to u in a stretched one.
    searches : how often the oracles' exact solvers have run.
    growing : whether the last `renew` found a schedule.
    origins : (K,) labels that stay with the schedules, for a caller to set. A new one has −1.
    owners, rows, rates : with a unit of time, schedule ``owners[k]`` gives row
        ``rows[k]`` the capacity ``rates[k]``.
    compressed : the same as compressed rows: where each schedule begins, ``rows`` and ``rates``.
    """

    def __init__(
        self,
        region: Region,
        stretching: bool = False,
        rounding: Callable[[Floats], Floats] = coarse,
    ) -> None:
        self.region, self._stretching, self._rounding = region, stretching, rounding
        self.stretched = np.array(
            [c.stretched for c in region.channels] + [True] * stretching, bool
        )
        self.channels: Ints = np.zeros(0, dtype=np.int64)
        self.shares, self.searches, self._turn = np.zeros(0), 0, 0
        self.growing = False
        self.origins: Ints = np.zeros(0, dtype=np.int64)
        self._idle: Ints = np.zeros(0, dtype=np.int64)
        self._members: list[_Member] = []
        self._select(np.arange(0))

    def __len__(self) -> int:
        return len(self.channels)

    @property
    def level(self) -> float | None:
        """u, if that is the model's level."""
        return float(self.shares[-1]) if self._stretching else None

    def stretch_to(self, level: float) -> None:
        """Give every stretched channel ``level`` units of time, in the same proportions."""
        self.shares = np.where(self.stretched[self.channels], level * self._mixes(), self.shares)

    def _mixes(self) -> Floats:
        """The shares of each channel's own time. A channel that has none is shared evenly."""
        totals = group_sums(self.channels, self.shares, len(self.stretched))[self.channels]
        if totals.all():
            return self.shares / totals
        even = 1 / np.diff(self.starts)[self.channels]
        return np.divide(self.shares, totals, out=even, where=totals > 0)

    def earnings(self, prices: Floats) -> Floats:
        """(K,): what each schedule's capacity is worth at row prices."""
        return group_sums(self.owners, self.rates * prices.take(self.rows), len(self))

    def supply(self, shares: Floats) -> Floats:
        """The capacity that the schedules give each row at these shares."""
        if not len(self):
            return np.zeros(self.region.n_rows)
        return group_sums(self.rows, self.rates * shares.take(self.owners), self.region.n_rows)

    def usage(self) -> tuple[TimeShares, ...]:
        if not self.region.wireless:
            return ()
        usage, mixes = [], self._mixes()
        for c in range(len(self.region.channels)):
            used = np.flatnonzero((self.channels == c) & (mixes > 0))
            answers = np.array([self._members[i].answer for i in used.tolist()])
            usage.append(TimeShares(mixes[used], answers))
        return tuple(usage)

    def cover(self, needed: Bools, listed: int = 0) -> None:
        """Start with equal shares of enough schedules to serve every needed row that can be served.

        A channel with at most ``listed`` maximal schedules starts with all of them.
        """
        for c, channel in enumerate(self.region.channels):
            found = channel.oracle.schedules(listed) if listed else None
            answers = _serving(channel, needed) if found is None else list(found)
            self._insert(c, answers, share=1 / len(answers))
        self._insert_stretch(1.0)
        self._select(np.arange(len(self)))

    def complete(self) -> None:
        """Add idle schedules until every channel serves every row that it can."""
        for c, channel in enumerate(self.region.channels):
            waiting = np.ones(self.region.n_rows, dtype=bool)
            waiting[self.rows[self.channels[self.owners] == c]] = False
            if channel.oracle.peak_rates[waiting[channel.rows]].any():
                self._insert(c, _serving(channel, waiting), share=0.0)
        self._select(np.argsort(self.channels, kind="stable"))

    def fill(self, usage: tuple[TimeShares, ...]) -> None:
        """Start with these schedules and shares."""
        for c, used in enumerate(usage):
            self._insert(c, list(used.rates), used.shares)
        self._insert_stretch(1.0)
        self._select(np.arange(len(self)))

    def adopt(self, other: SchedulePool) -> None:
        """Start with the schedules and shares of a pool on the same channels."""
        for channel, member, share in zip(
            other.channels, other._members, other.shares, strict=True
        ):
            if channel < len(self.region.channels):
                self._insert(channel, [member.answer], share)
        self._insert_stretch(other.level or 0.0)
        self._select(np.arange(len(self)))

    def renew(
        self, prices: Floats, exact: bool, patience: int | None = None, work: Work | None = None
    ) -> tuple[Floats, bool]:
        """Add the schedules that beat the pool at these prices, and say whether there were any.

        Also returns the most that a unit of each channel's time earns. If ``exact``, that is a
        proved bound. Otherwise only the oracles' heuristics run, and it is an estimate from below.
        With a ``patience``, drops the schedules that have had no share for more such calls.
        """
        most = np.zeros(len(self.region.channels))
        if not self.region.wireless:
            return most, False
        self.searches += exact
        count, earnings, running = len(self), self.earnings(prices), self._mixes() > 0
        for c, channel in enumerate(self.region.channels):
            weights = prices[channel.rows]
            best = self.starts[c] + earnings[self.starts[c] : self.starts[c + 1]].argmax()
            if exact:
                answer = channel.solve(weights, work)
                found = answer.rates[None]
            else:
                hints = self._hints(best, running)
                found = ranks.once(partial(channel.oracle.candidates, weights, hints))
            offers = channel.scale * dot(found, weights)
            better = {r.tobytes(): r for r in found[offers > earnings[best] * _IMPROVEMENT]}
            if better:
                self._insert(c, list(better.values()), share=0.0)
            most[c] = channel.scale * answer.bound if exact else offers.max(initial=earnings[best])
        grew, order = len(self) > count, np.argsort(self.channels, kind="stable")
        if patience is not None:
            self._idle[:count] = np.where(running, 0, self._idle[:count] + 1)
            order = order[self._idle[order] <= patience]
        if grew or len(order) < count:
            self._select(order)
        self.growing = grew
        return most, grew

    def _hints(self, best: int, running: Bools) -> Floats:
        """The best schedule, and where its channel runs many, a few of those, others each time."""
        used = np.flatnonzero(running & (self.channels[: len(running)] == self.channels[best]))
        if len(used) < _MANY_USED:
            return self._members[best].answer
        count, self._turn = min(len(used) // _USED_PER_HINT, _MOST_HINTS), self._turn + 1
        places = (np.arange(count) + self._turn * _GOLDEN % 1) * len(used) / count
        return np.array([self._members[k].answer for k in (best, *used[places.astype(int)])])

    def _insert(self, channel: int, answers: list[Floats], share: Floats | float) -> None:
        """Append schedules. The sparse arrays are out of date until `_select` is called."""
        rows, scale = self.region.channels[channel].rows, self.region.channels[channel].scale
        for answer in answers:
            active = answer.nonzero()[0]
            self._members.append(
                _Member(answer, rows[active], self._rounding(scale * answer[active]))
            )
        self._extend(channel, len(answers), share)

    def _insert_stretch(self, level: float) -> None:
        if self._stretching:
            stretch = np.zeros(0) if self.region.stretch is None else self.region.stretch
            self._members.append(_Member(stretch, stretch.nonzero()[0], stretch[stretch > 0]))
            self._extend(len(self.region.channels), 1, level)

    def _extend(self, channel: int, count: int, share: Floats | float) -> None:
        self.channels = np.append(self.channels, np.full(count, channel))
        self.shares = np.append(self.shares, np.full(count, share))
        self.origins = np.append(self.origins, np.full(count, -1))
        self._idle = np.append(self._idle, np.zeros(count, dtype=np.int64))

    def _select(self, chosen: Ints) -> None:
        self.channels, self.shares = self.channels[chosen], self.shares[chosen]
        self._idle, self._members = self._idle[chosen], [self._members[i] for i in chosen.tolist()]
        self.starts = np.searchsorted(self.channels, np.arange(len(self.stretched) + 1))
        self.origins = self.origins[chosen]
        rows = [member.rows for member in self._members]
        self.owners = np.arange(len(self)).repeat(np.fromiter(map(len, rows), np.int64))
        self.rows = np.concatenate([np.arange(0), *rows])
        self.rates = np.concatenate([np.zeros(0), *(member.supply for member in self._members)])
        firsts = self.owners.searchsorted(np.arange(len(self) + 1))
        self.compressed = firsts, self.rows.astype(np.uint32), self.rates


def _serving(channel: Channel, needed: Bools) -> list[Floats]:
    """One or more schedules that between them serve every needed row that can be served."""
    oracle, answers = channel.oracle, list[Floats]()
    waiting = needed[channel.rows] & (oracle.peak_rates > 0)
    worth = coarse(1 / np.where(waiting, channel.scale * oracle.peak_rates, np.inf))
    while waiting.any() or not answers:
        ask = partial(quick_schedule, oracle, worth * waiting, np.zeros(len(worth)), 0)
        answers.append(ranks.once(ask))
        if not answers[-1][waiting].any():
            break
        waiting &= answers[-1] <= 0
    return answers
