"""What a point and its multipliers prove about a conic program, whatever a solver said of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cvx_jcrs.solvers.conic.cones import Exponential
from cvx_jcrs.solvers.conic.program import Program
from cvx_jcrs.solvers.conic.units import Units
from cvx_jcrs.support.arrays import Floats

# A row holds if it is off by no more than this part of its terms. The same goes for a column.
_ROUNDING = 1e-8
_STATIONARY = 1e-6
_OUTWEIGHED = 1e-2 / _STATIONARY
# The gap's divisor is no less than this part of a typical term of the objective.
_LEAST_DIVISOR = 1e-3


@dataclass(frozen=True, eq=False)
class Audit:
    """The findings, in the program's units.

    Attributes
    ----------
    x, y : the point, and the multipliers, moved into their cones.
    sizes : for each variable, its value or its typical size, whichever is greater.
    violation, imbalance : the worst error of a row, and of stationarity, relative to its terms.
    cost : the cost at x.
    debt : what x gains by its violations, at the prices y. It is ∞ if those mean nothing.
    bound, doubt : the dual value less the doubt, which is the imbalance's worth at ``sizes``.
    divisor : what a gap is measured against.
    """

    x: Floats
    y: Floats
    sizes: Floats
    violation: float
    imbalance: float
    cost: float
    debt: float
    bound: float
    doubt: float
    divisor: float

    @property
    def feasible(self) -> bool:
        return self.violation <= _ROUNDING

    def gap(self, bound: float) -> float:
        """How far the cost can be from the least, relatively, given a bound on that."""
        if not self.feasible:
            return math.inf
        return (abs(self.cost - bound) + self.debt) / self.divisor


def audit(original: Program, x: Floats, y: Floats) -> Audit:
    units = Units.of(original, x)
    program, point, prices = units.scaled, x / units.sizes, y @ units.back / units.cost
    prices *= program.c.any() or program.P.nnz > 0  # with no objective, zeros prove the most
    sizes, slacks = np.maximum(abs(point), 1.0), program.G @ point + program.h
    terms = np.maximum(abs(program.G) @ abs(point), 1.0)
    violation = debt = 0.0
    for cones in program.cones:
        prices[cones.rows] += cones.distances(prices[cones.rows], True)[:, None] * cones.center
        errors = cones.distances(slacks[cones.rows])
        violation = max(violation, (errors / terms[cones.rows].max(axis=1)).max())
        debt += errors @ abs(prices[cones.rows] @ cones.center)
    slopes = program.P @ point
    divisor = _divisor(program, point, prices)
    doubts = abs(slopes + program.c - prices @ program.G) * sizes
    forces = (abs(slopes) + abs(program.c) + abs(prices) @ abs(program.G)) * sizes
    # A term of the objective must be balanced however small it is, for its variable may be huge.
    least = np.where(program.c != 0, abs(program.c) * sizes * _OUTWEIGHED, np.inf)
    imbalance = float((doubts / np.maximum(forces, np.minimum(least, max(divisor, 1.0)))).max())
    bound = -prices @ program.h - point @ slopes / 2 - doubts.sum()
    if imbalance > _STATIONARY:
        debt, bound = math.inf, -math.inf
    amounts = np.array([program.cost(point), debt, bound, doubts.sum(), divisor]) * units.cost
    y, sizes = prices @ units.into * units.cost, sizes * units.sizes
    return Audit(x, y, sizes, float(violation), imbalance, *amounts.tolist())


def _divisor(program: Program, x: Floats, y: Floats) -> float:
    """The lesser of the objective's terms and of what the constants are worth at the prices.

    The first would grow with a constant inside an epigraph, and the second with multipliers that
    are not unique. A logarithm counts by its weight, as its value depends on the units.
    """
    logs, scales = program.rows(Exponential), program.rows(Exponential, 1)
    weights = float(abs(y[logs] * (program.G @ x + program.h)[scales]).sum())
    worth = abs(y * program.h)
    worth[logs] = worth[scales] = 0.0
    constants = max(worth[program.linear].sum(), worth[~program.linear].sum())
    least = min(float(abs(program.c) @ abs(x)), constants)
    return max(least, weights, float(x @ (program.P @ x)), _LEAST_DIVISOR)
