"""Algorithm 1 with one MaxWeight call a slot."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import cvx_jcrs as jcrs
from tests.cases import random_network
from tests.oracles.truth import all_schedules
from tests.simulation import models

POLICY = "uzawa-bounded"


def mesh():
    net = random_network(5, n=8, extra=6, n_flows=3, quirks=False)
    return net, all_schedules(net.links, net.capacities, 1)


@pytest.mark.parametrize("fading", [False, True])
def test_every_slot_makes_one_call(fading):
    (net, table), calls, counts = mesh(), [], []

    def oracle(weights):
        calls.append(weights)
        return table[(table @ weights).argmax()]

    states = [(0.5, oracle), (0.5, lambda weights: oracle(weights) / 2)]
    problem = net.problem(oracle=jcrs.Fading(states) if fading else oracle)
    jcrs.simulate(
        problem, POLICY, 100, events=[(50, 0, 0.1)], callback=lambda _: counts.append(len(calls))
    )
    assert np.diff(counts).tolist() == [1] * 99


def test_every_slot_can_be_scheduled_through_a_failure_and_a_repair():
    net, table = mesh()
    problem = net.problem(oracle=jcrs.KHop(net, 1))
    link = int(models.states(problem, POLICY, 14)[-1].routing.sum(axis=1).argmax())
    factors = {15: 0.3, 25: 0.0, 35: 2.0}
    events = [(slot, link, factor * net.capacities[link]) for slot, factor in factors.items()]
    rates, times = table.copy(), []
    for state in models.states(problem, POLICY, 50, events=events):
        if (slot := int(state.slot)) in factors:
            rates[:, link] = factors[slot] * table[:, link]
        times.append(linprog(np.ones(len(rates)), -rates.T, -state.routing.sum(axis=1)).fun)
    assert max(times) == pytest.approx(1, abs=1e-7)


def test_an_event_loses_no_schedule():
    events = [(300, 0, 1.0 + 1e-9)]
    trace = jcrs.simulate(models.pentagon(), POLICY, 320, events=events)
    np.testing.assert_allclose(trace.rates[290:], 0.4, rtol=1e-6)


def test_it_settles_with_shorter_queues_than_backpressure():
    net, _ = mesh()
    problem = net.problem(oracle=jcrs.KHop(net, 1))
    ours, theirs = (jcrs.simulate(problem, policy, 400) for policy in (POLICY, "backpressure"))
    problem.solve(method="jcrs")
    assert ours.rates[-1] == pytest.approx(jcrs.result(problem).rates, rel=0.01)
    assert ours.backlog[-1] < theirs.backlog[-1] / 10


def test_a_radio_keeps_under_a_capacity_of_its_own():
    net = jcrs.Network(nx.DiGraph(["ab", "ac"]), [("a", "b"), ("a", "c")], capacity=1)
    x, r = net.variables()
    limits = [net.schedulable(r, jcrs.KHop(net, k=1)), net.capacity(r, [0.2, 5])]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), *limits])
    seen = models.states(problem, POLICY, 300)
    assert max(state.routing[0].sum() for state in seen) <= 0.2 + 1e-15
    np.testing.assert_allclose(seen[-1].rates, [0.2, 0.8], rtol=1e-6)


def test_on_wires_it_is_the_papers_algorithm():
    traces = [jcrs.simulate(models.chain().problem(), policy, 50) for policy in (POLICY, "uzawa")]
    assert np.array_equal(traces[0].rates, traces[1].rates)
