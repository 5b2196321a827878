"""Networks for the tests."""

import warnings
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs

SHARED = Path(__file__).resolve().parents[2] / "shared"
ROUTES = {
    "default": {"method": "jcrs"},
    "uzawa": {"method": "jcrs", "algorithm": "uzawa"},
    "osqp": {"method": "jcrs", "algorithm": "uzawa", "subproblems": "osqp"},
    "exact": {"method": "jcrs_exact"},
}


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def network(links, flows, **attributes):
    """A network from directed (from, to, capacity) triples."""
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(links, weight="capacity")
    graph.add_nodes_from(node for flow in flows for node in flow)
    net = jcrs.Network(graph, flows)
    for name, values in attributes.items():
        setattr(net, name, np.array(values, dtype=float))
    return net


def line(**attributes):
    """Two unit links in a row: one long flow, and one flow on each link."""
    return network(
        [("a", "b", 1), ("b", "c", 1)], [("a", "c"), ("a", "b"), ("b", "c")], **attributes
    )


def random_network(seed, n=7, extra=10, n_flows=5, quirks=True, unit=1.0):
    """A one-way ring plus random links: with quirks, also loops, twins and links of no capacity."""
    rng = np.random.default_rng(seed)
    links = [(node, (node + 1) % n, rng.uniform(0.5, 3) * unit) for node in range(n)]
    for a, b in rng.integers(n, size=(extra, 2)).tolist():
        if quirks or a != b:
            links.append((a, b, rng.uniform(0.5, 3) * unit * (not quirks or rng.random() < 0.85)))
    flows = [tuple(rng.choice(n, 2, replace=False).tolist()) for _ in range(n_flows)]
    return network(links, flows, weights=rng.uniform(0.3, 3, n_flows))


def add_box(net, seed, unit=1.0):
    """Floors that always fit on the ring, and ceilings, on about half of the flows each."""
    rng, count = np.random.default_rng(seed), len(net.flows)
    net.floors = rng.uniform(0, 0.5 / count, count) * (rng.random(count) < 0.5) * unit
    net.ceilings = np.where(rng.random(count) < 0.5, rng.uniform(0.2, 2, count) * unit, np.inf)
    return net


def incidence(net):
    """(N, L): +1 where a link leaves a node, and −1 where it enters."""
    matrix = np.zeros((len(net.nodes), len(net.links)))
    for link, (tail, head) in enumerate(net.links):
        matrix[net.nodes.index(tail), link] += 1
        matrix[net.nodes.index(head), link] -= 1
    return matrix


def plain_optimum(problem):
    """The value that CVXPY's own solver finds, on a copy of the problem."""
    copy = cp.Problem(problem.objective, problem.constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy.solve(solver=cp.CLARABEL)
    if copy.status == "optimal_inaccurate":
        copy.solve(solver=cp.SCS, eps=1e-9)
    assert copy.status in ("optimal", "infeasible")
    return copy.value
