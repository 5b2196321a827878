"""What ``user_limit`` and ``infeasible`` promise."""

import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from tests.audit import audit, audit_point, fair_bound, fair_utility, path_costs
from tests.cases import ROUTES, line, network, random_network


def solve_and_warn(problem, match, **options):
    with pytest.warns(jcrs.JCRSWarning, match=match):
        problem.solve(**{"method": "jcrs", **options})
    return jcrs.result(problem)


def assert_true_gap(net, problem):
    result = jcrs.result(problem)
    assert problem.status == "user_limit" and problem.value == result.utility
    audit_point(net, result)
    utility, spending = fair_utility(net, result.rates, 1)
    bound = fair_bound(net, result.link_prices, 1, result.link_prices @ net.capacities)
    assert 1e-4 < result.gap == pytest.approx((bound - utility) / spending) != np.inf


@pytest.mark.parametrize(("route", "limit"), [("default", 7), ("uzawa", 25), ("exact", 2)])
def test_max_iter_returns_a_feasible_point_with_its_true_gap(route, limit):
    net = erdos_renyi(20, 60, 8, seed=0)
    problem = net.problem()
    assert solve_and_warn(problem, "max_iter", **ROUTES[route], max_iter=limit).iterations == limit
    assert_true_gap(net, problem)
    assert not jcrs.verify(problem).ok


@pytest.mark.parametrize("route", ROUTES)
def test_no_time_at_all(route):
    problem = random_network(0).problem()
    assert solve_and_warn(problem, "time_limit", **ROUTES[route], time_limit=0).iterations == 0
    assert problem.status == "user_limit"


@pytest.mark.parametrize("route", ["default", "uzawa"])
def test_ctrl_c_keeps_the_best_point(route):
    def interrupt(iterate):
        if iterate.iteration == 90:
            raise KeyboardInterrupt

    net = erdos_renyi(20, 60, 8, seed=0)
    problem = net.problem()
    solve_and_warn(problem, "Interrupted", **ROUTES[route], callback=interrupt)
    assert_true_gap(net, problem)


def test_a_callback_sees_every_iterate_changes_nothing_and_can_stop_the_run():
    problem, seen, checks = random_network(0).problem(), [], []
    problem.solve(method="jcrs")
    plain = jcrs.result(problem)
    problem.solve(method="jcrs", callback=seen.append, progress=checks.append)
    assert [iterate.iteration for iterate in seen] == list(range(1, plain.iterations + 1))
    assert tuple(checks) == plain.history
    assert solve_and_warn(problem, "callback", callback=lambda i: i.iteration == 3).iterations == 3


def test_verbose_shows_progress(capsys):
    line().problem().solve(method="jcrs", algorithm="uzawa", verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert all(word in lines[1] for word in ("iteration", "residual", "gap"))
    assert lines[2].split()[0] == "10" and lines[-1].startswith("optimal")


def max_flow(net, flow):
    graph = nx.DiGraph()
    for link, capacity in zip(net.links, net.capacities, strict=True):
        graph.add_edge(*link, capacity=capacity + graph.get_edge_data(*link, {}).get("capacity", 0))
    return nx.maximum_flow_value(graph, *net.flows[flow])


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
@pytest.mark.parametrize("seed", range(5))
def test_floors_are_feasible_up_to_the_max_flow_and_no_further(seed, route):
    net = random_network(seed, n=9, extra=20)
    for ratio in (0.999, 1.0):
        net.floors[0] = ratio * max_flow(net, 0)
        problem = net.problem(alpha=0)
        problem.solve(**ROUTES[route])
        audit(net, problem, alpha=0)
    net.floors[0] *= 1.001
    problem = net.problem()
    result = solve_and_warn(problem, "floors of flow 0", **ROUTES[route])
    assert (problem.status, problem.value, result.rates) == ("infeasible", -np.inf, None)
    assert all(variable.value is None for variable in problem.variables())
    assert result.blamed_flows == (0,)
    assert result.blamed_links == tuple(np.flatnonzero(result.link_prices))
    assert net.floors @ path_costs(net, result.link_prices) > result.link_prices @ net.capacities
    assert jcrs.verify(problem).ok


@pytest.mark.parametrize("route", ["default", "exact"])
@pytest.mark.parametrize("floor", [0.97, 0.999, 1 - 1e-5])
@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_a_floor_that_leaves_the_others_very_little(alpha, floor, route):
    net = jcrs.Network(nx.path_graph(3), [(0, 2), (1, 2), (0, 1)], capacity=1)
    net.floors[0] = floor
    problem = net.problem(alpha)
    problem.solve(**ROUTES[route], tol=1e-4)
    assert audit(net, problem, alpha).rates[1:] == pytest.approx([1 - floor] * 2, rel=0.02)


@pytest.mark.parametrize("route", ["default", "exact"])
@pytest.mark.parametrize("seed", range(6))
def test_floors_near_the_max_flow_on_very_uneven_links(seed, route):
    net = random_network(seed, n=9, extra=20)
    net.capacities *= 10 ** np.random.default_rng(seed).uniform(-3, 2, len(net.links))
    net.floors[0] = 0.99 * max_flow(net, 0)
    problem = net.problem()
    problem.solve(**ROUTES[route])
    audit(net, problem)
    net.floors[0] *= 1.02
    assert solve_and_warn(net.problem(), "floors", **ROUTES[route]).status == "infeasible"


@pytest.mark.parametrize("route", ROUTES)
def test_a_log_flow_with_no_path_is_named(route):
    net = network([("a", "b", 1), ("b", "c", 0)], [("a", "b"), ("a", "c")])
    result = solve_and_warn(net.problem(), r"no path.*flow 1 \('a' -> 'c'\)", **ROUTES[route])
    assert (result.status, result.blamed_flows) == ("infeasible", (1,))
    with pytest.raises(ValueError, match="no feasible point"):
        result.paths(0)


@pytest.mark.parametrize("route", ["default", "exact"])
def test_floors_that_leave_a_log_flow_nothing(route):
    result = solve_and_warn(line(floors=[0, 1, 0]).problem(), "nothing for flow 0", **ROUTES[route])
    assert result.status == "infeasible"


def test_paths_by_index_or_by_ends():
    problem = network([("a", "b", 1), ("a", "c", 2), ("c", "b", 3)], [("a", "b")]).problem()
    with pytest.raises(ValueError, match="no result yet"):
        jcrs.result(problem)
    problem.solve(method="jcrs_exact")
    result = jcrs.result(problem)
    assert [path.nodes for path in result.paths(("a", "b"))] == [("a", "c", "b"), ("a", "b")]
    assert [rate for _, rate in result.paths(0)] == pytest.approx([2, 1])
    problem.solve()
    with pytest.raises(ValueError, match="another method"):
        jcrs.result(problem)
    with pytest.raises(IndexError, match="no flow 1"):
        result.paths(1)
    with pytest.raises(ValueError, match="no flow"):
        result.paths(("b", "a"))
