"""Algorithm 1 is the paper's, iterate by iterate."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import add_box, incidence, network, random_network

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")


def iterates(problem, count, **options):
    seen = []
    problem.solve(method="jcrs", tol=0, max_iter=count, callback=seen.append, **options)
    return np.array([iterate.rates for iterate in seen])


def by_the_book(net, rho, tau, count):
    """Each step as an optimization of the augmented Lagrangian, solved by CVXPY."""
    M, (x, r) = incidence(net), net.variables()
    relay = np.array([[node != d for d in net.destinations] for node in net.nodes])
    cells = [np.outer(np.equal(net.nodes, s), np.equal(net.destinations, d)) for s, d in net.flows]
    degree = {n: sum(link.count(n) for link in net.links) for n in net.nodes}
    beta = np.array([[degree[a] + degree[b] + 1.0] for a, b in net.links])

    def imbalance(rates, routing):
        return cp.multiply(
            relay, sum(rates[f] * cell for f, cell in enumerate(cells)) - M @ routing
        )

    rates, routing, queues = np.zeros(x.shape), np.zeros(r.shape), np.zeros(relay.shape)
    for _ in range(count):
        z = queues + rho * imbalance(rates, routing).value
        moved = cp.sum(cp.multiply(beta, cp.square(r - routing)))
        gain = cp.sum(cp.multiply(M.T @ z, r)) - rho / 2 * moved
        cp.Problem(cp.Maximize(gain), [net.capacity(r)]).solve(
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
