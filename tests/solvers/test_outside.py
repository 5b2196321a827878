"""Meshes that are bounded by cuts, against brute force and the definitions of interference."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, geometric, grid
from benchmarks.speed.interference import MODELS
from cvx_jcrs.scheduling.groups import full_groups
from cvx_jcrs.solvers.outside import method
from cvx_jcrs.solvers.outside.passes import Passes
from cvx_jcrs.solvers.outside.relaxation import Relaxation
from tests.audit import audit, audit_point, fair_bound
from tests.cases import add_box, network, plain_optimum, random_network
from tests.oracles.truth import all_schedules

RING = [(n, (n + 1) % 5) for n in range(5)]


@pytest.fixture
def quotes(monkeypatch):
    """Starts every mesh outside, and keeps the quotes that come from there."""
    seen, quote = [], Relaxation.quote

    def kept(relaxation, relaxed):
        seen.append((relaxation._region, quote(relaxation, relaxed)))
        return seen[-1][1]

    monkeypatch.setattr(method, "_LARGE", 0)
    monkeypatch.setattr(Relaxation, "quote", kept)
    return seen


def listed(problem, table):
    """The optimum of a network's problem, with its schedules written out."""
    conservation, radio, *rest = problem.constraints
    shares, (load, airtime) = cp.Variable(len(table), nonneg=True), radio.args[1].args
    region = [load <= table.T @ shares, cp.sum(shares) <= airtime]
    return plain_optimum(cp.Problem(problem.objective, [conservation, *region, *rest]))


@pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")
@pytest.mark.parametrize("objective", ["fair", "concurrent", "utilization", "cost", "delay"])
@pytest.mark.parametrize("seed", range(2))
def test_small_networks_against_brute_force(seed, objective, quotes):
    net, hops = random_network(seed, n=8, extra=6, n_flows=3), 1 + seed % 2
    add_box(net, seed, unit=0.1)
    net.demands = np.full(3, 0.02)
    table = all_schedules(net.links, net.capacities, hops)
    problem = net.problem(oracle=jcrs.KHop(net, hops), objective=objective)
    problem.solve(method="jcrs", tol=1e-5)
    result = jcrs.result(problem)
    assert result.status == "optimal" and quotes
    assert problem.value == pytest.approx(listed(problem, table), rel=1e-4, abs=1e-4)
    for region, quote in quotes:
        channel = region.channels[0]
        most = channel.scale * (table @ quote.prices[channel.rows]).max()
        assert most <= quote.earnings[0] * (1 + 1e-12)


@pytest.mark.parametrize("hole", [False, True])
def test_an_odd_ring_is_certified_and_refused_by_cuts_alone(hole, quotes):
    net = network([(*link, 1) for link in RING], RING)
    pairs = [(n, (n + 1) % 5) for n in range(5)]
    oracle = jcrs.Greedy(jcrs.Conflicts(net, pairs) if hole else jcrs.KHop(net))
    problem = net.problem(oracle=oracle)
    problem.solve(method="jcrs", tol=1e-4)
    result = jcrs.result(problem)
    assert result.status == "optimal" and result.rates == pytest.approx([0.4] * 5, rel=1e-2)
    assert result.bound >= 5 * np.log(0.4) - 1e-12
    net.floors = np.full(5, 0.45)
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        net.problem(oracle=oracle).solve(method="jcrs")


def test_two_groups_of_radios_with_a_cable_a_budget_and_own_cuts(quotes):
    net = random_network(3, n=7, extra=8, n_flows=4, quirks=False)
    half, (x, r) = len(net.links) // 2, net.variables()
    load, rates = cp.sum(r, axis=1), net.capacities[half:]
    first = SimpleNamespace(links=net.links[:half], capacities=net.capacities[:half])
    table = all_schedules(first.links[1:], first.capacities[1:], 1)

    def alone(weights):
        return rates * (np.arange(len(rates)) == np.argmax(weights * rates))

    radios = [
        jcrs.schedulable(load[:half], jcrs.KHop(first, wired=[0])),
        jcrs.schedulable(load[half:], jcrs.as_oracle(alone, len(rates), cuts=1 / rates), 0.5),
    ]
    goal, rest = cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), x[0] + x[1] <= 0.1]
    problem = cp.Problem(goal, rest + radios)
    problem.solve(method="jcrs", tol=1e-6)
    shares = cp.Variable(len(table), nonneg=True)
    rest += [load[0] <= net.capacities[0], load[1:half] <= table.T @ shares, cp.sum(shares) <= 1]
    truth = plain_optimum(cp.Problem(goal, [*rest, load[half:] @ (1 / rates) <= 0.5]))
    assert quotes and problem.value == pytest.approx(truth, abs=1e-4)


def test_the_textbook_grid_has_eight_full_groups_at_most():
    net = grid(15)
    problem = net.problem(oracle=jcrs.Greedy(jcrs.KHop(net, 2)))
    problem.solve(method="jcrs", tol=1e-4)
    result = jcrs.result(problem)
    assert result.status == "optimal"
    audit_point(net, result, hops=2)
    groups = full_groups(result.model.region, result.loads, result.link_prices)
    assert 0 < len(groups) <= 8 and sum(group.share for group in groups) > 0.99
    for group in groups:
        assert result.loads[group.links].sum() == pytest.approx(1, abs=1e-2)
        assert ((result.schedule.rates[:, group.links] > 0).sum(axis=1) <= 1).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_random_mesh_gets_a_schedule_that_runs(name, quotes):
    net, (build, runs) = geometric(30, seed=1), MODELS[name]
    problem = net.problem(oracle=(oracle := build(net)))
    problem.solve(method="jcrs", tol=1e-2)
    assert runs(net, audit(net, problem, tol=1e-2, oracle=oracle).schedule.rates)
    assert not runs(net, net.capacities[None])


def test_units_change_nothing(quotes):
    results = []
    for unit in (1, 54e6):
        net = erdos_renyi(20, 50, 6, seed=0)
        net.capacities = net.capacities * unit
        problem = net.problem(oracle=jcrs.KHop(net, 2))
        problem.solve(method="jcrs", tol=1e-3)
        results.append(jcrs.result(problem).rates / unit)
    assert results[1] == pytest.approx(results[0], rel=1e-7)


def test_a_run_that_is_stopped_outside_has_a_point_and_a_bound(quotes):
    net = erdos_renyi(20, 50, 6, seed=0)
    problem = net.problem(oracle=(oracle := jcrs.KHop(net, 2)))
    with pytest.warns(jcrs.JCRSWarning, match="More time is likely to help"):
        problem.solve(method="jcrs", max_iter=30)
    result = jcrs.result(problem)
    audit_point(net, result, hops=2)
    support = oracle(result.link_prices) @ result.link_prices
    assert fair_bound(net, result.link_prices, 1, support) <= result.bound + 1e-9 < np.inf


def test_a_bound_that_cannot_close_says_so():
    net = erdos_renyi(12, 30, 4, seed=0)
    states = [(0.5, jcrs.Greedy(jcrs.KHop(net, 1)))] * 2
    with pytest.warns(jcrs.JCRSWarning, match="More time is unlikely to help"):
        net.problem(oracle=jcrs.Fading(states)).solve(method="jcrs", max_iter=2000)


def test_a_gap_that_stands_still_outside_is_not_called_stuck(quotes, monkeypatch):
    monkeypatch.setattr(Passes, "cut", lambda passes, point, deep=False: True)  # never done
    net = erdos_renyi(20, 50, 6, seed=0)
    with pytest.warns(jcrs.JCRSWarning, match="likely to help: the search for better schedules"):
        net.problem(oracle=jcrs.KHop(net, 2)).solve(method="jcrs", max_iter=1500)
