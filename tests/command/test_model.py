"""The model that ``solve`` builds without CVXPY is the one that CVXPY's problem states."""

import warnings

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cvx_jcrs as jcrs
from cvx_jcrs.modeling.direct import model_of
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve

AIMS = [("fair", alpha) for alpha in (0, 0.3, 1, 2)]
AIMS += [(objective, 1) for objective in ("concurrent", "utilization", "delay", "cost")]
MEDIA = {
    "wired": lambda net: None,
    "radios": lambda net: jcrs.KHop(net, 2, wired=net.wired),
    "fading": lambda net: jcrs.Fading([(0.25, jcrs.KHop(net, 1)), (0.75, jcrs.KHop(net, 2))]),
}


def network(kind):
    rng, graph = np.random.default_rng(0), nx.wheel_graph(6)
    for k, (*_, link) in enumerate(graph.edges(data=True)):
        link.update(capacity=rng.uniform(1, 50) * (k != 3), wired=k == 1, length=k)
    if kind != "varied":
        return jcrs.Network(graph, [(1, 3), (2, 5), (4, 3)])
    net = jcrs.Network(graph, [(1, {3, 4}), ({0, 2}, 5), (2, 5), (4, 1)])
    net.weights, net.demands = np.array([2, 0, 0.5, 1]), np.array([0.2, 0.1, 0, 0.3])
    net.floors, net.ceilings = np.array([0, 0.1, 0.2, 0]), np.array([np.inf, 3, 4, np.inf])
    return net


def with_notes(function):
    with warnings.catch_warnings(record=True, action="always") as notes:
        return function(), [str(note.message) for note in notes]


@pytest.mark.parametrize(("kind", "paths"), [("plain", None), ("varied", None), ("varied", 2)])
@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize(("objective", "alpha"), AIMS)
def test_it_equals_the_extracted_model(objective, alpha, medium, kind, paths):
    assert_same_model(network(kind), objective, alpha, medium, paths)


@pytest.mark.parametrize("medium", MEDIA)
def test_a_lone_flow_needs_no_level(medium):
    net = jcrs.Network(nx.cycle_graph(4), [(0, 2)], capacity=3)
    net.demands = np.array([7.0])
    assert_same_model(net, "concurrent", 1, medium, None)


def assert_same_model(net, objective, alpha, medium, paths):
    arguments = alpha, MEDIA[medium](net), objective, paths
    built, notes = with_notes(lambda: model_of(net, *arguments))
    found, expected = with_notes(lambda: jcrs.extract(net.problem(*arguments)))
    assert notes == expected
    assert_array_equal([built.lower, built.upper], [found.lower, found.upper])
    assert_allclose(built.utility.table, found.utility.table, rtol=1e-15)
    assert built.utility.constant == found.utility.constant
    assert built.region.draws == found.region.draws
    for part in ("topology", "region", "routes", "costs", "level"):
        ours, theirs = getattr(built, part), getattr(found, part)
        assert ours is theirs or ours.same_as(theirs), part


@pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")
@pytest.mark.parametrize(("objective", "alpha"), AIMS)
def test_a_lone_link_has_the_same_optimum(objective, alpha):
    """Where a load is a single variable, extraction states some models in other rows."""
    net = jcrs.Network(nx.DiGraph([(0, 1)]), [(0, 1)], capacity=8)
    net.demands = np.array([2.0])
    (problem := net.problem(alpha, None, objective)).solve(method="jcrs", tol=1e-9)
    result = solve(model_of(net, alpha, None, objective), Settings(tol=1e-9)).result
    assert result.utility == pytest.approx(jcrs.result(problem).utility, rel=1e-8)
