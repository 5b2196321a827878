"""The stopping rule behind Table II."""

import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.reproduce.runs import instance, until_accurate

SIX_NODE_RATES = np.array([1.2, 1.8])


def test_a_run_stops_at_the_first_accurate_slot():
    trace = jcrs.simulate(instance(None, 0), slots=300, rho=1.0)
    errors = np.linalg.norm(trace.rates - SIX_NODE_RATES, axis=1) / np.linalg.norm(SIX_NODE_RATES)
    first = np.argmax((errors < 0.01) & (trace.residual < 0.01))
    outcome = until_accurate(None, 0, "uzawa", {"rho": 1.0}, 300)
    assert (outcome.met, outcome.slots) == (True, first + 1)
    assert outcome.queue_per_link == pytest.approx(trace.backlog[first] / 8)
    assert not until_accurate(None, 0, "uzawa", {"rho": 1.0}, first).met


def test_heavy_ball_is_judged_on_the_last_half_of_its_run():
    parameters = {"K": 200.0, "beta": 0.5}
    outcome = until_accurate(None, 0, "heavy-ball", parameters, 20_000)
    trace = jcrs.simulate(instance(None, 0), "heavy-ball", outcome.slots, **parameters)
    mean = trace.rates[outcome.slots // 2 :].mean(axis=0)
    assert outcome.met
    assert np.linalg.norm(mean - SIX_NODE_RATES) < 0.01 * np.linalg.norm(SIX_NODE_RATES)
    assert not until_accurate(None, 0, "heavy-ball", {"K": 2.0, "beta": 0.5}, 2000).met
