"""The default method on models beyond the paper's, stated as arrays."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pytest
import scipy.sparse as sp

from cvx_jcrs import NotJCRSError
from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.rays import unattained
from cvx_jcrs.core.model import Costs, Level, Model, Routes
from cvx_jcrs.core.region import Channel, Region
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support import compiled
from jcrs_oracles import RateTable
from tests.solvers.proofs import audit_run
from tests.solvers.wider import (
    Case,
    cost_curve,
    graph_topology,
    judge,
    matrix_topology,
    table,
    utility_curve,
)

INF = np.inf
# A level at its bound or at 0, rows that start below zero, and rays that need u or a schedule.
ONCE_HARD = 93, 338, 951, 970, 1040, 1367, 1844, 3757
# Node 0 reaches node 2 by link 0, or by links 1 and 2.
TRIANGLE = graph_topology(3, [(0, 2), (0, 1), (1, 2)], [(0, 2)])


def build(net, region, kind="none", lower=0.0, upper=INF, **parts):
    lower, upper = (np.full(net.n_flows, end, dtype=float) for end in (lower, upper))
    utility = table([utility_curve(kind)] * net.n_flows, lower, upper)
    region = region if isinstance(region, Region) else Region.wireline(region)
    return Model(net, lower, upper, utility, region, **parts)


def stretched(capacities, channels=()):
    capacities = np.array(capacities, dtype=float)
    return replace(Region.wireline(0 * capacities), stretch=capacities, channels=channels)


def delay(capacities):
    capacities = np.array(capacities, dtype=float)
    curves = table([cost_curve("delay", 1.0, c) for c in capacities], 0 * capacities, capacities)
    return Costs(0 * capacities, np.arange(len(capacities)), curves)


def audited(model, previous=None, tol=1e-7):
    run = solve(model, Settings(tol=tol, max_iter=20_000), previous)
    audit_run(run, tol)
    return run


@pytest.mark.parametrize("seed", [*range(80), *ONCE_HARD])
def test_random_mixtures_agree_with_a_general_solver(seed):
    assert judge(Case(seed), 1e-6, max_iter=30_000).status != "user_limit"


def test_least_utilization_and_concurrent_flow_are_reciprocal():
    least = audited(build(TRIANGLE, stretched([1, 5, 3]), lower=2, upper=2, level=Level(3.0)))
    most = audited(build(TRIANGLE, [1, 5, 3], level=Level(3.0, demands=np.array([2.0]))))
    assert (least.result.level, most.result.level) == pytest.approx((0.5, 2), rel=1e-6)
    assert least.row_prices @ [1, 5, 3] == pytest.approx(3, rel=1e-12)
    assert most.level_prices @ [2] == pytest.approx(3, rel=1e-12)


def test_least_airtime_has_a_schedule_of_the_oracles_own_rates():
    radios = Channel(np.arange(3), RateTable(np.diag([1.0, 4.0, 4.0])), stretched=True)
    model = build(TRIANGLE, stretched([0, 0, 0], (radios,)), lower=6, upper=6, level=Level(1.0))
    result = audited(model).result
    assert result.level == pytest.approx(3, rel=1e-6)
    assert set(result.schedule.rates.ravel()) <= {0, 1, 4}
    carried = result.level * result.schedule.shares @ result.schedule.rates
    assert (carried >= result.loads * (1 - 1e-9)).all()


def test_a_schedule_of_shared_rows_has_those_rows_as_columns():
    shared = sp.csr_array([[1.0, 0, 0], [0, 1, 1]])
    radios = Channel(np.array([3, 4]), RateTable(np.diag([1.0, 6.0])))
    region = Region(np.array([INF, INF, INF, 0, 0]), shared, (radios,))
    result = audited(build(TRIANGLE, region, "log")).result
    assert result.schedule.load == pytest.approx([0, 6], abs=1e-5)
    assert (result.schedule.shares @ result.schedule.rates >= result.schedule.load - 1e-9).all()


@pytest.mark.parametrize("seed", range(4))
def test_transshipment_into_sinks_that_take_exactly_the_supply(seed):
    rng = np.random.default_rng(seed)
    supplies, intakes = rng.uniform(1, 5, 4), rng.dirichlet(np.ones(5))
    links = [*itertools.product(range(4), range(4, 9)), *((k, 9) for k in range(4, 9))]
    net = graph_topology(10, links, [(k, 9) for k in range(4)])
    capacities = np.r_[np.full(20, INF), intakes * supplies.sum()]
    costs = Costs.of_tolls(np.r_[rng.uniform(1, 9, 20), np.zeros(5)])
    model = build(net, capacities, lower=supplies, upper=supplies, costs=costs)
    result = audited(model).result
    assert result.status == "optimal"
    assert result.loads[20:] == pytest.approx(capacities[20:], rel=1e-11)


def test_given_routes_keep_their_order_and_their_links():
    uses = sp.csr_array((np.ones(3), [0, 2, 1], [0, 1, 3]), (2, 3))
    net = graph_topology(3, [(0, 2), (1, 2), (0, 1)], [(0, 2)])
    run = audited(build(net, [1, 5, 3], "log", routes=Routes(np.zeros(2, int), uses)))
    assert run.route_rates == pytest.approx([1, 3], rel=1e-6)
    paths = run.result.paths(0)
    assert [(p.nodes, p.links) for p in paths] == [((0, 1, 2), (2, 1)), ((0, 2), (0,))]


def test_a_flow_with_an_empty_route_is_held_by_its_budget():
    routes = Routes(np.arange(2), sp.csr_array([[0.5], [0.0]]))
    region = Region(np.array([1.0, 10.0]), sp.csr_array((1, 1)), budgets=sp.csr_array([[1.0, 2.0]]))
    result = audited(build(matrix_topology(1, 2), region, "log", routes=routes)).result
    assert result.rates == pytest.approx([2, 4], rel=1e-3)
    assert [(p.nodes, p.links) for f in (0, 1) for p in result.paths(f)] == [((), (0,)), ((), ())]


def test_a_shared_row_is_blamed_by_index_where_there_is_no_graph():
    routes = Routes(np.arange(2), sp.csr_array(np.eye(2)))
    region = Region(np.array([INF, INF, 1.0]), sp.csr_array([[1.0, 1.0]]))
    result = audited(build(matrix_topology(2, 2), region, lower=1, upper=1, routes=routes)).result
    assert (result.blamed_flows, result.blamed_links) == ((0, 1), (0, 1))
    assert "flows 0, 1 need 2 times what links 0, 1 can carry within the limits" in result.message


@pytest.mark.parametrize("kind", ["log", "sqrt", "linear"])
def test_a_path_that_nothing_limits_is_a_ray(kind):
    run = audited(build(TRIANGLE, [1, INF, INF], kind))
    assert (run.result.status, run.result.blamed_flows) == ("unbounded", (0,))
    assert run.ray.direction.sparse_routing.nonzero()[0].tolist() == [1, 2]
    tolled = build(TRIANGLE, [1, INF, INF], kind, costs=Costs.of_tolls(np.array([0, 1.0, 0.5])))
    assert audited(tolled).result.status == "optimal"


def test_a_level_can_be_unbounded():
    endless = build(TRIANGLE, [1, INF, INF], level=Level(1.0, demands=np.ones(1)))
    cheap = build(TRIANGLE, stretched([1, 5, 3]), "linear", level=Level(3.9))
    assert audited(endless).result.status == audited(cheap).result.status == "unbounded"
    assert audited(replace(cheap, level=Level(4.1))).result.utility == 0


def test_a_ray_does_not_hide_that_floors_do_not_fit():
    net = graph_topology(3, [(0, 1), (1, 2)], [(0, 1), (1, 2)])
    assert audited(build(net, [1, INF], "log", lower=2)).result.status == "infeasible"


def test_a_supremum_at_an_infinite_rate_is_told_apart():
    assert list(unattained(build(TRIANGLE, [1, INF, INF], "inverse"))) == [0]
    for capacities, kind in ([1, INF, 2], "inverse"), ([INF] * 3, "log"), ([INF] * 3, "none"):
        assert not len(unattained(build(TRIANGLE, capacities, kind)))


def test_a_point_at_the_pole_of_a_delay_is_far_from_optimal():
    net = graph_topology(2, [(0, 1), (0, 1)], [(0, 1)])
    scaled = Scaled.of(build(net, [1, 1], lower=1 - 1e-8, upper=1 - 1e-8, costs=delay([1, 1])))
    certifier = Certifier(scaled.model)
    columns = Columns(scaled, certifier)
    for price in 10.0 ** np.arange(18):
        certifier.offer_quote(certifier.quote(np.full(2, price)))
    assert certifier.offer_rates(columns.paths, columns.rates, ()) and certifier.gap > 0.01


def test_demands_that_fill_a_delay_link_are_infeasible():
    result = audited(build(TRIANGLE, [1, 5, 3], lower=4, upper=4, costs=delay([1, 5, 3]))).result
    assert result.status == "infeasible" and "cost is infinite" in result.message


def in_other_units(model, rate, worth):
    region, costs, level, routes = model.region, model.costs, model.level, model.routes
    channels = tuple(replace(c, scale=c.scale * rate) for c in region.channels)
    stretch = None if region.stretch is None else region.stretch * rate
    region = replace(region, fixed=region.fixed * rate, channels=channels, stretch=stretch)
    if costs:
        costs = Costs(
            costs.tolls * worth / rate, costs.rows, costs.curves.rescaled(1 / rate, 1 / worth)
        )
    if level:
        demands = None if level.demands is None else level.demands * rate
        level = replace(level, weight=level.weight * worth, demands=demands)
    if routes and routes.tolls is not None:
        routes = replace(routes, tolls=routes.tolls * worth / rate)
    box, utility = (
        (model.lower * rate, model.upper * rate),
        model.utility.rescaled(1 / rate, 1 / worth),
    )
    return Model(model.topology, *box, utility, region, routes, costs, level)


@pytest.mark.parametrize("seed", range(100, 112))
def test_units_do_not_matter(seed):
    model = Case(seed).model
    plain, other = (solve(m, Settings()).result for m in (model, in_other_units(model, 1e9, 1e-4)))
    assert (plain.status, plain.iterations) == (other.status, other.iterations)
    if plain.status == "optimal":
        assert other.utility == pytest.approx(plain.utility * 1e-4, rel=1e-6)


def test_the_thread_count_changes_no_bit(monkeypatch):
    monkeypatch.setattr(compiled, "_LEAST_PART", 1)
    monkeypatch.setattr("cvx_jcrs.routing.paths._SHARED_FROM", 0)
    links = [pair for k in range(6) for pair in ((k, (k + 1) % 6), ((k + 1) % 6, k))]
    net, rng = (
        graph_topology(6, links, list(itertools.permutations(range(6), 2))),
        np.random.default_rng(0),
    )
    model = build(net, rng.uniform(1, 3, 12), level=Level(1.0, demands=rng.random(30)))
    routings = []
    for threads in (1, 2):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        routings.append(audited(model, tol=1e-5).result.routing)
    assert np.array_equal(*routings)


@pytest.mark.parametrize("seed", range(200, 212))
def test_new_data_starts_warm_and_is_solved_as_well(seed):
    model = Case(seed).model
    first, changed = audited(model, tol=1e-5), in_other_units(model, 1.0, 1.0)
    assert changed.same_as(model)
    changed = replace(changed, region=replace(model.region, shared=model.region.shared * 0.98))
    changed = in_other_units(changed, 1.01, 1.0)
    assert not changed.same_as(model)
    second, cold = audited(changed, first, 1e-5), audited(changed, tol=1e-5).result
    assert second.result.status == cold.status
    if first.method and second.method:
        assert second.method.columns.warm and second.result.utility <= cold.bound + 1e-8


def test_models_that_differ_in_one_new_part_are_not_the_same():
    model, one = build(TRIANGLE, [1, 5, 3]), np.ones(1)
    routes = Routes(np.zeros(1, int), sp.csr_array([[1.0, 0, 0]]))
    models = [
        model,
        *(replace(model, level=Level(w, demands=d)) for w, d in ((1, one), (2, one), (1, 2 * one))),
        *(replace(model, costs=c) for c in (Costs.of_tolls(np.ones(3)), delay([1, 5, 3]))),
        *(replace(model, routes=r) for r in (routes, replace(routes, tolls=one))),
    ]
    assert all(a.same_as(b) == (a is b) for a, b in itertools.product(models, repeat=2))


@pytest.mark.parametrize("options", [{"algorithm": "uzawa"}, {"rho": 1.0}, {"subproblems": "osqp"}])
def test_algorithm_1_says_what_is_outside_the_papers_model(options):
    model = build(TRIANGLE, [1, 5, 3], "log", costs=Costs.of_tolls(np.ones(3)))
    with pytest.raises(NotJCRSError, match=r"has costs on links.*default algorithm"):
        solve(model, Settings(**options))
