"""Algorithm 1's step 2 to rounding error, through OSQP."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.projection.base import Projection
from cvx_jcrs.scheduling.projection.radio import RadioProjection
from cvx_jcrs.scheduling.projection.wired import WiredProjection
from cvx_jcrs.support.arrays import Bools, Floats


class ExactProjection(Projection):
    """The nearest feasible rates, however many schedules that takes."""

    def __init__(
        self, region: Region, beta: Floats, n_destinations: int, allowed: Bools | None = None
    ) -> None:
        super().__init__(region, beta, n_destinations, allowed)
        # Outside the radios' QP, a link's price goes to its tightest row.
        self._tightest = self._tightest_rows(region.peaks(1.0))
        live, self._radios, self._radio_rows = self._radio_part()
        self._dead = np.flatnonzero(~live)
        self._wires = np.setdiff1d(np.flatnonzero(live), self._radios)
        self._wired = self._radio = None
        if len(wires := self._wires):
            self._wired = WiredProjection(region.capacities[wires], self._allowed[wires])
        if len(radios := self._radios):
            self._radio = RadioProjection(
                region, radios, self._radio_rows, self._beta[radios], self._allowed[radios]
            )
        self._usage = tuple(
            TimeShares(np.ones(1), np.zeros((1, len(channel.rows)))) for channel in region.channels
        )

    @property
    def usage(self) -> tuple[TimeShares, ...]:
        return self._usage

    def _project(self, target: Floats) -> tuple[Floats, Floats]:
        rates, drops = np.zeros_like(target), np.zeros(len(target))
        drops[self._dead] = target[self._dead].max(axis=1, initial=0.0)
        if self._wired is not None:
            rates[self._wires], drops[self._wires] = self._wired.project(target[self._wires])
        multipliers = np.zeros(self.region.n_rows)
        multipliers[self._tightest] = self._beta * drops
        if self._radio is not None:
            rates[self._radios], multipliers[self._radio_rows], self._usage = self._radio.project(
                target[self._radios]
            )
        self.multipliers = multipliers
        return rates, self.region.tightest(self.region.supply(self._usage))
