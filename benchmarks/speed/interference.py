"""The meshes' interference models, each with a test of rate vectors that uses no oracle."""

from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

import cvx_jcrs as jcrs

_RANGE, _THRESHOLD, _NOISE, _PATH_LOSS = 1.8, 5, 0.05, 3


def _all_run(net: jcrs.Network, rates: np.ndarray, fit: Callable[..., bool]) -> bool:
    """Whether links run at capacity or not at all, share no node, and their ends ``fit``."""
    number = {node: n for n, node in enumerate(net.nodes)}
    ends = np.array([[number[u], number[v]] for u, v in net.links])
    at_capacity = ((rates == 0) | np.isclose(rates, net.capacities, rtol=1e-12)).all()
    active = (ends[row > 0] for row in rates)
    return at_capacity and all(len(np.unique(on)) == on.size and fit(*on.T) for on in active)


def _hops_apart(k: int, net: jcrs.Network, rates: np.ndarray) -> bool:
    joined = nx.to_numpy_array(net.graph, net.nodes, weight=None) > 0

    def fit(senders: np.ndarray, receivers: np.ndarray) -> bool:
        nodes = np.r_[senders, receivers]
        return k == 1 or joined[np.ix_(nodes, nodes)].sum() == len(nodes)

    return _all_run(net, rates, fit)


def _distances(net: jcrs.Network) -> np.ndarray:
    points = list(_positions(net).values())
    return cdist(points, points)


def _out_of_range(net: jcrs.Network, rates: np.ndarray) -> bool:
    near = _distances(net) <= _RANGE
    return _all_run(net, rates, lambda tx, rx: near[np.ix_(tx, rx)].sum() == len(tx))


def _decoded(net: jcrs.Network, rates: np.ndarray) -> bool:
    distances = _distances(net)

    def fit(senders: np.ndarray, receivers: np.ndarray) -> bool:
        heard = distances[np.ix_(senders, receivers)] ** -_PATH_LOSS
        others = (heard * ~np.eye(len(senders), dtype=bool)).sum(axis=0)
        return (heard.diagonal() >= _THRESHOLD * (_NOISE + others) * (1 - 1e-9)).all()

    return _all_run(net, rates, fit)


def _positions(net: jcrs.Network) -> dict:
    return dict(net.graph.nodes("pos"))


def _sinr(net: jcrs.Network) -> jcrs.SINR:
    return jcrs.SINR.from_positions(
        net, _positions(net), threshold=_THRESHOLD, noise=_NOISE, path_loss=_PATH_LOSS
    )


MODELS = {
    "1 hop": (partial(jcrs.KHop, k=1), partial(_hops_apart, 1)),
    "2 hops": (partial(jcrs.KHop, k=2), partial(_hops_apart, 2)),
    "protocol": (
        lambda net: jcrs.Conflicts.from_positions(net, _positions(net), _RANGE),
        _out_of_range,
    ),
    "SINR": (_sinr, _decoded),
}
