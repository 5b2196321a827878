"""Writing a result into the user's variables and constraints, as a CVXPY solver would."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.modeling.check import check
from cvx_jcrs.modeling.extraction.answer import answer_to
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.outer import Outer
from cvx_jcrs.solvers.driver import Run


def write_back(problem: cp.Problem, found: Extraction, run: Run, stats: dict[str, Any]) -> Result:
    """Check the run on the user's problem and store it there. A failed check stores nothing.

    Returns the result in the terms of the user's objective.
    """
    p, answer = found.program, answer_to(found, run)
    utility = check(found, answer)
    primal: dict[int, Any] = dict.fromkeys(variable.id for variable in p.variables.all)
    dual: dict[int, Any] = dict.fromkeys(constraint.id for constraint in problem.constraints)
    if answer.values is not None:
        primal, factor = p.variables.by_id(answer.values), found.outer.slope(answer.utility)
        for constraint, start in zip(p.source.constraints, p.source.starts, strict=False):
            duals = factor * answer.prices.duals[start : start + constraint.size]
            dual[constraint.id] = duals.reshape(constraint.shape, order="F")
        if found.declared and answer.conserving is not None:
            dual[found.declared.constraint.id] = factor * answer.conserving
    for here, radio in p.radios():
        radio.atom.supply = None if answer.values is None else answer.supply[here]
    result = in_users_terms(run.result, found.outer)
    value = found.outer.sign * (result.utility if answer.values is None else utility)
    internals.store_solution(
        problem, result.status, value, primal, dual, stats | {"extra_stats": result}
    )
    return result


def in_users_terms(result: Result, outer: Outer) -> Result:
    """The result, with the utilities and bounds of the objective as the user wrote it."""
    if outer.summands is None or result.rates is None:
        return result
    history = tuple(
        row._replace(utility=outer(row.utility), bound=outer(row.bound)) for row in result.history
    )
    return replace(
        result, utility=outer(result.utility), bound=outer(result.bound), history=history
    )
