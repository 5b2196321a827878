"""Levels under curves, and curves in constraints, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import network

# Flow 0 shares a link of 4 with flow 1, and one of 6 with flow 2.
R, C = np.array([[1.0, 1, 0], [1, 0, 1]]), np.array([4.0, 6])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_least_logarithm_has_the_users_value_and_prices(unit):
    x = cp.Variable(3)
    capacity = R @ x <= C * unit
    problem = cp.Problem(cp.Maximize(cp.min(cp.log(x))), [capacity])
    assert problem.solve(method="jcrs", tol=1e-9) == pytest.approx(np.log(2 * unit), abs=1e-8)
    result = jcrs.result(problem)
    assert (result.utility, result.bound) == pytest.approx([problem.value] * 2, abs=1e-8)
    for prices in (capacity.dual_value, result.link_prices):
        assert prices * unit == pytest.approx([1 / 4, 0], abs=1e-6)  # the slope of log(c / 2)
    assert jcrs.verify(problem).ok
    x.value = 0.99 * x.value
    assert jcrs.verify(problem).utility_gap == pytest.approx(-np.log(0.99), rel=1e-4)


def test_a_level_of_zero_is_infeasible_under_a_logarithm_but_not_under_a_root():
    net = network([(0, 1, 1)], [(0, 1), (1, 0)])
    x, r = net.variables()
    rules = [net.conservation(x, r), net.capacity(r)]
    assert cp.Problem(cp.Maximize(cp.min(cp.sqrt(x))), rules).solve(method="jcrs") == 0
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        assert cp.Problem(cp.Maximize(cp.min(cp.log(x))), rules).solve(method="jcrs") == -np.inf
    assert x.value is None


def test_a_level_that_nothing_limits_is_unbounded_or_has_no_optimum():
    x, t, r = cp.Variable(3), cp.Variable(name="t"), cp.Variable(3, nonneg=True)
    for rules in ([x >= t], [r <= t, cp.sum(r) <= 1]):
        with pytest.warns(jcrs.JCRSWarning, match="Unbounded"):
            assert cp.Problem(cp.Maximize(cp.log(t)), rules).solve(method="jcrs") == np.inf
    with pytest.raises(jcrs.NotJCRSError, match="Nothing limits t"):
        jcrs.extract(cp.Problem(cp.Minimize(cp.inv_pos(t)), [x >= t]))


def test_different_curves_are_no_level():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.min(cp.multiply([1, 2, 3], cp.log(x)))), [R @ x <= C])
    with pytest.raises(jcrs.NotJCRSError, match="not linear"):
        jcrs.extract(problem)


def test_a_floor_on_a_logarithm_has_its_own_multiplier():
    x = cp.Variable(3, nonneg=True)
    floor = cp.log(x[0]) >= np.log(3)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [R @ x <= C, floor])
    assert problem.solve(method="jcrs", tol=1e-9) == pytest.approx(10 - 3)
    assert floor.dual_value == pytest.approx(3)  # the slope of 10 − exp(k)


def test_two_demands_for_one_destination_follow_one_level():
    t, r = cp.Variable(), cp.Variable(2, nonneg=True)
    rules = [r[0] == t, r[1] - r[0] == 2 * t, r <= [4, 6]]
    assert cp.Problem(cp.Maximize(t), rules).solve(method="jcrs", tol=1e-9) == pytest.approx(2)
