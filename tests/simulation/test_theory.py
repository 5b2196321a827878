"""The paper's lemmas and theorems, on the simulator's iterates."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from cvx_jcrs.simulation.policies import BUILT_IN
from tests.simulation.models import WIRELINE_ONLY, awkward, fading, pentagon, states


def saddle_point(net, problem):
    """(x*, r*, λ*) by Clarabel."""
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    x, r = sorted(problem.variables(), key=lambda variable: variable.ndim)
    prices = problem.constraints[0].dual_value.copy()
    prices[[net.nodes.index(d) for d in net.destinations], range(len(net.destinations))] = 0.0
    return x.value, r.value, prices


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize(("seed", "rho", "tau"), [(0, 0.2, 1.0), (1, 1.0, 1.3), (2, 0.05, 1.618)])
def test_lemma_1_function_never_increases(alpha, seed, rho, tau):
    net = erdos_renyi(8, 14, 3, seed)
    problem = net.problem(alpha)
    x, r, prices = saddle_point(net, problem)
    model = jcrs.extract(problem)
    A, B = model.A.toarray(), model.B.toarray()
    degree = dict(net.graph.degree)
    beta = np.array([degree[tail] + degree[head] + 0.5 for tail, head in net.links])
    Q = rho * (np.diag(np.tile(beta, r.shape[1])) - A.T @ A)
    # The proof needs 1/η between (τ − 1)² and 2 − τ.
    inverse_eta = ((tau - 1) ** 2 + 2 - tau) / 2

    def V(state):
        routing, gap = state.routing.ravel("F"), (state.routing - r).ravel("F")
        at_sources = B.T @ (A @ routing + B @ state.rates)
        return (
            np.sum((state.virtual_queues - prices) ** 2) / (rho * tau)
            + rho * np.sum((state.rates - x) ** 2)
            + gap @ Q @ gap
            + rho * inverse_eta * at_sources @ at_sources
        )

    values = np.array([V(s) for s in states(problem, "uzawa", 300, rho=rho, tau=tau, beta=beta)])
    # The slack is for Clarabel's saddle point, which is right to about six digits.
    assert np.diff(values).max() <= 1e-7 * values[0]
    assert values[-1] < 0.9 * values[0]


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_error_falls_linearly_for_strictly_concave_utilities(alpha):
    problem = erdos_renyi(10, 30, 3, seed=4).problem(alpha)
    trace = jcrs.simulate(problem, slots=8000)
    assert trace.error[-1] < 1e-6
    distance = np.linalg.norm(trace.rates - trace.rates[-1], axis=1)
    envelope = np.maximum.accumulate(distance[::-1])[::-1]
    first, second, third = (np.argmax(envelope < level) for level in (1e-4, 1e-8, 1e-12))
    # Four more digits cost about as much as the last four did; at a rate of 1/t, 10,000 times more.
    assert 0 < third - second < 2 * (second - first)
    assert third < 6000


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize(("seed", "rho", "tau"), [(0, 0.02, 1.0), (1, 0.3, 1.618), (2, 5.0, 1.2)])
def test_queues_stay_under_lemma_5_bound(alpha, seed, rho, tau):
    net = erdos_renyi(10, 20, 4, seed)
    seen = states(net.problem(alpha), "uzawa", 1000, rho=rho, tau=tau)
    M = max(np.abs(state.virtual_queues).max() for state in seen)
    B = max(total for _, total in net.graph.out_degree(weight="capacity"))
    assert max(state.queues.max() for state in seen) <= 2 * M / (rho * tau) + B


@pytest.mark.parametrize("policy", BUILT_IN)
def test_data_is_conserved(policy):
    problems = [awkward().problem(), erdos_renyi(8, 14, 3, 0).problem()]
    for problem in problems + ([] if policy in WIRELINE_ONLY else [pentagon(), fading()]):
        trace = jcrs.simulate(problem, policy, 200, events=[(120, 0, 0.0)])
        injected = trace.rates.sum(axis=1).cumsum()
        delivered = trace.throughput.sum(axis=1).cumsum()
        assert delivered[-1] > 0
        np.testing.assert_allclose(injected, delivered + trace.backlog, rtol=1e-11)
        np.testing.assert_allclose([trace.injected, trace.delivered], [injected, delivered])
        assert trace.final.queues.min() >= 0


@pytest.mark.parametrize("policy", ["uzawa", "backpressure"])
def test_queues_and_residual_follow_their_equations(policy):
    net = erdos_renyi(6, 9, 3, seed=3)
    model = jcrs.extract(problem := net.problem())
    queues = {(node, d): 0.0 for node in net.nodes for d in net.destinations}
    for state in states(problem, policy, 40):
        r = {
            (*link, d): state.routing[k, column]
            for k, link in enumerate(net.links)
            for column, d in enumerate(net.destinations)
        }
        offered = {(n, d): sum(r[n, m, d] for m in net.graph[n]) for n, d in queues}
        after = {key: max(queues[key] - offered[key], 0.0) for key in queues}
        for (tail, head, d), rate in r.items():
            if rate and head != d:
                after[head, d] += rate * min(1.0, queues[tail, d] / offered[tail, d])
        for flow, rate in zip(net.flows, state.rates, strict=True):
            after[flow] += rate
        queues = after
        np.testing.assert_allclose(state.queues.ravel(), list(queues.values()), atol=1e-11)
        violation = model.B @ state.rates + model.A @ state.routing.ravel("F")
        assert state.residual == pytest.approx(np.linalg.norm(violation))
