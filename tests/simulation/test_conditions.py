"""Failures, changes of capacity and fading."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.simulation.policies import BUILT_IN
from tests.simulation import models


@pytest.mark.parametrize("policy", BUILT_IN)
def test_rates_recover_after_a_failure_and_a_repair(policy):
    events = [(1601, ("b", "t"), 0.5), (801, ("b", "t"), 0)]
    options = {"K": 100} if policy in ("backpressure", "heavy-ball", "nesterov") else {}
    trace = jcrs.simulate(models.diamond().problem(), policy, 2400, events=events, **options)
    for end, optimum in (800, 3.0), (1600, 1.0), (2400, 1.5):
        assert trace.rates[end - 50 : end].mean() == pytest.approx(optimum, rel=0.03)
        assert trace.error[end - 1] == pytest.approx(
            abs(trace.rates[end - 1, 0] / optimum - 1), abs=1e-6
        )
    assert trace.throughput[800:1600].max() <= 1 + 1e-12


def test_a_dead_wire_can_come_up():
    net = models.diamond()
    net.capacities[0] = 0.0
    trace = jcrs.simulate(net.problem(), slots=1000, events=[(500, 0, 1.0)])
    np.testing.assert_allclose(trace.rates[[498, 999], 0], [2, 3], rtol=1e-6)


def test_a_radio_keeps_its_conflicts_at_its_new_rate():
    net = jcrs.Network(nx.path_graph(3, nx.DiGraph), [(0, 2)], capacity=1)
    problem = net.problem(oracle=jcrs.KHop(net, k=1))
    trace = jcrs.simulate(problem, slots=400, events=[(201, (1, 2), 3.0)])
    np.testing.assert_allclose(trace.rates[[199, 399], 0], [1 / 2, 3 / 4], rtol=1e-6)
    assert trace.error[-1] < 1e-6


def test_there_is_no_error_while_a_flow_is_cut_off():
    events = [(11, 0, 0.0), (21, 0, 1.0)]
    trace = jcrs.simulate(models.chain().problem(), slots=30, events=events)
    assert np.isnan(trace.error).tolist() == [False] * 10 + [True] * 10 + [False] * 10


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (5, r"must be \(slot, link, capacity\)"),
        ((0, 0, 1.0), "from 1 to 10"),
        ((11, 0, 1.0), "from 1 to 10"),
        ((5, 0, -1.0), "finite number, at least 0"),
        ((5, 0, np.nan), "finite number, at least 0"),
        ((5, 7, 1.0), "no link 7: the network has 7 links"),
        ((5, ("c", "a"), 1.0), r"no link \('c', 'a'\)"),
        ((5, ("a", "b"), 1.0), r"Links \[0, 1\] all run between"),
    ],
)
def test_bad_events_are_named(event, message):
    with pytest.raises(ValueError, match=message):
        jcrs.simulate(models.awkward().problem(), slots=10, events=[event])


def drawn(problem, slots, seed):
    """Each slot's peak link rates."""
    seen = []

    def watch(slot):
        seen.append(slot.region.capacities)
        return np.zeros(2), np.zeros((2, 2))

    jcrs.simulate(problem, watch, slots, seed)
    return np.array(seen)


def test_states_follow_their_probabilities_and_the_seed():
    peaks = drawn(problem := models.fading(good=0.3), 2000, seed=1)
    assert {tuple(row) for row in peaks.round(9)} == {(4, 1), (1, 4)}
    assert np.mean(peaks[:, 0] > 2) == pytest.approx(0.3, abs=0.04)  # four standard deviations
    assert np.array_equal(peaks[:100], drawn(problem, 100, seed=1))
    assert not np.array_equal(peaks[:100], drawn(problem, 100, seed=2))


def test_separate_fading_constraints_draw_independently():
    net = jcrs.Network(nx.DiGraph([("a", "b"), ("c", "d")]), [("a", "b"), ("c", "d")], capacity=2)
    x, r = net.variables()
    channel = jcrs.Fading([(0.5, jcrs.RateTable([[1.0]])), (0.5, jcrs.RateTable([[2.0]]))])
    radios = [jcrs.schedulable(cp.sum(r, axis=1)[k : k + 1], channel) for k in range(2)]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), *radios])
    _, counts = np.unique(drawn(problem, 1000, seed=0), axis=0, return_counts=True)
    np.testing.assert_allclose(counts, [250] * 4, atol=55)


@pytest.mark.parametrize("policy", ["uzawa", "proximal", "heavy-ball", "opportunistic"])
def test_each_slot_keeps_to_its_own_state(policy):
    peaks = drawn(problem := models.fading(), 60, seed=3)
    loads = [state.routing.sum(axis=1) for state in models.states(problem, policy, 60, seed=3)]
    assert (loads / peaks).sum(axis=1).max() == pytest.approx(1, abs=1e-6)


def test_backpressure_exploits_fading():
    # A scheduler blind to the state would get 1.25 each.
    trace = jcrs.simulate(models.fading(), "backpressure", 4000, K=200)
    np.testing.assert_allclose(trace.throughput[1000:].mean(axis=0), 2, rtol=0.07)
