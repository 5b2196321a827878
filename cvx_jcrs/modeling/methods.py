"""The solve methods that CVXPY calls, and what they remember about each problem."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp

from cvx_jcrs.certificate.result import INFEASIBLE, OPTIMAL, Result
from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.convex.result import ConvexResult
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.write_back import write_any_point, write_back
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.shared.whole import solve_together
from cvx_jcrs.support import ranks
from cvx_jcrs.support.errors import BadDataError, JCRSWarning, NotJCRSError
from jcrs_oracles.runtime.clock import clock


@dataclass(frozen=True, eq=False)
class LastSolve:
    """What a problem remembers. Its copies get the result, but not the solver's working state."""

    run: Run
    settings: Settings

    def __reduce__(self) -> tuple[Any, ...]:
        return LastSolve, (self.run._replace(method=None, certifier=None), self.settings)


def last_solve(problem: cp.Problem) -> LastSolve | None:
    return internals.note_on(problem)


def result(problem: cp.Problem) -> Result:
    """Everything about the problem's last solve by ``method="jcrs"`` or ``"jcrs_exact"``."""
    if isinstance(found := getattr(problem.solver_stats, "extra_stats", None), ConvexResult):
        return found  # type: ignore[return-value]
    if (last := last_solve(problem)) is None:
        raise ValueError('The problem has no result yet: call problem.solve(method="jcrs") first.')
    found = last.run.result
    if problem.solver_stats.extra_stats is not found:
        raise ValueError(
            'The problem was last solved by another method than "jcrs" or "jcrs_exact".'
        )
    return found


def solve_by_admm(problem: cp.Problem, *, comm: Any = None, **options: Any) -> float:
    """``problem.solve(method="jcrs")``. `Settings` lists the options.

    With ``comm``, an mpi4py communicator, all of its ranks must make this call, and share the work.
    """
    with ranks.sharing(comm):
        settings = Settings.parse(options)
        previous = last.run if (last := last_solve(problem)) else None
        _solve(problem, "JCRS", settings, lambda model: solve_together(model, settings, previous))
    return _value(problem)


def solve_exactly(problem: cp.Problem, **options: Any) -> float:
    """``problem.solve(method="jcrs_exact")``: the centralized optimum, by CVXPY's solvers."""
    from cvx_jcrs.modeling.convex.solve import solve_convex
    from cvx_jcrs.solvers.exact.method import exact_settings, solve_centrally

    settings, solver = exact_settings(options)
    try:
        _solve(problem, "JCRS_EXACT", settings, lambda m: solve_centrally(m, settings, solver))
    except BadDataError:
        raise
    except NotJCRSError:
        solve_convex(problem, settings, solver)
        internals.attach_note(problem, None)
    return _value(problem)


def _solve(
    problem: cp.Problem, name: str, settings: Settings, method: Callable[[Model], Run]
) -> None:
    start = clock()
    found = ranks.alone(lambda: Extraction(problem))
    extracted = clock()
    run = method(found.model)
    stats = {
        "solver_name": name,
        "setup_time": extracted - start,
        "solve_time": clock() - extracted,
        "num_iters": run.result.iterations,
    }
    run = run._replace(result=ranks.alone(partial(write_back, problem, found, run, stats)))
    if run.result.status == INFEASIBLE:
        run = _with_a_mean_of_zero(problem, found, method, stats) or run
    # A callback need not be picklable, and may hold on to anything.
    internals.attach_note(problem, LastSolve(run, replace(settings, callback=None, progress=None)))


def _with_a_mean_of_zero(
    problem: cp.Problem, found: Extraction, method: Callable[[Model], Run], stats: dict[str, Any]
) -> Run | None:
    """Any feasible point, if the objective is a mean and the problem has one.

    A flow that can get nothing makes Σ log x infeasible, but a geometric mean just zero.
    """
    if (summands := found.outer.mean_of) is None:
        return None
    naming = found.outer.hypograph and found.outer.hypograph.constraint
    rules = [summands >= 0, *(c for c in problem.constraints if c is not naming)]
    stand_in = cp.Problem(cp.Maximize(cp.sum(summands)), rules)
    relaxed = ranks.alone(lambda: Extraction(stand_in))
    run = method(relaxed.model)
    if (point := ranks.alone(partial(write_back, stand_in, relaxed, run, stats))).rates is None:
        return None
    return run._replace(result=ranks.alone(partial(write_any_point, problem, found, point, stats)))


def _value(problem: cp.Problem) -> float:
    """The solved problem's value, with a warning if that is not an optimum."""
    if problem.status != OPTIMAL:
        warnings.warn(result(problem).message, JCRSWarning, stacklevel=4)
    return problem.value
