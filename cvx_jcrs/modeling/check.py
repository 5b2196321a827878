"""The check of an answer on the user's own problem, which comes before any status is given.

The solvers prove things about the model that extraction made. This proves them again from the rows
as the user wrote them, and knows nothing of rewrites or of what each row was taken for. Weak duality
holds for any multipliers of the right sign, so a wrong guess can fail here, but cannot pass.
"""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.extraction.answer import Answer
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import Prices
from cvx_jcrs.support.arrays import Floats, dot
from cvx_jcrs.support.errors import NotJCRSError

# Rounding error, as a share of the terms of a sum, and of the largest value that could reach it.
_ROUNDING, _DUST = 1e-9, 1e-12
_MISREAD = (
    ", so the problem was misread and gets no status. Please report it, and for now call "
    'problem.solve(method="jcrs_exact").'
)


def check(found: Extraction, answer: Answer) -> float:
    """Raise `NotJCRSError` unless the answer's claims hold. Returns the utility of its values."""
    p, matrix = found.program, found.program.matrix
    sizes = matrix
    if matrix.nnz and matrix.data.min() < 0:
        sizes = sp.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    utility = found.outer(answer.utility)
    if answer.values is not None:
        _check_point(found, answer.values, answer.supply, sizes)
        utility = _check_objective(found, answer, answer.values)
    if answer.bound < math.inf:
        rates = found.model.region.capacities
        nothing = 1e-25 * (rates[np.isfinite(rates)].max(initial=0.0) or 1.0)
        _check_bound(p, answer, sizes, nothing)
    return utility


def _check_point(found: Extraction, values: Floats, supply: Floats, sizes: sp.csr_array) -> None:
    p, magnitudes = found.program, abs(values)
    largest, room = magnitudes.max(), p.room(values) + supply
    excess = np.where(p.equal, abs(room), -room)
    if (rows := np.flatnonzero(~(excess <= _ROUNDING * (sizes @ magnitudes)))).size:
        slack = sizes[rows] @ (magnitudes * _ROUNDING + _DUST * largest)
        slack += _ROUNDING * abs(p.limits[rows])
        p.refuse(rows[~(excess[rows] <= slack)], f"is broken by the answer found{_MISREAD}")
    for upper, outside, ends in ((True, np.greater, p.upper), (False, np.less, p.lower)):
        columns = np.flatnonzero(outside(values, ends))
        slack = _ROUNDING * magnitudes[columns] + _DUST * largest
        columns = columns[abs(values - ends)[columns] > slack] if len(columns) else columns
        p.refuse_bound(columns, upper, f"bounds {{name}} at {{level}}, unlike the answer{_MISREAD}")
    if found.declared and not found.declared.imbalance(values) <= _ROUNDING * largest:
        _fail("The answer found does not conserve data")


def _check_objective(found: Extraction, answer: Answer, values: Floats) -> float:
    """CVXPY's own value of the objective must lie within the claim."""
    p, outer, by_id = found.program, found.outer, found.program.variables.by_id(values)
    with np.errstate(all="ignore"):
        worth = outer.sign * np.asarray(internals.value_at(p.source.objective.expr, by_id)).item()
    low, high = outer(answer.utility), outer(answer.bound)
    # It is NaN for a weight of zero on log(0).
    if math.isnan(worth) or math.isclose(worth, low, rel_tol=1e-12):
        return low
    size = abs(p.constant) + abs(found.model.utility.constant) + dot(abs(p.slopes), abs(values))
    for block in p.terms:
        points = values[block.columns]
        parts = np.r_[block.values(points), block.values(0.0), block.slopes(points) * points]
        size += abs(parts[np.isfinite(parts)]).sum()
    slack = _ROUNDING * (abs(worth) + size * outer.slope(answer.utility))
    if not low - slack <= worth <= high + slack:
        _fail(f"The objective is {worth:.9g} at the answer, not {low:.9g}")
    return worth if worth > low + slack else low


def _check_bound(p: Program, answer: Answer, sizes: sp.csr_array, nothing: float) -> None:
    """The Lagrangian's peak over the box must not be above the bound, or must be negative."""
    duals = np.where(p.equal, answer.prices.duals, np.maximum(answer.prices.duals, 0.0))
    if (singles := np.flatnonzero((p.sizes == 1) & ~p.scheduled & ~p.nonlinear)).size:
        duals[singles], p = 0.0, p.boxed(singles)
    lower, upper = p.lower, p.upper
    if (lower > upper).any():
        return
    prices = answer.prices._replace(duals=duals)
    gains, magnitudes = prices.gains(p), abs(duals) @ sizes

    def noise(columns: np.ndarray) -> Floats:
        """The rounding error in some gains. A multiplier may be a difference of larger prices."""
        pulls = (
            np.append(prices.pulls, 0.0)[np.minimum(columns, len(prices.pulls))]
            if len(prices.pulls) < len(gains)
            else prices.pulls[columns]
        )
        own = magnitudes[columns] + prices.worth * abs(p.slopes[columns]) + abs(pulls)
        used = np.ones(1) if answer.values is None else abs(answer.values)
        return _ROUNDING * own + _DUST * (magnitudes * used).max() / (used.max() or 1.0)

    priced = np.flatnonzero(duals)
    parts = [duals[priced] * p.limits[priced], np.array([answer.rest, prices.worth * p.constant])]
    # A column with no term goes to whichever end of its box gains.
    moved = np.flatnonzero(((gains > 0) | (lower != 0)) & ~p.curved)
    ends = np.where(gains[moved] > 0, upper[moved], lower[moved])
    if (open_ended := np.isinf(ends)).any():
        ends[open_ended & (abs(gains[moved]) <= noise(moved))] = 0.0
    parts.append(gains[moved] * ends)
    curved = np.flatnonzero(p.curved)
    starved = _add_curved(p, prices, curved, gains[curved], parts, nothing)
    total = np.concatenate(parts)
    peak, size = total.sum(), abs(total).sum()
    if not prices.worth:
        if not peak < -_DUST * size and not (starved and peak <= _DUST * size < math.inf):
            _fail("The prices found do not prove that the problem is infeasible")
    elif not peak <= answer.bound + _ROUNDING * size < math.inf:
        _fail(f"The prices found prove a bound of {peak:.9g}, not {answer.bound:.9g}")


def _add_curved(
    p: Program,
    prices: Prices,
    columns: np.ndarray,
    gains: Floats,
    parts: list[Floats],
    nothing: float,
) -> bool:
    """Add the peaks of the columns with terms. Says whether one is held where its utility is −∞."""
    if not len(columns):
        return False
    charged = prices.worth * p.slopes[columns] - gains
    weights = prices.weights if p.nonlinear.any() or not prices.worth else None
    # Give way by a rounding error, which could otherwise send a straight utility to infinity.
    sides, rates = p.peaks(
        columns, charged, weights, give=_ROUNDING * (abs(charged) + abs(p.slopes[columns]))
    )
    utility = p.utility(columns, sides, 0.0, weights)
    # No finite price makes sqrt(x) want nothing, but one that leaves it dust proves as much.
    rates = np.where((rates <= nothing) & ~utility.hungry, utility.lower, rates)
    if not np.isfinite(rates).all():
        parts.append(np.array([math.inf]))
        return False
    worth, spending = utility.totals(rates)
    parts.append(np.array([worth, -dot(sides * charged, rates), spending, -spending]))
    if prices.worth:
        return False
    whole = p.utility(columns, sides, 0.0, np.ones(len(p.sizes) + 1))
    ends = np.where(sides * charged > 0, whole.lower, whole.upper)
    pinned = ((charged != 0) | (whole.upper == whole.lower)) & np.isfinite(ends)
    if (whole.upper < whole.lower).any() or (whole.hungry & (whole.upper == whole.lower)).any():
        parts[:] = [np.array([-1.0])]
    return bool((whole.values(np.where(pinned, ends, 1.0))[pinned] == -math.inf).any())


def _fail(fault: str) -> NoReturn:
    raise NotJCRSError(fault + _MISREAD)
