"""Node-exclusive MaxWeight, which is a matching."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import check_time
from jcrs_oracles.search.cuts import as_rows

# A larger odd set loses under 5% of its nodes' time, and is seldom full.
_LARGEST_ODD_SET = 21


class Matchings:
    """The matchings of a graph whose edges are the rows of ``ends``, no two of them parallel."""

    def __init__(self, ends: Ints) -> None:
        ends = ends.copy()
        # A self-loop occupies one node, as an edge to a node of its own would.
        ends[ends[:, 0] == ends[:, 1], 1] += ends.max(initial=0) + 1
        nodes, numbers = np.unique(ends.ravel(), return_inverse=True)
        self._ends = numbers.reshape(-1, 2)
        order = np.argsort(numbers, kind="stable")
        starts = np.searchsorted(numbers[order], np.arange(len(nodes) + 1))
        self._incidence = starts, order // 2, self._ends.sum(axis=1)

    def heaviest(self, scores: Ints) -> Bools:
        """Which edges are in a matching of greatest score."""
        import rustworkx

        edges = np.flatnonzero(scores > 0)
        tails, heads = self._ends[edges].T.tolist()
        graph = rustworkx.PyGraph()
        graph.extend_from_weighted_edge_list(list(zip(tails, heads, edges.tolist(), strict=True)))
        matching = rustworkx.max_weight_matching(graph, weight_fn=scores.tolist().__getitem__)
        chosen = np.zeros(len(scores), dtype=bool)
        chosen[[graph.get_edge_data(*pair) for pair in matching]] = True
        return chosen

    def heavy(self, scores: Ints, turn: int) -> Bools:
        """A matching that is seldom far from the heaviest. Each turn searches in another order."""
        from jcrs_oracles.search.matching_kernel import hungarian

        return hungarian(*self._incidence, scores, 7 * turn)

    def full_sets(self, airtime: Floats) -> sparse.csr_array:
        """Edmonds' rows: one for each node with ``airtime``, and a full odd set around it."""
        from jcrs_oracles.search.cut_kernels import odd_set

        (starts, edges, _), found = self._incidence, []
        for node in np.unique(self._ends[airtime > 0]).tolist():
            check_time()
            found.append((edges[starts[node] : starts[node + 1]], 1))
            inside, size = odd_set(*self._incidence, airtime, node, _LARGEST_ODD_SET)
            if size:
                found.append((inside, size // 2))
        return as_rows(found, len(airtime))
