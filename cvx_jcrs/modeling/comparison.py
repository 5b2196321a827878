"""The present values of a network model's variables, measured against its optimum."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading.linear import Variables
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.support.arrays import Floats, dot, relative


def measure(found: Extraction, exact: Run) -> tuple[float, float, dict[str, float]]:
    """The rate error, the utility gap and the residuals, or NaN and none if a point is missing."""
    p, optimum = found.program, exact.result.rates
    if optimum is None or (values := _present_values(p.variables)) is None:
        return math.nan, math.nan, {}
    values = p.completed(values)
    rates = found.recognized.layout.flows.rates(found.chain.forward(values))
    loss = found.chain.objective(exact.result.utility) - _utility(found, values)
    spending = found.model.utility.totals(np.maximum(rates, 0.0))[1]
    if exact.certifier and (found.model.costly or found.model.level):  # their part is as at x*
        spending += exact.certifier.spending * Scaled.of(found.model).utility_unit
        spending -= found.model.utility.totals(optimum)[1]
    spending *= found.chain.slope(exact.result.utility)
    gap = loss / spending if spending > 0 else math.inf if loss > 0 else 0.0
    residuals = _residuals(found, values, float(optimum.max()) or 1.0)
    return relative(rates - optimum, optimum), gap, residuals


def _present_values(variables: Variables) -> Floats | None:
    """A value for each of the user's columns, if all variables have one."""
    parts, stand_in = [], variables.stand_in
    for variable in variables.all:
        if not stand_in or variable is not stand_in.narrow:
            value = variable.value
        elif (value := stand_in.variable.value) is not None:
            value = np.add.reduceat(value, np.arange(variable.shape[stand_in.axis]), stand_in.axis)
        if value is None:
            return None
        parts.append(np.ravel(np.asarray(value), order="F"))
    return np.concatenate(parts)


def _utility(found: Extraction, values: Floats) -> float:
    p = found.program
    values = np.where(p.curved, np.clip(values, p.lower, p.upper), values)
    terms = (block.select(block.rows == OBJECTIVE) for block in p.terms)
    curved = sum(block.values(values[block.columns]).sum() for block in terms)
    return float(p.constant + dot(p.slopes, values) + curved)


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
    conservation, beyond = 0.0, max(outside.max(), 0.0)
    if found.declared:
        routing = sp.csc_array(np.asarray(found.declared.stated.r.value))
        conservation = found.declared.imbalance(values, routing) / unit
        beyond = max(beyond, -routing.data.min(initial=0.0) / unit)
    return {
        "conservation": float(violations[~capacity & ~bounds].max(initial=conservation)),
        "capacity": float(violations[capacity & ~bounds].max(initial=0.0)),
        "bounds": float(violations[bounds].max(initial=beyond)),
    }
