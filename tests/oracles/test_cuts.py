"""The rows that oracles offer, against every schedule that brute force lists."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from jcrs_oracles import SINR, Conflicts, Greedy, KHop, OracleError, as_oracle
from jcrs_oracles.search import local_cuts
from tests.oracles.test_exactness import FIXED_RATE, MODELS
from tests.oracles.truth import network


@pytest.mark.parametrize("name", MODELS)
def test_no_schedule_breaks_a_cut(name, monkeypatch):
    monkeypatch.setattr(local_cuts, "_SIZE", 7)  # which leaves links to extend the cuts to
    for seed in range(10):
        rng = np.random.default_rng(seed)
        oracle, gamma = MODELS[name](rng)
        load = gamma.max(axis=0) * rng.random(oracle.n_links) * (rng.random(oracle.n_links) < 0.8)
        cuts = oracle.cuts(load, deep=True).toarray()
        assert (cuts >= 0).all() and (cuts @ gamma.T <= 1 + 1e-12).all()
        assert bool(len(cuts)) == (name in FIXED_RATE)
        assert (oracle.cuts(load, least=1.5) @ load >= 1.5).all()


@pytest.mark.parametrize("name", ["2 hops", "conflicts", "protocol", "SINR"])
def test_a_deep_cut_is_as_broken_as_a_small_load_is_too_large(name):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        oracle, gamma = MODELS[name](rng)
        load = gamma.max(axis=0) * rng.uniform(0.4, 0.6, oracle.n_links)
        time = linprog(np.ones(len(gamma)), A_ub=-gamma.T, b_ub=-load).fun
        fullest = (Greedy(oracle).cuts(load, deep=True) @ load).max()
        assert fullest == pytest.approx(time, rel=5e-3)


@pytest.mark.parametrize("size", [5, 7, 9])
def test_odd_holes_and_odd_sets(size):
    ring = network(list(nx.cycle_graph(size).edges), 2.0)
    pairs = [(a, b) for a, b in nx.line_graph(nx.cycle_graph(size)).edges]
    holed, load = Conflicts(ring, pairs), np.ones(size)
    assert (holed.cuts(load) @ load).max() == pytest.approx(1)
    for cuts in (holed.cuts(load, deep=True), KHop(ring).cuts(load)):
        assert (cuts @ load).max() == pytest.approx(size / (size - 1), rel=1e-5)


def test_three_links_of_which_any_two_can_run():
    net = network([(0, 1), (2, 3), (4, 5)])
    oracle = SINR(net, np.where(np.eye(3), 1.0, 0.6), threshold=1, noise=0)
    assert oracle.cuts(np.ones(3), 1.1, deep=True).toarray().tolist() == [[0.5] * 3]


def test_a_subclass_that_schedules_more_inherits_no_cuts():
    class Duplex(KHop):
        def _solve(self, weights, exact=True):
            return self.peak_rates, weights @ self.peak_rates

    assert Duplex(network([(0, 1), (1, 2)])).cuts(np.ones(2)).shape == (0, 2)


def one_at_a_time(weights):
    return 2.0 * (np.arange(3) == np.argmax(weights))


@pytest.mark.parametrize("cuts", [[[0.5, 0.5, 0.5]], [0.5] * 3, lambda load: np.full((1, 3), 0.5)])
def test_a_function_may_offer_cuts(cuts):
    oracle = as_oracle(one_at_a_time, 3, cuts=cuts)
    assert oracle.cuts(np.ones(3)).toarray().tolist() == [[0.5] * 3]
    assert oracle.cuts(np.ones(3), least=2).shape == (0, 3)
    assert as_oracle(one_at_a_time, 3, cuts=lambda load: []).cuts(np.ones(3)).shape == (0, 3)


@pytest.mark.parametrize(
    ("cuts", "cause"),
    [
        ([[0.5, 0, 1]], r"links \[0, 2\] that one of its own schedules fills to 2"),
        ([[0.5, 0.5]], r"shape \(k, 3\), but got shape \(1, 2\)"),
        ("cliques", "but got 'cliques'"),
        (lambda load: None, "shape"),
        ([[0.5, -1, 0]], "finite and ≥ 0"),
        ([[0.5, np.nan, 0]], "finite and ≥ 0"),
    ],
)
def test_a_wrong_cut_is_refused(cuts, cause):
    with pytest.raises(OracleError, match=f"one_at_a_time.*{cause}"):
        as_oracle(one_at_a_time, 3, cuts=cuts).cuts(np.ones(3))
