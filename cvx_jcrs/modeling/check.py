"""The check of an answer on the user's own problem, which comes before any status is given.

The solvers prove things about the model that extraction made. This proves them again from the rows
as the user wrote them, and knows nothing of rewrites, or of what each row was taken for. Weak
duality holds for any multipliers of the right sign, so a wrong guess can fail here but cannot pass.
"""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np

from cvx_jcrs.modeling.extraction.answer import Answer, Point
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading.declared import folded
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import Prices
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot
from cvx_jcrs.support.errors import NotJCRSError

# Rounding error, as a share of the terms of a sum, and of the largest value that could reach it.
_ROUNDING, _DUST = 1e-9, 1e-12
_LAST_BITS = 1e-14
_MISREAD = (
    ", so the problem was misread and gets no status. Please report it, and for now call "
    'problem.solve(method="jcrs_exact").'
)


def check(found: Extraction, answer: Answer) -> float:
    """Raise `NotJCRSError` unless the answer's claims hold. Returns the utility of its point."""
    utility = found.outer(answer.utility)
    if answer.point:
        _check_point(found, answer.point)
        utility = _check_objective(found, answer, answer.point.values)
    if answer.bound < math.inf:
        _check_bound(found, answer)
    return utility


def check_unbounded(found: Extraction, points: list[Point]) -> None:
    """The same for points ever further along a ray: all are feasible, and each is far better."""
    for point in points:
        _check_point(found, point)
    start, far, further = (_objective(found, point.values) for point in points)
    if not (far > start and further - far >= 0.1 * (far - start)) and not math.isnan(far):
        _fail("The objective does not rise without end along the ray found")


def _check_point(found: Extraction, point: Point) -> None:
    p, values = found.program, point.values
    largest, room = max(values.max(), -values.min()), p.room(values) + point.supply
    excess = np.where(p.equal, abs(room), -room)
    if (rows := np.flatnonzero(~(excess <= _DUST * abs(p.limits)))).size:
        # A capacity answers for its own terms. A balance can be left with the rounding of others.
        part, balances = p.magnitudes[rows], p.equal[rows] | (p.limits[rows] < 0)
        sizes = part @ abs(values) + abs(p.limits[rows]) + _term_sizes(p, values)[rows]
        slack = _ROUNDING * sizes
        slack += np.where(balances, _ROUNDING, _DUST) * largest * part.max(axis=1).toarray().ravel()
        p.refuse(rows[~(excess[rows] <= slack)], f"is broken by the answer found{_MISREAD}")
    for upper, outside, ends in ((True, np.greater, p.upper), (False, np.less, p.lower)):
        if (columns := np.flatnonzero(outside(values, ends))).size:
            slack = _ROUNDING * abs(values[columns]) + _DUST * largest
            columns = columns[abs(values[columns] - ends[columns]) > slack]
            p.refuse_bound(columns, upper, "bounds {name} at {level}, unlike the answer" + _MISREAD)
    if declared := found.declared:
        stated, rates = values[declared.r], point.routing
        summed = abs(folded(rates, stated.shape[1]) - stated) <= _DUST * abs(stated)
        if not (summed.all() and rates.data.min(initial=0.0) >= -_DUST * largest):
            _fail("The link rates found are negative, or are not those of the loads")
        if not declared.imbalance(values, rates) <= _ROUNDING * largest:
            _fail("The answer found does not conserve data")


def _term_sizes(p: Program, values: Floats) -> Floats:
    """For each row, what its terms would change by if their columns doubled, to first order."""
    sizes = np.zeros(len(p.sizes) + 1)
    for block in p.terms if p.nonlinear.any() else ():
        points = values[block.columns]
        with np.errstate(invalid="ignore"):
            changes = abs(block.slopes(points) * points)
        np.add.at(sizes, block.rows, np.nan_to_num(changes, posinf=0.0))
    return sizes[:-1]


def _objective(found: Extraction, values: Floats) -> float:
    """The utility as CVXPY itself computes it. That is NaN for a weight of zero on log(0)."""
    p = found.program
    with np.errstate(all="ignore"):
        return found.outer.sign * p.variables.value_of(p.source.objective.expr, values)


def _check_objective(found: Extraction, answer: Answer, values: Floats) -> float:
    p, outer, worth = found.program, found.outer, _objective(found, values)
    low, high = outer(answer.utility), outer(answer.bound)
    if math.isnan(worth) or math.isclose(worth, low, rel_tol=_DUST):
        return low
    size = abs(p.constant) + abs(found.model.utility.constant) + dot(abs(p.slopes), abs(values))
    for block in p.terms:
        points = values[block.columns]
        with np.errstate(invalid="ignore"):
            parts = np.r_[block.values(points), block.values(0.0), block.slopes(points) * points]
        size += abs(parts[np.isfinite(parts)]).sum()
    slack = _ROUNDING * (abs(worth) + size * outer.slope(answer.utility)) + _cancelled(found)
    if not low - slack <= worth <= high + slack:
        _fail(f"The objective is {worth:.9g} at the answer, not {low:.9g}")
    return worth if worth > low + slack else low  # an epigraph need not be tight


def _check_bound(found: Extraction, answer: Answer) -> None:
    """The Lagrangian's peak over the box must not be above the bound, or must be negative."""
    p = found.program
    duals = np.where(p.equal, answer.prices.duals, np.maximum(answer.prices.duals, 0.0))
    if (singles := np.flatnonzero((p.sizes == 1) & ~p.scheduled & ~p.nonlinear)).size:
        duals[singles], p = 0.0, p.boxed(singles)
    prices = answer.prices._replace(duals=duals)
    if not prices.worth and (p.lower > p.upper).any():
        return
    gains, priced = prices.gains(p), np.flatnonzero(duals)
    parts = [duals[priced] * p.limits[priced], np.array([answer.rest, prices.worth * p.constant])]

    # A column with no term goes to whichever end of its box gains.
    moved = np.flatnonzero(((gains > 0) | (p.lower != 0)) & ~p.curved)
    ends = np.where(gains[moved] > 0, p.upper[moved], p.lower[moved])
    if len(moved):
        ends[abs(gains[moved]) <= _noise(found.program, answer, prices, moved, np.isinf(ends))] = 0
    parts.append(gains[moved] * ends)
    starved = False
    if (curved := np.flatnonzero(p.curved)).size:
        charged = prices.worth * p.slopes[curved] - gains[curved]
        parts.append(_curved_peaks(found, p, prices, curved, charged))
        if not prices.worth:
            empty, starved = _at_poles(p, curved, charged)
            if empty:
                return
    total = np.concatenate(parts)
    peak, size = total.sum(), abs(total).sum()
    if not prices.worth:
        if not peak < -_DUST * size and not (starved and peak <= _DUST * size < math.inf):
            _fail("The prices found do not prove that the problem is infeasible")
    elif not peak <= answer.bound + _ROUNDING * size + _cancelled(found) < math.inf:
        _fail(f"The prices found prove a bound of {peak:.9g}, not {answer.bound:.9g}")


def _cancelled(found: Extraction) -> float:
    """The rounding error of the constant that rewrites add to the objective, and terms take off."""
    return _LAST_BITS * abs(found.chain.survey.program.constant)


def _noise(p: Program, answer: Answer, prices: Prices, columns: Ints, endless: Bools) -> Floats:
    """The rounding error in some gains. A multiplier may be a difference of larger prices.

    Where the column's end is finite, only the error of the gain's own sum is forgiven.
    """
    sizes = abs(prices.duals) @ p.magnitudes + prices.worth * abs(p.slopes)
    sizes[: len(prices.pulls)] += abs(prices.pulls)
    if not endless.any():
        return _LAST_BITS * sizes[columns]
    used = abs(answer.point.values) if answer.point else np.ones(1)
    most = _ROUNDING * sizes[columns] + _DUST * (sizes * used).max() / (used.max() or 1.0)
    return np.where(endless, most, _LAST_BITS * sizes[columns])


def _curved_peaks(
    found: Extraction, p: Program, prices: Prices, columns: Ints, charged: Floats
) -> Floats:
    """Numbers that sum to the peak over the columns with terms, and show its rounding error."""
    weights = prices.weights if p.nonlinear.any() or not prices.worth else None
    # Give way by a rounding error, which could otherwise send a straight utility to infinity.
    give = _ROUNDING * (abs(charged) + abs(p.slopes[columns]))
    sides, rates = p.peaks(columns, charged, weights, give)
    utility, capacities = p.utility(columns, sides, 0.0, weights), found.model.region.capacities
    # No finite price makes sqrt(x) want nothing, but one that leaves it dust proves as much.
    nothing = 1e-25 * (capacities[capacities < np.inf].max(initial=0.0) or 1.0)
    if (rates <= nothing).any():
        rates = np.where((rates <= nothing) & ~utility.hungry, utility.lower, rates)
    if not np.isfinite(rates).all():
        return np.array([math.inf])
    worth, spending = utility.totals(rates)
    return np.array([worth, -dot(sides * charged, rates), spending, -spending])


def _at_poles(p: Program, columns: Ints, charged: Floats) -> tuple[bool, bool]:
    """Whether a term is −∞ all over its box, and whether one is at the end that prices favour."""
    sides = np.where(p.upper[columns] < 0, -1.0, 1.0)
    whole = p.utility(columns, sides, 0.0, np.ones(len(p.sizes) + 1))
    signed = (sides > 0) & (p.lower[columns] < 0)
    narrow = (whole.upper < whole.lower) | (whole.hungry & (whole.upper == whole.lower))
    ends = np.where(sides * charged > 0, whole.lower, whole.upper)
    pinned = (charged != 0) & np.isfinite(ends) & ~(signed & (charged > 0))
    poles = whole.values(np.where(pinned, ends, 1.0)) == -math.inf
    return bool((narrow & ~signed).any()), bool((poles & pinned).any())


def _fail(fault: str) -> NoReturn:
    raise NotJCRSError(fault + _MISREAD)
