"""The local policy: that it is local, feasible in every slot, and converges."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from tests.simulation.models import chain, states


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
