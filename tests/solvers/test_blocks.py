"""Work that is cut into blocks, or done in closed form, gives what the plain way gives."""

import numba
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import nearest_neighbours
from cvx_jcrs.core.closed_forms import Curves, Lines, Logs
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.routing.cheapest import Router
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import compiled
from cvx_jcrs.support.compiled import run_all


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(compiled, "_LEAST_PART", 1)
    monkeypatch.setattr("cvx_jcrs.routing.paths._SHARED_FROM", 0)


def test_regrown_blocks_hold_the_kept_and_the_cheapest_paths(tiny_blocks):
    model = Scaled.of(jcrs.extract(nearest_neighbours(20, 0).problem())).model
    net, rng = model.topology, np.random.default_rng(0)
    router, paths = Router(net, model.region.capacities), PathSet.empty(net)
    for _ in range(4):
        prices = rng.random(net.n_links)
        keep, wanted = rng.random(len(paths)) < 0.7, rng.random(net.n_flows) < 0.7
        before = [(f, *paths.links_of(f, p)) for p, f in enumerate(paths.flows)]
        paths, origins = router.regrown(paths, keep, cheapest := router.cheapest(prices), wanted)
        after = [(f, *paths.links_of(f, p)) for p, f in enumerate(paths.flows)]
        assert len(set(after)) == len(after) and len(paths.blocks) > 2
        assert np.array_equal(origins[origins >= 0], np.flatnonzero(keep))
        assert all(after[p] == before[origins[p]] for p in np.flatnonzero(origins >= 0))
        matrix, rates = paths.matrix().T, rng.random(len(paths))
        assert paths.sums_along(prices) == pytest.approx(prices @ matrix)
        assert paths.loads(rates) == pytest.approx(matrix @ rates)
        assert paths.flow_minima(prices @ matrix)[wanted] == pytest.approx(cheapest.costs[wanted])


def test_more_threads_than_cores_change_no_bit(tiny_blocks, monkeypatch):
    routings = []
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        problem = nearest_neighbours(14, 0).problem()
        problem.solve(method="jcrs", tol=1e-2)
        routings.append(jcrs.result(problem).routing)
    assert np.array_equal(*routings)


def test_an_error_in_any_job_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    assert run_all(divmod, [(7, 2), (9, 4), (5, 5)]) == [(3, 1), (2, 1), (1, 0)]
    with pytest.raises(ZeroDivisionError):
        run_all(divmod, [(7, 2), (9, 4), (5, 0)])


@pytest.mark.parametrize("kind", [Lines, Logs])
def test_closed_forms_agree_with_the_kernels(kind):
    lower, upper = np.array([0, 0, 0.5, 1, 0]), np.array([np.inf, 2, 3, 1, np.inf])
    weights, none = np.array([1, 2, 0.5, 3, 1]), np.zeros(5)
    flows = np.arange(5 * (kind is Logs))
    terms = np.c_[weights, none + 1, none][flows]
    closed = Utility.build(lower, upper, weights * (kind is Lines), none, flows, terms, 0.0).form
    assert type(closed) is kind
    general = Curves(np.ascontiguousarray(closed.table))
    for at in (np.array([2, 2, 0.5, 1, 7]), np.array([0, 0, 3, 1, 1e-9])):
        for name in ("values", "derivatives", "totals"):
            np.testing.assert_allclose(getattr(closed, name)(at), getattr(general, name)(at))
        np.testing.assert_allclose(closed.demands(at, none + 1), general.demands(at, none + 1))
    prices = np.array([2, 1, 4, 0, 1.0])
    assert closed.surplus(prices, none + 1)[0] == pytest.approx(
        general.surplus(prices, none + 1)[0]
    )
