"""Where nodes are: their own coordinates, in metres, and a guess for those that have none."""

from __future__ import annotations

from collections.abc import Hashable

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from cvx_jcrs.support.arrays import Bools, Floats, Ints

EARTH_RADIUS = 6_371_008.8


def point(pos: object) -> Floats:
    """The x and y of an attribute ``pos``, or NaN if it is no position."""
    try:
        found = np.asarray(pos, dtype=float)
    except (TypeError, ValueError):
        return np.full(2, np.nan)
    return found[:2] if found.shape in ((2,), (3,)) else np.full(2, np.nan)


def in_metres(graph: nx.Graph) -> dict[Hashable, Floats]:
    """The nodes that have a position. Degrees become points on a sphere, which has no seam."""
    points = np.array([point(pos) for _, pos in graph.nodes(data="pos")])
    known = np.isfinite(points).all(axis=1)
    if graph.graph.get("geographic"):
        # Maps write (0, 0) for a node whose owner gave no place.
        known &= (abs(points) <= [360, 90]).all(axis=1) & points.any(axis=1)
        east, north = np.radians(np.where(known, points.T, 0.0))
        axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        points = EARTH_RADIUS * np.column_stack(axes)
    return {node: spot for node, spot, has in zip(graph, points, known, strict=True) if has}


def neighbours(n_nodes: int, tails: Ints, heads: Ints) -> sp.csr_array:
    """(N, N): 1 where one of these links joins two nodes, either way."""
    graph = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n_nodes, n_nodes))
    return (graph + graph.T).sign()


def among_neighbours(points: Floats, given: Bools, graph: sp.csr_array) -> tuple[Ints, Bools]:
    """Put each node that is not ``given`` at the mean of its neighbours, in place.

    Returns each node's island, and the nodes that were left out as theirs has no given node.
    """
    islands = csgraph.connected_components(graph)[1]
    anchored = np.isin(islands, islands[given])
    if (free := anchored & ~given).any():
        laplacian = sp.csr_array(csgraph.laplacian(graph))[free]
        points[free] = spsolve(laplacian[:, free].tocsc(), -laplacian[:, given] @ points[given])
    return islands, ~anchored
