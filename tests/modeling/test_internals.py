"""What we assume of CVXPY's non-public parts. A new release that breaks one fails here first."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_jcrs as jcrs
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Variables
from tests.cases import line

M = np.arange(12.0).reshape(3, 4) - 5
EXPRESSIONS = [
    lambda X, v: M.T @ X - 2,
    lambda X, v: X @ sp.csr_array(M.T) / 4,
    lambda X, v: X @ M[0] + M @ v,
    lambda X, v: M[:, 0] @ X + v @ M[1],
    lambda X, v: cp.multiply(M, X)[1:, ::-2].T,
    lambda X, v: cp.multiply(v[None, :], M) + X[:, :1],
    lambda X, v: X[[0, 2, 2], [1, 3, 3]] - v[np.array([True, False, True, True])],
    lambda X, v: cp.sum(X, axis=0) + cp.sum(X) + cp.mean(v),
    lambda X, v: cp.sum(cp.reshape(X, (2, 3, 2), order="C"), axis=(0, 2)),
    lambda X, v: cp.hstack([v[0], 3, v, cp.vec(X, order="C")]),
    lambda X, v: cp.vstack([X, v, M]),
    lambda X, v: cp.concatenate([X, -X], axis=1),
    lambda X, v: cp.bmat([[X, M], [M, X]]),
    lambda X, v: cp.diag(v) @ M.T + cp.cumsum(X, axis=1).T,
    lambda X, v: cp.kron(M[:2, :2], X),
    lambda X, v: cp.vdot(M, X) + cp.diff(v) + v[1:] ** 1,
]


@pytest.mark.parametrize("build", EXPRESSIONS)
def test_coefficients_reproduce_cvxpys_value(build):
    rng = np.random.default_rng(0)
    X, v = cp.Variable((3, 4), value=rng.random((3, 4))), cp.Variable(4, value=rng.random(4))
    expression, variables = build(X, v), Variables([X, v])
    reader = Linearizer(variables, expression.size, pytest.fail)
    reader.add(variables.whole(expression))
    values = reader.matrix() @ np.r_[X.value.ravel(order="F"), v.value] + reader.constants
    assert values == pytest.approx(np.ravel(expression.value, order="F"))


def test_atoms_are_known_by_kind():
    x = cp.Variable(2)
    atoms = (
        cp.log(x),
        cp.log1p(x),
        cp.sqrt(x),
        cp.inv_pos(x),
        cp.minimum(x, 1),
        cp.pos(x),
        cp.exp(x),
    )
    kinds = ["log", "log1p", "power", "power", "minimum", "maximum", "exp"]
    assert [internals.atom_kind(atom) for atom in atoms] == kinds
    assert [internals.exponent(atom) for atom in atoms[2:4]] == [0.5, -1]


def test_a_subclass_of_a_constraint_is_not_taken_for_its_parent():
    class Special(cp.NonNeg):
        pass

    x = cp.Variable()
    assert internals.comparison(cp.NonNeg(x)) == ("<=", -1)
    assert internals.comparison(Special(x)) is None


@pytest.mark.parametrize("solver", [None, cp.SCS, cp.CLARABEL, cp.HIGHS, cp.OSQP])
def test_a_plain_solve_never_drops_interference(solver):
    net = line()
    problem = net.problem(alpha=0, oracle=jcrs.KHop(net, 1))
    with pytest.raises(cp.SolverError, match="jcrs_exact"):
        problem.solve(solver=solver)


def test_a_solve_is_stored_as_a_solvers_would_be():
    problem = line().problem()
    value = problem.solve(method="jcrs")
    stats, result = problem.solver_stats, jcrs.result(problem)
    assert (problem.status, problem.value) == ("optimal", value)
    assert (stats.solver_name, stats.num_iters) == ("JCRS", result.iterations)
    assert stats.solve_time > 0 and stats.setup_time > 0
    assert problem.solution.opt_val == value
    assert problem.solve() == pytest.approx(value, abs=1e-3)
