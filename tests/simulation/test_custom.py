"""Policies that users write."""

import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.simulation.models import chain, pentagon


def backpressure(slot, K):
    net, queues = slot.model.topology, slot.queues
    rates = np.minimum(K / np.maximum(queues[net.sources, net.columns], 1e-9), 1.0)
    pressure = queues[net.tails] - queues[net.heads]
    routing = np.zeros_like(pressure)
    routing[range(net.n_links), pressure.argmax(axis=1)] = slot.max_weight(pressure.max(axis=1))
    return rates, routing


@pytest.mark.parametrize("problem", [chain().problem(), pentagon()])
def test_a_function_can_restate_a_built_in_policy(problem):
    mine, ours = (jcrs.simulate(problem, p, 200, K=8) for p in (backpressure, "backpressure"))
    np.testing.assert_allclose(mine.backlog, ours.backlog)
    assert mine.parameters == {"K": 8}


def test_a_class_starts_afresh_in_each_run_and_can_show_its_virtual_queues():
    class Counter:
        def __init__(self, model, step):
            self.step, self.virtual_queues = step, np.zeros((model.topology.n_nodes, 2))

        def __call__(self, slot):
            self.virtual_queues[0, 0] += self.step
            return np.zeros(3), np.zeros((2, 2))

    for _ in range(2):
        trace = jcrs.simulate(chain().problem(), Counter, 3, step=2)
        assert (trace.policy, trace.virtual_queues.tolist()) == ("Counter", [2, 4, 6])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned a NoneType, not a pair"),
        ((np.ones(2), np.zeros((2, 2))), r"returned x of shape \(2,\), not \(3,\)"),
        ((np.ones(3), np.zeros(2)), r"returned r of shape \(2,\), not \(2, 2\)"),
        (([1, np.nan, 1], np.zeros((2, 2))), "returned x with the entry nan"),
        ((np.ones(3), -np.ones((2, 2))), "returned r with the entry -1"),
        (([1, 1, 9], np.zeros((2, 2))), r"gave flow \('b', 'c'\) the rate 9"),
        ((np.ones(3), np.ones((2, 2))), r"put 2 on link \('a', 'b'\), whose capacity is 1"),
    ],
)
def test_a_bad_answer_is_named(answer, message):
    net = chain()
    net.ceilings[:] = 5
    with pytest.raises(ValueError, match=f"In slot 1, policy '<lambda>' {message}"):
        jcrs.simulate(net.problem(), lambda slot: answer)


def test_interference_cannot_be_ignored():
    with pytest.raises(ValueError, match="no schedule carries"):
        jcrs.simulate(pentagon(), lambda slot: (np.ones(5), np.diag([1.0, 1, 0, 0, 0])))


def test_a_policy_cannot_empty_the_queues_by_hand():
    with pytest.raises(ValueError, match="read-only"):
        jcrs.simulate(chain().problem(), lambda slot: slot.queues.fill(0))
