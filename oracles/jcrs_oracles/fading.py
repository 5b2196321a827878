"""The average region of a channel that moves between states."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from jcrs_oracles.base import Answer, Bools, Floats, Oracle, OracleLike, frozen
from jcrs_oracles.function import as_oracle, name_of, require_callable
from jcrs_oracles.table import RateTable


class Fading(Oracle):
    """Σ π_j Conv(Γ_j): the long-run rates when state j holds a fraction π_j of the time.

    The scheduler sees the state before it picks a schedule, so an answer is the average of one
    schedule per state.

    Parameters
    ----------
    states : iterable of (probability, oracle)
        Probabilities sum to 1. An oracle may be a plain function, or another `Fading`.

    Attributes
    ----------
    states : tuple of (float, Oracle)
        The states, nested ones flattened. If all are plain functions, this and ``n_links`` exist
        only once the size is known, from `as_oracle` or from the first call.
    """

    states: tuple[tuple[float, Oracle], ...]

    def __init__(self, states: Iterable[tuple[float, OracleLike]]) -> None:
        try:
            given = [(float(probability), oracle) for probability, oracle in states]
        except (TypeError, ValueError) as error:
            raise ValueError("Fading needs a list of (probability, oracle) pairs.") from error
        probabilities = [probability for probability, _ in given]
        total = sum(probabilities)
        if not (abs(total - 1) <= 1e-6 and min(probabilities) >= 0):
            raise ValueError(
                f"Fading probabilities must be nonnegative and sum to 1, not {probabilities}."
            )
        self._given: list[tuple[float, OracleLike]] = []
        for probability, oracle in given:
            require_callable(oracle)
            inner = oracle._given if isinstance(oracle, Fading) else [(1.0, oracle)]
            self._given += [(probability / total * part, state) for part, state in inner]
        self.name = f"Fading({', '.join(name_of(oracle) for _, oracle in self._given)})"
        for _, oracle in self._given:
            if isinstance(oracle, Oracle):
                self._bind(oracle.n_links)

    @cached_property
    def peak_rates(self) -> Floats:
        return frozen(np.sum([p * oracle.peak_rates for p, oracle in self.states], axis=0))

    @cached_property
    def wired(self) -> Bools:
        return np.logical_and.reduce([oracle.wired for _, oracle in self.states])

    def schedules(self, limit: int) -> Floats | None:
        """The maximal averages of one schedule per state; None past ``limit`` combinations."""
        sums = np.zeros((1, self.n_links))
        for probability, oracle in self.states:
            rows = oracle.schedules(limit // len(sums))
            if rows is None:
                return None
            sums = np.concatenate([sums + probability * row for row in rows])
        return RateTable(sums).schedules(limit)

    def _bind(self, n_links: int) -> None:
        """Fix the number of links, which plain functions do not tell."""
        if not hasattr(self, "states"):
            self.states = tuple((p, as_oracle(oracle, n_links)) for p, oracle in self._given)
            self.n_links = n_links

    def _vector(self, values: ArrayLike, what: str) -> Floats:
        self._bind(np.size(values))
        return super()._vector(values, what)

    def _solve(self, weights: Floats) -> Answer:
        rates, bound = np.zeros(self.n_links), 0.0
        for probability, oracle in self.states:
            answer = oracle.solve(weights)
            rates += probability * answer.rates
            bound += probability * answer.bound
        return Answer(rates, bound)

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        # A hint is an average, which says little about any one state.
        rates = np.zeros((1, self.n_links))
        for probability, oracle in self.states:
            rows = oracle.candidates(weights)
            if not len(rows):
                return rows
            rates += probability * rows[np.argmax(rows @ weights)]
        return rates

    def __repr__(self) -> str:
        return super().__repr__() if hasattr(self, "states") else f"<{self.name}>"
