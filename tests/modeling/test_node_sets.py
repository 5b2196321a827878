"""Flows that start or end at any of several nodes, against models with a hub for each set."""

import copy
import pickle
from itertools import combinations

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")


def nodes_of(end):
    return set(end) if isinstance(end, set | frozenset) else {end}


def random_network(seed):
    """Sets at either end and at both, which overlap and share destinations with plain flows."""
    rng = np.random.default_rng(seed)
    graph = nx.cycle_graph(7)
    graph.add_edges_from(rng.choice(7, 2, replace=False).tolist() for _ in range(2))
    for *_, link in graph.edges(data=True):
        link.update(capacity=rng.uniform(4, 12), cost=rng.uniform(1, 3))
    a, b, c, d, e, f, g = rng.permutation(7).tolist()
    flows = [(c, {a, b}), ({a, b}, d), (e, d), ({b, f}, d), ({f, g}, {a, b}), (d, {b, a}), (g, a)]
    net = jcrs.Network(graph, [*flows, ({a, b}, d)])
    net.demands = rng.uniform(0.1, 0.4, len(net.flows))
    return net


def by_paths(net, objective, radios, paths=None):
    """The optimum over every simple path, and on radios every matching, in plain CVXPY."""
    place = {link: k for k, link in enumerate(net.links)}
    paths = paths or [
        [p for s in nodes_of(source) for p in nx.all_simple_paths(net.graph, s, nodes_of(target))]
        for source, target in net.flows
    ]
    rates, load = [], 0
    for own in paths:
        uses = np.zeros((len(place), len(own)))
        for k, path in enumerate(own):
            uses[[place[hop] for hop in nx.utils.pairwise(path)], k] = 1
        y = cp.Variable(len(own), nonneg=True)
        rates, load = [*rates, cp.sum(y)], load + uses @ y
    x, level, c = cp.hstack(rates), cp.Variable(), net.capacities
    time = level if objective == "utilization" else 1
    rules = [load <= time * c]
    if radios:
        sets = [s for n in (1, 2, 3) for s in combinations(net.links, n)]
        on = [[link in s for link in net.links] for s in sets if len(set(sum(s, ()))) == 2 * len(s)]
        shares = cp.Variable(len(on), nonneg=True)
        rules = [load <= (np.array(on) * c).T @ shares, cp.sum(shares) <= time]
    costs = np.repeat([cost for *_, cost in net.graph.edges(data="cost")], 2)
    goal = {
        "fair": cp.Maximize(cp.sum(cp.log(x))),
        "concurrent": cp.Maximize(level),
        "utilization": cp.Minimize(level),
        "delay": cp.Minimize(cp.sum(cp.inv_pos(1 - load / c) - 1)),
        "cost": cp.Minimize(costs @ load),
    }[objective]
    if objective != "fair":
        rules.append(x == net.demands * (level if objective == "concurrent" else 1))
    return cp.Problem(goal, rules).solve(cp.CLARABEL)


def check_paths(net, result):
    load = np.zeros(len(net.links))
    for flow, (source, target) in enumerate(net.flows):
        paths = result.paths(flow)
        assert sum(path.rate for path in paths) == pytest.approx(result.rates[flow])
        for path in paths:
            assert [node for node in path.nodes if node in nodes_of(source)] == [path.nodes[0]]
            assert [node for node in path.nodes if node in nodes_of(target)] == [path.nodes[-1]]
            assert [net.links[k] for k in path.links] == list(nx.utils.pairwise(path.nodes))
            load[list(path.links)] += path.rate
    assert load == pytest.approx(result.loads, abs=1e-9)


@pytest.mark.parametrize("radios", [False, True])
@pytest.mark.parametrize(
    ("seed", "objective"), list(enumerate(["fair", "concurrent", "utilization", "delay", "cost"]))
)
def test_every_objective(seed, objective, radios):
    net = random_network(seed)
    problem = net.problem(objective=objective, oracle=jcrs.KHop(net, 1) if radios else None)
    best = pytest.approx(by_paths(net, objective, radios), rel=1e-5, abs=1e-5)
    if not radios:
        assert problem.solve(cp.CLARABEL) == best
    assert (problem.solve(method="jcrs", tol=1e-7), problem.status) == (best, "optimal")
    result = jcrs.result(problem)
    check_paths(net, result)
    assert abs(problem.constraints[0].violation()).max() < 1e-9
    assert result.node_prices.shape == (7, len(net.destinations)) == (7, 6)
    assert result.link_prices.shape == (len(net.links),)


def test_the_centralized_solve_and_verify():
    net = random_network(7)
    problem = net.problem(oracle=jcrs.KHop(net, 1))
    assert problem.solve(method="jcrs_exact") == pytest.approx(by_paths(net, "fair", True), 1e-5)
    check_paths(net, jcrs.result(problem))
    problem.solve(method="jcrs")
    assert jcrs.verify(problem).ok


def test_fewest_hops_and_given_paths():
    net = random_network(8)
    problem = net.problem(paths=3)
    problem.solve(method="jcrs", tol=1e-7)
    routes, given = jcrs.result(problem).model.routes, []
    for flow, (source, target) in enumerate(net.flows):
        starts, ends = nodes_of(source), nodes_of(target)
        every = [p for s in starts for p in nx.all_simple_paths(net.graph, s, ends)]
        every = [p for p in every if not set(p[1:-1]) & (starts | ends)]
        rows = [routes.uses[[k]].indices for k in np.flatnonzero(routes.flows == flow)]
        hops = [{net.links[link] for link in row} for row in rows]
        given.append([p for p in every if set(nx.utils.pairwise(p)) in hops])
        assert sorted(map(len, given[-1])) == sorted(map(len, every))[:3]
    best = pytest.approx(by_paths(net, "fair", False, given), abs=1e-5)
    assert (problem.value, net.problem(paths=given).solve(method="jcrs", tol=1e-7)) == (best, best)
    check_paths(net, jcrs.result(problem))


def test_gateways_are_no_neighbours_and_prices_name_the_nearest():
    net = jcrs.Network(nx.path_graph(6), [(1, {0, 5}), ({0, 5}, 4)], capacity=10)
    problem = net.problem(oracle=jcrs.KHop(net, 2))
    problem.solve(method="jcrs", tol=1e-8)
    result = jcrs.result(problem)
    assert result.rates == pytest.approx([10, 10], 1e-4)
    assert result.paths((1, [5, 0]))[0].nodes == (1, 0)
    assert result.paths(({0, 5}, 4))[0].nodes == (5, 4)
    assert problem.constraints[0].dual_value[[1, 0, 5], [0, 1, 1]] == pytest.approx(0.1, 1e-3)


def test_members_that_are_cut_off():
    graph = nx.DiGraph([("a", "g"), ("g", "b")])
    graph.add_nodes_from("hk")
    net = jcrs.Network(graph, [("a", ["h", "g"]), (["h", "g"], "b"), ({"h", "k"}, "b")], 3)
    assert net.problem(alpha=0).solve(method="jcrs") == pytest.approx(6, 1e-4)
    problem = net.problem()
    problem.solve(method="jcrs")
    assert problem.status == "infeasible"
    assert "flow 2 ({'h', 'k'} -> 'b')" in jcrs.result(problem).message


def test_a_tuple_or_a_frozenset_that_is_a_node_stays_one():
    pair, both = (1, 2), frozenset({1, 2})
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 1), (0, 2, 2), (0, pair, 5), (0, both, 7)])
    for end, rate in [(pair, 5), (both, 7), ({1, 2}, 3), ((2, 1), 3), ([pair, both], 12), ({1}, 1)]:
        net = jcrs.Network(graph, jcrs.Network(graph, [(0, end)], "weight").flows, "weight")
        problem = net.problem(alpha=0)
        assert problem.solve(method="jcrs") == pytest.approx(rate, 1e-4)
        assert jcrs.result(problem).paths((0, end))


def test_copies_and_rows_read_without_their_names():
    net = random_network(9)
    assert pickle.loads(pickle.dumps(net.flows)) == copy.deepcopy(net.flows) == net.flows
    _, r = net.variables()
    t = cp.Variable(nonneg=True)
    problem = cp.Problem(
        cp.Maximize(t), [net.conservation(0.1 + t * net.demands, r), net.capacity(r)]
    )
    assert problem.solve(cp.CLARABEL) == pytest.approx(problem.solve(method="jcrs"), 2e-4)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ((0, set()), "empty set"),
        ((0, {1, 9}), "unknown node 9"),
        ((0, (8, 9)), r"unknown node \(8, 9\)"),
        ((1, {0, 1}), "has 1 at both ends"),
        (({0, 2}, {1, 2}), "has 2 at both ends"),
        ((1, {1}), "same source and destination"),
    ],
)
def test_bad_sets(flow, cause):
    with pytest.raises(ValueError, match=cause):
        jcrs.Network(nx.path_graph(3), [flow], capacity=1)


def test_the_papers_matrices_hold_and_its_methods_refuse():
    problem = random_network(3).problem()
    problem.solve(method="jcrs")
    result = jcrs.result(problem)
    balance = result.model.B @ result.rates + result.model.A @ result.routing.ravel(order="F")
    assert abs(balance).max() < 1e-9
    with pytest.raises(jcrs.NotJCRSError, match="any of several nodes"):
        problem.solve(method="jcrs", algorithm="uzawa")
    with pytest.raises(jcrs.NotJCRSError, match="any of several nodes"):
        jcrs.simulate(problem, slots=1)
