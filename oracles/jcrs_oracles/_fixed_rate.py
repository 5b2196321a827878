"""What the oracles share whose links run at their capacity or not at all."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from jcrs_oracles._base import Answer, Bools, Floats, Ints, Oracle, quantize
from jcrs_oracles._links import Links

# In CP-SAT's deterministic seconds, which count operations and so do not depend on the machine.
WORK_LIMIT = 30.0


class FixedRate(Oracle):
    """Turns weights into whole-number scores, and the chosen radio links into rates."""

    def __init__(self, name: str, links: Links, wired: Iterable[Any], work_limit: float) -> None:
        if not work_limit > 0:
            raise ValueError(f"work_limit must be positive, not {work_limit!r}.")
        self.name = name
        self.n_links = links.count
        self.peak_rates = links.capacities
        self.wired = links.mask(wired)
        self.wired.flags.writeable = False
        self._work_limit = float(work_limit)

    @abstractmethod
    def _search(self, scores: Ints, exact: bool) -> tuple[Ints, int]:
        """The radio links of a maximal schedule, and a bound on every schedule's score."""

    @abstractmethod
    def _guesses(self, scores: Ints, hint: Bools | None) -> list[Ints]:
        """The radio links of a few maximal schedules."""

    def _solve(self, weights: Floats, exact: bool = True) -> Answer:
        values = weights * self.peak_rates
        scores, unit = quantize(np.where(self.wired, 0.0, values))
        radios, bound = self._search(scores, exact)
        # What rounding took from each radio link, and all that the wired ones carry.
        unscored = np.maximum(values - unit * np.maximum(scores, 0), 0.0).sum()
        rates = self._rates([radios], weights)[0]
        return Answer(rates, max(float(bound * unit + unscored), float(weights @ rates)))

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        scores, _ = quantize(np.where(self.wired, 0.0, weights * self.peak_rates))
        guesses = self._guesses(scores, None if hint is None else hint > 0)
        return self._rates(list({guess.tobytes(): guess for guess in guesses}.values()), weights)

    def _rates(self, choices: list[Ints], weights: Floats) -> Floats:
        rates = np.empty((len(choices), self.n_links))
        rates[:] = self.peak_rates * (self.wired & (weights >= 0))
        for row, radios in zip(rates, choices, strict=True):
            row[radios] = self.peak_rates[radios]
        return rates
