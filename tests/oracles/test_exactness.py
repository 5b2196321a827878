"""Every oracle against brute force."""

import pickle
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from benchmarks.networks import geometric
from jcrs_oracles import SINR, Conflicts, Fading, Greedy, KHop, RateTable
from jcrs_oracles.search import diagram as _diagram
from jcrs_oracles.search import exact
from jcrs_oracles.search.program import Program
from tests.oracles.truth import (
    all_schedules,
    conflict_free,
    feasible_vectors,
    network,
    random_network,
    sinr_test,
)


def k_hop(k):
    def build(rng):
        net = random_network(rng, 9, 14, decades=3)
        return KHop(net, k), all_schedules(net.links, net.capacities, k)

    return build


def any_conflicts(rng):
    net = random_network(rng, 9, 12)
    pairs = {pair for pair in combinations(range(12), 2) if rng.random() < 0.3}
    gamma = feasible_vectors(net.capacities, lambda on: pairs.isdisjoint(combinations(on, 2)))
    return Conflicts(net, pairs), gamma


def protocol(rng):
    net, spots = random_network(rng, 10, 12), rng.random((10, 2))

    def clash(first, second):
        heard = np.linalg.norm(spots[first[0]] - spots[second[1]]) <= 0.3
        return heard or set(first) & set(second)

    def feasible(on):
        return not any(clash(net.links[i], net.links[j]) for i in on for j in on if i != j)

    oracle = Conflicts.from_positions(net, dict(enumerate(spots)), 0.3)
    return oracle, feasible_vectors(net.capacities, feasible)


def physical(rng):
    net = random_network(rng, 24, 11)
    gains = rng.random((11, 11)) ** 2 + np.diag(rng.uniform(0, 3, 11))
    feasible = sinr_test(net.links, gains, 1.5, 0.3)
    return SINR(net, gains, threshold=1.5, noise=0.3), feasible_vectors(net.capacities, feasible)


def table(rng):
    rows = rng.integers(0, 4, (12, 5)).astype(float)
    return RateTable(rows), rows


def fading(rng):
    first, second = rng.integers(0, 4, (2, 4, 5)).astype(float)
    averages = np.array([0.25 * a + 0.75 * b for a, b in product(first, second)])
    return Fading([(0.25, RateTable(first)), (0.75, RateTable(second))]), averages


FIXED_RATE = {
    "1 hop": k_hop(1),
    "2 hops": k_hop(2),
    "3 hops": k_hop(3),
    "conflicts": any_conflicts,
    "protocol": protocol,
    "SINR": physical,
}
MODELS = {**FIXED_RATE, "table": table, "fading": fading}


def cases(name, count=12):
    """An oracle, its Γ, and weights: tied, of both signs, and over twelve orders of magnitude."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        oracle, gamma = MODELS[name](rng)
        n = oracle.n_links
        spread = 10 ** rng.uniform(-6, 6, (3, n))
        for weights in (*spread, rng.normal(size=n), rng.integers(0, 3, n) * 1.0, np.zeros(n)):
            yield oracle, gamma, weights


def belongs(rates, gamma):
    return (np.isclose(rates, gamma, rtol=1e-14, atol=0) | (rates == 0)).all(axis=1).any()


def assert_exact(name):
    for oracle, gamma, weights in cases(name):
        best = (gamma @ weights.clip(0)).max()
        rates, bound = oracle.solve(weights)
        assert belongs(rates, gamma)
        assert rates @ weights == pytest.approx(best, rel=1e-11, abs=0)
        assert best * (1 - 1e-15) <= bound <= best * (1 + 1e-11)
        for hint in (None, gamma[-1], gamma[-10:]):
            assert all(belongs(row, gamma) for row in oracle.candidates(weights, hint))


@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_brute_force(name):
    assert_exact(name)


@pytest.mark.parametrize("search", ["tree", "program"])
@pytest.mark.parametrize("name", ["2 hops", "conflicts", "SINR"])
def test_each_search_agrees_with_brute_force(name, search, monkeypatch):
    monkeypatch.setattr(_diagram, "_MAX_NODES", 0)
    if search == "program":
        monkeypatch.setattr(exact, "_LARGEST_TREE", -1)
    else:
        monkeypatch.setattr(Program, "solve", None)
    assert_exact(name)


@pytest.mark.parametrize("name", FIXED_RATE)
def test_greedy_is_feasible_and_its_bound_holds(name):
    for oracle, gamma, weights in cases(name):
        rates, bound = Greedy(oracle).solve(weights)
        best = (gamma @ weights.clip(0)).max()
        assert belongs(rates, gamma)
        assert rates @ weights >= (weights * gamma.max(axis=0)).max()
        assert bound >= best * (1 - 1e-15)


@pytest.mark.parametrize("name", MODELS)
def test_lists_the_maximal_schedules_and_the_peak_rates(name):
    for seed in range(6):
        oracle, gamma = MODELS[name](np.random.default_rng(seed))
        gamma = np.unique(gamma, axis=0)
        maximal = {tuple(row) for row in gamma if (gamma >= row).all(axis=1).sum() == 1}
        assert sorted(map(tuple, oracle.schedules(1000))) == sorted(maximal)
        assert oracle.schedules(len(maximal) - 1) is None
        assert oracle.peak_rates == pytest.approx(gamma.max(axis=0))


@pytest.mark.parametrize("name", MODELS)
def test_units_and_pickling_change_nothing(name):
    for oracle, _, weights in cases(name, count=4):
        rates, found = oracle(weights), oracle.candidates(weights)
        copy = pickle.loads(pickle.dumps(oracle))
        for unit in (3e-9, 7e8):
            assert np.array_equal(copy(weights * unit), rates)
            assert np.array_equal(copy.candidates(weights * unit), found)


def mesh(seed):
    rng = np.random.default_rng(seed)
    links = list(nx.gnm_random_graph(40, 100, seed=seed).to_directed().edges)
    return network(links, rng.uniform(0.1, 1, len(links))), rng


@pytest.mark.parametrize("seed", range(3))
def test_matchings_agree_with_networkx_and_candidates_come_close(seed):
    net, rng = mesh(seed)
    weights = (1 + 0.1 * rng.random(200)) / net.capacities
    graph = nx.Graph()
    for link in np.argsort(weights * net.capacities):
        graph.add_edge(*net.links[link], weight=weights[link] * net.capacities[link])
    best = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    oracle = KHop(net)
    found = oracle.candidates(weights)
    assert oracle(weights) @ weights == pytest.approx(best, rel=1e-11)
    assert conflict_free(net.links, found, 1)
    assert len(np.unique(found, axis=0)) == len(found) > 3
    assert (found @ weights).max() > 0.99 * best


@pytest.mark.parametrize("tree", [True, False])
def test_a_search_cut_short_still_gives_a_true_bound(tree, monkeypatch):
    net, rng = mesh(0)
    weights = (1 + 0.1 * rng.random(200)) / net.capacities
    best = KHop(net, 2)(weights) @ weights
    monkeypatch.setattr(_diagram, "_MAX_NODES", 0)
    monkeypatch.setattr(exact, "_LARGEST_TREE", 200 * tree)
    assert KHop(net, 2)(weights) @ weights == pytest.approx(best, rel=1e-11)
    for work_limit in (1e-9, 1e-5, 1e-4) if tree else (1e-9, 1e-3, 1e-2):
        oracle = KHop(net, 2, work_limit=work_limit)
        rates, bound = oracle.solve(weights)
        assert conflict_free(net.links, rates, 2)
        assert 0 < rates @ weights <= best * (1 + 1e-12) < bound
        assert np.array_equal(oracle(weights), rates)


def test_the_two_searches_agree_on_sums_of_interference(monkeypatch):
    net = geometric(30, seed=0)
    oracle = SINR.from_positions(net, dict(net.graph.nodes("pos")), threshold=5, noise=0.05)
    samples = np.random.default_rng(0).uniform(0.5, 1, (2, oracle.n_links)) / net.capacities
    by_tree = [oracle.solve(weights).bound for weights in samples]
    monkeypatch.setattr(exact, "_LARGEST_TREE", 0)
    assert by_tree == pytest.approx([oracle(weights) @ weights for weights in samples], rel=1e-10)


def test_sinr_rules_out_a_set_that_misses_the_threshold_by_a_hair():
    net = network([(0, 1), (2, 3), (4, 5)])
    for leak, active in ((0.5, 3), (0.5 + 1e-9, 2)):
        gains = np.where(np.eye(3), 1.0, leak)
        rates, bound = SINR(net, gains, threshold=1, noise=0).solve(np.ones(3))
        assert rates.sum() == active == pytest.approx(bound)


def test_sinr_from_positions_follows_the_path_loss():
    net = network([("a", "b"), ("c", "d")])
    spots = {"a": (0, 0), "b": (1, 0), "c": (3, 0), "d": (4, 0)}
    # b hears a at 1 and c at 2 ** -3, so with the noise its ratio is 4.
    for threshold, active in ((4.0, 2), (4.01, 1), (8.01, 0)):
        oracle = SINR.from_positions(net, spots, threshold=threshold, noise=0.125)
        assert oracle(np.ones(2)).sum() == active


@pytest.mark.parametrize("wired", [[1], [("b", "c")], [False, True, False]])
def test_a_wire_neither_conflicts_nor_relays_interference(wired):
    net = network([("a", "b"), ("b", "c"), ("c", "d")], [1, 5, 2])
    assert KHop(net, 2)([1, 1, 1]).tolist() == [0, 5, 0]
    rates, bound = KHop(net, 2, wired=wired).solve([1, 1, 1])
    assert rates.tolist() == [1, 5, 2]
    assert bound == pytest.approx(8)


@pytest.mark.parametrize("net", [network([(0, 1), (1, 2)], 0.0), network([])])
def test_a_network_with_no_working_radio(net):
    n = len(net.links)
    for oracle in (KHop(net), KHop(net, 2), SINR(net, np.eye(n), threshold=1, noise=0)):
        for tried in (oracle, Greedy(oracle)):
            assert tried.solve(np.ones(n)).bound == 0
            assert not tried.candidates(np.ones(n), np.ones(n)).any()
