"""Rows that every independent set obeys: cliques, and for matchings, nodes and odd sets."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Floats, Ints
from jcrs_oracles.runtime.deadline import check_time
from jcrs_oracles.search.graph import ConflictGraph

# Among vertices without load, a clique takes those that let it grow largest.
_IDLE = 2.0**-26


def cliques(graph: ConflictGraph, airtime: Floats) -> sparse.csr_array:
    """A row for a full, maximal clique around each vertex that has ``airtime``."""
    from jcrs_oracles.search.cut_kernels import heavy_clique

    scratch, weights, found = np.full(graph.size, -1), airtime + _IDLE, []
    for v in np.flatnonzero(airtime).tolist():
        check_time()
        found.append((heavy_clique(graph.starts, graph.neighbours, weights, v, scratch), 1))
    return as_rows(found, graph.size)


def as_rows(sets: list[tuple[Ints, int]], size: int) -> sparse.csr_array:
    """Distinct rows for sets of vertices, each given with the most of them that can run at once."""
    ordered = ((np.sort(vertices), most) for vertices, most in sets)
    sets = list({vertices.tobytes(): (vertices, most) for vertices, most in ordered}.values())
    lengths = [len(vertices) for vertices, _ in sets]
    entries = np.repeat([1 / most for _, most in sets], lengths)
    columns = np.concatenate([np.arange(0), *(vertices for vertices, _ in sets)])
    return sparse.csr_array((entries, columns, np.cumsum([0, *lengths])), (len(sets), size))
