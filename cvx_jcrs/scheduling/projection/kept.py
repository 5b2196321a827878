"""The schedules that a bounded projection keeps from slot to slot."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.scaling import coarse
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.support.arrays import Floats, dot

# Worths within this share of each other are tied.
_TIED = 1e-11
# An optimum needs at most one schedule more than a channel has rows. The rest is room to improve.
_SPARE = 10
# Of one batch of guesses so many may join, and the next comes within so many slots.
_MOST_JOINING, _LONGEST_PAUSE = 5, 15
# Where heuristics find nothing, an exact search waits this many slots, or this share of the run.
_LEAST_WAIT, _WAIT_SHARE = 10, 0.01


class KeptSchedules(SchedulePool):
    """A pool of limited size, which starts empty and gains a few schedules at a time.

    Without ``heuristics``, each slot calls each channel's oracle exactly once.
    """

    def __init__(self, region: Region, heuristics: bool) -> None:
        super().__init__(region, rounding=np.asarray)
        self._heuristics = heuristics
        # For each channel, the slots of its next turn and of its last exact search.
        self._due, self._searched = [0] * len(region.channels), [0] * len(region.channels)

    def asks(self, slot: int) -> bool:
        """Whether it is any oracle's turn."""
        return slot >= min(self._due)

    def extend(self, prices: Floats, slot: int) -> bool:
        """Ask the oracles whose turn it is for schedules at these prices. Say if any joined.

        One joins if it beats the pool's best by more than that beats the present mix, as in
        blended conditional gradients. So the bar falls as the shares settle.
        """
        if not self.asks(slot):
            return False
        earnings, offers = self.earnings(prices), []
        for c, channel in enumerate(self.region.channels):
            if slot < self._due[c]:
                continue
            own, weights = slice(*self.starts[c : c + 2]), channel.scale * prices[channel.rows]
            bar, hint = -np.inf, None
            if len(values := earnings[own]):
                bar = (2 + _TIED) * values.max() - dot(values, self.shares[own])
                best = own.start + int(np.argmax(values >= values.max() * (1 - _TIED)))
                hint = self._members[best].answer
            if len(found := self._ask(c, weights, hint, bar, slot)):
                offers.append((c, list(found), 1 / len(found) if hint is None else 0.0))
        # An oracle may raise, so the pool changes only after the last call.
        for offer in offers:
            self._insert(*offer)
        if offers:
            self._select(np.argsort(self.channels, kind="stable"))
        return bool(offers)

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

    def _ask(self, c: int, weights: Floats, hint: Floats | None, bar: float, slot: int) -> Floats:
        """A few schedules that are worth more than ``bar``, or none."""
        oracle = self.region.channels[c].oracle
        rounded = coarse(weights / (weights.max() or 1.0))  # so that no unit breaks a tie
        if self._heuristics and len(guesses := oracle.candidates(rounded, hint)):
            # A guess costs about a slot's other work, so a batch has to last a while.
            self._due[c] = slot + min(2 * len(guesses) - 1, _LONGEST_PAUSE)
            good = guesses[dot(guesses, weights) > bar][:_MOST_JOINING]
            if len(good) or slot - self._searched[c] < max(_LEAST_WAIT, _WAIT_SHARE * slot):
                return good
        self._searched[c] = slot
        found = oracle(rounded)[None]
        return found[dot(found, weights) > bar]
