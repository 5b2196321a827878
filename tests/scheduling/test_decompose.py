"""`decompose` against a linear program over all of Γ."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from cvx_jcrs.scheduling.decompose import Hyperplane, decompose
from jcrs_oracles import Fading, Greedy, KHop, RateTable
from tests.oracles.truth import all_schedules, conflict_free, network, random_network

PENTAGON = network([(i, (i + 1) % 5) for i in range(5)])


def assert_carries(schedule, load):
    assert len(schedule.shares) <= len(load) + 1
    assert schedule.shares.min() > 0
    assert schedule.shares.sum() == pytest.approx(1, abs=1e-14)
    assert (schedule.shares @ schedule.rates >= load * (1 - 1e-9)).all()


@pytest.mark.parametrize("hops", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_inside_on_and_just_outside_the_boundary(hops, seed):
    rng = np.random.default_rng(seed)
    net = random_network(rng, 8, 13, decades=9)
    gamma = all_schedules(net.links, net.capacities, hops)
    busy = rng.random(13) * (rng.random(13) < 0.8) * (net.capacities > 0)
    time = linprog(np.ones(len(gamma)), -1.0 * (gamma.T > 0), -busy).fun
    load = busy * net.capacities / time
    oracle = KHop(net, hops) if seed % 2 else lambda weights: gamma[np.argmax(gamma @ weights)]
    for scale in (0, 1e-15, 0.5, 1):
        schedule = decompose(scale * load, oracle)
        assert_carries(schedule, scale * load)
        assert conflict_free(net.links, schedule.rates, hops)
        assert ((schedule.rates == 0) | (schedule.rates == net.capacities)).all()
    for scale in (1 + 1e-8, 1.1, 1e6):
        proof = decompose(scale * load, oracle)
        assert proof.weights.min() >= 0
        assert proof.weights @ (scale * load) > proof.bound
        assert (gamma @ proof.weights).max() <= proof.bound * (1 + 1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_loads_over_fifteen_orders_of_magnitude_are_all_served(seed):
    rng = np.random.default_rng(seed)
    table = rng.random((12, 12)) * (rng.random((12, 12)) < 0.2) + np.eye(12)
    shares = 10 ** (-15 * rng.random(12))
    load = shares @ table / shares.sum()
    assert_carries(decompose(load, RateTable(table)), load)


def test_a_face_of_a_region_too_large_to_list():
    rng = np.random.default_rng(0)
    net = network(list(nx.grid_2d_graph(6, 6).to_directed().edges), 54e6)
    oracle = KHop(net)
    load = np.mean([oracle(1 + 1e-3 * rng.random(120)) for _ in range(200)], axis=0)
    schedule = decompose(load, oracle)
    assert_carries(schedule, load)
    assert conflict_free(net.links, schedule.rates, 1)
    assert isinstance(decompose(load * 1.000001, oracle), Hyperplane)


def test_fading_gives_a_schedule_for_each_state_and_routing_its_split():
    oracle = Fading([(0.5, RateTable([[4, 0], [0, 1]])), (0.5, RateTable([[1, 0], [0, 4]]))])
    schedule = decompose([[0.5, 1.5], [2, 0]], oracle)
    assert [state.rates.tolist() for state in schedule.states] == [[[4, 0]], [[0, 4]]]
    assert schedule.split.tolist() == [[0.25, 0.75], [1, 0]]
    assert isinstance(decompose([2, 2.001], oracle), Hyperplane)


def test_a_load_on_a_dead_link_is_outside():
    proof = decompose([0.5, 1e-30], RateTable([[1, 0]]))
    assert (proof.weights.tolist(), proof.bound) == ([0, 1], 0)


def test_an_inexact_oracle_proves_nothing_false():
    oracle = Greedy(KHop(PENTAGON))
    assert_carries(decompose(np.full(5, 0.4), oracle), np.full(5, 0.4))
    with pytest.raises(RuntimeError, match=r"Greedy.*does not rule out"):
        decompose(np.full(5, 0.45), oracle)


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        ([1, -1, 0, 0, 0], "link 1 has -1"),
        ([0, 0, np.nan, 0, 0], "link 2 has nan"),
        ([1, 1], "has 5 links"),
        (0.4, "shape"),
        ("full", "array of numbers"),
    ],
)
def test_a_bad_load_names_its_cause(load, cause):
    with pytest.raises(ValueError, match=cause):
        decompose(load, KHop(PENTAGON))
