"""Checking a problem's present values against the centralized optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, USER_LIMIT, Result
from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.methods import last_solve
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.solvers.exact.method import exact_settings, solve_centrally
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support.arrays import Floats, dot, relative

# The relative violation that passes as feasible. Our own answers stay far below it.
_FEASIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Verification:
    """A solve beside the centralized optimum x*. It is true in a test if `ok` is.

    Attributes
    ----------
    ok : whether the values are feasible and within ``tol`` of the optimum, or both solves found
        the problem infeasible.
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
    found = Extraction(problem)
    known = all(variable.value is not None for variable in found.program.variables.all)
    if problem.status is None and not known:
        raise ValueError('There is nothing to verify yet: call problem.solve(method="jcrs") first.')
    solved = last_solve(problem)
    last, settings = (solved.run, solved.settings) if solved else (None, Settings())
    if iterates and (last is None or last.result.algorithm == "exact"):
        raise ValueError('iterates=True needs a last solve by method="jcrs".')
    tol = settings.tol if tol is None else Settings(tol=tol).tol
    options = {"solver": solver, "time_limit": time_limit, "verbose": verbose}
    exact = solve_centrally(found.model, *exact_settings(options)).result
    if not known or exact.rates is None:
        agreed = exact.status == INFEASIBLE and str(problem.status).startswith(INFEASIBLE)
        return Verification(agreed, math.nan, math.nan, {}, exact)

    stated, flows = found.program, found.recognized.layout.flows
    values = np.concatenate([np.asarray(v.value).ravel(order="F") for v in stated.variables.all])
    values = stated.completed(values)
    rates = flows.rates(found.chain.forward(values))
    gap = _utility_gap(found, exact, values, rates)
    residuals = _residuals(found, values, float(exact.rates.max()) or 1.0)
    ok = exact.gap <= max(tol, 1e-6) and gap <= max(tol, 1e-12)
    ok &= all(residual <= _FEASIBLE for residual in residuals.values())
    errors = None
    if iterates and last:
        errors = _iterate_errors(found.model, settings, last.result.iterations, exact.rates)
    return Verification(
        bool(ok), relative(rates - exact.rates, exact.rates), gap, residuals, exact, errors
    )


def _utility_gap(found: Extraction, exact: Result, values: Floats, rates: Floats) -> float:
    """The objective that the values lose, over the certificate's divisor."""
    p, model = found.program, found.model
    values = np.clip(values, p.lower, p.upper)
    utility = p.constant + dot(p.slopes, values)
    for block in p.terms:
        block = block.select(block.rows == OBJECTIVE)
        utility += block.values(values[block.columns]).sum()
    spending = model.utility.totals(np.maximum(rates, 0.0))[1]
    loss = exact.utility - utility
    return loss / spending if spending > 0 else math.inf if loss > 1e-12 * abs(utility) else 0.0


def _residuals(found: Extraction, values: Floats, unit: float) -> dict[str, float]:
    """Violations of the user's own rows: of a link's capacity, or of the largest rate ``unit``."""
    p, survey = found.program, Survey(found.program)
    room, capacity = p.room(values), survey.limiting | survey.simplex
    rates = ~survey.supplies[p.columns]
    sizes = p.reduce(np.maximum, abs(p.values) * rates, 1.0) * unit
    given = abs(p.limits) + p.reduce(np.add, abs(p.values * values[p.columns]) * ~rates, 0.0)
    for here, radio in p.radios():
        room[here] += 0.0 if radio.atom.supply is None else radio.atom.supply
        given[here] = radio.time * radio.atom.oracle.peak_rates
    sizes = np.where(capacity & (given > 0) & (given < np.inf), given, sizes)
    violations = np.where(p.equal, abs(room), -room) / np.where(sizes > 0, sizes, unit)
    bounds = (p.sizes == 1) & ~p.scheduled
    outside = np.maximum(p.lower - values, values - p.upper) / np.where(survey.supplies, 1.0, unit)
    conservation = found.declared.imbalance(values) / unit if found.declared else 0.0
    return {
        "conservation": float(violations[~capacity & ~bounds].max(initial=conservation)),
        "capacity": float(violations[capacity & ~bounds].max(initial=0.0)),
        "bounds": float(violations[bounds].max(initial=max(outside.max(), 0.0))),
    }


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
