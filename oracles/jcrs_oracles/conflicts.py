"""Interference between pairs of links: any conflict graph, K-hop, and the protocol model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints, rounded
from jcrs_oracles.fixed_rate import WORK_LIMIT, FixedRate
from jcrs_oracles.links import Links
from jcrs_oracles.runtime.deadline import OutOfTime
from jcrs_oracles.runtime.work import Work
from jcrs_oracles.search.diagram import Diagram, build_diagram
from jcrs_oracles.search.exact import heaviest
from jcrs_oracles.search.graph import ConflictGraph
from jcrs_oracles.search.local_cuts import local_cuts
from jcrs_oracles.search.matching import Matchings
from jcrs_oracles.search.program import Program


class _Pairwise(FixedRate):
    """Schedules are the independent sets of a conflict graph."""

    def _set_conflicts(self, conflicts: sparse.csr_array) -> None:
        radios = np.flatnonzero(~self.wired & (self.peak_rates > 0))
        self._graph = ConflictGraph(conflicts[radios][:, radios], radios)

    def schedules(self, limit: int) -> Floats | None:
        found, count = [], 0
        for vertices in self._graph.maximal_sets():
            found.append([self._graph.groups[v] for v in vertices])
            count += math.prod(map(len, found[-1]))
            if count > limit:
                return None
        choices = [
            np.array(links, dtype=np.int64) for groups in found for links in product(*groups)
        ]
        return self._rates(choices, np.zeros(self.n_links))

    def _search(self, scores: Ints, work: Work | None) -> tuple[Ints, int]:
        graph, links = self._graph, self._graph.heaviest(scores)
        scores = scores[links]
        if work is None:
            chosen, bound = graph.local_optimum(scores), int(scores.clip(0).sum())
        else:
            chosen, bound = self._heaviest_set(scores, work)
        if scores[chosen].sum() < bound:
            bound = min(bound, graph.cover_bound(scores))
        return links[graph.complete(scores, chosen)], bound

    def _guess(self, scores: Ints, start: Ints, turn: int) -> Ints:
        links = self._graph.heaviest(scores)
        scores = scores[links]
        return links[self._graph.complete(scores, self._heavy_set(scores, start, turn))]

    def _heaviest_set(self, scores: Ints, work: Work) -> tuple[Bools, int]:
        if self._diagram is None:
            model = self._graph.adjacency, None, lambda: self._program
            start = self._graph.local_optimum(scores)
            return heaviest(*model, scores, start, self._work_limit, work)
        chosen = self._diagram.solve(scores)
        return chosen, int(scores[chosen].sum())

    def _heavy_set(self, scores: Ints, start: Ints, turn: int) -> Bools:
        graph = self._graph
        with suppress(OutOfTime):
            if self._diagram is not None:
                return self._diagram.solve(scores)
        on = np.zeros(self.n_links, dtype=bool)
        on[start] = True
        seed = np.logical_or.reduceat(on[graph.members], graph.member_starts[:-1])
        return graph.improved(scores, seed, turn)

    def _deep_cuts(self, load: Floats) -> sparse.csr_array:
        rows = local_cuts(self._graph.adjacency, None, rounded(self._airtime @ load))
        return sparse.csr_array(rows @ self._airtime)

    @cached_property
    def _diagram(self) -> Diagram | None:
        return build_diagram(self._graph)

    @cached_property
    def _program(self) -> Program:
        return Program(self._graph.size, self._graph.cliques)


class Conflicts(_Pairwise):
    """Any conflict graph: links run at their capacity, but never both links of a pair.

    Parameters
    ----------
    net : object with ``links`` and ``capacities``
    pairs : iterable of (link, link)
        A link is an index into ``net.links``, or a ``(from, to)`` pair, which stands for all
        links from one node to the other. Links that share a node conflict only if listed.
    wired : iterable of links, or one boolean per link
        Links that neither cause nor suffer interference.
    work_limit : float
        Effort per call, in deterministic seconds, as CP-SAT's. Past it, `solve` returns the best
        schedule found, with a bound that still holds.
    """

    def __init__(
        self,
        net: Any,
        pairs: Iterable[Any],
        *,
        wired: Iterable[Any] = (),
        work_limit: float = WORK_LIMIT,
    ) -> None:
        links = Links(net)
        super().__init__("Conflicts", links, wired, work_limit)
        found: list[tuple[int, int]] = []
        for pair in pairs:
            try:
                first, second = pair
            except (TypeError, ValueError) as error:
                raise ValueError(f"A conflict is a pair of links, not {pair!r}.") from error
            found += product(links.find(first), links.find(second))
        where = tuple(np.array(found, dtype=np.int64).reshape(-1, 2).T)
        self._set_conflicts(sparse.csr_array((np.ones(len(found)), where), (links.count,) * 2))

    @classmethod
    def from_positions(
        cls,
        net: Any,
        positions: Mapping[Any, Any],
        interference_range: float,
        *,
        wired: Iterable[Any] = (),
        work_limit: float = WORK_LIMIT,
    ) -> Conflicts:
        """The protocol model.

        Two links conflict if they share a node, or if the sender of one is at most
        ``interference_range`` from the receiver of the other. ``positions`` maps each node with
        a radio to its coordinates.
        """
        if not interference_range >= 0:
            raise ValueError(f"interference_range must be ≥ 0, not {interference_range!r}.")
        links = Links(net)
        radios = ~links.mask(wired)
        # A node exactly at the range is within it, whichever way its distance was rounded.
        near = links.distances(positions, radios) <= interference_range * (1 + 1e-12)
        where = tuple(np.flatnonzero(radios)[np.argwhere(near | links.share_a_node(radios)).T])
        oracle = cls(net, [], wired=~radios, work_limit=work_limit)
        oracle._set_conflicts(sparse.csr_array((np.ones(len(where[0])), where), (links.count,) * 2))
        return oracle


class KHop(_Pairwise):
    """K-hop interference: links conflict if their nearest ends are fewer than ``k`` hops apart.

    Hops are counted along radio links, in either direction.

    Parameters
    ----------
    net : object with ``links`` and ``capacities``
    k : int
        1 is the node-exclusive model, whose schedules are matchings; 2 resembles 802.11.
    wired, work_limit
        As for `Conflicts`.
    """

    def __init__(
        self, net: Any, k: int = 1, *, wired: Iterable[Any] = (), work_limit: float = WORK_LIMIT
    ) -> None:
        if isinstance(k, bool) or not isinstance(k, Integral) or k < 1:
            raise ValueError(f"KHop needs a whole number of hops k ≥ 1, not {k!r}.")
        links = Links(net)
        super().__init__(f"KHop(k={k})", links, wired, work_limit)
        radios = np.flatnonzero(~self.wired)
        touches = sparse.csr_array(
            (np.ones(2 * len(radios)), (np.repeat(radios, 2), links.ends[radios].ravel())),
            shape=(links.count, len(links.nodes)),
        )
        reach, hop = touches, touches.T @ touches
        for _ in range(min(k - 1, len(links.nodes))):
            reach = (reach @ hop).sign()
        self._set_conflicts(sparse.csr_array(reach @ touches.T))
        firsts = self._graph.members[self._graph.member_starts[:-1]]
        self._matchings: Matchings | None = Matchings(links.ends[firsts]) if k == 1 else None

    def _heaviest_set(self, scores: Ints, work: Work) -> tuple[Bools, int]:
        if self._matchings is None:
            return super()._heaviest_set(scores, work)
        chosen = self._matchings.heaviest(scores)
        return chosen, int(scores[chosen].sum())

    def _heavy_set(self, scores: Ints, start: Ints, turn: int) -> Bools:
        if self._matchings is None:
            return super()._heavy_set(scores, start, turn)
        return self._matchings.heavy(scores, turn)

    def _full_sets(self, airtime: Floats) -> sparse.csr_array:
        if self._matchings is None:
            return super()._full_sets(airtime)
        return self._matchings.full_sets(airtime)

    def _deep_cuts(self, load: Floats) -> sparse.csr_array:
        if self._matchings is None:
            return super()._deep_cuts(load)
        return sparse.csr_array((0, self.n_links))
