"""Where the nodes go: on their own coordinates, or else by their distances in hops."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from cvx_jcrs.modeling.positions import among_neighbours, neighbours, point
from cvx_jcrs.support.arrays import Bools, Floats
from cvx_jcrs.views.names import Names

_PIVOTS = 50
# A round of stress majorization touches every pair of nodes. This many touches take about 0.5 s.
_PAIR_BUDGET, _MOST_ROUNDS = 4e7, 300
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(names: Names, radios: Bools) -> tuple[Floats, Bools]:
    """(N, 2) distinct points, and which of them come from the nodes' ``pos`` attribute."""
    net = names.topology
    graph = neighbours(net.n_nodes, net.tails, net.heads)
    points = np.array([point(names.attribute(node, "pos")) for node in range(net.n_nodes)])
    given = np.isfinite(points).all(axis=1)
    # A few coordinates would pull all the other nodes into a heap between them.
    if 2 * given.sum() >= net.n_nodes and np.ptp(points[given], axis=0).any():
        # A radio link is short, while a tunnel may lead anywhere.
        in_earshot = neighbours(net.n_nodes, net.tails[radios], net.heads[radios])
        _fill_in(points, ~among_neighbours(points, given, in_earshot)[1], graph)
    else:
        points, given = _by_hops(graph), np.zeros_like(given)
    return _separated(points, given), given


def _fill_in(points: Floats, given: Bools, graph: sp.csr_array) -> None:
    """Put each other node at the mean of its neighbours, and islands of them below the rest."""
    if (adrift := among_neighbours(points, given, graph)[1]).any():
        size = np.ptp(points[given], axis=0).max()
        inset = _by_hops(graph[adrift][:, adrift])
        inset = (inset - inset.min(axis=0)) / (np.ptp(inset, axis=0).max() or 1.0)
        points[adrift] = points[given].min(axis=0) + size * (inset * [0.25, -0.25] - [0, 0.08])


def _by_hops(graph: sp.csr_array) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), refined by stress majorization where that is cheap."""
    n = graph.shape[0]
    if n <= 2:
        return np.outer(np.arange(n), [1.0, 0.0])
    pivots = np.unique(np.linspace(0, n - 1, _PIVOTS).astype(int))
    squares = _bridged(csgraph.shortest_path(graph, unweighted=True, indices=pivots)).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    if (rounds := min(int(_PAIR_BUDGET / n**2), _MOST_ROUNDS)) >= 10:
        points = _relaxed(points, _bridged(csgraph.shortest_path(graph, unweighted=True)), rounds)
    # Lay the long axis flat, with the first node towards the top left.
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return points * np.where(points[0] * [1, -1] > 0, -1.0, 1.0)


def _bridged(hops: Floats) -> Floats:
    """Nodes with no path between them count as a little further apart than most."""
    joined = np.isfinite(hops)
    return np.where(joined, hops, 0.7 * hops[joined].max() + 1)


def _relaxed(points: Floats, hops: Floats, rounds: int) -> Floats:
    inverse = np.divide(1.0, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = inverse**2
    totals = weights.sum(axis=1, keepdims=True)
    # Nodes with the same neighbours start on one spot, and would never part.
    points = points * hops.max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).normal(scale=0.05, size=points.shape)
    for _ in range(rounds):
        push = inverse / np.maximum(cdist(points, points), 1e-9)
        points = ((weights - push) @ points + push.sum(axis=1, keepdims=True) * points) / totals
    return points


def _separated(points: Floats, given: Bools) -> Floats:
    """Wind nodes that share a spot round it. One stays, with coordinates if any has them."""
    size = np.ptp(points, axis=0).max() or 1.0
    step = size * min(0.05, 0.15 / np.sqrt(len(points)))
    spots = np.round((points - points.min(axis=0)) / size, 6)
    taken: dict[bytes, int] = {}
    for node in np.argsort(~given, kind="stable"):
        spot = spots[node].tobytes()
        k = taken[spot] = taken.get(spot, -1) + 1
        angle = k * _GOLDEN_ANGLE
        points[node] += step * np.sqrt(k) * np.array([np.cos(angle), np.sin(angle)])
    return points
