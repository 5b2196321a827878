"""The local policy: that it is local, feasible in every slot, and converges."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from benchmarks.reproduce import backbones
from tests.simulation.models import CHAIN_RATES, chain, states


@pytest.mark.parametrize("start", [1, 60])
def test_news_travels_one_hop_a_slot(start):
    net = jcrs.Network(nx.path_graph(12), [(0, 11), (11, 0), (4, 7), (9, 2)], capacity=1)
    runs = [
        states(net.problem(), "local", start + 30, events=events)
        for events in ([], [(start, (1, 0), 0.01)])
    ]
    felt = np.full(12, np.inf)
    for calm, struck in zip(*runs, strict=True):
        differs = (calm.virtual_queues != struck.virtual_queues).any(axis=1)
        felt[differs] = np.minimum(felt[differs], calm.slot)
    hops = np.maximum(np.arange(12) - 1, 0)
    assert (felt - start + 1 >= hops).all()  # the event's own slot carries the first message
    assert np.isfinite(felt).all()


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_reaches_the_optimum_within_capacity(alpha, seed):
    net = erdos_renyi(12, 24, 5, seed)
    net.floors[0], net.ceilings[1] = 0.05, 0.2
    problem, overloads = net.problem(alpha), []

    def watch(state):
        overloads.append((state.routing.sum(axis=1) / net.capacities).max())

    trace = jcrs.simulate(problem, "local", 1500, callback=watch)
    assert trace.utility[-1] == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-5)
    assert trace.residual[-1] < 1e-5
    assert max(overloads) <= 1 + 1e-9


def test_carries_the_floor_of_a_flow_with_no_utility():
    net = chain()
    net.weights[0], net.floors[0] = 0.0, 0.25
    trace = jcrs.simulate(net.problem(), "local", 500)
    np.testing.assert_allclose(trace.rates[-1], [0.25, 0.75, 0.75], rtol=1e-6)


def test_adapts_again_long_after_it_has_settled():
    trace = jcrs.simulate(chain().problem(), "local", 6300, events=[(6000, 0, 0.01)], every=100)
    assert trace.error[-1] < 1e-4


@pytest.mark.parametrize("circuit", range(0, 14, 2))
def test_recovers_from_a_cut_in_abilene(circuit):
    cut = [(300, 2 * circuit, 0), (300, 2 * circuit + 1, 0)]
    trace = jcrs.simulate(jcrs.example().problem(), "local", 800, events=cut, every=800)
    assert trace.error[-1] < 1e-4


def test_uneven_links_before_and_after_a_failure():
    graph = nx.connected_watts_strogatz_graph(14, 4, 0.3, seed=0)
    (whole,), (worst,) = backbones.errors(graph, seed=0, policies=["local"])
    assert whole.max(axis=1).min() > 0.01  # so the failure is felt
    assert worst.max() < 0.01


def test_nothing_far_away_sets_a_source_up():
    """The flow at the far end has no utility, and so no scale of prices of its own."""
    runs = []
    for weight, capacity in (1.0, 1.0), (1e6, 1e-3):
        net = jcrs.Network(nx.path_graph(12), [(0, 2), (1, 0), (11, 9), (10, 9)], capacity=1)
        net.weights = np.array([weight, weight, 0, 0])
        net.floors[2:], net.capacities[0] = 0.25, capacity
        runs.append(states(net.problem(), "local", 300))
    differs = [
        (a.virtual_queues != b.virtual_queues).any(axis=1) for a, b in zip(*runs, strict=True)
    ]
    assert np.any(differs, axis=0)[[0, 10, 11]].all()
    for slot, nodes in enumerate(differs[:12], start=1):
        assert not nodes[slot + 2 :].any()
    assert max(run[-1].residual for run in runs) < 1e-4


def test_floors_are_carried_when_no_flow_has_a_utility():
    net = chain()
    net.weights[:], net.floors[:] = 0.0, 0.25
    trace = jcrs.simulate(net.problem(), "local", 700)
    assert trace.residual[-1] < 1e-6
    assert trace.throughput[-1].sum() == pytest.approx(trace.rates[-1].sum(), rel=1e-5)


def test_a_source_that_is_cut_off_returns_with_its_link():
    events = [(1, 0, 0.0), (100, 0, 1.0), (400, 1, 0.0), (2400, 1, 1.0)]
    seen = states(chain().problem(), "local", 2900, events=events)
    assert not any(state.routing[1].any() for state in seen[399:2399])
    np.testing.assert_allclose([seen[398].rates, seen[-1].rates], [CHAIN_RATES] * 2, rtol=1e-3)
