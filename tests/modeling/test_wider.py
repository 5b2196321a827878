"""What comes back for the wider model: results, radios, parameters, units and statuses."""

import runpy

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import incidence, line, plain_optimum, random_network, shared_file
from tests.modeling.catalogue import MODELS, Sample
from tests.modeling.mutation import judge
from tests.oracles.truth import conflict_free


def test_the_shared_models_agree_with_clarabel_and_satisfy_kkt():
    cases = runpy.run_path(str(shared_file("cases/models.py")))
    for build in cases["MODELS"]:
        assert judge(cp.Problem(*build(cases["Small"]()))) == "optimal", build.__name__


@pytest.mark.parametrize("method", ["jcrs", "jcrs_exact"])
def test_a_routing_matrix_keeps_its_links_and_flows(method):
    R = np.array([[1, 1, 0], [0, 0, 0], [1, 0, 1], [0, 0, 1.0]])
    x = cp.Variable(3)
    capacity = R @ x <= [1, 5, 1, 9]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [capacity])
    problem.solve(method=method, tol=1e-9)
    result = jcrs.result(problem)
    assert result.rates == pytest.approx([1 / 3, 2 / 3, 2 / 3], abs=1e-4)
    assert result.loads == pytest.approx(R @ x.value)
    assert result.link_prices == pytest.approx([1.5, 0, 1.5, 0], abs=1e-3)
    assert capacity.dual_value == pytest.approx(result.link_prices)
    assert [path.links for path in result.paths(2)] == [(2, 3)]
    assert jcrs.verify(problem).ok


def test_split_ratios_give_rates_and_loads_in_the_demands_unit():
    P, K = np.array([[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1.0]]), np.kron(np.eye(2), [1, 1])
    ratios, demands = cp.Variable(4, nonneg=True), np.array([30.0, 10])
    load = P @ cp.multiply(demands @ K, ratios)
    problem = cp.Problem(cp.Minimize(cp.max(load / 20)), [K @ ratios == 1])
    assert problem.solve(method="jcrs", tol=1e-8) == pytest.approx(0.75)
    result = jcrs.result(problem)
    assert result.level == pytest.approx(0.75)
    assert [rate / result.rates[0] for _, rate in result.paths(0)] == pytest.approx([0.5, 0.5])


def radio_models(net, schedulable):
    """Objectives and constraints, given a function of loads and airtime that states the radio."""
    (x, r), t, demands = net.variables(), cp.Variable(), net.weights / 20
    load, fair = cp.sum(r, axis=1), cp.Maximize(cp.sum(cp.log(x)))
    elastic, fixed = net.conservation(x, r), net.conservation(demands, r)
    R = np.random.default_rng(0).random((len(net.links), len(net.flows))).round()
    named = cp.Variable(len(net.links))
    return {
        "least airtime": (cp.Minimize(t), [fixed, *schedulable(load, t)]),
        "airtime and cost": (
            cp.Minimize(t + 0.1 * cp.sum_squares(load)),
            [fixed, *schedulable(load, t)],
        ),
        "half the time": (fair, [elastic, *schedulable(load, 0.5)]),
        "concurrent": (cp.Maximize(t), [net.conservation(t * demands, r), *schedulable(load, 1)]),
        "least rate": (cp.Maximize(cp.min(x)), [elastic, *schedulable(load, 1)]),
        "least cost": (cp.Minimize(load @ (1 / net.capacities)), [fixed, *schedulable(load, 1)]),
        "too much": (cp.Minimize(0), [net.conservation(40 * demands, r), *schedulable(load, 1)]),
        "fixed routes": (fair, schedulable(R @ x, 1)),
        "budget": (fair, [elastic, cp.sum(x) + cp.sum(load[:3]) <= 0.5, *schedulable(load, 1)]),
        "named load": (fair, [elastic, named == load, *schedulable(named, 1)]),
        "sums of links": (fair, [elastic, *schedulable(load + 0.5 * load[::-1], 1)]),
        "background": (fair, [elastic, *schedulable(load + net.capacities / 50, 1)]),
        "airtime squared": (cp.Minimize(cp.square(t)), [fixed, *schedulable(load, t)]),
    }


@pytest.mark.parametrize("method", ["jcrs", "jcrs_exact"])
@pytest.mark.parametrize("name", radio_models(line(), lambda *_: []))
def test_radios_agree_with_their_schedules_listed(name, method):
    net = random_network(3, n=5, extra=4, n_flows=3, quirks=False)
    on = (np.arange(2 ** len(net.links))[:, None] >> np.arange(len(net.links))) & 1
    table = np.array([row for row in on * net.capacities if conflict_free(net.links, row[None], 1)])

    def listed(load, time):
        shares = cp.Variable(len(table), nonneg=True)
        return [load <= table.T @ shares, cp.sum(shares) <= time]

    expected = plain_optimum(cp.Problem(*radio_models(net, listed)[name]))
    oracle = jcrs.KHop(net, k=1)
    problem = cp.Problem(
        *radio_models(net, lambda *a: [jcrs.schedulable(a[0], oracle, a[1])])[name]
    )
    assert jcrs.is_jcrs(problem)
    if np.isinf(expected):
        with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
            assert problem.solve(method=method) == expected
        return
    assert problem.solve(method=method, tol=1e-7) == pytest.approx(expected, abs=2e-6)
    assert max(np.max(c.violation()) for c in problem.constraints) < 1e-9
    result, load = jcrs.result(problem), problem.constraints[-1].args[0].value
    time = result.level if "airtime" in name else 1.0
    assert conflict_free(net.links, result.schedule.rates, 1)
    assert (time * result.schedule.shares @ result.schedule.rates >= load * (1 - 1e-9)).all()
    assert jcrs.verify(problem).ok


def in_units(kind, unit):
    net = random_network(1, quirks=False)
    A, c, (x, r) = incidence(net), net.capacities * unit, net.variables()
    load, fixed = cp.sum(r, axis=1), net.conservation(net.weights / 10 * unit, r)
    z, flow, ends = cp.Variable(len(c)), cp.Variable(len(c)), np.eye(len(A))[0] - np.eye(len(A))[3]
    delay = cp.sum(cp.multiply(c, cp.inv_pos(c - load)))
    objective, rules = {
        "utilization": (cp.Minimize(cp.max(load / c)), [fixed]),
        "least rate": (cp.Maximize(cp.min(x) / unit), [net.conservation(x, r), load <= c]),
        "delay": (cp.Minimize(delay), [fixed]),
        "pieces": (cp.Minimize(cp.sum(z) / unit), [fixed, z >= load, z >= 4 * load - c / 2]),
        "mean": (cp.Maximize(cp.geo_mean(x) / unit), [net.conservation(x, r), z == load, z <= c]),
        "exponential": (
            cp.Minimize(cp.sum(cp.exp(-x / unit))),
            [net.conservation(x, r), load <= c],
        ),
        "undirected": (cp.Maximize(x[0] / unit), [A @ flow == ends * x[0], cp.abs(flow) <= c]),
    }[kind]
    return cp.Problem(objective, rules)


@pytest.mark.parametrize(
    "kind", ["utilization", "least rate", "delay", "pieces", "mean", "exponential", "undirected"]
)
def test_units_do_not_matter(kind):
    expected = plain_optimum(in_units(kind, 1.0))
    for unit in (1e-6, 1.0, 1e9):
        assert in_units(kind, unit).solve(method="jcrs", tol=1e-7) == pytest.approx(
            expected, rel=2e-6
        )


def test_demands_as_a_parameter_resolve_from_a_warm_start():
    net = jcrs.Network(
        nx.grid_2d_graph(4, 4), [((0, 0), (3, 3)), ((0, 3), (3, 0)), ((1, 0), (2, 3))], 1
    )
    demands, r = cp.Parameter(3, value=[1.0, 0.7, 1.2]), net.variables()[1]
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(cp.sum(r, axis=1))), [net.conservation(demands, r)]
    )
    problem.solve(method="jcrs", tol=1e-6)
    demands.value = [1.01, 0.7, 1.19]
    value = problem.solve(method="jcrs", tol=1e-6)
    warm = jcrs.result(problem).iterations
    assert problem.solve(method="jcrs", tol=1e-6, warm_start=False) == pytest.approx(
        value, rel=1e-5
    )
    assert warm < jcrs.result(problem).iterations
    assert value == pytest.approx(plain_optimum(problem), rel=1e-5)


@pytest.mark.parametrize("demands", [np.array([1.0, 2, 3]), [1, 2, 3]])
def test_fixed_demands_stand_in_for_x(demands):
    net = line()
    r = net.variables()[1]
    problem = cp.Problem(cp.Minimize(cp.max(cp.sum(r, axis=1))), [net.conservation(demands, r)])
    assert problem.solve(method="jcrs") == pytest.approx(4)


@pytest.mark.parametrize("utility", [cp.sum, lambda x: cp.sum(cp.log(x))])
def test_a_flow_that_nothing_limits_is_unbounded(utility):
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(
        cp.Maximize(utility(x)), [np.array([[1.0, 0], [2, 0]]) @ x <= 1, x[0] >= 0.1]
    )
    with pytest.warns(jcrs.JCRSWarning, match="Unbounded"):
        assert problem.solve(method="jcrs") == np.inf
    assert (problem.status, jcrs.result(problem).blamed_flows) == ("unbounded", (1,))


def test_a_supremum_that_no_rate_reaches_is_refused():
    x = cp.Variable(3, name="x")
    problem = cp.Problem(cp.Minimize(cp.sum(cp.inv_pos(x))), [x[0] + x[2] <= 1])
    with pytest.raises(jcrs.NotJCRSError, match=r"Nothing limits x\[1\]"):
        problem.solve(method="jcrs")


@pytest.mark.parametrize("mean", [cp.geo_mean, cp.harmonic_mean])
def test_a_mean_is_zero_if_a_flow_has_no_path(mean):
    net = jcrs.Network(nx.DiGraph([(0, 1)]), [(0, 1), (1, 0)], capacity=1)
    x, r = net.variables()
    problem = cp.Problem(cp.Maximize(mean(x)), [net.conservation(x, r), net.capacity(r)])
    assert (problem.solve(method="jcrs"), problem.status) == (0, "optimal")
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        cp.Problem(problem.objective, [*problem.constraints, x[0] >= 2]).solve(method="jcrs")


@pytest.mark.parametrize(
    "name",
    ["paths_without_a_sum", "least_utilization", "undirected_edges", "least_cost", "least_rate"],
)
def test_verify_judges_a_plain_solve_of_a_rewritten_model(name):
    problem = cp.Problem(*MODELS[name](Sample(1)))
    problem.solve(solver=cp.CLARABEL)
    assert jcrs.verify(problem).ok
    for variable in problem.variables():
        variable.value = 0.9 * variable.value
    assert not jcrs.verify(problem).ok


@pytest.mark.parametrize("name", ["fixed_routes", "least_utilization", "shared_rows", "least_cost"])
def test_the_papers_methods_say_what_is_beyond_them(name):
    problem = cp.Problem(*MODELS[name](Sample(1)))
    with pytest.raises(jcrs.NotJCRSError, match="paper's model"):
        problem.solve(method="jcrs", algorithm="uzawa")
    with pytest.raises(jcrs.NotJCRSError, match="paper's model"):
        jcrs.simulate(problem, slots=3)


def test_a_negative_cost_is_refused_as_such():
    net = Sample(1)
    r = cp.Variable(net.L, bounds=[0, 9])
    problem = cp.Problem(cp.Minimize((net.c - 4) @ r), [net.A @ r == net.S[:, 0]])
    with pytest.raises(jcrs.NotJCRSError, match="cost must not be negative"):
        jcrs.extract(problem)


def test_a_reward_that_no_row_mentions_is_unbounded_beside_fixed_demands():
    net = Sample(1)
    r, y = cp.Variable(net.L, bounds=[0, 9]), cp.Variable(nonneg=True)
    with pytest.warns(jcrs.JCRSWarning, match="Unbounded"):
        assert cp.Problem(cp.Maximize(y), [net.A @ r == net.S[:, 0]]).solve(method="jcrs") == np.inf
