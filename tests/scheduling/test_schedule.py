"""Schedules from time shares, and frames from schedules."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from cvx_jcrs.core.region import Channel, Region, TimeShares
from cvx_jcrs.scheduling.decompose import decompose
from cvx_jcrs.scheduling.schedule import build_schedule
from jcrs_oracles import KHop, RateTable
from tests.oracles.truth import conflict_free, network
from tests.scheduling.regions import KINDS, among, random_region


def random_schedule(kind, seed, decades=12):
    rng = np.random.default_rng(seed)
    region, tables = random_region(kind, rng, decades)
    shares = [10 ** (-decades * rng.random(len(table))) for table in tables]
    usage = tuple(TimeShares(s / s.sum(), table) for s, table in zip(shares, tables, strict=True))
    load = region.tightest(region.supply(usage))
    routing = load[:, None] * rng.dirichlet(np.ones(3), 10)
    return build_schedule(region, usage, routing), region, tables, routing


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("seed", range(10))
def test_a_few_feasible_rows_carry_every_load_however_small(kind, seed):
    schedule, region, tables, routing = random_schedule(kind, seed)
    shares, rates = schedule.shares, schedule.rates
    assert len(shares) <= 11
    assert shares.min() > 0
    assert shares.sum() == pytest.approx(1, abs=1e-15)
    assert (shares @ rates >= routing.sum(axis=1) * (1 - 1e-12)).all()
    assert schedule.split * schedule.load[:, None] == pytest.approx(routing, rel=1e-14, abs=0)
    if kind == "fading":
        assert [state.probability for state in schedule.states] == pytest.approx([0.2, 0.3, 0.5])
        assert all(among(s.rates, t) for s, t in zip(schedule.states, tables, strict=True))
        assert sum(s.probability * s.rates for s in schedule.states) == pytest.approx(rates)
    else:
        assert schedule.states == ()
        assert all(among(rates[:, c.rows], t) for c, t in zip(region.channels, tables, strict=True))
    if kind == "mixed":
        assert (rates[:, 8:] == region.fixed[8:10]).all()


def test_many_dependent_rows_reduce_without_changing_the_mixture():
    rng = np.random.default_rng(0)
    half = rng.integers(0, 2, (500, 30)).astype(float)
    table, shares = np.hstack([half, 1 - half]), np.full(500, 1 / 500)
    region = Region.by_links(
        np.arange(60), np.zeros(60), (Channel(np.arange(60), RateTable(table)),)
    )
    schedule = build_schedule(region, (TimeShares(shares, table),), (shares @ table)[:, None])
    assert len(schedule.shares) <= 31
    assert schedule.shares @ schedule.rates == pytest.approx(shares @ table, rel=1e-12)
    assert f"in {len(schedule.shares) - 10} more" in repr(schedule)


@pytest.mark.parametrize(("n", "loss"), [(2, 1), (3, 1 / 6), (4, 3 / 8), (5, 0), (100, 0)])
def test_frames_of_the_pentagon(n, loss):
    net = network([(i, (i + 1) % 5) for i in range(5)])
    frame = decompose(np.full(5, 0.4), KHop(net)).frame(n)
    assert frame.rates.shape == (n, 5)
    assert conflict_free(net.links, frame.rates, 1)
    assert frame.loss == pytest.approx(loss)


@pytest.mark.parametrize("seed", range(8))
def test_a_frame_reports_its_true_loss_which_falls_with_its_length(seed):
    schedule = random_schedule("one hop", seed, decades=1)[0]
    loaded = schedule.load > 0
    for n in (1, 7, 50, 1000):
        frame = schedule.frame(n)
        assert np.array_equal(frame.rates, schedule.rates[frame.slots])
        served = frame.rates.mean(axis=0)[loaded] / schedule.load[loaded]
        assert frame.loss == pytest.approx(max(0, 1 - served.min()), abs=1e-12)
        floor = np.floor(n * schedule.shares) @ schedule.rates[:, loaded] / n
        assert served.min() >= (floor / schedule.load[loaded]).min() - 1e-9


def test_a_frame_keeps_a_slot_for_a_small_load():
    load = np.array([0.9, 0.08, 0.02])
    frame = decompose(load, RateTable(np.eye(3))).frame(10)
    frames = combinations_with_replacement(range(3), 10)
    best = max((np.bincount(slots, minlength=3) / 10 / load).min() for slots in frames)
    assert frame.loss == pytest.approx(1 - best)


def test_a_frame_spreads_each_rows_slots_and_both_print():
    schedule = decompose([0.75, 0.25], RateTable(np.eye(2)))
    assert np.diff(np.flatnonzero(schedule.frame(12).slots == 1)).tolist() == [4, 4]
    assert repr(schedule).splitlines()[2:] == ["  75.00%  0", "  25.00%  1"]
    assert repr(schedule.frame(2)) == "<Frame of 2 slots, loss 33.33%>"
    for n in (0, 2.5, True):
        with pytest.raises(ValueError, match="whole number of slots"):
            schedule.frame(n)
