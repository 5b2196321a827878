"""The policy for fading: near the average region's optimum, blind to the probabilities."""

from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.simulation.policies.opportunistic import Opportunistic
from tests.simulation import models


def test_nearer_than_heavy_ball_with_a_shorter_backlog():
    ours = jcrs.simulate(models.fading(), "opportunistic", 5000)
    theirs = jcrs.simulate(models.fading(), "heavy-ball", 5000, K=200, beta=0.9)
    errors = [np.linalg.norm(t.rates[2500:].mean(axis=0) / 2 - 1) / 2**0.5 for t in (ours, theirs)]
    assert errors[0] < min(0.02, errors[1])
    assert ours.backlog[2500:].mean() < theirs.backlog[2500:].mean()


def test_the_probabilities_are_never_read():
    other = jcrs.extract(models.fading(good=0.9))
    told_truth, told_lie = Opportunistic(jcrs.extract(models.fading())), Opportunistic(other)

    def both(slot):
        decision = told_truth(slot)
        for a, b in zip(decision, told_lie(replace(slot, model=other)), strict=True):
            np.testing.assert_array_equal(a, b)
        return decision

    assert jcrs.simulate(models.fading(), both, 200).delivered[-1] > 0


def test_two_hops_that_are_each_off_most_of_the_time():
    net = jcrs.Network(nx.path_graph(3, nx.DiGraph), [(0, 2), (1, 2)], capacity=1)
    x, r = net.variables()
    channel = jcrs.Fading([(0.75, jcrs.RateTable([[0.0]])), (0.25, jcrs.RateTable([[4.0]]))])
    radios = [jcrs.schedulable(cp.sum(r, axis=1)[k : k + 1], channel) for k in range(2)]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), *radios])
    trace = jcrs.simulate(problem, "opportunistic", 4000)
    # The second hop's own mean over 2,000 slots has a standard deviation of 4%.
    np.testing.assert_allclose(trace.rates[2000:].mean(axis=0), 0.5, rtol=0.12)
    assert trace.delay[-1] < 100


@pytest.mark.parametrize("depth", [1, -3, np.nan, "deep"])
def test_a_bad_depth_is_named(depth):
    with pytest.raises(ValueError, match="depth must be"):
        jcrs.simulate(models.fading(), "opportunistic", 5, depth=depth)
