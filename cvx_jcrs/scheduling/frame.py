"""Rounding time shares to a whole number of slots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvx_jcrs.support.arrays import Floats, Ints

# How sharply the search singles out the worst-served link, in rising order.
_SHARPNESS = (4.0, 16.0, 64.0, 256.0)


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """A TDMA frame of n equal slots, which repeats.

    Attributes
    ----------
    slots : (n,) the row of the schedule that runs in each slot. A row's slots are spread evenly.
    rates : (n, L) the link rates in each slot.
    loss : the frame carries ``1 - loss`` times the load, on the link that rounding hurts most.
        It is 1 if a loaded link gets no slot.
    """

    slots: Ints
    rates: Floats
    loss: float

    def __repr__(self) -> str:
        return f"<Frame of {len(self.slots)} slots, loss {self.loss:.2%}>"


def round_to_frame(shares: Floats, rates: Floats, load: Floats, n: int) -> Frame:
    """The better of largest-remainder rounding and what local search makes of it."""
    loaded = load > 0
    # The part of each link's load that one slot of each row carries. More than all is no use.
    service: Floats = np.minimum(rates[:, loaded] / (n * load[loaded]), 1.0)
    ideal = np.round(n * shares, 9)
    counts: Ints = np.floor(ideal).astype(np.int64)
    counts[np.argsort(counts - ideal, kind="stable")[: n - counts.sum()]] += 1
    trials: list[Ints] = [counts]
    if (counts @ service).min(initial=1.0) < 1 - 1e-12:
        for sharpness in _SHARPNESS:
            trials.append(_improve(trials[-1], service.round(12), sharpness))
    served = [(trial @ service).min(initial=1.0) for trial in trials]
    best = int(np.argmax(np.round(served, 9)))
    counts = trials[best]
    times = np.concatenate([(np.arange(count) + 0.5) / count for count in counts[counts > 0]])
    slots = np.repeat(np.arange(len(counts)), counts)[np.argsort(times, kind="stable")]
    return Frame(slots, rates[slots], float(1 - served[best]) if served[best] < 1 - 1e-12 else 0.0)


def _improve(counts: Ints, service: Floats, sharpness: float) -> Ints:
    """Move one slot at a time from row to row, while that lowers Σ exp(−sharpness · served)."""
    counts = counts.copy()
    gains = np.exp(-sharpness * service)
    for _ in range(4 * len(counts)):
        served, donors = counts @ service, np.flatnonzero(counts)
        after = np.exp(-sharpness * (served - service[donors])) @ gains.T
        least = after.min()
        if least >= np.exp(-sharpness * served).sum() * (1 - 1e-6):
            break
        donor, taker = np.argwhere(after <= least * (1 + 1e-9))[0]
        counts[donors[donor]] -= 1
        counts[taker] += 1
    return counts
