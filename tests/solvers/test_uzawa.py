"""Algorithm 1 is the paper's, iterate by iterate, and gets as far with bounded work on radios."""

from itertools import pairwise
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import osqp
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import grid
from cvx_jcrs.scheduling.projection import bounded_osqp
from tests.cases import add_box, incidence, network, random_network
from tests.oracles.truth import all_schedules

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")


def iterates(problem, count, **options):
    seen = []
    problem.solve(method="jcrs", tol=0, max_iter=count, callback=seen.append, **options)
    return np.array([iterate.rates for iterate in seen])


def by_the_book(net, rho, tau, count, table=None):
    """Each step as an optimization of the augmented Lagrangian, solved by CVXPY."""
    M, (x, r) = incidence(net), net.variables()
    relay = np.array([[node != d for d in net.destinations] for node in net.nodes])
    cells = [np.outer(np.equal(net.nodes, s), np.equal(net.destinations, d)) for s, d in net.flows]
    degree = {n: sum(link.count(n) for link in net.links) for n in net.nodes}
    beta = np.array([[degree[a] + degree[b] + 1.0] for a, b in net.links])

    limits = [net.capacity(r)]
    if table is not None:
        shares = cp.Variable(len(table), nonneg=True)
        limits = [cp.sum(r, axis=1) <= shares @ table, cp.sum(shares) == 1]

    def imbalance(rates, routing):
        return cp.multiply(
            relay, sum(rates[f] * cell for f, cell in enumerate(cells)) - M @ routing
        )

    rates, routing, queues = np.zeros(x.shape), np.zeros(r.shape), np.zeros(relay.shape)
    for _ in range(count):
        z = queues + rho * imbalance(rates, routing).value
        moved = cp.sum(cp.multiply(beta, cp.square(r - routing)))
        gain = cp.sum(cp.multiply(M.T @ z, r)) - rho / 2 * moved
        cp.Problem(cp.Maximize(gain), limits).solve(
            cp.CLARABEL, tol_gap_rel=1e-12, tol_gap_abs=1e-12
        )
        routing, e = r.value, imbalance(x, r.value)
        gain = (
            net.weights @ cp.log(x) - cp.sum(cp.multiply(queues, e)) - rho / 2 * cp.sum_squares(e)
        )
        cp.Problem(cp.Maximize(gain), [x >= net.floors, x <= net.ceilings]).solve(cp.SCS, eps=1e-10)
        rates, queues = x.value, queues + rho * tau * e.value
        yield rates


def test_the_iterates_are_those_of_the_papers_subproblems():
    links = [(0, 1, 30), (1, 2, 10), (0, 2, 20), (2, 1, 5), (1, 0, 10)]
    flows = [(0, 2), (0, 2), (1, 2), (0, 1)]
    net = network(
        links, flows, weights=[1, 3, 2, 1], floors=[0, 0, 0, 12], ceilings=[99, 99, 7, 99]
    )
    expected = np.array(list(by_the_book(net, rho=0.02, tau=1.3, count=15)))
    assert iterates(net.problem(), 15, rho=0.02, tau=1.3) == pytest.approx(expected, rel=1e-5)


def test_exact_subproblems_give_the_papers_iterates_on_radios():
    links = [(0, 1, 3), (1, 2, 1), (0, 2, 2), (2, 3, 2), (3, 0, 1)]
    net = network(links, [(0, 2), (1, 3), (2, 0)], ceilings=[99] * 3)
    table = all_schedules(net.links, net.capacities, 1)
    expected = np.array(list(by_the_book(net, rho=0.1, tau=1.3, count=10, table=table)))
    problem = net.problem(oracle=jcrs.KHop(net, 1))
    found = iterates(problem, 10, rho=0.1, tau=1.3, subproblems="exact")
    assert found == pytest.approx(expected, rel=1e-4)


def radios(kind, unit=1.0):
    if kind in ("grid", "sinr"):
        net = grid(3)
        net.capacities *= unit
        sinr = jcrs.SINR.from_positions(net, {n: n for n in net.nodes}, threshold=2, noise=0.05)
        return net.problem(oracle=sinr if kind == "sinr" else jcrs.KHop(net, 1))
    net, rng = random_network(5, n=8, extra=6, n_flows=3, unit=unit), np.random.default_rng(0)
    table = net.capacities * rng.random((20, len(net.links))) ** 3
    (x, r), oracle = net.variables(), jcrs.KHop(net, 2, wired=rng.random(len(net.links)) < 0.3)
    limits = {
        "wires and caps": [net.schedulable(r, oracle), net.capacity(r, 0.3 * net.capacities)],
        "function": [net.schedulable(r, lambda weights: table[(table @ weights).argmax()])],
        "fading": [net.schedulable(r, jcrs.Fading([(0.4, oracle), (0.6, jcrs.RateTable(table))]))],
    }[kind]
    return cp.Problem(cp.Maximize(net.weights @ cp.log(x)), [net.conservation(x, r), *limits])


@pytest.mark.parametrize("kind", ["sinr", "wires and caps", "function", "fading"])
def test_bounded_work_reaches_a_tight_gap(kind):
    problem = radios(kind)
    optimum = problem.solve(method="jcrs", tol=1e-9)
    for subproblems, tol in ("auto", 1e-8), ("osqp", 1e-4):
        value = problem.solve(
            method="jcrs", algorithm="uzawa", subproblems=subproblems, tol=tol, max_iter=3000
        )
        assert problem.status == "optimal"
        assert value == pytest.approx(optimum, abs=20 * tol)


@pytest.mark.parametrize("subproblems", ["auto", "osqp"])
@pytest.mark.parametrize("kind", ["grid", "wires and caps"])
def test_bounded_iterates_are_the_same_in_any_units(kind, subproblems):
    plain, scaled = (
        iterates(radios(kind, unit), 60, rho=0.3 / unit**2, subproblems=subproblems) / unit
        for unit in (1, 54e6 / 7)
    )
    assert scaled == pytest.approx(plain, rel=1e-7)


def test_osqp_can_find_the_shares_alone_and_is_seldom_set_up(monkeypatch):
    monkeypatch.setattr(bounded_osqp, "_SWEEPS", 0)
    problem = radios("grid")
    with patch.object(osqp.OSQP, "setup", autospec=True, side_effect=osqp.OSQP.setup) as setup:
        problem.solve(method="jcrs", subproblems="osqp", max_iter=3000)
    assert problem.status == "optimal"
    assert 0 < setup.call_count <= 1 + jcrs.result(problem).iterations / 20


@pytest.mark.parametrize("subproblems", ["auto", "osqp"])
def test_a_warm_start_keeps_the_schedules(subproblems):
    problem, options = radios("grid"), {"algorithm": "uzawa", "subproblems": subproblems}
    problem.solve(method="jcrs", tol=1e-7, **options)
    problem.solve(method="jcrs", tol=1e-5, max_iter=10, warm_start=True, **options)
    assert problem.status == "optimal"


@pytest.mark.parametrize("seed", range(6))
def test_osqp_and_the_kernel_agree_iterate_by_iterate(seed):
    unit = 1e9 if seed % 2 else 1.0
    problem = add_box(random_network(seed, unit=unit), seed, unit).problem([1, 0.5, 2][seed % 3])
    kernel = iterates(problem, 60, algorithm="uzawa")
    assert jcrs.result(problem).algorithm == "uzawa"
    assert iterates(problem, 60, subproblems="osqp") == pytest.approx(kernel, rel=1e-7)
    assert jcrs.result(problem).algorithm == "uzawa-osqp"


def test_the_error_against_the_optimum_falls_linearly():
    problem = random_network(1).problem()
    problem.solve(method="jcrs", algorithm="uzawa", tol=1e-9)
    errors = jcrs.verify(problem, iterates=True).errors
    assert len(errors) == jcrs.result(problem).iterations
    peaks = [part.max() for part in np.array_split(errors, 4)]
    assert all(later < earlier / 10 for earlier, later in pairwise(peaks))


def test_a_warm_start_survives_a_change_of_units():
    net = random_network(1)
    (x, r), weights = net.variables(), cp.Parameter(5, nonneg=True, value=net.weights)
    problem = cp.Problem(
        cp.Maximize(weights @ cp.log(x)), [net.conservation(x, r), net.capacity(r)]
    )
    problem.solve(method="jcrs", algorithm="uzawa")
    weights.value = 1e-6 * weights.value
    problem.solve(method="jcrs", algorithm="uzawa", max_iter=problem.solver_stats.num_iters)
    assert problem.status == "optimal"
