"""All of a problem's constraints as the rows of one sparse matrix."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part, Variables, dense_value
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError

ADVICE = (
    "A JCRS problem has only flow conservation, link capacities, schedulable loads, and bounds on "
    "single injection rates. Remove it, or use a plain problem.solve()."
)


class Rows:
    """Each row says ``matrix @ columns <= limit``, or ``==`` where it is `equal`.

    A row of a schedulable constraint holds only its load. `owners` index `constraints`.
    """

    def __init__(self, constraints: list[cp.Constraint], variables: Variables) -> None:
        self.constraints, self.variables = constraints, variables
        sizes = [constraint.size for constraint in constraints]
        self.starts = np.cumsum([0, *sizes])
        self.owners = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.int64))
        self.equal, self.scheduled = np.zeros((2, self.starts[-1]), dtype=bool)
        reader = Linearizer(variables, len(self.owners), self._refuse_curved)
        for constraint, start, stop in zip(constraints, self.starts, self.starts[1:], strict=False):
            if (form := internals.comparison(constraint)) is None:
                kind = type(constraint).__name__
                raise NotJCRSError(f"The constraint {quote(constraint)} is a {kind}. {ADVICE}")
            expression = constraint.expr
            if internals.scheduled_capacity(constraint) is not None:
                expression, self.scheduled[start:stop] = constraint.args[0], True
            self.equal[start:stop] = form[0] == "=="
            reader.add(variables.whole(expression, start, form[1]))
        self.matrix, self.limits = reader.matrix(), 0.0 - reader.constants
        self.sizes = np.diff(self.matrix.indptr)
        self.columns, self.values = self.matrix.indices, self.matrix.data
        self.refuse(np.isnan(self.limits), "has a bound or a capacity that is not a number (NaN).")
        self.refuse(self.any(~np.isfinite(self.values)), "has a NaN or infinite coefficient.")
        broken = np.where(self.equal, self.limits != 0, self.limits < 0)
        self.refuse((self.sizes == 0) & broken, "has no variables left and can never hold.")

    def spread(self, by_row: np.ndarray) -> np.ndarray:
        """A value per row, repeated for each of its nonzeros."""
        return np.repeat(by_row, self.sizes)

    def reduce(self, operation: np.ufunc, by_entry: np.ndarray, empty: Any) -> np.ndarray:
        """A value per nonzero, folded over each row."""
        folded = np.full(len(self.sizes), empty)
        filled = self.sizes > 0
        starts = self.matrix.indptr[:-1][filled]
        folded[filled] = operation.reduceat(by_entry, starts, dtype=folded.dtype)
        return folded

    def any(self, by_entry: Bools) -> Bools:
        return self.reduce(np.logical_or, by_entry, False)

    def touching(self, columns: Bools) -> Bools:
        """The rows that hold any of the given columns."""
        return self.any(columns[self.columns])

    def held_by(self, rows: Bools) -> Bools:
        """The columns that any of the given rows holds."""
        held = np.zeros(self.variables.size, dtype=bool)
        held[self.columns[self.spread(rows)]] = True
        return held

    @cached_property
    def positive(self) -> Bools:
        """The rows that have coefficients, all of them positive."""
        return (self.sizes > 0) & ~self.any(self.values < 0)

    @cached_property
    def one_signed(self) -> Bools:
        return self.positive | ((self.sizes > 0) & ~self.any(self.values > 0))

    def schedulables(self) -> Iterator[tuple[Ints, internals.ScheduledCapacity]]:
        """The rows of each schedulable constraint, and the atom that holds its oracle."""
        for owner in np.unique(self.owners[self.scheduled]):
            here = np.arange(self.starts[owner], self.starts[owner + 1])
            yield here, internals.scheduled_capacity(self.constraints[owner])

    def refuse(self, faulty: Bools | Ints, fault: str) -> None:
        """If any row is faulty (a mask, or a list of rows), raise an error quoting the first."""
        if (found := np.flatnonzero(faulty) if faulty.dtype == bool else faulty).size:
            owner = self.owners[found[0]]
            constraint, entry = self.constraints[owner], found[0] - self.starts[owner]
            index = ", ".join(map(str, np.unravel_index(entry, constraint.shape, order="F")))
            where = (
                f"Entry [{index}] of the constraint" if constraint.size > 1 else "The constraint"
            )
            raise NotJCRSError(f"{where} {quote(constraint)} {fault}")

    def _refuse_curved(self, part: Part) -> NoReturn:
        constraint = self.constraints[self.owners[part.rows[0]]]
        raise NotJCRSError(f"The constraint {quote(constraint)} is not linear. {ADVICE}")


class Bounds:
    """Each column's tightest bounds, from attributes and from the rows that have one nonzero.

    ``columns``, ``rows``, ``values`` and ``levels`` describe those rows: ``value·v ≤ value·level``.
    """

    def __init__(self, rows: Rows) -> None:
        variables = rows.variables
        self.lower = np.full(variables.size, -np.inf)
        self.upper = np.full(variables.size, np.inf)
        for variable, start in zip(variables.all, variables.starts, strict=False):
            here = slice(start, start + variable.size)
            self.lower[here], self.upper[here] = _declared_bounds(variable)
        self.rows = np.flatnonzero((rows.sizes == 1) & ~rows.scheduled)
        at = rows.matrix.indptr[self.rows]
        self.columns, self.values = rows.columns[at], rows.values[at]
        self.levels = rows.limits[self.rows] / self.values + 0.0
        self.caps = rows.equal[self.rows] | (self.values > 0)
        self.floors = rows.equal[self.rows] | (self.values < 0)
        np.minimum.at(self.upper, self.columns[self.caps], self.levels[self.caps])
        np.maximum.at(self.lower, self.columns[self.floors], self.levels[self.floors])
        self._rows = rows

    def tightest(self, upper: bool) -> Ints:
        """Of the rows here, for each column the first that states its upper or its lower bound."""
        side, levels = (self.caps, self.upper) if upper else (self.floors, self.lower)
        tight = np.flatnonzero(side & (self.levels == levels[self.columns]))
        return tight[np.unique(self.columns[tight], return_index=True)[1]]

    def refuse(self, columns: Ints, upper: bool, fault: str) -> None:
        """Raise an error about the first column's upper or lower bound, quoting its constraint."""
        if not len(columns):
            return
        column = columns[0]
        level = (self.upper if upper else self.lower)[column]
        text = fault.format(name=self._rows.variables.name(column), level=f"{level:g}")
        stating = self.tightest(upper)
        self._rows.refuse(self.rows[stating[self.columns[stating] == column]], text)
        raise NotJCRSError(f"The model {text}")


def _declared_bounds(variable: cp.Variable) -> tuple[Floats | float, Floats | float]:
    lower: Any = -np.inf
    upper: Any = np.inf
    for name, value in internals.declared_attributes(variable).items():
        if name in ("nonneg", "pos"):
            lower = np.maximum(lower, 0.0)
        elif name == "bounds":
            low, high = (
                np.broadcast_to(_number(v, default), variable.shape).ravel(order="F")
                for v, default in zip(value, (-np.inf, np.inf), strict=True)
            )
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        else:
            raise NotJCRSError(
                f"The variable {variable.name()} is declared {name}, but the variables of a JCRS "
                "problem are plain rates. Use only nonneg=True and bounds=."
            )
    return lower, upper


def _number(bound: Any, default: float) -> Any:
    if isinstance(bound, cp.Expression):
        return dense_value(bound)
    return default if bound is None else bound
