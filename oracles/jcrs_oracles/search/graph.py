"""The conflict graph, in the forms that the searches need."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Bools, Ints
from jcrs_oracles.runtime.deadline import OutOfTime, check_time

# Later passes of the local search seldom find anything.
_PASSES = 4


def bits(mask: int) -> Iterator[int]:
    """The members of a set stored as the bits of an integer."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class ConflictGraph:
    """One vertex per group of links that conflict with each other and with the same others.

    Only the heaviest link of a group is worth running, so the two directions of a radio link
    usually cost one vertex.

    Parameters
    ----------
    among : sparse array, shape (n, n)
        Nonzero where two of the ``links`` conflict; either order will do.
    links : ndarray, shape (n,)
        The links to include.
    """

    def __init__(self, among: sparse.csr_array, links: Ints) -> None:
        closed = sparse.csr_array(among + among.T + sparse.eye_array(len(links)))
        closed.sort_indices()
        twins: dict[bytes, list[int]] = {}
        for i in range(len(links)):
            row = closed.indices[closed.indptr[i] : closed.indptr[i + 1]]
            twins.setdefault(row.tobytes(), []).append(i)
        self.groups = [links[group] for group in twins.values()]
        self.size = len(self.groups)
        self.members = np.concatenate([links[:0], *self.groups])
        self.member_starts = np.cumsum([0, *map(len, self.groups)])
        first = np.array([group[0] for group in twins.values()], dtype=np.int64)
        upper = sparse.triu(closed[first][:, first], k=1)
        self.adjacency = sparse.csr_array(upper + upper.T)
        self.starts = self.adjacency.indptr.astype(np.int64)
        self.neighbours = self.adjacency.indices.astype(np.int64)
        self._by_degree = np.argsort(np.diff(self.starts), kind="stable")

    @cached_property
    def masks(self) -> list[int]:
        """The neighbours of each vertex, as bits."""
        rows = (self.neighbours[self.starts[v] : self.starts[v + 1]] for v in range(self.size))
        return [sum(1 << u for u in row.tolist()) for row in rows]

    @cached_property
    def cliques(self) -> list[list[int]]:
        """Maximal cliques that between them cover every vertex and every conflict."""
        masks, uncovered = self.masks, list(self.masks)
        cliques = [[v] for v in range(self.size) if not masks[v]]
        for v in range(self.size):
            while uncovered[v]:
                check_time()
                clique, common, options = [v], masks[v], uncovered[v]
                while options:
                    # Keeping the most options open leads to large cliques, hence tight rows.
                    kept = {u: (masks[u] & common).bit_count() for u in bits(options)}
                    most = max(kept.values())
                    best = [u for u in kept if kept[u] == most]
                    # Those that close no other option can all join at once.
                    for u in best if most == common.bit_count() - 1 else best[-1:]:
                        clique.append(u)
                        options = common = common & masks[u]
                inside = sum(1 << u for u in clique)
                for u in clique:
                    uncovered[u] &= ~inside
                cliques.append(sorted(clique))
        return cliques

    def maximal_sets(self) -> Iterator[list[int]]:
        """Every maximal independent set, by Bron and Kerbosch's search with pivots."""
        closed = [mask | 1 << v for v, mask in enumerate(self.masks)]
        stack = [(0, (1 << self.size) - 1, 0)]
        while stack:
            chosen, free, done = stack.pop()
            if not free | done:
                yield list(bits(chosen))
                continue
            for v in bits(min((free & closed[u] for u in bits(free | done)), key=int.bit_count)):
                stack.append((chosen | 1 << v, free & ~closed[v], done & ~closed[v]))
                free ^= 1 << v
                done |= 1 << v

    def heaviest(self, scores: Ints) -> Ints:
        """The link that stands for each vertex, given the links' scores."""
        from jcrs_oracles.search.kernels import heaviest_members

        return heaviest_members(self.member_starts, self.members, scores)

    def complete(self, scores: Ints, seed: Bools) -> Bools:
        """A maximal independent set: ``seed``, which is independent, and all others that fit."""
        from jcrs_oracles.search.kernels import complete

        return complete(self.starts, self.neighbours, scores, self._by_degree, seed)

    def improved(self, scores: Ints, start: Bools, turn: int = 0) -> Bools:
        """What local search makes of ``start``, filled up greedily. Each turn searches its way."""
        from jcrs_oracles.search.kernels import complete
        from jcrs_oracles.search.patch_kernels import patch_up

        graph, order = (self.starts, self.neighbours, scores), np.argsort(-scores, kind="stable")
        return complete(*graph, order, patch_up(*graph, complete(*graph, order, start), turn))

    def local_optimum(self, scores: Ints) -> Bools:
        """A heavy maximal independent set, which takes a few passes of `improved`."""
        chosen = np.zeros(self.size, dtype=bool)
        for turn in range(_PASSES):
            chosen = self.improved(scores, chosen, turn)
        return chosen

    def cover_bound(self, scores: Ints) -> int:
        """An upper bound on every independent set's score, from prices on cliques."""
        unpaid = np.maximum(scores, 0)
        total = 0
        try:
            known = self._cliques_of
        except OutOfTime:
            known = None
        for v in np.argsort(-scores, kind="stable"):
            if unpaid[v] > 0:
                price = unpaid[v]
                cliques = known[v] if known else [self._greedy_clique(v, unpaid)]
                clique = max(cliques, key=lambda c: unpaid[c].clip(0, price).sum())
                unpaid[clique] -= price
                total += int(price)
        return total

    def _greedy_clique(self, v: int, scores: Ints) -> Ints:
        """A maximal clique around ``v``, of neighbours taken in order of their scores."""
        rivals = self.neighbours[self.starts[v] : self.starts[v + 1]]
        clique, common = [v], self.masks[v]
        for u in rivals[np.argsort(-scores[rivals], kind="stable")].tolist():
            if common >> u & 1:
                clique.append(u)
                common &= self.masks[u]
        return np.array(clique)

    @cached_property
    def _cliques_of(self) -> list[list[Ints]]:
        containing: list[list[Ints]] = [[] for _ in range(self.size)]
        for clique in map(np.array, self.cliques):
            for v in clique:
                containing[v].append(clique)
        return containing
