"""The second-order finish: single rates, tight gaps, dust, and its linear algebra."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, real_graphs, uneven
from cvx_jcrs.certificate.rays import unattained
from cvx_jcrs.solvers.default import Default
from cvx_jcrs.solvers.newton.normal import RowMatrix
from tests.audit import audit, path_costs
from tests.cases import add_box, line, random_network
from tests.solvers.wider import Case, judge

BACKBONES = [graph for _, graph in real_graphs(30)][::25]


@pytest.fixture
def early(monkeypatch):
    """Newton's method takes over after the first round, whatever it costs, and must not fail."""

    def pays(method, within):
        assert not method._failures
        return not within

    monkeypatch.setattr(Default, "_newton_pays", pays)


def solved(problem, **options):
    problem.solve(method="jcrs", **options)
    return jcrs.result(problem)


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_by_default_every_flow_pays_its_marginal_utility(alpha):
    """With full priced links, that is KKT for each flow alone, however little it spends."""
    for seed, graph in enumerate(BACKBONES):
        net = uneven(graph, seed)
        result = solved(problem := net.problem(alpha))
        audit(net, problem, alpha)
        wanted = (net.weights / path_costs(net, result.link_prices)) ** (1 / alpha)
        np.testing.assert_allclose(result.rates, wanted, rtol=1e-3)
        least = (net.weights / result.rates**alpha).min()
        priced = result.link_prices > 1e-4 * least
        np.testing.assert_allclose(result.loads[priced], net.capacities[priced], rtol=1e-4)


def test_a_flow_that_spends_next_to_nothing_is_as_right_as_the_rest():
    links, capacities = np.kron(np.eye(2), np.ones(2)), np.array([1e-4, 1e4])
    x, weights = cp.Variable(4), np.array([1, 4, 9, 1])
    cp.Problem(cp.Minimize(weights @ cp.inv_pos(x)), [links @ x <= capacities]).solve(method="jcrs")
    np.testing.assert_allclose(x.value, [1e-4 / 3, 2e-4 / 3, 3e4 / 4, 1e4 / 4], rtol=1e-4)


@pytest.mark.parametrize("alpha", [0, 2, "box"])
def test_nine_digits(alpha):
    for seed, graph in enumerate(BACKBONES):
        net = uneven(graph, seed)
        if alpha == "box":
            add_box(net, seed, unit=1e5)
        problem = net.problem(power := 1 if alpha == "box" else alpha)
        assert solved(problem, tol=1e-9, max_iter=3_000).status == "optimal"
        audit(net, problem, power, tol=1e-9)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-7])
def test_a_given_tol_ends_the_run_at_once(tol):
    gaps = [row.gap for row in solved(uneven(BACKBONES[0], 0).problem(2), tol=tol).history]
    assert gaps[-1] <= tol < min(gaps[:-1], default=np.inf)


def test_a_limit_during_the_finish_leaves_the_answer_optimal():
    whole = solved(jcrs.example().problem())
    enough = next(row.iteration for row in whole.history if row.gap <= 1e-4)
    cut = solved(jcrs.example().problem(), max_iter=enough)
    assert cut.status == "optimal" and whole.gap < 1e-7 and cut.gap > whole.gap


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_every_kind_of_model(first, early):
    statuses = set()
    for seed in range(first, first + 40):
        if not len(unattained((case := Case(seed)).model)):
            statuses.add(judge(case, 1e-9, max_iter=200).status)
    assert "optimal" in statuses and "user_limit" not in statuses


def test_loose_rows_stay_out_of_the_matrix(early):
    net = erdos_renyi(60, 180, 8, seed=1)
    problem = net.problem()
    assert solved(problem, tol=1e-9, max_iter=200).status == "optimal"
    audit(net, problem, tol=1e-9)


@pytest.mark.parametrize("capacity", [0.5, 2.0, 2.6, 9.0])
def test_a_kink_between_curves(capacity, early):
    """min(√x, ∛x) has slopes 1/2 and 1/3 at 1, so it stays there while 0.6 / y lies between."""
    x, y = cp.Variable(), cp.Variable()
    gain = cp.minimum(cp.sqrt(x), cp.power(x, 1 / 3)) + 0.6 * cp.log(y)
    problem = cp.Problem(cp.Maximize(gain), [x + y <= capacity])
    expected = problem.solve(solver=cp.CLARABEL)
    assert solved(problem, tol=1e-9, max_iter=200).status == "optimal"
    assert problem.value == pytest.approx(expected, abs=1e-6)
    assert (abs(x.value - 1) < 1e-8) == (capacity == 2.6)


@pytest.mark.parametrize("share", [0.999, 1.001])
@pytest.mark.parametrize("seed", range(4))
def test_floors_at_the_edge_of_uneven_radios(seed, share):
    rng, net = np.random.default_rng(seed), erdos_renyi(10, 16, 6, seed)
    net.capacities, net.demands = 10 ** rng.uniform(0, 4, 32), 10 ** rng.uniform(-2, 0, 6)
    oracle = jcrs.KHop(net, 1 + seed % 2)
    most = net.problem(objective="concurrent", oracle=oracle).solve(method="jcrs_exact")
    net.floors = net.demands * most * share
    problem = net.problem(oracle=oracle)
    if share < 1:
        assert solved(problem, max_iter=10_000).status == "optimal"
    else:
        with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
            solved(problem, max_iter=10_000)


@pytest.mark.parametrize("tol", [None, 1e-4, 1e-6])
def test_no_dust(tol):
    for seed, graph in enumerate(BACKBONES):
        net = uneven(graph, seed)
        result, routing = solved(net.problem(2), tol=tol), np.zeros(len(net.links))
        for flow, rate in enumerate(result.rates):
            for path in result.paths(flow):
                assert path.rate >= 1e-6 * rate
                routing[list(path.links)] += path.rate
        np.testing.assert_allclose(routing, result.loads, rtol=1e-9)


def test_an_idle_flow_gets_exactly_nothing():
    result = solved(line().problem(alpha=0))
    assert sorted(result.rates > 0) == [False, True, True]


def test_blas_threads_change_no_bit_and_are_given_back():
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            results.append(solved(erdos_renyi(40, 200, 40, seed=0).problem()))
            assert threadpool_info() == before
    assert results[0].gap < 1e-6
    np.testing.assert_array_equal(*(result.routing for result in results))


@pytest.mark.parametrize("seed", range(5))
def test_the_rows_matrix_is_the_sum_that_it_stands_for(seed):
    rng, starts = np.random.default_rng(seed), np.array([0, 1, 5, 5, 8])
    uses = rng.normal(size=(8, 6)) * (rng.random((8, 6)) < 0.5)
    ease, give, tight = rng.random(8), rng.random(4), np.arange(6) != seed
    diagonal, border, sides = rng.random((3, 6))
    matrix = np.diag(diagonal) + np.outer(border, border)
    for group in (0, 1, 3):
        own = slice(*starts[group : group + 2])
        mean = ease[own] @ uses[own] / ease[own].sum()
        matrix += (uses[own] - mean).T * ease[own] @ (uses[own] - mean)
        matrix += give[group] * np.outer(mean, mean)
    members = SimpleNamespace(uses=sp.csr_array(uses), starts=starts)
    factor = RowMatrix(members, tight, np.array([0, 3, 0, 7]), ease, give, diagonal, border)
    expected = np.linalg.solve(matrix[np.ix_(tight, tight)], sides[tight])
    np.testing.assert_allclose(factor.solve(sides)[tight], expected)


@pytest.mark.parametrize("paths", [None, 3])
def test_a_solve_after_a_link_fails_or_returns_starts_warm(paths):
    net = random_network(3, n=30, extra=60, n_flows=60, quirks=False)
    net.keep_to(paths)
    (x, r), capacities = net.variables(), cp.Parameter(len(net.links), value=net.capacities)
    rules = [net.conservation(x, r), net.capacity(r, capacities)]
    problem, warm, cold = cp.Problem(cp.Maximize(cp.sum(cp.log(x + 0.01))), rules), 0, 0
    busiest = solved(problem, tol=1e-4).loads.argmax()
    for up in (False, True):
        capacities.value = net.capacities * (up | (np.arange(len(net.links)) != busiest))
        resumed = solved(problem, tol=1e-4)
        fresh = solved(problem, tol=1e-4, warm_start=False)
        assert resumed.status == "optimal" and (resumed.loads[busiest] > 0) == up
        assert resumed.utility <= fresh.bound and fresh.utility <= resumed.bound
        warm, cold = warm + resumed.iterations, cold + fresh.iterations
    assert warm < 0.7 * cold
