"""The schedules that a bounded projection keeps from slot to slot."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.core.scaling import coarse
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.support.arrays import Floats, dot

# Worths within this share of each other are tied.
_TIED = 1e-11
# An optimum needs at most one schedule more than a channel has rows. The rest is room to improve.
_SPARE = 10
# Where heuristics find nothing, an exact search waits this many slots, or this share of the run.
_LEAST_WAIT, _WAIT_SHARE = 10, 0.01


class KeptSchedules(SchedulePool):
    """A pool of limited size, which starts empty and gains at most one schedule a channel a slot.

    Without ``heuristics``, each slot calls each channel's oracle exactly once.
    """

    def __init__(self, region: Region, heuristics: bool) -> None:
        super().__init__(region, rounding=np.asarray)
        self._heuristics = heuristics
        self._slots, self._searched = 0, [0] * len(region.channels)

    def resume(self, usage: tuple[TimeShares, ...]) -> None:
        """Fill the empty pool."""
        for c, used in enumerate(usage):
            self._insert(c, list(used.rates), 0.0)
        self.shares = np.concatenate([used.shares for used in usage])
        self._select(np.arange(len(self)))

    def extend(self, prices: Floats) -> None:
        """Ask each oracle for a schedule at these prices.

        It is kept if it beats the pool's best by more than that beats the present mix, as in
        blended conditional gradients. So the bar falls as the shares settle.
        """
        self._slots += 1
        earnings, offers = self.earnings(prices), []
        for c, channel in enumerate(self.region.channels):
            own, weights = slice(*self.starts[c : c + 2]), channel.scale * prices[channel.rows]
            bar, hint = -np.inf, None
            if len(values := earnings[own]):
                bar = (2 + _TIED) * values.max() - dot(values, self.shares[own])
                hint = self._members[own.start + _first_best(values)].answer
            found = self._ask(c, weights, hint, bar)
            if dot(found, weights) > bar:
                offers.append((c, found, float(hint is None)))
        # An oracle may raise, so the pool changes only after the last call.
        for c, found, share in offers:
            self._insert(c, [found], share)
        if offers:
            self._select(np.argsort(self.channels, kind="stable"))

    def trim(self) -> None:
        """Where a channel has too many schedules, hand the least shares to the others."""
        kept = np.ones(len(self), dtype=bool)
        for c, channel in enumerate(self.region.channels):
            own = slice(*self.starts[c : c + 2])
            shares = self.shares[own]
            room = min(len(channel.rows), 2 * int(np.count_nonzero(shares))) + _SPARE
            if len(shares) > room:
                least = np.argsort(shares.astype(np.float32), kind="stable")[:-room]
                kept[own][least], shares[least] = False, 0.0
            shares /= shares.sum()
        if not kept.all():
            self._select(np.flatnonzero(kept))

    def _ask(self, c: int, weights: Floats, hint: Floats | None, bar: float) -> Floats:
        oracle = self.region.channels[c].oracle
        rounded = coarse(weights / (weights.max() or 1.0))  # so that no unit breaks a tie
        if self._heuristics and len(guesses := oracle.candidates(rounded, hint)):
            worths, waited = dot(guesses, weights), self._slots - self._searched[c]
            if worths.max() > bar or waited < max(_LEAST_WAIT, _WAIT_SHARE * self._slots):
                return guesses[_first_best(worths)].copy()
        self._searched[c] = self._slots
        return oracle(rounded)


def _first_best(values: Floats) -> int:
    return int(np.argmax(values >= values.max() * (1 - _TIED)))
