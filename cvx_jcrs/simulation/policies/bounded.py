"""Algorithm 1 at the price of backpressure: one MaxWeight call a slot."""

from __future__ import annotations

from functools import partial

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.simulation.policies.admm import Algorithm1
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.support.arrays import ratio


class Bounded(Algorithm1):
    """Keeps the radios' schedules and their time shares, and asks each oracle for one a slot."""

    _airtime = staticmethod(partial(Airtime, heuristics=False))

    def __call__(self, slot: Slot) -> Decision:
        steady = slot.region is slot.model.region
        if steady and slot.region is not self.region and self._projections:
            self._carry_over(slot.region)
        return super().__call__(slot)

    def _carry_over(self, region: Region) -> None:
        """After an event, the same links can be on together, each at its new rate."""
        usage = tuple(
            TimeShares(
                used.shares, used.rates * ratio(new.oracle.peak_rates, old.oracle.peak_rates)
            )
            for used, old, new in zip(
                self.usage, self.region.channels, region.channels, strict=True
            )
        )
        self._projections.clear()
        self.region = region
        self.resume(usage)
