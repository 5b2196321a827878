"""The physical interference model, at fixed powers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints, frozen, rounded
from jcrs_oracles.fixed_rate import WORK_LIMIT, FixedRate
from jcrs_oracles.links import Links
from jcrs_oracles.runtime.deadline import seconds_left
from jcrs_oracles.runtime.work import Work
from jcrs_oracles.search.exact import heaviest
from jcrs_oracles.search.graph import ConflictGraph
from jcrs_oracles.search.local_cuts import local_cuts
from jcrs_oracles.search.program import Program

# A ratio exactly at the threshold meets it, whichever way it was rounded.
_SLACK = 1 + 1e-12
# The cost of a link that rules another out; anything above 1 would do.
_FATAL = 2.0
# How many of the heaviest links the local search tries to force in.
_TRIES = 128


class SINR(FixedRate):
    """A link runs at its capacity if signal / (noise + interference) reaches its threshold.

    Interference adds up over all active senders. A node has one half-duplex radio, so links that
    share a node never run together. A link too weak to beat the noise alone never runs.

    Parameters
    ----------
    net : object with ``links`` and ``capacities``
    gains : array_like, shape (L, L)
        ``gains[i, j]`` is the power gain from the sender of link i to the receiver of link j.
    threshold, noise, power : float or array_like, shape (L,)
        The least ratio that a receiver decodes, the noise at it, and the sender's power. All are
        linear, not in decibels.
    wired, work_limit
        As for `Conflicts`.
    """

    def __init__(
        self,
        net: Any,
        gains: ArrayLike,
        *,
        threshold: ArrayLike,
        noise: ArrayLike,
        power: ArrayLike = 1.0,
        wired: Iterable[Any] = (),
        work_limit: float = WORK_LIMIT,
    ) -> None:
        links = Links(net)
        super().__init__("SINR", links, wired, work_limit)
        n = links.count
        if np.shape(gains) != (n, n):
            raise ValueError(f"SINR needs gains of shape ({n}, {n}), not {np.shape(gains)}.")
        heard = _linear(power, "power", (n,))[:, None] * _linear(gains, "gains", (n, n))
        threshold = _linear(threshold, "threshold", (n,))
        if not threshold.all():
            raise ValueError("SINR needs a positive threshold: it is a ratio, not in decibels.")
        bearable = heard.diagonal() * _SLACK / threshold - _linear(noise, "noise", (n,))
        live = ~self.wired & (bearable > 0) & (links.capacities > 0)
        self.peak_rates = frozen(links.capacities * (live | self.wired))
        self._radios = np.flatnonzero(live)
        # Entry [i, j] is the part of what j can bear that i uses up.
        costs = heard[np.ix_(live, live)] / bearable[live]
        costs[(costs > 1) | (costs.T > 1) | links.share_a_node(live)] = _FATAL
        np.fill_diagonal(costs, 0.0)
        self._costs = np.ascontiguousarray(costs)

    @classmethod
    def from_positions(
        cls,
        net: Any,
        positions: Mapping[Any, Any],
        *,
        threshold: ArrayLike,
        noise: ArrayLike,
        power: ArrayLike = 1.0,
        path_loss: float = 3.0,
        wired: Iterable[Any] = (),
        work_limit: float = WORK_LIMIT,
    ) -> SINR:
        """Gains of ``distance ** -path_loss``; ``positions`` maps nodes to their coordinates."""
        if not 0 < path_loss < np.inf:
            raise ValueError(f"path_loss must be a positive exponent, not {path_loss!r}.")
        links = Links(net)
        radios = ~links.mask(wired)
        distances = links.distances(positions, radios)
        # Nodes in one spot hear each other far above all others, but not infinitely well.
        nearest = 1e-6 * distances[distances > 0].min() if distances.any() else 1.0
        gains = np.zeros((links.count, links.count))
        gains[np.ix_(radios, radios)] = np.maximum(distances, nearest) ** -path_loss
        return cls(
            net,
            gains,
            threshold=threshold,
            noise=noise,
            power=power,
            wired=~radios,
            work_limit=work_limit,
        )

    def schedules(self, limit: int) -> Floats | None:
        size = len(self._radios)
        found = []
        stack: list[tuple[Bools, Any]] = [(np.zeros(size, dtype=bool), 0)]
        # The search also passes through schedules that are not maximal, so it has its own limit.
        for _ in range(1000 + 10 * limit):
            chosen, start = stack.pop()
            later = self._fits(chosen) & (np.arange(size) >= start)
            if not self._feasible(chosen | later):
                stack += [(chosen | (np.arange(size) == i), i + 1) for i in later.nonzero()[0]]
            elif not self._fits(chosen | later).any():
                found.append(self._radios[chosen | later])
            if len(found) > limit or not seconds_left():
                break
            if not stack:
                return self._rates(found, np.zeros(self.n_links))
        return None

    def _search(self, scores: Ints, work: Work | None) -> tuple[Ints, int]:
        own = scores[self._radios]
        chosen = self._pack(own, np.zeros(len(own), dtype=bool), improve=True)
        bound = int(own.clip(0).sum())
        if work is not None:
            model = self._fatal, self._costs, lambda: self._program
            chosen, bound = heaviest(*model, own, chosen, self._work_limit, work)
            chosen = self._pack(own, chosen, improve=own[chosen].sum() < bound)
        if own[chosen].sum() < bound:
            bound = min(bound, self._graph.cover_bound(scores[self._graph.heaviest(scores)]))
        return self._radios[chosen], bound

    def _guess(self, scores: Ints, start: Ints, turn: int) -> Ints:
        # Every other search starts afresh, so that they do not all end in one local optimum.
        seed = np.isin(self._radios, start[:0] if turn % 2 else start)
        return self._radios[self._pack(scores[self._radios], seed, improve=True)]

    def _deep_cuts(self, load: Floats) -> sparse.csr_array:
        radios = self._radios
        entries = 1 / self.peak_rates[radios], radios, np.arange(len(radios) + 1)
        airtime = sparse.csr_array(entries, (len(radios), self.n_links))
        rows = local_cuts(self._fatal, self._costs, rounded(airtime @ load))
        return sparse.csr_array(rows @ airtime)

    def _pack(self, scores: Ints, seed: Bools, improve: bool) -> Bools:
        """A maximal schedule: as much of ``seed`` as fits, then the heaviest others."""
        from jcrs_oracles.search.kernels import pack

        order = np.argsort(-scores, kind="stable")
        return pack(self._costs, scores, order, seed, min(len(scores), _TRIES) if improve else 0)

    def _definition(self) -> tuple[NDArray[Any], ...]:
        return self.peak_rates, self.wired, self._radios, self._costs

    def _fits(self, chosen: Bools) -> Bools:
        """Which other links could each join a feasible schedule."""
        borne = self._costs[chosen].sum(axis=0)
        harmless = (self._costs[:, chosen] + borne[chosen] <= 1).all(axis=1)
        return ~chosen & (borne <= 1) & harmless

    def _feasible(self, chosen: Bools) -> bool:
        return bool((self._costs[chosen].sum(axis=0)[chosen] <= 1).all())

    @cached_property
    def _fatal(self) -> sparse.csr_array:
        """The pairs of radios that rule each other out."""
        return sparse.csr_array(self._costs == _FATAL)

    @cached_property
    def _graph(self) -> ConflictGraph:  # type: ignore[override]
        return ConflictGraph(self._fatal, self._radios)

    @cached_property
    def _program(self) -> Program:
        groups = [self._radios.searchsorted(group) for group in self._graph.groups]
        cliques = [np.concatenate([groups[v] for v in c]).tolist() for c in self._graph.cliques]
        program = Program(len(self._radios), cliques, self._feasible)
        for link, costs in enumerate(self._costs.T):
            program.add_budget(link, np.where(costs == _FATAL, 0.0, costs))
        return program


def _linear(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), shape):
        raise ValueError(f"SINR needs {name} as one number or of shape {shape}, not {array.shape}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"SINR needs {name} finite and ≥ 0: linear values, not decibels.")
    return np.broadcast_to(array, shape)
