"""Calling CVXPY's solvers: at their tightest, by the deadline, and from any thread."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.support.signals import call_osqp, call_scs
from jcrs_oracles.runtime.deadline import check_time, seconds_left

# As tight as each solver will go. What it reaches is judged by the certificate, not its status.
_OPTIONS: dict[str, dict[str, Any]] = {
    cp.CLARABEL: {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-12, "tol_feas": 1e-12, "max_threads": 1},
    cp.HIGHS: {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    | {"qp_iteration_limit": 10_000},
    cp.OSQP: {"eps_abs": 1e-10, "eps_rel": 1e-10, "polishing": True, "adaptive_rho_interval": 50},
    cp.SCS: {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 20_000},
}
SOLVERS = tuple(_OPTIONS)
_TIME_OPTIONS = dict.fromkeys(SOLVERS, "time_limit") | {cp.SCS: "time_limit_secs"}
_CALLERS = {cp.OSQP: call_osqp, cp.SCS: call_scs}


def in_order(first: str | None) -> tuple[str, ...]:
    """The solvers to try, starting with the user's choice."""
    return tuple(dict.fromkeys([first or SOLVERS[0], *SOLVERS]))


def solve_quietly(problem: cp.Problem, solver: str, **extra: Any) -> bool:
    """Whether ``problem.solve`` gives a point, taken step by step to leave out its warnings.

    Muting those would change the warning filters, which all threads share.
    """
    check_time()
    options = _OPTIONS.get(solver, {}) | extra
    try:
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        if solver in _TIME_OPTIONS and (seconds := seconds_left()) < math.inf:
            options[_TIME_OPTIONS[solver]] = max(seconds, 1e-9)  # 0 would mean no limit
        solve = partial(chain.solve_via_data, problem, data, solver_opts=options)
        answer = _CALLERS[solver](solve) if solver in _CALLERS else solve()
        problem.unpack(chain.invert(answer, inverse))
    except (cp.SolverError, ValueError):  # the latter for a status unknown to CVXPY
        pass
    else:
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and np.isfinite(problem.value):
            return True
    check_time()
    return False
