"""The time limit reaches every long computation, and what comes back is still true."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from ortools.sat.python.cp_model import CpSolver

import cvx_jcrs as jcrs
from cvx_jcrs.solvers import driver
from jcrs_oracles import Answer, Oracle, as_oracle
from jcrs_oracles.fixed_rate import solve_in_time
from jcrs_oracles.runtime.deadline import OutOfTime, time_limit
from tests.audit import audit_point, fair_bound
from tests.cases import ROUTES, random_network
from tests.conditions.hard import grid, long_osqp_solve, radio_problem, tangle


def sinr(net):
    return jcrs.SINR.from_positions(net, {n: n for n in net.nodes}, threshold=5, noise=0.05)


def two_hops(net):
    return jcrs.KHop(net, 2)


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
def test_a_hard_oracle_leaves_a_feasible_point_and_a_bound(route):
    net, oracle = tangle()
    problem = radio_problem(net, oracle)
    with pytest.warns(jcrs.JCRSWarning, match="time_limit"):
        problem.solve(**ROUTES[route], time_limit=0.2)
    result = jcrs.result(problem)
    audit_point(net, result)
    earned = (oracle.candidates(result.link_prices) @ result.link_prices).max()
    assert fair_bound(net, result.link_prices, 1, earned) <= result.bound < np.inf
    assert result.history[-1].gap == result.gap


def test_cp_sat_stops_at_the_deadline(monkeypatch):
    net, oracle = tangle()
    oracle._diagram, allowed, solve = None, [], CpSolver.solve
    assert oracle._program

    def watched(solver, model):
        allowed.append(solver.parameters.max_time_in_seconds)
        return solve(solver, model)

    monkeypatch.setattr(CpSolver, "solve", watched)
    with time_limit(0.5):
        rates, bound = solve_in_time(oracle, np.ones(len(net.links)))
    assert 0 < max(allowed) <= 0.5
    assert 0 < rates.sum() < bound < len(net.links)


@pytest.mark.parametrize("build", [two_hops, sinr])
def test_a_hurried_answer_is_true_and_spoils_no_later_one(build):
    net = grid(4)
    oracle, samples = build(net), np.random.default_rng(0).random((5, len(net.links)))
    with time_limit(0):
        hurried = [solve_in_time(oracle, weights) for weights in samples]
    assert not {"_diagram", "_program"} & set(vars(oracle))
    fresh = build(net)
    for weights, answer in zip(samples, hurried, strict=True):
        best = fresh(weights)
        assert 0 < weights @ answer.rates <= weights @ best <= answer.bound < weights.sum()
        assert np.array_equal(oracle(weights), best)


class Trusting(Oracle):
    def __init__(self, inner):
        self.name, self.n_links, self.inner = "Trusting", inner.n_links, inner

    def _solve(self, weights):
        rates = self.inner(weights)
        return Answer(rates, weights @ rates)


@pytest.mark.parametrize("wrap", [Trusting, lambda o: as_oracle(lambda w: o(w), o.n_links)])
def test_a_users_oracle_never_passes_a_hurried_answer_off_as_the_best(wrap):
    net = grid(5)
    oracle, exact = wrap(two_hops(net)), two_hops(net)
    oracle.peak_rates = net.capacities
    for weights in np.random.default_rng(0).random((20, len(net.links))):
        with time_limit(0):
            answer = solve_in_time(oracle, weights)
        assert answer.bound >= weights @ exact(weights)


def test_osqp_stops_at_the_deadline():
    with pytest.raises(OutOfTime), time_limit(0.1):
        long_osqp_solve()


@pytest.mark.parametrize("solver", [cp.CLARABEL, cp.HIGHS, cp.OSQP, cp.SCS])
def test_cvxpys_solvers_are_told_the_time_left(solver, monkeypatch):
    told, solve = [], SolvingChain.solve_via_data

    def watched(*arguments, solver_opts):
        told.append(solver_opts.get("time_limit") or solver_opts["time_limit_secs"])
        return solve(*arguments, solver_opts=solver_opts)

    monkeypatch.setattr(SolvingChain, "solve_via_data", watched)
    problem = random_network(0).problem()
    problem.solve(method="jcrs_exact", solver=solver, tol=1e-4, time_limit=600)
    assert problem.status == "optimal"
    assert told == sorted(told, reverse=True) and told[0] < 600 + driver.GRACE


@pytest.mark.parametrize("route", ROUTES)
def test_a_limit_that_is_not_reached_changes_no_bit(route):
    net, found = grid(3), []
    for limit in (None, 600):
        problem = radio_problem(net, two_hops(net))
        problem.solve(**ROUTES[route], tol=1e-2, time_limit=limit)
        found.append(jcrs.result(problem))
    assert found[0].history == found[1].history
    assert np.array_equal(found[0].routing, found[1].routing)
