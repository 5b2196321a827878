"""What the oracles share whose links run at their capacity or not at all."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jcrs_oracles.base import Answer, Floats, Ints, Oracle, quantize, rounded
from jcrs_oracles.links import Links
from jcrs_oracles.runtime.deadline import OutOfTime, check_time
from jcrs_oracles.runtime.work import Work
from jcrs_oracles.search.cuts import cliques
from jcrs_oracles.search.graph import ConflictGraph

# In deterministic seconds, which count operations and so do not depend on the machine.
WORK_LIMIT = 30.0
# More than this saves a solver few rounds, and makes each of them slower.
_CANDIDATES = 8


class FixedRate(Oracle):
    """Turns weights into whole-number scores, and the chosen radio links into rates."""

    # The pairs of links that rule each other out.
    _graph: ConflictGraph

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
    def _search(self, scores: Ints, work: Work | None) -> tuple[Ints, int]:
        """The radio links of a maximal schedule, and a bound on every schedule's score.

        Without ``work`` to draw on, only heuristics run.
        """

    @abstractmethod
    def _guess(self, scores: Ints, start: Ints, turn: int) -> Ints:
        """The radio links of a heavy maximal schedule, found quickly, perhaps from ``start``."""

    def _solve(self, weights: Floats, exact: bool = True) -> Answer:
        answer, proved = self._best_found(weights, Work() if exact else None)
        if exact and not proved:
            # The caller may be a user's oracle, which would pass a hurried answer off as the best.
            check_time()
        return answer

    def _best_found(self, weights: Floats, work: Work | None) -> tuple[Answer, bool]:
        """The answer within the limits on work and time, and whether it is proved the best."""
        values = weights * self.peak_rates
        scores, unit = quantize(np.where(self.wired, 0.0, values))
        try:
            radios, bound = self._search(scores, work)
        except OutOfTime:
            radios, bound = self._search(scores, None)
        # What rounding took from each radio link, and all that the wired ones carry.
        unscored = np.maximum(values - unit * np.maximum(scores, 0), 0.0).sum()
        rates = self._rates([radios], weights)[0]
        answer = Answer(rates, max(float(bound * unit + unscored), float(weights @ rates)))
        return answer, bool(scores[radios].sum() >= bound)

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        scores, hints = self._scores(weights), [] if hint is None else list(hint)
        start = self._radios_of(hints[0], scores) if hints else np.arange(0)
        guesses = [self._guess(scores, start, 0)]
        # Once a solver uses a schedule, the prices of its links fall, by about as much as it beat
        # the hint. Marking them down finds the schedules that the solver would ask for next.
        best = int(scores[guesses[0]].sum())
        gain = best - int(scores[start].sum())
        halvings = max((best // gain).bit_length(), 2) if gain > 0 and len(start) else 5
        for turn in range(1, max(_CANDIDATES, len(hints))):
            fresh = guesses[-1]
            if 1 < turn < len(hints):  # unlike schedules have only their changes in common
                fresh = np.setdiff1d(fresh, start, assume_unique=True)
            scores[fresh] -= scores[fresh] >> halvings
            start = self._radios_of(hints[turn], scores) if turn < len(hints) else guesses[-1]
            guesses.append(self._guess(scores, start, turn))
        return self._rates(list({guess.tobytes(): guess for guess in guesses}.values()), weights)

    def _scores(self, weights: Floats) -> Ints:
        return quantize(np.where(self.wired, 0.0, weights * self.peak_rates))[0]

    def _radios_of(self, rates: Floats, scores: Ints) -> Ints:
        return np.flatnonzero((rates > 0) & (scores >= 0) & ~self.wired)

    def _cuts(self, load: Floats, deep: bool) -> sparse.csr_array:
        if not can_hurry(self):
            return super()._cuts(load, deep)
        airtime = self._airtime @ load
        rows = self._full_sets(rounded(airtime / (airtime.max(initial=0.0) or 1.0))) @ self._airtime
        return sparse.csr_array(sparse.vstack([rows, self._deep_cuts(load)]) if deep else rows)

    @abstractmethod
    def _deep_cuts(self, load: Floats) -> sparse.csr_array:
        """Broken rows that `_full_sets` cannot find."""

    def _full_sets(self, airtime: Floats) -> sparse.csr_array:
        """`cuts`, on the airtime of the conflict graph's vertices."""
        return cliques(self._graph, airtime)

    @cached_property
    def _airtime(self) -> sparse.csr_array:
        """From the links' loads to the time for which each vertex must send."""
        graph = self._graph
        entries = 1 / self.peak_rates[graph.members], graph.members, graph.member_starts
        return sparse.csr_array(entries, (graph.size, self.n_links))

    def _rates(self, choices: list[Ints], weights: Floats) -> Floats:
        rates = np.empty((len(choices), self.n_links))
        rates[:] = self.peak_rates * (self.wired & (weights >= 0))
        for row, radios in zip(rates, choices, strict=True):
            row[radios] = self.peak_rates[radios]
        return rates

    def _definition(self) -> tuple[NDArray[Any], ...]:
        graph = self._graph
        pairs = graph.members, graph.member_starts, graph.starts, graph.neighbours
        return *super()._definition(), *pairs

    def __getstate__(self) -> dict[str, Any]:
        # OR-Tools' model cannot be pickled; it is built again on first use.
        return {key: value for key, value in vars(self).items() if key != "_program"}


def can_hurry(oracle: Oracle) -> TypeGuard[FixedRate]:
    """Whether it has a quick, true bound. A user's subclass may have changed what that means."""
    return isinstance(oracle, FixedRate) and type(oracle).__module__.startswith("jcrs_oracles.")


def quick_schedule(oracle: Oracle, weights: Floats, hint: Floats, turn: int) -> Floats:
    """One heavy schedule, as cheaply as the oracle can find it."""
    model = oracle._model if isinstance(oracle, Greedy) else oracle
    if not can_hurry(model):
        found = oracle.candidates(weights, hint)
        return found[0] if len(found) and found[0] @ weights > 0 else oracle(weights)
    scores = model._scores(weights)
    return model._rates([model._guess(scores, model._radios_of(hint, scores), turn)], weights)[0]


def solve_in_time(oracle: Oracle, weights: Floats, work: Work | None = None) -> Answer:
    """``oracle.solve``, which settles for any true bound at the deadline, or if ``work`` ends."""
    if can_hurry(oracle):
        return oracle._best_found(oracle._vector(weights, "weights"), work or Work())[0]
    try:
        return oracle.solve(weights)
    except OutOfTime:
        return Answer(np.zeros(len(weights)), float(weights.clip(0) @ oracle.peak_rates))


class Greedy(Oracle):
    """Greedy scheduling with local search, for networks on which the exact search is too slow.

    It is not exact: a call returns a feasible schedule that need not be the heaviest. `solve`
    pairs it with a bound on the true optimum, so a certificate that rests on it is still right,
    though its gap may not close.

    Parameters
    ----------
    oracle : KHop, Conflicts or SINR
        The interference model.
    """

    def __init__(self, oracle: FixedRate) -> None:
        if not isinstance(oracle, FixedRate):
            raise TypeError(f"Greedy needs a KHop, Conflicts or SINR oracle, not {oracle!r}.")
        self.name = f"Greedy({oracle.name})"
        self.n_links = oracle.n_links
        self.peak_rates = oracle.peak_rates
        self.wired = oracle.wired
        self._model = oracle

    def schedules(self, limit: int) -> Floats | None:
        return self._model.schedules(limit)

    def _solve(self, weights: Floats) -> Answer:
        return self._model._solve(weights, exact=False)

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        return self._model._candidates(weights, hint)

    def _cuts(self, load: Floats, deep: bool) -> sparse.csr_array:
        return self._model._cuts(load, deep)

    def _definition(self) -> tuple[NDArray[Any], ...]:
        return self._model._definition()
