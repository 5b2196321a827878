"""The check of an answer on the user's own problem, which comes before any status is given.

The solvers prove things about the model that extraction made. This proves them again from the rows
as the user wrote them, and knows nothing of what each row was taken for. Weak duality holds for any
multipliers of the right sign, so a wrong guess can fail here, but cannot pass.
"""

from __future__ import annotations

import math
from typing import NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.support.arrays import Floats, Ints, dot
from cvx_jcrs.support.errors import NotJCRSError

# Rounding error, as a share of the terms of a sum, and of the largest value that could reach it.
_ROUNDING, _DUST = 1e-9, 1e-13
_WAY_OUT = "Please report this model, and use a plain problem.solve() for now."


class Answer(NamedTuple):
    """A result in the terms of the user's problem.

    Attributes
    ----------
    values : one for each column, or None if there is no feasible point.
    supply : for each row, the capacity that the schedules give it.
    duals : a multiplier for each row.
    node_prices : (N, D) the multipliers of a `Network.conservation` constraint.
    earnings : a proved bound on ``duals @ supply`` over all schedules.
    utility, bound : the claim that the optimum lies between them. A bound of −∞ claims that the
        problem is infeasible.
    """

    values: Floats | None
    supply: Floats
    duals: Floats
    node_prices: Floats
    earnings: float
    utility: float
    bound: float


def check(found: Extraction, answer: Answer) -> None:
    """Raise `NotJCRSError` unless the answer's claims hold for the user's problem."""
    matrix = found.rows.matrix
    sizes = sp.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    if answer.values is not None:
        _check_point(found, answer, answer.values, sizes)
    if answer.bound < math.inf:
        _check_bound(found, answer, sizes)


def _check_point(found: Extraction, answer: Answer, values: Floats, sizes: sp.csr_array) -> None:
    rows, bounds, layout = found.rows, found.bounds, found.layout
    magnitudes = abs(values)
    dust = _DUST * magnitudes.max()
    allowance = magnitudes * _ROUNDING + dust
    excess = rows.matrix @ values - rows.limits - answer.supply
    excess[rows.equal] = abs(excess[rows.equal])
    rows.refuse(~(excess <= sizes @ allowance), _broken("is broken by the answer that was found"))
    for upper, outside in ((True, values - bounds.upper), (False, bounds.lower - values)):
        columns = np.flatnonzero(outside > allowance)
        bounds.refuse(columns, upper, _broken("bounds {name} at {level}, but the answer does not"))
    if layout.helper is not None:
        net, routing = layout.topology, values[layout.r]
        through = abs(net.incidence) @ routing
        if not (abs(net.imbalance(values[layout.x], routing)) <= through * _ROUNDING + dust).all():
            _fail("The answer that was found does not conserve data")
    worth, size = found.objective.evaluate(values), found.model.utility.totals(values[layout.x])[1]
    # CVXPY gives NaN for a weight of zero on log(0).
    if abs(worth - answer.utility) > _ROUNDING * (abs(worth) + size + found.objective.size):
        _fail(f"The objective is {worth:.9g} at the answer, not {answer.utility:.9g}")


def _check_bound(found: Extraction, answer: Answer, sizes: sp.csr_array) -> None:
    """The Lagrangian's peak over the variables' box must not be above the bound."""
    rows, bounds, x = found.rows, found.bounds, found.layout.x
    duals = np.where(rows.equal, answer.duals, np.maximum(answer.duals, 0.0))
    duals[bounds.rows] = 0.0  # these rows are the box
    gains, noise = _gains(found, duals, answer.node_prices, sizes)
    # A multiplier may be a small difference of large prices.
    used = np.ones(len(noise)) if answer.values is None else abs(answer.values)
    noise = noise * _ROUNDING + 10 * _DUST * (noise * used).max() / (used.max() or 1.0)
    priced = np.flatnonzero(duals)
    terms = [duals[priced] * rows.limits[priced], np.array([answer.earnings])]

    # Every column that the objective ignores goes to whichever end of its box gains.
    utility, prices = found.model.utility, -gains[x]
    moved = (gains > noise) | (bounds.lower != 0)
    moved[x] = False
    free = np.flatnonzero(moved)
    free = free[abs(gains[free]) > noise[free]]
    terms.append(gains[free] * np.where(gains[free] > 0, bounds.upper[free], bounds.lower[free]))
    # The utility's own box ends at its peak, but a negative price would pay for going on.
    paid = np.flatnonzero((prices < -noise[x]) & (bounds.upper[x] > utility.upper))
    terms.append(-prices[paid] * (bounds.upper[x[paid]] - utility.upper[paid]))
    if answer.bound == -math.inf:
        _check_infeasible(utility, prices, noise[x], np.concatenate(terms))
        return
    rates = utility.best_rates(prices + noise[x], stiffness=0.0)
    # No finite price makes sqrt(x) want nothing, but one that leaves it dust proves as much.
    nothing = 1e-25 * (found.model.region.capacities.max() or 1.0)
    rates = np.where(utility.hungry | (rates > nothing), rates, utility.lower)
    peak = size = math.inf
    if np.isfinite(rates).all():
        worth, spending = utility.totals(rates)
        parts = np.concatenate([*terms, [worth, -dot(prices, rates)]])
        peak, size = parts.sum(), abs(parts).sum() + spending + dot(noise[x], rates) / _ROUNDING
    if not peak <= answer.bound + _ROUNDING * size < math.inf:
        _fail(f"The prices that were found prove a bound of {peak:.9g}, not {answer.bound:.9g}")


def _gains(
    found: Extraction, duals: Floats, node_prices: Floats, sizes: sp.csr_array
) -> tuple[Floats, Floats]:
    """What one more unit of each column adds to the priced rows, and the size of the terms."""
    gains, noise = -duals @ found.rows.matrix, abs(duals) @ sizes
    layout, net = found.layout, found.layout.topology
    if layout.helper is not None:
        prices = node_prices.copy()
        prices[net.sinks, np.arange(net.n_destinations)] = 0.0  # a destination has no row
        behind, ahead = prices[net.tails], prices[net.heads]
        gains[layout.x] -= prices[net.sources, net.columns]
        gains[layout.r] += behind - ahead
        noise[layout.r] += abs(behind)
    return gains, noise


def _check_infeasible(utility: Utility, prices: Floats, noise: Floats, terms: Floats) -> None:
    """Farkas's lemma, and its edge where a utility is −∞ at the only rate that is left."""
    hungry = utility.hungry
    if (utility.upper < utility.lower).any() or (hungry & (utility.upper == utility.lower)).any():
        return
    priced: Ints = np.flatnonzero(abs(prices) > noise)
    ends = np.where(prices > 0, utility.lower, utility.upper)
    parts = np.r_[terms, -prices[priced] * ends[priced]]
    spare, rounding = parts.sum(), 1e-12 * abs(parts).sum()
    starved = (hungry & (prices > noise)).any()
    if not spare < -rounding and not (starved and spare <= rounding < math.inf):
        _fail("The prices that were found do not prove that the problem is infeasible")


def _broken(fault: str) -> str:
    return f"{fault}, so the problem was misread and gets no status. {_WAY_OUT}"


def _fail(fault: str) -> NoReturn:
    raise NotJCRSError(_broken(fault))
