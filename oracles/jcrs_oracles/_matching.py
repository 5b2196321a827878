"""Node-exclusive MaxWeight, which is a matching."""

from __future__ import annotations

import numpy as np

from jcrs_oracles._base import Bools, Ints


def heaviest_matching(ends: Ints, scores: Ints) -> Bools:
    """Which edges are in a matching of greatest score. No two edges join the same nodes."""
    import rustworkx

    edges = np.flatnonzero(scores > 0)
    pairs = np.sort(ends[edges], axis=1)
    # A self-loop occupies one node, as an edge to a node of its own would.
    loops = pairs[:, 0] == pairs[:, 1]
    pairs[loops, 1] += pairs.max(initial=0) + 1
    tails, heads = np.unique(pairs, return_inverse=True)[1].reshape(-1, 2).T.tolist()
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(tails, heads, edges.tolist(), strict=True)))
    matching = rustworkx.max_weight_matching(graph, weight_fn=scores.tolist().__getitem__)
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[[graph.get_edge_data(*pair) for pair in matching]] = True
    return chosen
