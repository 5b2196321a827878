"""The centralized solve's fallback, and `verify` as a check that can fail."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import cvx_jcrs as jcrs
from cvx_jcrs.solvers.backends import SOLVERS
from tests.audit import audit
from tests.cases import line, random_network
from tests.modeling.forms import FORMS


def test_verify_measures_the_error_and_leaves_the_problem_alone():
    problem = line().problem()
    with pytest.raises(ValueError, match="nothing to verify"):
        jcrs.verify(problem)
    problem.solve(method="jcrs")

    def state():
        arrays = [v.value for v in problem.variables()] + [
            c.dual_value for c in problem.constraints
        ]
        return (
            problem.value,
            jcrs.result(problem),
            problem.solver_stats,
            [a.tolist() for a in arrays],
        )

    before, optimum = state(), np.array([1, 2, 2]) / 3
    verification = jcrs.verify(problem, iterates=True)
    assert state() == before
    assert verification.ok and "ok" in str(verification)
    error = np.linalg.norm(jcrs.result(problem).rates - optimum) / np.linalg.norm(optimum)
    assert verification.rate_error == pytest.approx(error, abs=1e-8)
    loss = (np.log(optimum).sum() - problem.value) / 3
    assert verification.utility_gap == pytest.approx(loss, abs=1e-10)


@pytest.mark.parametrize("form", ["helpers", "loops"])
@pytest.mark.parametrize(
    ("x_factor", "r_factor", "broken"),
    [(0.9, 0.9, None), (1.01, 1, "conservation"), (1.01, 1.01, "capacity")],
)
def test_verify_fails_on_wrong_values(x_factor, r_factor, broken, form):
    net = random_network(0)
    x = cp.Variable(5)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), FORMS[form](net, x))
    problem.solve()
    assert jcrs.verify(problem).ok
    for variable in problem.variables():
        variable.value = variable.value * (x_factor if variable is x else r_factor)
    verification = jcrs.verify(problem)
    assert not verification and "NOT ok" in str(verification)
    assert [name for name, size in verification.residuals.items() if size > 1e-4] == [
        broken
    ] * bool(broken)


def break_solvers(monkeypatch, names):
    real = SolvingChain.solve_via_data

    def solve(chain, *arguments, **options):
        if chain.solver.name() in names:
            raise cp.SolverError("made to fail")
        return real(chain, *arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", solve)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_exact_solve_falls_back_when_solvers_fail(count, monkeypatch):
    break_solvers(monkeypatch, SOLVERS[:count])
    net = random_network(0)
    problem = net.problem()
    problem.solve(method="jcrs_exact")
    audit(net, problem, tol=1e-8)


def test_the_exact_solve_says_when_every_solver_fails(monkeypatch):
    break_solvers(monkeypatch, SOLVERS)
    problem = random_network(0).problem()
    with pytest.warns(jcrs.JCRSWarning, match="Every solver failed"):
        problem.solve(method="jcrs_exact")
    assert problem.status == "user_limit"
