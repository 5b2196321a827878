"""`Network.problem`'s objectives, against closed forms and against models written by hand."""

import itertools
import math

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import LEAST_COSTS, commalab
from benchmarks.speed import arc_form
from tests.cases import incidence, network, random_network, shared_file

OBJECTIVES = ["fair", "concurrent", "utilization", "delay", "cost"]
pytestmark = pytest.mark.filterwarnings("ignore:(on radios the delay|Infeasible)")


def triangle(demand, unit=1.0):
    """A direct link of 10 at cost 1, a detour of 5 at cost 3, and a dead link at no cost."""
    links = [("a", "b", 10 * unit), ("a", "b", 0), ("a", "c", 5 * unit), ("c", "b", 5 * unit)]
    return network(links, [("a", "b")], demands=[demand * unit], costs=[1, 0, 1, 2])


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize(
    ("objective", "demand", "paths", "value"),
    [
        ("concurrent", 12, None, 1.25),
        ("concurrent", 12, 1, 10 / 12),
        ("utilization", 12, None, 0.8),
        ("utilization", 30, 2, 2.0),
        ("utilization", 12, [[["a", "c", "b"]]], 2.4),
        # The marginal delays 10/(10 − y)² and 10/(5 − z)² agree at y = 8.5, z = 3.5.
        ("delay", 12, None, 8.5 / 1.5 + 2 * 3.5 / 1.5),
        ("delay", 8, 1, 4.0),
        ("cost", 12, None, 16.0),
        ("cost", 12, 1, math.inf),
        ("delay", 16, None, math.inf),
    ],
)
def test_closed_forms(objective, demand, paths, value, unit):
    problem = triangle(demand, unit).problem(objective=objective, paths=paths)
    expected = value * unit if objective == "cost" else value
    assert problem.solve(method="jcrs", tol=1e-7) == pytest.approx(expected, rel=1e-5)
    assert problem.status == ("optimal" if value < math.inf else "infeasible")


def by_hand(net, objective, table, paths):
    """A column of link rates for each flow, and time shares of the rows of ``table``."""
    x, level = cp.Variable(len(net.flows)), cp.Variable()
    r, shares = (cp.Variable(n, nonneg=True) for n in [(len(net.links), x.size), len(table)])
    load, rules = cp.sum(r, axis=1), []
    for f, (source, destination) in enumerate(net.flows):
        if paths is None:
            ends = np.array([(node == source) - (node == destination) for node in net.nodes])
            rules.append(incidence(net) @ r[:, f] == ends * x[f])
        else:
            uses = [[link in itertools.pairwise(p) for p in paths[f]] for link in net.links]
            y = cp.Variable(len(paths[f]), nonneg=True)
            rules += [r[:, f] == np.array(uses, dtype=float) @ y, cp.sum(y) == x[f]]
    rules += [
        load <= table.T @ shares,
        cp.sum(shares) == (level if objective == "utilization" else 1),
    ]
    if objective != "fair":
        rules.append(x == net.demands * (level if objective == "concurrent" else 1))
    top = table.max(axis=0)
    goals = {
        "fair": cp.Maximize(net.weights @ cp.log(x)),
        "concurrent": cp.Maximize(level),
        "utilization": cp.Minimize(level),
        "delay": cp.Minimize(top @ cp.inv_pos(top - load) - len(top)),
        "cost": cp.Minimize(net.costs @ load),
    }
    return cp.Problem(goals[objective], rules).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("given", [False, True], ids=["any path", "given paths"])
@pytest.mark.parametrize("radio", [False, True], ids=["wired", "radio"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_against_plain_cvxpy(objective, radio, given):
    rng, graph = np.random.default_rng(1), nx.house_x_graph().to_directed()
    net = network([(*ends, rng.uniform(1, 3)) for ends in graph.edges], [(0, 4), (4, 1), (1, 4)])
    net.demands = rng.uniform(0.5, 1, 3) * (0.5 if radio else 1.5)
    net.costs = rng.uniform(1, 4, len(net.links))
    paths = [list(nx.shortest_simple_paths(graph, *flow))[:3] for flow in net.flows]
    on = [np.ones(len(net.links))]
    if radio:
        pairs = itertools.combinations(net.links, 2)
        on = [[link in (a, b) for link in net.links] for a, b in pairs if len({*a, *b}) == 4]
    oracle, paths = jcrs.KHop(net, 1) if radio else None, paths if given else None
    problem = net.problem(oracle=oracle, objective=objective, paths=paths)
    truth = by_hand(net, objective, np.array(on) * net.capacities, paths)
    assert math.isfinite(truth)
    assert problem.solve(method="jcrs", tol=1e-6) == pytest.approx(truth, abs=2e-5)
    assert problem.constraints[1].dual_value.shape == (len(net.links),)


def test_a_published_least_cost():
    name = "planar100"
    problem = commalab(shared_file(f"networks/{name}.txt")).problem(objective="cost")
    value = problem.solve(method="jcrs", tol=1e-4)
    assert problem.status == "optimal"
    assert -jcrs.result(problem).bound <= LEAST_COSTS[name] * (1 + 1e-8)
    assert LEAST_COSTS[name] * (1 - 1e-8) <= value <= LEAST_COSTS[name] * (1 + 1e-4)


@pytest.mark.parametrize("objective", ["total flow", "utilization", "cost"])
def test_the_benchmarks_rivals_get_the_same_problem(objective):
    graph = nx.DiGraph()
    for k, ends in enumerate(nx.house_x_graph().to_directed().edges):
        graph.add_edge(*ends, capacity=10 + k, cost=1 + k % 3)
    net = jcrs.Network(graph, [(0, 4), (0, 1), (0, 3)])
    net.demands = net.ceilings = np.array([5.0, 14, 3]) * (1 if objective == "cost" else 2)
    problem = net.problem(0) if objective == "total flow" else net.problem(objective=objective)
    theirs = arc_form.highs(arc_form.program(net, objective), 1e-9, 60, "simplex")
    assert problem.solve(method="jcrs", tol=1e-7) == pytest.approx(theirs.value, rel=1e-6)


def test_with_given_paths_the_dual_starts_with_each_flows_price():
    problem = triangle(1).problem(paths=2)
    problem.solve(method="jcrs", tol=1e-8)
    assert problem.constraints[0].dual_value[0] == pytest.approx(1 / 15, rel=1e-3)


@pytest.mark.parametrize("paths", [None, 2])
def test_conservation_takes_demands_in_any_form(paths):
    net, u, t = triangle(12), cp.Variable(), cp.Variable()
    net.keep_to(paths)
    _, r = net.variables()
    for demands in (
        [12],
        np.array([12.0]),
        cp.Parameter(1, value=[12.0]),
        [cp.Parameter(value=12)],
    ):
        rules = [net.conservation(demands, r), net.capacity(r, u * net.capacities)]
        assert cp.Problem(cp.Minimize(u), rules).solve(method="jcrs") == pytest.approx(0.8, 1e-4)
    rules = [net.conservation(t * net.demands, r), net.capacity(r)]
    assert cp.Problem(cp.Maximize(t), rules).solve(method="jcrs") == pytest.approx(1.25, 1e-4)


def test_what_is_assumed_is_said():
    graph = nx.DiGraph([(0, 1, {"weight": 5, "length": 7}), (1, 2, {"weight": 5, "length": 1})])
    for capacity, lacks, note, cost in [
        (9, [], "taken from 'weight'", 10),
        ("weight", [], "taken from 'length'", 8),
        ("weight", ["length"], "each hop costs 1", 2),
    ]:
        for name, (*_, attributes) in itertools.product(lacks, graph.edges(data=True)):
            del attributes[name]
        with pytest.warns(jcrs.JCRSWarning) as notes:
            problem = jcrs.Network(graph, [(0, 2)], capacity).problem(objective="cost")
        assert [n.filename for n in notes] == [__file__] * 2
        assert "a demand of 1 was" in str(notes[0].message) and note in str(notes[1].message)
        assert problem.solve(method="jcrs") == pytest.approx(cost)


@pytest.mark.parametrize(
    ("attributes", "options", "cause"),
    [
        ({}, {"objective": "mlu"}, "one of fair, concurrent"),
        ({}, {"objective": "cost", "alpha": 2}, "alpha sets the fairness"),
        ({"demands": [-1]}, {"objective": "delay"}, "demand of flow 'a' -> 'b' is negative"),
        ({"demands": [np.nan]}, {"objective": "delay"}, "is missing"),
        ({"demands": [1, 2]}, {"objective": "delay"}, "one per flow"),
        (
            {"costs": [1, 1, np.inf, 1]},
            {"objective": "cost"},
            "cost of link 'a' -> 'c' is infinite",
        ),
        ({}, {"paths": 0}, "at least 1"),
        ({}, {"paths": True}, "whole number"),
        ({}, {"paths": 2.5}, "whole number K"),
        ({}, {"paths": []}, "each of the 1 flows, not 0"),
        ({}, {"paths": {("b", "a"): []}}, "no entry for flow 0"),
        ({}, {"paths": {1: []}}, "the key 1"),
        ({}, {"paths": [["a", "b"]]}, "even if it has only one"),
        ({}, {"paths": [[0, 1]]}, "needs a list of paths"),
        ({}, {"paths": [[["a", "c"]]]}, "from its source to its destination"),
        ({}, {"paths": [[["a", "x", "b"]]]}, "needs a link 'a' -> 'x'"),
    ],
)
def test_bad_input(attributes, options, cause):
    net = triangle(1)
    vars(net).update(attributes)
    with pytest.raises((ValueError, TypeError), match=cause):
        net.problem(**options)


def routes(net, **options):
    """Each flow's paths, as tuples of links."""
    given = jcrs.extract(net.problem(alpha=0, **options)).routes
    paths = [[] for _ in net.flows]
    for flow, links in zip(
        given.flows, np.split(given.uses.indices, given.uses.indptr[1:-1]), strict=True
    ):
        paths[flow].append(tuple(links))
    return paths


@pytest.mark.parametrize("seed", range(12))
def test_k_shortest_paths_against_enumeration(seed):
    net, k = random_network(seed, extra=16), [1, 2, 5, 10**30][seed % 4]
    graph = nx.MultiDiGraph(
        (*net.links[link], int(link), {}) for link in np.flatnonzero(net.capacities)
    )
    for flow, found in zip(net.flows, routes(net, paths=k), strict=True):
        every = {tuple(hop[2] for hop in path) for path in nx.all_simple_edge_paths(graph, *flow)}
        assert len(set(found)) == len(found) and set(found) <= every
        assert list(map(len, found)) == sorted(map(len, every))[:k]


def test_given_paths_by_index_or_ends_and_through_parallel_links():
    graph = nx.MultiDiGraph([(0, 1), (0, 1), (1, 2), (1, 0), (0, 2)])
    paths = {(0, 2): [[0, 1, 2], (0, 1, 2)], 1: [[0, 2]], (2, 0): []}
    net = jcrs.Network(graph, [(0, 2), (0, 2)], 1, paths)
    assert routes(net) == [[(0, 3), (1, 3)], [(2,)]]
    assert routes(net, paths=1) == [[(2,)], [(2,)]]
    with pytest.raises(ValueError, match="visits 0 twice"):
        net.keep_to({(0, 2): [[0, 1, 0, 2]]})
    net.keep_to(None)
    assert jcrs.extract(net.problem()).routes is None


def test_too_many_paths_are_refused(monkeypatch):
    monkeypatch.setattr("cvx_jcrs.routing.fewest_hops.fits", lambda n_bytes: n_bytes < 1000)
    with pytest.raises(jcrs.ModelTooLargeError, match="9 paths for each of 110 flows"):
        jcrs.example().keep_to(9)
