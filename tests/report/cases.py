"""Solved networks for the tests of plots and reports. They are shared: do not change them."""

import warnings
from functools import cache

import cvxpy as cp
import networkx as nx
import numpy as np

import cvx_jcrs as jcrs

AWKWARD = ["$a_{$", '<img src=x onerror="f()">', "</title></script><b>", "R&D \x1b[31m\ud800"]


def solve(net, oracle=None, **options):
    problem = net.problem(oracle=oracle)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcrs.JCRSWarning)
        problem.solve(method="jcrs", **options)
    return jcrs.result(problem), net


def build(links, flows, **attributes):
    """A network of directed ``(from, to, capacity)`` links, with node attributes by node."""
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(links, weight="capacity")
    for name, values in attributes.items():
        nx.set_node_attributes(graph, values, name)
    return jcrs.Network(graph, flows)


def line_network():
    """Links 0 and 1 are full at 3 and 12 Mbit/s, with prices 1/3 and 1/12; 2 is slack; 3 idle."""
    net = build(
        [("a", "b", 3), ("b", "c", 12), ("c", "d", 100), ("d", "a", 5)],
        [("a", "b"), ("b", "d")],
        pos={"a": (0, 0), "b": (4, 1), "c": (8, 0), "d": (4, -3)},
        label={"a": "Aachen", "b": "Bonn", "c": "Celle"},
    )
    net.name, net.unit = "Line", "Mbit/s"
    return net


@cache
def line():
    return solve(line_network(), tol=1e-8)


@cache
def infeasible():
    net = line_network()
    net.floors[0] = 4
    return solve(net)


@cache
def two_rates():
    """Half of the time at rates (4, 1, 0) and half at (1, 4, 0)."""
    net = build([("a", "b", 4), ("b", "c", 4), ("c", "a", 4)], [("a", "b"), ("b", "c")])
    net.unit = "Mbit/s"
    return solve(net, jcrs.RateTable([[4, 1, 0], [1, 4, 0], [0, 0, 4]]), tol=1e-8)


@cache
def wireless():
    net = jcrs.example("abilene")
    return solve(net, jcrs.KHop(net, k=1), tol=1e-3)


@cache
def awkward(floor=0.0):
    a, b, c, d = AWKWARD
    net = build([(a, b, 1), (b, c, 1), (c, d, 1), (d, a, 1)], [(a, d), (d, b)])
    net.name, net.unit, net.notes = c + a, a + "<u>", [b]
    net.floors[:] = floor
    return solve(net, jcrs.KHop(net, k=1))


@cache
def own_matrices():
    """The line's first flow, written without `Network`, with the rows in another order."""
    net = line_network()
    x, r = cp.Variable(1, nonneg=True), cp.Variable(4, nonneg=True)
    rows = np.array([[0, 0, -1, 1], [0, -1, 1, 0], [1, 0, 0, -1]])  # d, c and a
    constraints = [rows @ r == np.array([[0], [0], [1]]) @ x, r <= net.capacities]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), constraints)
    problem.solve(method="jcrs")
    return jcrs.result(problem), net
