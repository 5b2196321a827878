"""Writing a result into the user's variables and constraints, as a CVXPY solver would."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.check import Answer, check
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.support.arrays import Floats, dot


def write_back(problem: cp.Problem, found: Extraction, run: Run, stats: dict[str, Any]) -> None:
    """Check the run on the user's problem and store it there. A failed check stores nothing."""
    result, variables, rows = run.result, found.variables, found.rows
    answer = _answer(found, run)
    check(found, answer)
    primal: dict[int, Any] = dict.fromkeys(variable.id for variable in variables.all)
    dual: dict[int, Any] = dict.fromkeys(constraint.id for constraint in problem.constraints)
    if answer.values is not None:
        primal = variables.by_id(answer.values)
        for constraint, start in zip(rows.constraints, rows.starts, strict=False):
            duals = answer.duals[start : start + constraint.size]
            dual[constraint.id] = duals.reshape(constraint.shape, order="F")
        if found.layout.helper is not None:
            dual[found.layout.helper.id] = result.node_prices.copy()
    for here, atom in rows.schedulables():
        atom.supply = None if answer.values is None else answer.supply[here]
    value = found.objective.sign * result.utility
    internals.store_solution(problem, result.status, value, primal, dual, stats)


def _answer(found: Extraction, run: Run) -> Answer:
    result, stated, region = run.result, found.capacity, run.result.model.region
    values, supply = None, np.zeros(len(found.rows.sizes) + 1)
    if result.rates is not None:
        values = _values(found, run)[:-1]
        supply[stated.rows] = region.supply(run.usage) * stated.scales
    # A rate table's schedules are columns of the user's problem, so the check prices them itself.
    earnings = run.earnings.sum()
    for table in stated.tables:
        earnings -= dot(table.rates, run.row_prices[region.channels[table.channel].rows]).max()
    supply, duals = supply[:-1] * found.rows.scheduled, _duals(found, run)
    return Answer(values, supply, duals, result.node_prices, earnings, result.utility, result.bound)


def _values(found: Extraction, run: Run) -> Floats:
    values = np.zeros(found.variables.size + 1)  # absent link rates land in the last place
    values[found.layout.r.T] = np.transpose(run.result.routing)  # type: ignore[arg-type]
    values[found.layout.x] = run.result.rates
    for table in found.capacity.tables:
        used = run.usage[table.channel]
        for share, rates in zip(used.shares, used.rates, strict=True):
            schedule = np.argmin(np.maximum(rates - table.rates, 0.0).sum(axis=1))
            values[table.columns[schedule]] += share * table.totals[schedule]
    return values


def _duals(found: Extraction, run: Run) -> Floats:
    """A multiplier for every row: prices where there are any, and stationarity for the rest."""
    rows, layout, stated, result = found.rows, found.layout, found.capacity, run.result
    duals = np.zeros(len(rows.sizes) + 1)  # bounds that are attributes land in the last place
    if layout.helper is None:
        potentials = np.append(result.node_prices, 0.0)
        duals[layout.rows] = (potentials[layout.cells] - potentials[layout.grounds]) / layout.scales
    duals[stated.rows] = run.row_prices / stated.scales
    duals, bounds, roles = duals[:-1], found.bounds, found.roles
    sums = np.flatnonzero(roles.simplex | roles.silencing)
    if not len(bounds.rows) and not len(sums):
        return duals

    # What one more unit of each column would gain, which its bounds must cancel.
    gains = -(duals @ rows.matrix)
    net, utility = layout.topology, found.model.utility
    if layout.helper is not None:
        gains[layout.x] -= result.node_prices[net.sources, net.columns]
        if len(sums) or not roles.injections[bounds.columns].all():
            gains[layout.r] += result.node_prices[net.tails] - result.node_prices[net.heads]
    for row in sums:
        here = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
        columns, values = rows.columns[here], rows.values[here]
        duals[row] = max((gains[columns] / abs(values)).max(), 0.0) * np.sign(values[0])
        gains[columns] -= duals[row] * values
    above, below = gains.copy(), gains
    # Slopes are taken from the left, so step just inside the floor.
    above[layout.x] += utility.derivatives(np.minimum(found.model.upper, 1e300))[0]
    below[layout.x] += utility.derivatives(np.nextafter(found.model.lower, np.inf))[0]
    for upper, push in ((True, np.maximum(above, 0.0)), (False, np.minimum(below, 0.0))):
        first = bounds.tightest(upper)
        duals[bounds.rows[first]] += push[bounds.columns[first]] / bounds.values[first]
    return duals
