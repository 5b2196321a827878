"""The solve methods that CVXPY calls, and what they remember about each problem."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp

from cvx_jcrs.admm.driver import Run
from cvx_jcrs.admm.settings import Settings
from cvx_jcrs.admm.solve import solve
from cvx_jcrs.core.errors import JCRSWarning
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.result import OPTIMAL, Result
from cvx_jcrs.modeling.extraction import Extraction
from cvx_jcrs.modeling.write_back import write_back

LAST_RUNS: WeakKeyDictionary[cp.Problem, tuple[Run, Settings]] = WeakKeyDictionary()


def result(problem: cp.Problem) -> Result:
    """Everything about the problem's last solve by ``method="jcrs"`` or ``"jcrs_exact"``."""
    if problem not in LAST_RUNS:
        raise ValueError('The problem has no result yet: call problem.solve(method="jcrs") first.')
    found = LAST_RUNS[problem][0].result
    if problem.solver_stats.extra_stats is not found:
        raise ValueError(
            'The problem was last solved by another method than "jcrs" or "jcrs_exact".'
        )
    return found


def solve_by_admm(problem: cp.Problem, **options: Any) -> float:
    """``problem.solve(method="jcrs")``. `Settings` lists the options."""
    settings = Settings.parse(options)
    previous = LAST_RUNS[problem][0] if problem in LAST_RUNS else None
    return _solve(problem, "JCRS", settings, lambda model: solve(model, settings, previous))


def solve_exactly(problem: cp.Problem, **options: Any) -> float:
    """``problem.solve(method="jcrs_exact")``: the centralized optimum, by CVXPY's solvers."""
    from cvx_jcrs.exact.solve import exact_settings, solve_centrally

    settings, solver = exact_settings(options)
    return _solve(problem, "JCRS_EXACT", settings, lambda m: solve_centrally(m, settings, solver))


def _solve(
    problem: cp.Problem, name: str, settings: Settings, method: Callable[[Model], Run]
) -> float:
    start = time.perf_counter()
    found = Extraction(problem)
    extracted = time.perf_counter()
    run = method(found.model)
    # A callback that refers to the problem would keep it alive for ever.
    LAST_RUNS[problem] = run, replace(settings, callback=None, progress=None)
    stats = {
        "solver_name": name,
        "setup_time": extracted - start,
        "solve_time": time.perf_counter() - extracted,
        "num_iters": run.result.iterations,
        "extra_stats": run.result,
    }
    write_back(problem, found, run, stats)
    if run.result.status != OPTIMAL:
        warnings.warn(run.result.message, JCRSWarning, stacklevel=4)
    return problem.value
