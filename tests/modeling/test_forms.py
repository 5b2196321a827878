"""However a model is written, it gets CVXPY's optimum and duals that satisfy its KKT conditions."""

from itertools import permutations

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import incidence, line, network, plain_optimum, random_network
from tests.modeling.forms import FORMS, paper_matrices

NETWORKS = {
    "random": lambda: random_network(1, quirks=False),
    "quirky": lambda: random_network(2),
    "one flow": lambda: random_network(3, n_flows=1),
    "line": line,
    "dead ends": lambda: network(
        [(0, 1, 2), (1, 2, 1), (1, 3, 1), (0, 3, 0), (4, 1, 1), (5, 6, 1), (1, 7, 3), (0, 7, 1)],
        [(0, 2), (0, 3), (1, 2), (0, 2)],
    ),
    "star": lambda: network(
        [(n, 0, n) for n in (1, 2, 3)] + [(0, n, 2) for n in (1, 2, 3)], [(1, 0), (2, 0), (3, 1)]
    ),
}


def assert_solved(problem, tol=1e-7):
    """The values are feasible and optimal, and the duals' Lagrangian peaks at the same value."""
    expected = plain_optimum(problem)
    value = problem.solve(method="jcrs", tol=tol)
    assert problem.status == "optimal"
    assert value == pytest.approx(expected, abs=1e-5)
    assert value == pytest.approx(problem.objective.value)
    assert max(np.max(c.violation()) for c in problem.constraints) < 1e-9
    lagrangian = problem.objective.expr * (1 if isinstance(problem.objective, cp.Maximize) else -1)
    optimum = lagrangian.value
    for constraint in problem.constraints:
        assert np.shape(constraint.dual_value) == constraint.shape
        if isinstance(constraint, cp.constraints.Inequality):
            assert np.min(constraint.dual_value) >= 0
        lagrangian -= cp.sum(cp.multiply(constraint.dual_value, constraint.expr))
    box = [cp.abs(variable) <= 20 for variable in problem.variables()]
    assert plain_optimum(cp.Problem(cp.Maximize(lagrangian), box)) == pytest.approx(
        optimum, abs=1e-4
    )


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("form", FORMS)
def test_form_agrees_with_cvxpy(form, name):
    net = NETWORKS[name]()
    x = cp.Variable(len(net.flows))
    constraints = [*FORMS[form](net, x), x <= 1.2, x[0] >= 0.45]
    assert_solved(cp.Problem(cp.Maximize(net.weights @ cp.log(x)), constraints))


@pytest.mark.parametrize("form", sorted(set(FORMS) - {"variable_per_flow"}))
def test_the_graph_is_recovered_with_the_papers_signs(form):
    net = random_network(1, quirks=False)
    x = cp.Variable(len(net.flows))
    model = jcrs.extract(cp.Problem(cp.Maximize(cp.sum(cp.log(x))), FORMS[form](net, x)))
    A, B = paper_matrices(net)
    expected, found = (
        np.hstack([B.toarray(), A.toarray()]),
        np.hstack([model.B.toarray(), model.A.toarray()]),
    )
    assert sorted(map(tuple, found)) == sorted(map(tuple, expected))
    assert model.region.capacities == pytest.approx(net.capacities)


@pytest.mark.parametrize("form", FORMS)
def test_a_flow_of_no_weight_and_one_with_no_path(form):
    net = network([(0, 1, 2), (1, 2, 1), (2, 3, 1)], [(0, 2), (1, 2), (3, 1), (0, 1)])
    x = cp.Variable(4, nonneg=True)
    utility = cp.log(x[0]) + cp.log1p(x[2]) + cp.sqrt(x[3])
    problem = cp.Problem(cp.Maximize(utility), [*FORMS[form](net, x), x[1] >= 0.25])
    assert_solved(problem)
    assert jcrs.result(problem).rates[1:3] == pytest.approx([0.25, 0])


@pytest.mark.parametrize("form", FORMS)
def test_a_log_flow_with_no_path_is_blamed(form):
    net = network([(0, 1, 2), (1, 2, 1), (2, 3, 1)], [(0, 2), (3, 1), (0, 1)])
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), FORMS[form](net, x))
    with pytest.warns(jcrs.JCRSWarning, match="no path"):
        problem.solve(method="jcrs")
    assert (problem.status, jcrs.result(problem).blamed_flows) == ("infeasible", (1,))


def test_bounds_as_attributes_and_a_minimized_objective():
    net = random_network(4)
    x = cp.Variable(5, bounds=[np.full(5, 0.05), np.linspace(0.3, 3, 5)])
    problem = cp.Problem(cp.Minimize(3 - net.weights @ cp.log(x)), FORMS["paper"](net, x))
    assert_solved(problem)
    model = jcrs.extract(problem)
    assert (model.lower == 0.05).all() and (model.upper == np.linspace(0.3, 3, 5)).all()


def test_one_variable_for_each_rate_and_one_for_everything():
    net = random_network(5, n_flows=3)
    rates = [cp.Variable(nonneg=True) for _ in net.flows]
    constraints = FORMS["loops"](net, rates)
    assert_solved(cp.Problem(cp.Maximize(sum(cp.log(rate) for rate in rates)), constraints))

    (A, B), L = paper_matrices(net), len(net.links)
    y = cp.Variable(3 + A.shape[1], nonneg=True)
    loads = sum(y[3 + k * L : 3 + (k + 1) * L] for k in range(len(net.destinations)))
    constraints = [np.hstack([B.toarray(), A.toarray()]) @ y == 0, loads <= net.capacities]
    assert_solved(cp.Problem(cp.Maximize(cp.sum(cp.log(y[:3]))), constraints))


def test_a_traffic_matrix_whose_diagonal_is_never_used():
    pairs = list(permutations(range(3), 2))
    net = network([(a, b, 1 + a + b) for a, b in pairs[:-1]], pairs)
    X = cp.Variable((3, 3), nonneg=True)
    rates = [X[pair] for pair in pairs]
    assert_solved(cp.Problem(cp.Maximize(sum(map(cp.log, rates))), FORMS["loops"](net, rates)))


def test_a_destination_can_be_kept_off_a_link():
    net = random_network(1, quirks=False)
    x, r = net.variables()
    problem = cp.Problem(
        cp.Maximize(cp.sum(cp.log1p(x))), [net.conservation(x, r), net.capacity(r)]
    )
    free = problem.solve(method="jcrs")
    link, column = np.unravel_index(r.value.argmax(), r.shape)
    banned = cp.Problem(problem.objective, [*problem.constraints, r[link, column] == 0, r <= 50])
    assert_solved(banned)
    assert banned.value < free - 1e-3
    banned.solve(method="jcrs", algorithm="uzawa")
    assert r.value[link, column] == 0


def test_a_capacity_as_the_bound_of_a_variable():
    net = network([(0, 1, 1), (1, 2, 2), (0, 2, 0.5)], [(0, 2), (1, 2)])
    x, r = cp.Variable(2), cp.Variable(3, bounds=[0, net.capacities])
    assert_solved(cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [incidence(net)[:2] @ r == x]))


@pytest.mark.parametrize("form", ["helpers", "paper_as_inequality", "loops_with_inequalities"])
@pytest.mark.parametrize("simplex", [lambda t: cp.sum(t) == 1, lambda t: 2 * cp.sum(t) <= 3])
def test_a_users_own_rate_table(form, simplex):
    net = random_network(6, n=4, extra=4, n_flows=3, quirks=False)
    x, rng = cp.Variable(3), np.random.default_rng(0)
    constraints = FORMS[form](net, x)
    r = next(v for v in constraints[-1].variables())
    table = rng.uniform(1, 9, (6, len(net.links))) * (rng.random((6, len(net.links))) < 0.5)
    theta = cp.Variable(6, nonneg=True)
    constraints += [cp.sum(r, axis=1) <= table.T @ theta, simplex(theta)]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), constraints)
    assert_solved(problem)
    assert jcrs.extract(problem).region.wireless and jcrs.result(problem).schedule is not None


def test_other_linear_atoms_are_read_through_their_jacobians():
    net = line()
    x, r = net.variables()
    constraints = [net.conservation(x, r), cp.cumsum(r, axis=1)[:, -1] <= net.capacities]
    assert_solved(cp.Problem(cp.Maximize(cp.trace(cp.diag(cp.log(x)))), constraints))
