"""A problem as one sparse matrix, a box, and concave functions of single columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Variables
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, Terms, tabulate
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError


def just_above(points: Floats) -> Floats:
    """Where a derivative from the left is the one from the right of ``points``."""
    return points + abs(points) * 1e-13 + 1e-300


class Radio(NamedTuple):
    """A schedulable constraint. Its airtime is ``time``, times a column unless that is −1."""

    owner: int
    atom: internals.ScheduledCapacity
    column: int
    time: float


@dataclass(frozen=True, eq=False)
class Source:
    """What the user wrote. Constraint k has the rows from ``starts[k]`` on.

    Each row after those helps to define a column that was added: the one in ``defined``.
    """

    objective: Any
    constraints: list[cp.Constraint]
    starts: Ints
    radios: tuple[Radio, ...]
    defined: Ints

    def owners(self, origins: Ints) -> Ints:
        """The constraint of each of the user's rows, and −1 for the objective."""
        return np.searchsorted(self.starts, origins, side="right") - 1

    def refuse(self, origin: int, fault: str, error: type[Exception] = NotJCRSError) -> NoReturn:
        """Raise an error that quotes one of the user's rows, or the objective."""
        if origin == OBJECTIVE:
            raise error(f"The objective {quote(self.objective.expr)} {fault}")
        owner = int(self.owners(np.array(origin)))
        constraint, entry = self.constraints[owner], origin - self.starts[owner]
        index = ", ".join(map(str, np.unravel_index(entry, constraint.shape, order="F")))
        where = f"Entry [{index}] of the constraint" if constraint.size > 1 else "The constraint"
        raise error(f"{where} {quote(constraint)} {fault}")


@dataclass(frozen=True, eq=False)
class Program:
    """Maximize ``slopes @ v + constant`` and the objective's terms, for v within its box.

    Each row says ``matrix @ v <= limit + its terms``, or ``==`` where it is `equal`. A `scheduled`
    row holds only its load. The arrays are shared with other programs, and may be read-only.

    Attributes
    ----------
    origins : the user's row that each row stems from, or `OBJECTIVE`.
    held : the columns that something besides the rows refers to, which must stay as they are.
    named : for each row, the column whose cost it ties to a load, or −1.
    stated : the program as it was read, if this one has been rewritten.
    """

    source: Source
    variables: Variables
    matrix: sp.csr_array
    limits: Floats
    equal: Bools
    scheduled: Bools
    origins: Ints
    named: Ints
    lower: Floats
    upper: Floats
    slopes: Floats
    held: Bools
    constant: float
    terms: tuple[Terms, ...]
    stated: Program | None = None

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.matrix.indptr)

    @property
    def columns(self) -> Ints:
        return self.matrix.indices

    @property
    def values(self) -> Floats:
        return self.matrix.data

    @cached_property
    def magnitudes(self) -> sp.csr_array:
        """The matrix without its signs."""
        matrix = self.matrix
        if matrix.data.min(initial=0.0) >= 0:
            return matrix
        return sp.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    @cached_property
    def rows(self) -> Ints:
        """The row of each nonzero."""
        return self.spread(np.arange(len(self.sizes)))

    @cached_property
    def owners(self) -> Ints:
        return self.source.owners(self.origins)

    def coefficients(self, rows: Ints, columns: Ints) -> Floats:
        return np.ravel(self.matrix[rows, columns]) if len(rows) else np.zeros(0)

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
        return self.any(columns[self.columns]) if columns.any() else np.zeros(len(self.sizes), bool)

    def count(self, by_entry: Bools) -> Ints:
        """How many of the given nonzeros each column has."""
        return np.bincount(self.columns[by_entry], minlength=self.variables.size)

    def held_by(self, rows: Bools) -> Bools:
        """The columns that any of the given rows holds."""
        return self.marked(self.columns[self.spread(rows)])

    def marked(self, columns: Ints) -> Bools:
        """The given columns as a mask."""
        mask = np.zeros(self.variables.size, dtype=bool)
        mask[columns] = True
        return mask

    @cached_property
    def positive(self) -> Bools:
        """The rows that have coefficients, all of them positive."""
        return (self.sizes > 0) & ~self.any(self.values < 0)

    @cached_property
    def one_signed(self) -> Bools:
        return self.positive | ((self.sizes > 0) & ~self.any(self.values > 0))

    @cached_property
    def curved(self) -> Bools:
        """The columns that have terms."""
        return self.marked(np.concatenate([np.arange(0), *(t.columns for t in self.terms)]))

    @cached_property
    def nonlinear(self) -> Bools:
        """The rows that have terms."""
        rows = np.zeros(len(self.sizes) + 1, dtype=bool)
        for block in self.terms:
            rows[block.rows] = True
        return rows[:-1]

    def radios(self) -> Iterator[tuple[Ints, Radio]]:
        """Each schedulable constraint, with its rows."""
        for radio in self.source.radios:
            yield np.flatnonzero(self.scheduled & (self.owners == radio.owner)), radio

    def terms_on(self, columns: Ints, weights: Floats | None = None) -> Iterator[Terms]:
        """The terms of some columns, each with its place among them for a column.

        ``weights`` count the terms of each row, and last of the objective; by default only that.
        """
        order = np.argsort(columns, kind="stable")
        for block in self.terms if len(columns) else ():
            at = order[np.searchsorted(columns, block.columns, sorter=order) % len(columns)]
            factors = block.rows == OBJECTIVE if weights is None else weights[block.rows]
            kept = (columns[at] == block.columns) & (factors != 0)
            yield Terms(block.rows, at, block.weights * factors, block.steps).select(kept)

    def marginals(self, columns: Ints, points: Floats, weights: Floats | None = None) -> Floats:
        """The derivative of the columns' terms, from the left."""
        slopes = np.zeros(len(columns))
        for block in self.terms_on(columns, weights):
            np.add.at(slopes, block.columns, block.slopes(points[block.columns]))
        return slopes

    def utility(
        self,
        columns: Ints,
        scales: Floats | float = 1.0,
        offsets: Floats | float = 0.0,
        weights: Floats | None = None,
    ) -> Utility:
        """What the objective makes of each ``x = scale·column + offset`` ≥ 0, within its box."""
        plain = not np.any(offsets) and np.all(scales == 1)
        if plain and weights is None and np.array_equal(columns, np.flatnonzero(self.curved)):
            return replace(self._curves)  # what the caller has it cache is not kept
        scales, offsets = (np.broadcast_to(a, columns.shape) for a in (scales, offsets))
        blocks = [
            block.moved(
                block.columns, 1 / scales[block.columns], -(offsets / scales)[block.columns]
            )
            for block in self.terms_on(columns, weights)
        ]
        linear = self.slopes[columns] / scales * (1.0 if weights is None else weights[-1])
        utility = tabulate(blocks, linear, *self.box(columns, scales, offsets))
        return Utility(utility.table, utility.constant - float((linear * offsets).sum()))

    @cached_property
    def _curves(self) -> Utility:
        """The utility of all curved columns, which is the commonest question."""
        columns = np.flatnonzero(self.curved)
        box = self.lower[columns], self.upper[columns]
        return tabulate(self.terms_on(columns), self.slopes[columns], *box)

    def peaks(
        self, columns: Ints, prices: Floats, weights: Floats | None, give: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Where the columns' part of the objective, less ``prices @ v``, is greatest.

        Returns the side of zero, ±1, and the distance, which may be infinite. Going further
        from zero costs ``give`` more.
        """
        sides = np.ones(len(columns))
        if (free := np.flatnonzero(self.lower[columns] < 0)).size:
            slopes = self.slopes[columns[free]] * (1.0 if weights is None else weights[-1])
            slopes += self.marginals(columns[free], np.zeros(len(free)), weights)
            sides[free[(slopes < prices[free]) | (self.upper[columns[free]] < 0)]] = -1.0
        return sides, self.utility(columns, sides, 0.0, weights).best_rates(
            sides * prices + give, 0.0
        )

    def boxed(self, singles: Ints) -> Program:
        """The same program, with these rows of one column each taken into the box as well."""
        at = self.matrix.indptr[singles]
        columns, values = self.columns[at], self.values[at]
        levels, lower, upper = (
            self.limits[singles] / values + 0.0,
            self.lower.copy(),
            self.upper.copy(),
        )
        caps, floors = (self.equal[singles] | (sign * values > 0) for sign in (1, -1))
        np.minimum.at(upper, columns[caps], levels[caps])
        np.maximum.at(lower, columns[floors], levels[floors])
        # Rounding must not part a floor from the ceiling that it equals.
        crossed = columns[lower[columns] > upper[columns]]
        close = crossed[np.isclose(lower[crossed], upper[crossed], rtol=1e-14, atol=0)]
        lower[close] = upper[close]
        return replace(self, lower=lower, upper=upper)

    def room(self, values: Floats) -> Floats:
        """For each row, how far these values are from breaking it."""
        room = np.append(self.limits - self.matrix @ values, 0.0)
        for block in self.terms if self.nonlinear.any() else ():
            np.add.at(room, block.rows, block.values(values[block.columns]))
        return room[:-1]

    def completed(self, values: Floats) -> Floats:
        """The values of the user's columns, followed by what those make of the added ones."""
        values = np.append(values, np.zeros(self.variables.size - len(values)))
        columns, first = self.source.defined, self.source.starts[-1]
        a = self.coefficients(first + np.arange(len(columns)), columns)
        for _ in range(len(self.variables.starts) - len(self.variables.all) - 1):
            moves = np.full(len(values), np.inf)  # in the direction that uses up room
            np.minimum.at(moves, columns, self.room(values)[first:])
            moves[~np.isfinite(moves)] = 0.0  # a term of a column that a later pass will fill in
            if not abs(moves[columns]).max() > 1e-14 * abs(values).max():
                break
            values[columns] += a * moves[columns]
        return values

    def box(self, columns: Ints, scales: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The bounds of each ``scale·column + offset``."""
        low, high = (scales * ends[columns] + offsets for ends in (self.lower, self.upper))
        return np.where(scales > 0, low, high), np.where(scales > 0, high, low)

    def refuse(
        self, faulty: Bools | Ints, fault: str, error: type[Exception] = NotJCRSError
    ) -> None:
        """If any row is faulty (a mask, or a list of rows), raise an error quoting the first."""
        if (found := np.flatnonzero(faulty) if faulty.dtype == bool else faulty).size:
            origin = self.origins[found[0]]
            self.source.refuse(origin, "has a part that " * int(origin == OBJECTIVE) + fault, error)

    def refuse_bound(self, columns: Ints, upper: bool, fault: str) -> None:
        """Raise an error about the first column's upper or lower bound, quoting its constraint."""
        if not len(columns):
            return
        column, stated = columns[0], self.stated or self
        level = (self.upper if upper else self.lower)[column]
        text = fault.format(name=self.variables.name(column), level=f"{level:g}")
        entries = np.flatnonzero((stated.columns == column) & (stated.sizes[stated.rows] == 1))
        rows = stated.rows[entries]
        stated.refuse(rows[stated.limits[rows] / stated.values[entries] == level], text)
        raise NotJCRSError(f"The model {text}")
