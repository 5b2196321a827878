"""Algorithm 1's step 2 against CVXPY, a closed form, and its optimality conditions."""

from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

from cvx_jcrs.core.region import Channel, Region
from cvx_jcrs.scheduling.projection import radio as _radio
from cvx_jcrs.scheduling.projection import wired as _wired
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.scheduling.projection.bounded_osqp import OSQPAirtime
from cvx_jcrs.scheduling.projection.qp_step import RegionProjection
from jcrs_oracles import KHop, as_oracle
from tests.oracles.truth import conflict_free, network
from tests.scheduling.regions import KINDS, among, random_region


def random_projection(kind, seed, decades=1):
    rng = np.random.default_rng(seed)
    region, tables = random_region(kind, rng, decades)
    beta, allowed = rng.uniform(3, 20, 10), rng.random((10, 3)) < 0.85
    return region, tables, beta, allowed, rng


def by_cvxpy(region, tables, beta, allowed, target):
    r, supply, constraints = cp.Variable(target.shape, nonneg=True), region.fixed, []
    for channel, table in zip(region.channels, tables, strict=True):
        shares = cp.Variable(len(table), nonneg=True)
        supply = supply + channel.spread(table, region.n_rows).T @ shares
        constraints.append(cp.sum(shares) == 1)
    constraints += [cp.sum(r, axis=1)[region.row_links] <= supply, cp.multiply(~allowed, r) == 0]
    problem = cp.Problem(cp.Minimize(beta @ cp.sum(cp.square(r - target), axis=1)), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return r.value


def drops_by_sorting(target, capacities):
    sums = np.cumsum(np.sort(target)[:, ::-1], axis=1)
    return ((sums - capacities[:, None]) / np.arange(1, target.shape[1] + 1)).max(axis=1, initial=0)


def assert_optimal(projection, region, beta, allowed, target):
    """The rates are carried, are the best at the prices, and earn all that any schedule could."""
    rates = projection.project(target)
    prices, load = region.link_prices(projection.multipliers), rates.sum(axis=1)
    assert projection.multipliers.min() >= 0
    assert (load <= region.tightest(region.supply(projection.usage)) * (1 + 1e-14)).all()
    best = np.maximum(target - (prices / beta)[:, None], 0) * allowed
    assert np.abs(rates - best).max() <= 1e-9 * np.abs(target).max()
    earnings = region.support(projection.multipliers)
    assert earnings - prices @ load <= 1e-8 * (earnings + beta @ (target**2).sum(axis=1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_cvxpy_from_slot_to_slot(kind, seed):
    region, tables, beta, allowed, rng = random_projection(kind, seed)
    projection = RegionProjection(region, beta, 3, allowed)
    for size in (3, 0.3, 10):
        target = size * rng.normal(size=(10, 3))
        expected = by_cvxpy(region, tables, beta, allowed, target)
        assert projection.project(target) == pytest.approx(expected, abs=1e-5)
        for used, table in zip(projection.usage, tables, strict=True):
            assert used.shares.min() >= 0
            assert used.shares.sum() == pytest.approx(1)
            assert among(used.rates, table)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decades", [0, 5])
def test_optimal_with_ties_and_with_uneven_capacities(kind, decades):
    for seed in range(4):
        region, _, beta, allowed, rng = random_projection(kind, seed, decades)
        projection = RegionProjection(region, beta, 3, allowed)
        for size in (1, 1e-3, 1e3, 0, 10**decades, region.capacities[:, None]):
            assert_optimal(projection, region, beta, allowed, size * rng.integers(-1, 3, (10, 3)))


def test_wireline_agrees_with_the_projection_by_sorting():
    rng = np.random.default_rng(0)
    capacities = 10 ** rng.uniform(6, 11, 30)
    projection = RegionProjection(Region.wireline(capacities), np.full(30, 5.0), 25)
    for size in (0.01, 0.1, 1, 100):
        target = size * capacities[:, None] * rng.normal(size=(30, 25))
        drops = drops_by_sorting(target, capacities)
        error = projection.project(target) - np.maximum(target - drops[:, None], 0)
        assert np.abs(error / capacities[:, None]).max() < 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_repeatable_and_the_same_in_any_units(kind):
    region, _, beta, allowed, rng = random_projection(kind, 0)
    targets, runs = 3 * rng.normal(size=(4, 10, 3)), []
    for unit in (1, 1, 1e-9, 1e9):
        channels = tuple(replace(c, scale=c.scale / unit) for c in region.channels)
        rescaled = replace(region, fixed=region.fixed / unit, channels=channels)
        projection = RegionProjection(rescaled, beta, 3, allowed)
        runs.append(np.array([projection.project(target / unit) * unit for target in targets]))
    assert np.array_equal(runs[0], runs[1])
    assert np.abs(np.array(runs) - runs[0]).max() < 1e-9


def test_a_drifting_target_on_a_mesh_grows_a_pool_that_shrinks_at_rest():
    rng = np.random.default_rng(0)
    net = network(list(nx.gnm_random_graph(14, 30, seed=0).to_directed().edges), rng.random(60))
    region = Region.by_links(np.arange(60), np.zeros(60), (Channel(np.arange(60), KHop(net)),))
    beta, target = rng.uniform(5, 25, 60), np.zeros((60, 2))
    projection = RegionProjection(region, beta, 2)
    for _ in range(100):
        target = 0.95 * target + 0.03 * rng.normal(size=target.shape)
        assert_optimal(projection, region, beta, True, target)
        assert conflict_free(net.links, projection.usage[0].rates, 1)
    grown = len(projection._radio._pool)
    for _ in range(2 * _radio._PATIENCE):
        projection.project(target)
    assert len(projection._radio._pool) < grown / 2


def test_an_osqp_run_that_falls_short_is_never_trusted(monkeypatch):
    for module in (_radio, _wired):
        monkeypatch.setattr(module, "_MAX_ITER", 1)
    region, _, beta, allowed, rng = random_projection("one hop", 0)
    target = 3 * rng.normal(size=(10, 3))
    assert_optimal(RegionProjection(region, beta, 3, allowed), region, beta, allowed, target)
    with pytest.raises(RuntimeError, match="OSQP could not"):
        RegionProjection(Region.wireline(np.ones(10)), beta, 3).project(target)


def test_a_diverged_target_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        RegionProjection(Region.wireline(np.ones(1)), np.ones(1), 1).project(np.array([[np.nan]]))
    region, _, beta, allowed, _ = random_projection("one hop", 0)
    with pytest.raises(ValueError, match="not finite"):
        Airtime(region, beta, allowed).capacities(np.full((10, 3), np.nan))


@pytest.mark.parametrize("bounded", [Airtime, OSQPAirtime])
@pytest.mark.parametrize("kind", KINDS[1:])
def test_bounded_slots_are_schedulable_and_tend_to_the_projection(kind, bounded):
    region, tables, beta, allowed, rng = random_projection(kind, 1)
    airtime = bounded(region, beta, allowed)
    for size in (3, 0.3, 10):
        target = size * rng.normal(size=(10, 3))
        for slot in range(120):
            capacities = airtime.capacities(target)
            if slot < 10:
                assert capacities == pytest.approx(region.tightest(region.supply(airtime.usage)))
                for used, table in zip(airtime.usage, tables, strict=True):
                    assert among(used.rates, table)
        drops = drops_by_sorting(target * allowed, capacities)
        rates = np.maximum(target * allowed - drops[:, None], 0)
        assert rates == pytest.approx(by_cvxpy(region, tables, beta, allowed, target), abs=1e-5)
        prices = airtime.multipliers(beta * drops)
        assert region.support(prices) == pytest.approx((beta * drops) @ rates.sum(axis=1), abs=1e-5)


@pytest.mark.parametrize("bounded", [Airtime, OSQPAirtime])
def test_few_schedules_are_kept_of_an_endless_supply(bounded):
    ball = as_oracle(lambda weights: weights / (np.linalg.norm(weights) or 1), 3)
    region = Region.by_links(np.arange(3), np.zeros(3), (Channel(np.arange(3), ball),))
    airtime, sizes = bounded(region, np.ones(3), np.ones((3, 1), bool)), []
    for slot in range(300):
        target = 2 + np.sin(slot * np.array([[0.05], [0.03], [0.02]]))
        capacities = airtime.capacities(target)
        sizes.append(len(airtime._pool))
    assert max(sizes) < 40
    assert capacities == pytest.approx(target[:, 0] / np.linalg.norm(target), abs=0.01)
