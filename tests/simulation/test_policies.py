"""Each policy against its published check, its equations, and known optima."""

from itertools import pairwise

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from cvx_jcrs.simulation.policies import BUILT_IN
from tests.simulation import models
from tests.simulation.models import states

# How near each policy's defaults come to x*. The others trade accuracy for queues, through K or μ.
EXACT = "uzawa", "uzawa-momentum", "proximal", "local"
ACCURACY = dict.fromkeys(BUILT_IN, 0.03) | dict.fromkeys(EXACT, 1e-6)
WIRELESS = [policy for policy in BUILT_IN if policy not in models.WIRELINE_ONLY]


@pytest.mark.parametrize("wireless", [False, True])
def test_uzawa_gives_the_solvers_iterates(wireless):
    net = erdos_renyi(7, 12, 3, seed=1)
    problem = net.problem(oracle=jcrs.KHop(net, k=1) if wireless else None)
    options, iterates = {"rho": 0.7, "tau": 1.3, "beta": 30}, []
    with pytest.warns(jcrs.JCRSWarning, match="max_iter"):
        problem.solve(
            method="jcrs",
            subproblems="exact",
            max_iter=40,
            tol=0,
            callback=lambda i: iterates.append(i.rates),
            **options,
        )
    trace = jcrs.simulate(problem, "uzawa", 40, **options)
    np.testing.assert_allclose(trace.rates, iterates, rtol=1e-8)


def projected(targets, capacities):
    """Each row's nearest point with r ≥ 0 and Σr ≤ capacity, by bisection."""
    low, high = np.zeros(len(targets)), np.abs(targets).max(axis=1)
    for _ in range(80):
        middle = (low + high) / 2
        over = np.maximum(targets - middle[:, None], 0).sum(axis=1) > capacities
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return np.maximum(targets - high[:, None], 0)


def log_rates(weights, prices, stiffness):
    return (np.sqrt(prices**2 + 4 * stiffness * weights) - prices) / (2 * stiffness)


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("uzawa", {"rho": 0.4, "tau": 1.5, "beta": 25}),
        ("uzawa-momentum", {"rho": 0.4, "tau": 1.0, "beta": 25, "alpha": 0.2}),
        ("uzawa-momentum", {"rho": 0.4, "tau": 1.2, "beta": 25, "alpha": lambda t: 1 / (t + 2)}),
    ],
)
def test_uzawa_follows_the_papers_equations(policy, options):
    net = erdos_renyi(7, 12, 3, seed=2)
    model = jcrs.extract(problem := net.problem())
    A, B, rho, tau = model.A, model.B, options["rho"], options["tau"]
    x, r, queues, move = np.zeros(3), np.zeros(A.shape[1]), np.zeros(A.shape[0]), 0.0
    for state in states(problem, policy, 30, **options):
        z = queues - rho * (B @ x + A @ r)
        targets = (r + A.T @ z / (rho * options["beta"])).reshape(-1, len(net.links)).T
        r = projected(targets, net.capacities).ravel("F")
        x = log_rates(net.weights, -B.T @ (queues - rho * A @ r), rho)
        alpha = options.get("alpha", 0.0)
        move = (
            -rho * tau * (B @ x + A @ r) + (alpha(state.slot) if callable(alpha) else alpha) * move
        )
        queues = queues + move
        np.testing.assert_allclose(state.rates, x, rtol=1e-10)
        np.testing.assert_allclose(state.routing.ravel("F"), r, atol=1e-10)


@pytest.mark.parametrize("rho", [1.0, 0.25])
def test_proximal_is_yu_and_neelys_on_the_utility_over_rho(rho):
    net = erdos_renyi(7, 12, 3, seed=2)
    model = jcrs.extract(problem := net.problem())
    A, B = model.A, model.B
    alpha = {node: (degree + 1) / 2 for node, degree in net.graph.degree}
    of_sources = np.array([2 * alpha[source] for source, _ in net.flows])
    of_links = np.array([2 * (alpha[tail] + alpha[head]) for tail, head in net.links])
    x, r, queues = np.zeros(3), np.zeros(A.shape[1]), np.zeros(A.shape[0])
    for state in states(problem, "proximal", 30, rho=rho):
        W = queues - (B @ x + A @ r)
        x = log_rates(net.weights / rho, -B.T @ W - of_sources * x, of_sources)
        targets = r.reshape(-1, len(net.links)) + (A.T @ W).reshape(-1, len(net.links)) / of_links
        r = projected(targets.T, net.capacities).ravel("F")
        queues -= B @ x + A @ r
        np.testing.assert_allclose(state.rates, x, rtol=1e-10)


@pytest.mark.parametrize(
    ("policy", "links", "options", "published"),
    [
        ("backpressure", 3, {}, 74.6),
        ("heavy-ball", 3, {"beta": 0.0}, 74.6),
        ("heavy-ball", 3, {"beta": 0.5}, 37.4),
        ("heavy-ball", 3, {"beta": 0.8}, 14.8),
        ("nesterov", 4, {"beta": 0.0}, 100.1),
        ("nesterov", 4, {"beta": 0.5}, 50.1),
        ("nesterov", 4, {"beta": 0.8}, 20.2),
    ],
)
def test_published_mean_queues(policy, links, options, published):
    trace = jcrs.simulate(models.one_at_a_time(links), policy, 3000, K=25, **options)
    assert trace.backlog[2000:].mean() / links == pytest.approx(published, rel=0.02)


@pytest.mark.parametrize("policy", ["heavy-ball", "nesterov"])
def test_momentum_weights_follow_their_equations(policy):
    seen = states(erdos_renyi(6, 9, 2, seed=0).problem(), policy, 30, K=10, beta=0.6)
    w = earlier = queues = 0.0
    for before, state in pairwise(seen):
        v, queues = w + before.queues - queues, before.queues
        lead = w if policy == "heavy-ball" else v
        w, earlier = np.maximum(v + 0.6 * (lead - earlier), 0), lead
        np.testing.assert_allclose(state.virtual_queues, w, atol=1e-12)


def test_second_order_published_rates():
    graph = nx.DiGraph([(1, 2), (1, 4), (2, 3), (3, 4), (4, 2), (4, 5), (5, 1)])
    problem = jcrs.Network(graph, [(1, 3), (4, 2)], capacity=1).problem()
    trace = jcrs.simulate(problem, "second-order", 14 * 40, mu=1000)
    np.testing.assert_allclose(trace.rates[-1], [0.9634, 1.0247], atol=5e-5)
    moved = trace.slots[1:][np.diff(trace.rates, axis=0).any(axis=1)]
    assert moved[:3].tolist() == [14, 28, 42]  # one Newton step per 2L slots


@pytest.mark.parametrize("policy", models.WIRELINE_ONLY)
def test_wireline_policies_refuse_radios(policy):
    with pytest.raises(ValueError, match="needs a wireline network"):
        jcrs.simulate(models.pentagon(), policy)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_defaults_reach_the_optimum_of_an_awkward_network(policy):
    slots = 1000 if policy == "second-order" else 4000
    trace = jcrs.simulate(models.awkward().problem(), policy, slots)
    settled = trace.rates[-200:].mean(axis=0)
    np.testing.assert_allclose(settled, models.AWKWARD_RATES, rtol=ACCURACY[policy])


@pytest.mark.parametrize("policy", WIRELESS)
def test_defaults_reach_the_optimum_under_interference(policy):
    trace = jcrs.simulate(models.pentagon(), policy, 400 if policy in EXACT else 1500)
    np.testing.assert_allclose(trace.rates[-50:].mean(axis=0), 0.4, rtol=ACCURACY[policy])


@pytest.mark.parametrize("policy", BUILT_IN)
def test_defaults_ignore_the_units(policy):
    # Powers of two, as MaxWeight would turn a rounding error into another schedule.
    plain, scaled = models.chain(), models.chain(unit=2.0**33)
    scaled.weights *= 2.0**-20
    a, b = (jcrs.simulate(net.problem(), policy, 300) for net in (plain, scaled))
    np.testing.assert_allclose(b.rates / 2**33, a.rates, rtol=1e-7)
    np.testing.assert_allclose(b.delay, a.delay, rtol=1e-7)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_link_rate_held_at_zero_is_never_used(policy):
    net = models.diamond()
    x, r = net.variables()
    barred = r[net.links.index(("s", "a")), 0] == 0
    problem = cp.Problem(
        cp.Maximize(cp.log(x[0])), [net.conservation(x, r), net.capacity(r), barred]
    )
    trace = jcrs.simulate(problem, policy, 1000)
    assert trace.rates[-100:].mean() == pytest.approx(2, rel=ACCURACY[policy])


@pytest.mark.parametrize(
    ("policy", "options", "error", "message"),
    [
        ("bakpressure", {}, ValueError, "no policy 'bakpressure'.*backpressure"),
        ("uzawa", {"K": 3}, TypeError, "no parameter 'K'. It has: rho, tau, beta"),
        ("uzawa", {"rho": -1}, ValueError, "rho must be a positive"),
        ("backpressure", {"K": np.nan}, ValueError, "K must be a positive"),
        ("heavy-ball", {"beta": 1}, ValueError, "beta must be at least 0 and below 1"),
        ("uzawa-momentum", {"alpha": "big"}, ValueError, "alpha must be at least 0"),
        ("proximal", {"alpha": [1, 2]}, ValueError, "one for each of 3 nodes"),
        ("proximal", {"alpha": 0}, ValueError, "alpha must be a positive"),
        ("second-order", {"rounds": 0.5}, ValueError, "rounds must be a whole number"),
    ],
)
def test_bad_parameters_are_named(policy, options, error, message):
    with pytest.raises(error, match=message):
        jcrs.simulate(models.chain().problem(), policy, 5, **options)


def test_a_radio_with_a_capacity_of_its_own():
    net = jcrs.Network(nx.DiGraph(["ab", "ac"]), [("a", "b"), ("a", "c")], capacity=1)
    x, r = net.variables()
    limits = [net.schedulable(r, jcrs.KHop(net, k=1)), net.capacity(r, [0.2, 5])]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), *limits])
    np.testing.assert_allclose(jcrs.simulate(problem, slots=200).rates[-1], [0.2, 0.8], rtol=1e-6)
    with pytest.raises(ValueError, match=r"MaxWeight cannot keep radio link \('a', 'b'\)"):
        jcrs.simulate(problem, "backpressure")


def test_second_order_refuses_a_system_that_it_could_not_factor():
    net = jcrs.Network(nx.path_graph(200), [(0, end) for end in range(1, 100)], capacity=1)
    with pytest.raises(jcrs.ModelTooLargeError, match="19,800 unknowns"):
        jcrs.simulate(net.problem(), "second-order")
