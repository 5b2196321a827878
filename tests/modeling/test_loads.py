"""Link rates that are used only through their loads are never written out, nor misread."""

import pickle
import tracemalloc
from collections import Counter

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_jcrs as jcrs
from benchmarks.networks import barabasi_albert
from cvx_jcrs.certificate.potentials import Potentials
from cvx_jcrs.modeling import write_back
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading.linear import Variables, affine_rows
from cvx_jcrs.modeling.reading.loads import stand_in_for
from cvx_jcrs.support import memory
from tests.modeling.catalogue import MODELS, Sample
from tests.modeling.mutation import judge

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")

# r is square here, so that no shape gives a wrong axis away.
C, ONES = np.array([1.0, 2, 3, 5]), np.ones(4)
M = np.arange(16.0).reshape(4, 4)
ALIKE = [
    lambda r: cp.sum(r, axis=1),
    lambda r: cp.sum(r, axis=-1, keepdims=True),
    lambda r: cp.sum(r) + cp.mean(r, axis=1),
    lambda r: cp.sum(r.T, axis=0),
    lambda r: r @ (2 * ONES) + ONES @ r.T,
    lambda r: r @ np.outer(ONES, C) + np.outer(C, ONES) @ r.T,
    lambda r: cp.sum(r[1]) + cp.sum(r[-1, :]) + r[2] @ ONES + ONES @ r.T[:, 0],
    lambda r: cp.sum(r[::-2], axis=1) + cp.sum(r[[0, 0], :], axis=1) + cp.sum(r[C > 2], axis=1),
    lambda r: cp.sum(C @ r) + cp.sum(sp.csr_array(M) @ r, axis=1) + cp.sum(r.T @ M, axis=0),
    lambda r: cp.sum(cp.multiply(C[:, None], r), axis=1) + cp.sum(r.T / C, axis=0),
    lambda r: cp.sum(cp.multiply(np.outer(C, ONES), r) - 3 * r[::-1], axis=1),
    lambda r: cp.sum(cp.sum(r, axis=0)) + cp.sum(cp.sum(r, axis=0, keepdims=True), axis=1),
    lambda r: cp.sum(cp.Parameter(4, value=C) @ r / cp.Parameter(value=2.0)),
]
UNLIKE = [
    lambda r: r,
    lambda r: r[0, 3],
    lambda r: cp.sum(r, axis=0),
    lambda r: cp.sum(r.T, axis=1),
    lambda r: cp.sum(r[:, :3], axis=1),
    lambda r: cp.sum(r[:, [0, 1, 2, 2]], axis=1),
    lambda r: cp.sum(r[[0, 1], [2, 3]]),
    lambda r: cp.sum(r[..., 3]),
    lambda r: cp.sum(r[None], axis=1),
    lambda r: cp.sum(r[0][1:]),
    lambda r: cp.sum(r.T[0]),
    lambda r: r @ np.array([1, 1, 1, 2]),
    lambda r: ONES @ r,
    lambda r: cp.sum(r @ M, axis=1),
    lambda r: cp.sum(cp.multiply(C, r), axis=1),
    lambda r: cp.sum(cp.multiply(C[None], r), axis=1),
    lambda r: cp.sum(r + r.T, axis=1),
    lambda r: cp.sum(r + r[0], axis=1),
    lambda r: cp.sum(r + 1, axis=1),
    lambda r: cp.sum(r + cp.sum(r), axis=1),
    lambda r: cp.sum(cp.square(r), axis=1),
    lambda r: cp.max(r, axis=1),
    lambda r: cp.sum(cp.reshape(r, (4, 4), order="C").T, axis=1),
]


@pytest.mark.parametrize("build", ALIKE)
def test_two_columns_give_cvxpys_value_of_a_sum_over_destinations(build):
    r = cp.Variable((4, 4), nonneg=True, value=np.random.default_rng(0).random((4, 4)))
    expression = build(r)
    matrix, constants = affine_rows(expression, Variables([r], stand_in_for(r, [expression])))
    values = matrix @ np.r_[r.value[:, 0], r.value[:, 1:].sum(axis=1)] + constants
    assert values == pytest.approx(np.ravel(expression.value, order="F"))


@pytest.mark.parametrize("build", UNLIKE)
def test_what_could_tell_destinations_apart_is_read_in_full(build):
    r = cp.Variable((4, 4), nonneg=True)
    assert stand_in_for(r, [cp.sum(r, axis=1), build(r)]) is None


@pytest.mark.parametrize("attributes", [{}, {"bounds": [0, 1]}, {"nonneg": True, "integer": True}])
def test_rates_that_are_not_just_nonnegative_are_read_in_full(attributes):
    r = cp.Variable((4, 4), **attributes)
    assert stand_in_for(r, [cp.sum(r, axis=1)]) is None


class ByLoads(Sample):
    """A sample whose models use the helper, with four destinations or more."""

    def __init__(self, seed, rough=False):
        super().__init__(seed, rough)
        while self.N < 4:
            super().__init__(seed := seed + 10**6, rough)
        self.flows = [[(t + int(self.rng.integers(1, self.N))) % self.N, t] for t in range(self.N)]
        self.F, self.sinks, self.used = self.N, list(range(self.N)), False
        self.S = np.column_stack([self.unit[s] - self.unit[t] for s, t in self.flows])
        self.w, self.d = self.rng.uniform(0.5, 3, self.F), self.rng.uniform(0.1, 0.8, self.F)

    def routed(self, x=None):
        x, self.used = cp.Variable(self.F, nonneg=True, name="x") if x is None else x, True
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(self.N))
        graph.add_edges_from((a, b, link) for link, (a, b) in enumerate(self.links))
        helper = jcrs.Network(graph, map(tuple, self.flows), 1, paths=self.pick(None, None, 2))
        r = self.pick(self.rates()[1], cp.Variable((self.F, self.L), nonneg=True, name="r").T)
        order = [link for _, _, link in graph.edges(keys=True)]
        return x, cp.sum(r, axis=1), [helper.conservation(x, r[order])]


def test_the_catalogues_models_agree_with_cvxpy():
    outcomes = Counter()
    for seed, build in enumerate(list(MODELS.values())[::2]):
        problem = cp.Problem(*build(sample := ByLoads(seed, rough=seed % 4 == 0)))
        if sample.used and jcrs.is_jcrs(problem) and Extraction(problem).program.variables.stand_in:
            outcomes[judge(problem)] += 1
    assert outcomes["optimal"] >= 5


def ring(flows=None):
    graph = nx.Graph([(n, (n + 1) % 6, {"capacity": 2 + n / 4}) for n in range(6)])
    return jcrs.Network(graph, flows or [(n, (n + 2) % 6) for n in range(5)])


@pytest.mark.parametrize("paths", [None, 2])
@pytest.mark.parametrize("sets", [False, True])
def test_a_closed_link_and_a_mean_with_sets_and_paths(paths, sets):
    net = ring([(0, {2, 3}), ({0, 1}, 4), (5, 1), ({2, 4}, {0, 5})] if sets else None)
    net.keep_to(paths)
    x, r = net.variables()
    rules = [net.conservation(x, r), net.capacity(r), cp.sum(r[2]) == 0]
    problem = cp.Problem(cp.Maximize(3 * cp.geo_mean(x[:4])), rules)
    assert Extraction(problem).program.variables.stand_in
    assert judge(problem) == "optimal"


def to_another_destination(answer):
    return answer._replace(
        point=answer.point._replace(routing=answer.point.routing[:, [0, 1, 2, 4, 3]])
    )


def twice_the_loads(answer):
    return answer._replace(point=answer.point._replace(routing=2 * answer.point.routing))


def with_a_negative_loop(answer):
    routing = answer.point.routing.toarray()
    loop = [ring().links.index(link) for link in ((0, 1), (1, 0))]
    routing[loop, 3:] += [9, -9]
    return answer._replace(point=answer.point._replace(routing=sp.csc_array(routing)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (to_another_destination, "does not conserve"),
        (twice_the_loads, "not those of the loads"),
        (with_a_negative_loop, "negative"),
    ],
)
@pytest.mark.parametrize("paths", [None, 2])
def test_the_check_sees_wrong_link_rates_behind_right_loads(spoil, cause, paths, monkeypatch):
    answer_to, problem = write_back.answer_to, ring().problem(paths=paths)
    monkeypatch.setattr(write_back, "answer_to", lambda *given: spoil(answer_to(*given)))
    with pytest.raises(jcrs.NotJCRSError, match=cause):
        problem.solve(method="jcrs")


@pytest.mark.parametrize("destination", range(5))
def test_the_check_sees_a_wrong_price_for_any_one_destination(destination, monkeypatch):
    def too_high(potentials):
        prices = at_nodes(potentials)
        prices[:, destination] *= 1.01
        return prices

    at_nodes = Potentials.at_nodes
    monkeypatch.setattr(Potentials, "at_nodes", too_high)
    with pytest.raises(jcrs.NotJCRSError, match="prove a bound"):
        ring().problem().solve(method="jcrs")


@pytest.fixture(scope="module")
def large():
    return barabasi_albert(700, 900, seed=0)


def traced(build):
    """A solved problem, and the most that building and solving it took from the allocator."""
    build().solve(method="jcrs", tol=0.5)  # compiling takes memory too
    tracemalloc.start()
    try:
        (problem := build()).solve(method="jcrs", tol=0.5)
        return problem, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{}, {"paths": 1}])
def test_no_array_has_the_size_of_r(large, options):
    problem, peak = traced(lambda: large.problem(**options))
    (r,) = (variable for variable in problem.variables() if variable.ndim == 2)
    assert problem.status == "optimal" and peak < r.value.nbytes
    assert np.array_equal(r.value, jcrs.result(problem).routing)
    assert all(constraint.violation().max() < 1e-9 for constraint in problem.constraints)


def test_nor_has_any_in_the_value_of_a_cost_on_all_of_r(large):
    r = large.variables()[1]
    cost = cp.sum(cp.multiply(large.capacities[:, None], r))
    problem = cp.Problem(cp.Minimize(cost), [large.conservation(0.01, r), large.capacity(r)])
    assert traced(lambda: problem)[1] < r.value.nbytes
    assert problem.value == pytest.approx(cost.value)


def test_large_values_and_duals_are_ordinary_arrays(large):
    problem = large.problem()
    problem.solve(method="jcrs", tol=0.5)
    conservation, capacity = pickle.loads(pickle.dumps(problem)).constraints
    assert np.array_equal(capacity.variables()[0].value, jcrs.result(problem).routing)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        (b, a, price) for (a, b), price in zip(large.links, capacity.dual_value, strict=True)
    )
    distances = nx.single_source_dijkstra_path_length(graph, large.destinations[-1])
    assert conservation.dual_value[:, -1] == pytest.approx([distances[n] for n in large.nodes])


def test_the_memory_check_follows_what_is_read_and_written(large, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "_memory_limit", lambda: 40_000_000)
    problem = large.problem()
    problem.solve(method="jcrs", tol=0.5)
    (r,) = problem.constraints[1].variables()
    with pytest.raises(jcrs.ModelTooLargeError, match="only through its row sums"):
        cp.Problem(problem.objective, [*problem.constraints, r[0, 0] == 0]).solve(method="jcrs")
    monkeypatch.setattr(memory, "_memory_limit", lambda: 10_000_000)
    assert jcrs.is_jcrs(problem)
    with pytest.raises(jcrs.ModelTooLargeError, match="CVXPY's dense arrays"):
        problem.solve(method="jcrs")


def test_an_array_that_has_no_addresses_is_refused():
    with pytest.raises(jcrs.ModelTooLargeError, match="of addresses"):
        memory.require_room_to_answer(0, [2**58], 1)
