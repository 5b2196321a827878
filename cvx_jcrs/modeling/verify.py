"""Checking a problem's present values against the centralized optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, UNBOUNDED, USER_LIMIT, Result
from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.comparison import measure
from cvx_jcrs.modeling.convex.verify import compare
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.methods import last_solve
from cvx_jcrs.modeling.write_back import in_users_terms
from cvx_jcrs.solvers.exact.method import exact_settings, solve_centrally
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support.arrays import Floats, relative
from cvx_jcrs.support.errors import BadDataError, NotJCRSError

# The relative violation that passes as feasible. Our own answers stay far below it.
_FEASIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Verification:
    """A solve beside the centralized optimum x*. It is true in a test if `ok` is.

    Attributes
    ----------
    ok : whether the values are feasible and within ``tol`` of the optimum, or both solves found
        the problem infeasible, or unbounded.
    rate_error : ‖x − x*‖/‖x*‖. It need not be small where x* is not unique.
    utility_gap : (U(x*) − U(x)) / Σ x_f U′_f(x_f), comparable to the certified gap.
    residuals : the greatest relative violation of "conservation", "capacity" and "bounds".
    exact : the centralized solve's own `Result`, whose ``rates`` are x*.
    errors : if asked for, the rate error of each iterate, starting with iteration 1.
    """

    ok: bool
    rate_error: float
    utility_gap: float
    residuals: dict[str, float]
    exact: Result
    errors: Floats | None = None

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        verdict = "ok" if self.ok else "NOT ok"
        if not self.ok and self.exact.status == USER_LIMIT:
            verdict = "NOT confirmed, and the centralized solve itself fell short"
        lines = [f"Verification against the centralized optimum: {verdict}"]
        if self.residuals:
            figures = {"rate error": self.rate_error, "utility gap": self.utility_gap}
            figures |= {f"{name} residual": value for name, value in self.residuals.items()}
            lines += [f"  {name:<22} {value:.2e}" for name, value in figures.items()]
        return "\n".join([*lines, f"  {'centralized solve':<22} {self.exact.message}"])


def verify(
    problem: cp.Problem,
    *,
    tol: float | None = None,
    iterates: bool = False,
    solver: str | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Verification:
    """Compare the problem's last solve, by any method, with x*. Its values stay as they are.

    Parameters
    ----------
    tol : the utility gap that passes. By default the last JCRS solve's, or 1e-4.
    iterates : also repeat the last ``method="jcrs"`` solve from a cold start, to fill ``errors``.
    solver, time_limit, verbose : as for ``method="jcrs_exact"``.
    """
    try:
        found = Extraction(problem)
    except BadDataError:
        raise
    except NotJCRSError:
        found = None
    known = all(variable.value is not None for variable in problem.variables())
    if problem.status is None and not known:
        raise ValueError('There is nothing to verify yet: call problem.solve(method="jcrs") first.')
    solved = last_solve(problem)
    last, settings = (solved.run, solved.settings) if solved else (None, Settings())
    if iterates and (last is None or last.result.algorithm == "exact"):
        raise ValueError('iterates=True needs a last solve by method="jcrs".')
    tol = settings.tol if tol is None else Settings(tol=tol).tol
    options = exact_settings({"solver": solver, "time_limit": time_limit, "verbose": verbose})
    exact: Any
    if found is None:
        rate_error, gap, residuals, exact = compare(problem, *options)
    else:
        run = solve_centrally(found.model, *options)
        rate_error, gap, residuals = measure(found, run)
        exact = in_users_terms(run.result, found)
    if not residuals:
        agreed = exact.status in (INFEASIBLE, UNBOUNDED) and str(problem.status).startswith(
            exact.status
        )
        return Verification(agreed, rate_error, gap, residuals, exact)
    ok = exact.gap <= max(tol, 1e-6) and gap <= max(tol, 1e-12)
    ok &= all(residual <= _FEASIBLE for residual in residuals.values())
    errors = None
    if iterates and last and found:
        errors = _iterate_errors(found.model, settings, last.result.iterations, exact.rates)
    return Verification(bool(ok), rate_error, gap, residuals, exact, errors)


def _iterate_errors(model: Model, settings: Settings, iterations: int, optimum: Floats) -> Floats:
    errors: list[float] = []
    repeat = replace(
        settings,
        max_iter=iterations,
        time_limit=math.inf,
        verbose=False,
        callback=lambda iterate: errors.append(relative(iterate.rates - optimum, optimum)),
    )
    solve(model, repeat)
    return np.array(errors)
