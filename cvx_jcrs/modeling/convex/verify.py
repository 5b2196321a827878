"""Checking the present values of a general convex problem against its optimum."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.convex.compile import Compiled
from cvx_jcrs.modeling.convex.result import ConvexResult
from cvx_jcrs.modeling.convex.solve import generate
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.solvers.conic.audit import Audit
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support.arrays import relative


class Comparison(NamedTuple):
    """A `Verification`'s figures. The one residual is the distance to a feasible point."""

    rate_error: float
    utility_gap: float
    residuals: dict[str, float]
    exact: ConvexResult


def compare(problem: cp.Problem, settings: Settings, solver: str | None) -> Comparison:
    """The problem's values beside its optimum, with no figures if either is missing."""
    compiled = Compiled(problem.objective, problem.constraints)
    exact, method = generate(compiled, settings, solver)
    present: dict[int, Any] = {v.id: v.value for v in problem.variables()}
    if method.point is None or method.unbounded or any(v is None for v in present.values()):
        return Comparison(math.nan, math.nan, {}, exact)
    found = method.point.audit
    optimum = compiled.values(found.x)
    best = np.array([np.linalg.norm(np.ravel(optimum[i])) for i in present])
    errors = np.array([np.linalg.norm(np.ravel(present[i] - optimum[i])) for i in present])
    with np.errstate(all="ignore"):
        utility = compiled.sign * np.ravel(internals.value_at(problem.objective.expr, present))[0]
    gap = math.inf if np.isnan(utility) else float(exact.utility - utility) / found.divisor
    distance = _distance(problem, present, _sizes(compiled, found), settings, solver)
    return Comparison(relative(errors, best), gap, {"constraints": distance}, exact)


def _sizes(compiled: Compiled, found: Audit) -> dict[int, float]:
    """Each variable's largest entry at the optimum, or its typical size if that is greater."""
    up, down = compiled.values(found.sizes), compiled.values(-found.sizes)
    return {i: float(np.max(abs(np.array([up[i], down[i]])))) or 1.0 for i in up}


def _distance(
    problem: cp.Problem,
    present: dict[int, Any],
    sizes: dict[int, float],
    settings: Settings,
    solver: str | None,
) -> float:
    """How far some entry must move, relative to its variable's size, for all to be feasible."""
    # Counting the step from 1 keeps values that are dust from passing for the problem's scale.
    step = cp.Variable(bounds=[1, None])
    near = [cp.abs(v - present[v.id]) <= sizes[v.id] * (step - 1) for v in problem.variables()]
    nearest = generate(Compiled(cp.Minimize(step), [*problem.constraints, *near]), settings, solver)
    return max(-nearest[0].utility - 1, 0.0)
