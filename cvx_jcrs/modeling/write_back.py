"""Writing a result into the user's variables and constraints, as a CVXPY solver would."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, OPTIMAL, USER_LIMIT, Result
from cvx_jcrs.modeling.check import check, check_unbounded
from cvx_jcrs.modeling.extraction.answer import Point, along_ray, answer_to
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.support.memory import require_room_to_answer
from cvx_jcrs.support.pages import untouched_zeros


def require_room_to_write(found: Extraction) -> None:
    """Raise `ModelTooLargeError` before a solve whose answer `write_back` could not store."""
    if declared := found.declared:
        net, duals = declared.stated.topology, declared.constraint.size
        rates = [declared.stated.r.size] if found.program.variables.stand_in else []
        if declared.stated.routes is None:
            require_room_to_answer(duals, rates, net.n_flows)
        else:
            require_room_to_answer(0, [*rates, duals], net.n_flows)


def write_back(problem: cp.Problem, found: Extraction, run: Run, stats: dict[str, Any]) -> Result:
    """Check the run on the user's problem and store it there. A failed check stores nothing.

    Returns the result in the terms of the user's objective.
    """
    p, answer = found.program, answer_to(found, run)
    utility = check(found, answer)
    if run.ray:
        check_unbounded(found, along_ray(found, run, run.ray))
    primal: dict[int, Any] = dict.fromkeys(variable.id for variable in problem.variables())
    dual: dict[int, Any] = dict.fromkeys(constraint.id for constraint in problem.constraints)
    if answer.point:
        primal, factor = _values(found, answer.point), found.outer.slope(answer.utility)
        for constraint, start in zip(p.source.constraints, p.source.starts, strict=False):
            duals = factor * answer.prices.duals[start : start + constraint.size]
            dual[constraint.id] = duals.reshape(constraint.shape, order="F")
        if hypograph := found.outer.hypograph:
            dual[hypograph.constraint.id] = np.full(hypograph.constraint.shape, hypograph.dual)
        if found.declared and answer.conserving is not None:
            if factor != 1:
                np.multiply(answer.conserving, factor, out=answer.conserving)
            dual[found.declared.constraint.id] = found.declared.dual_value(answer.conserving)
    for here, radio in p.radios():
        radio.atom.supply = None if answer.point is None else answer.point.supply[here]
    result = in_users_terms(run.result, found)
    value = found.outer.sign * (result.utility if answer.point is None else utility)
    internals.store_solution(
        problem, result.status, value, primal, dual, stats | {"extra_stats": result}
    )
    return result


def _values(found: Extraction, point: Point) -> dict[int, Any]:
    """The user's variables by id. One that was read through its loads gets all the link rates."""
    variables = found.program.variables
    values = variables.by_id(point.values)
    if variables.stand_in and found.declared:
        variable, narrow, axis = variables.stand_in[:3]
        firsts = found.declared.r[:, 0] - variables.offsets[narrow.id]
        links = np.unravel_index(firsts, narrow.shape, order="F")[1 - axis]
        value = untouched_zeros(variable.size).reshape(variable.shape, order="F")
        rates = point.routing.tocoo(copy=False)
        np.add.at(value if axis else value.T, (links[rates.row], rates.col), rates.data)
        values[variable.id] = value
        del values[narrow.id]
    return values


def write_any_point(
    problem: cp.Problem, found: Extraction, point: Result, stats: dict[str, Any]
) -> Result:
    """Store the variables' present values, for a mean that has been proved 0 at every point."""
    value = found.outer(-math.inf)
    message = "Optimal, as is every feasible point: some flow can get nothing, so the mean is 0."
    result = replace(
        point, status=OPTIMAL, message=message, utility=value, bound=value, gap=0.0, history=()
    )
    primal: dict[int, Any] = {variable.id: variable.value for variable in problem.variables()}
    if found.outer.hypograph:
        primal |= {t.id: np.zeros(t.shape) for t in problem.objective.variables()}
    dual = {constraint.id: np.zeros(constraint.shape) for constraint in problem.constraints}
    internals.store_solution(
        problem, OPTIMAL, found.outer.sign * value, primal, dual, stats | {"extra_stats": result}
    )
    return result


def in_users_terms(result: Result, found: Extraction) -> Result:
    """The result, with the values and prices of the objective as the user wrote it."""
    outer, chain = found.outer, found.chain
    if (outer.summands is None and chain.curve is None) or result.status == INFEASIBLE:
        return result
    if result.rates is not None and chain.objective(result.utility) == -math.inf:
        bound = chain.objective(result.bound)
        return _at_a_pole(result, outer(bound) if bound > -math.inf else bound)

    def stated(value: float) -> float:
        return outer(chain.objective(value))

    history = tuple(
        row._replace(utility=stated(row.utility), bound=stated(row.bound)) for row in result.history
    )
    told = replace(result, bound=stated(result.bound), history=history)
    if result.rates is None:
        return told
    slope = outer.slope(chain.objective(result.utility)) * chain.slope(result.bound)
    potentials = result._potentials._replace(unit=slope * result._potentials.unit)
    told = replace(told, link_prices=slope * result.link_prices, _potentials=potentials)
    return replace(told, utility=stated(result.utility))


def _at_a_pole(result: Result, bound: float) -> Result:
    """The result of a level at which the objective is infinite, as log t is at 0."""
    status, message = INFEASIBLE, "Infeasible: even at the best level, the objective is infinite."
    if bound > -math.inf:
        status, message = USER_LIMIT, "Stopped before a level was found with a finite objective."
    point = "rates", "sparse_routing", "loads", "route_rates", "level", "schedule"
    none: dict[str, Any] = dict.fromkeys(point)
    result = replace(result, utility=-math.inf, bound=bound, gap=math.inf, history=())
    return replace(result, status=status, message=message, **none)
