"""Solves over Conv(Γ), against CVXPY on a Γ listed by brute force."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from tests.audit import audit, audit_point, path_costs
from tests.cases import ROUTES, add_box, line, network, plain_optimum, random_network, shared_file
from tests.oracles.truth import all_schedules


def listed_optimum(net, alpha, region):
    """``region(load, hull)`` gives the constraints; ``hull(table)`` is a point of Conv(table)."""
    wired, simplexes = net.problem(alpha), []

    def hull(table):
        shares = cp.Variable(len(table), nonneg=True)
        simplexes.append(cp.sum(shares) == 1)
        return table.T @ shares

    conservation, capacity, *box = wired.constraints
    constraints = [conservation, *box, *region(capacity.args[0], hull)]
    return plain_optimum(cp.Problem(wired.objective, constraints + simplexes))


def assert_brackets(result, optimum):
    assert result.status == "optimal"
    assert result.utility - 1e-5 <= optimum <= result.bound + 1e-5


@pytest.mark.parametrize("route", ["default", "osqp", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_random_radio_networks(seed, route):
    net, hops, alpha = random_network(seed, n=8, extra=6, n_flows=3), 1 + seed % 2, seed // 2 / 2
    if seed % 3 == 0:
        add_box(net, seed, unit=0.1)
    table = all_schedules(net.links, net.capacities, hops)
    problem = net.problem(alpha, jcrs.KHop(net, hops))
    problem.solve(**ROUTES[route])
    result = audit(net, problem, alpha, hops=hops, oracle=lambda w: table[(table @ w).argmax()])
    assert max(np.max(c.violation()) for c in problem.constraints) < 1e-9
    assert_brackets(result, listed_optimum(net, alpha, lambda load, hull: [load <= hull(table)]))


@pytest.mark.parametrize("route", ["default", "osqp", "exact"])
def test_a_plain_function_fading_and_wires_in_one_network(route):
    net = random_network(2, n=5, extra=5, n_flows=4, quirks=False)
    radios, faded, rng = [0, 2, 4, 5], [1, 3], np.random.default_rng(0)
    wires = sorted(set(range(len(net.links))) - {*radios, *faded})
    table, good, bad = rng.uniform(0, 3, (4, 4)), np.diag([3.0, 2]), np.array([[0.5, 0.1]])
    x, r = net.variables()
    load = cp.sum(r, axis=1)
    fading = jcrs.Fading([(0.3, jcrs.RateTable(good)), (0.7, jcrs.RateTable(bad))])
    constraints = [
        net.conservation(x, r),
        jcrs.schedulable(load[radios], lambda w: table[(table @ w).argmax()]),
        jcrs.schedulable([load[link] for link in faded], fading),
        load[wires] <= net.capacities[wires],
        load[0] <= 0.3,
    ]
    problem = cp.Problem(cp.Maximize(net.weights @ cp.log(x)), constraints)
    problem.solve(**ROUTES[route])
    audit_point(net, jcrs.result(problem))
    assert jcrs.verify(problem).ok

    def region(load, hull):
        average = 0.3 * hull(good) + 0.7 * hull(bad)
        shared = [load[radios] <= hull(table), load[faded] <= average]
        return [*shared, load[wires] <= net.capacities[wires], load[0] <= 0.3]

    assert_brackets(jcrs.result(problem), listed_optimum(net, 1, region))


@pytest.mark.parametrize("route", ["default", "osqp", "exact"])
def test_floors_that_only_interference_rules_out(route):
    ring = [(n, (n + 1) % 5) for n in range(5)]
    net = network([(*link, 1) for link in ring], ring, floors=[0.4] * 5)
    oracle = jcrs.KHop(net, 1)
    problem = net.problem(oracle=oracle)
    problem.solve(**ROUTES[route])
    audit(net, problem, hops=1, oracle=oracle)
    net.floors += 0.01
    problem = net.problem(oracle=oracle)
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        problem.solve(**ROUTES[route])
    prices = jcrs.result(problem).link_prices
    assert (
        net.floors @ path_costs(net, prices) > (all_schedules(ring, np.ones(5), 1) @ prices).max()
    )


@pytest.mark.parametrize("route", ["default", "exact"])
@pytest.mark.parametrize("seed", range(3))
def test_floors_just_inside_and_just_outside_the_region(seed, route):
    net = erdos_renyi(12, 30, 2, seed)
    oracle = jcrs.KHop(net, 2)
    problem = net.problem(oracle=oracle)
    problem.solve(method="jcrs", tol=1e-6)
    net.floors = 0.99 * jcrs.result(problem).rates
    problem = net.problem(2, oracle)
    problem.solve(**ROUTES[route])
    audit(net, problem, 2, hops=2, oracle=oracle)
    net.floors *= 1.02
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        net.problem(2, oracle).solve(**ROUTES[route])


def test_units_change_nothing():
    rates = []
    for unit in (1, 54e6):
        net = random_network(4, n=10, extra=14, unit=unit)
        problem = net.problem(oracle=jcrs.KHop(net, 1))
        problem.solve(method="jcrs")
        rates.append(jcrs.result(problem).rates / unit)
    assert rates[1] == pytest.approx(rates[0], rel=1e-7)


def test_column_generation_where_the_schedules_are_too_many_to_list():
    net = erdos_renyi(20, 60, 8, seed=0)
    oracle = jcrs.KHop(net, 1)
    assert oracle.schedules(1000) is None
    problem = net.problem(oracle=oracle)
    problem.solve(method="jcrs")
    audit(net, problem, hops=1, oracle=oracle)
    verification = jcrs.verify(problem)
    assert verification.ok and verification.exact.status == "optimal"


def test_a_faulty_oracle_is_named():
    def shortsighted(weights):
        return np.array([1.0])

    with pytest.raises(jcrs.OracleError, match="shortsighted"):
        line().problem(oracle=shortsighted).solve(method="jcrs")


def test_a_link_cannot_be_scheduled_twice():
    net = line()
    x, r = net.variables()
    twice = [net.schedulable(r, jcrs.KHop(net, k)) for k in (1, 2)]
    with pytest.raises(jcrs.NotJCRSError, match="one oracle"):
        jcrs.extract(cp.Problem(cp.Maximize(cp.sum(x)), [net.conservation(x, r), *twice]))


@pytest.mark.parametrize("hops", [1, 2])
def test_the_leipzig_mesh(hops):
    net = jcrs.read_network(*(shared_file(f"networks/leipzig-{n}.csv") for n in ("links", "flows")))
    oracle = jcrs.KHop(net, hops)
    problem = net.problem(oracle=oracle)
    problem.solve(method="jcrs", tol=1e-3)
    audit(net, problem, tol=1e-3, hops=hops, oracle=oracle)
