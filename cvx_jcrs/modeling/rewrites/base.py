"""What a rewrite is, and the operations on programs that rewrites are made of.

Columns keep their numbers: one that is eliminated stays behind, held at zero, and new ones follow.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, Terms, merged
from cvx_jcrs.support.arrays import Bools, Floats, Ints

# A sum that is this much smaller than its terms is zero, but for rounding.
_CANCELLED = 1e-13


class Prices(NamedTuple):
    """The multipliers of a program.

    Attributes
    ----------
    duals : one for each row.
    worth : the objective's: 1, or 0 in a proof of infeasibility.
    pulls : what a unit of each of the user's columns gains from all that is not a row.
    capacities : for upper bounds that are a link's capacity, the columns and their prices.
    bound : what they prove of the objective.
    """

    duals: Floats
    worth: float
    pulls: Floats
    capacities: tuple[Ints, Floats]
    bound: float

    @property
    def weights(self) -> Floats:
        """The weight of each row's terms, and last of the objective's."""
        return np.append(self.duals, self.worth)

    def gains(self, program: Program) -> Floats:
        """What one more unit of each column adds to the Lagrangian, apart from its terms."""
        gains = -self.duals @ program.matrix
        gains[: len(self.pulls)] += self.pulls
        if self.worth:
            gains += program.slopes
        return gains


class Rewrite:
    """``after`` has the optima of ``before``. `values` and `prices` carry a solution back.

    By default, the rows of ``after`` are the combinations ``rows`` of those of ``before``, and
    ``base`` times these has been taken from the objective.
    """

    before: Program
    after: Program
    rows: sp.csr_array
    base: Floats | float = 0.0

    def forward(self, values: Floats) -> Floats:
        """A point of ``before`` as one of ``after``. By default, new columns name the last rows."""
        count = self.after.variables.size - len(values)
        values = np.append(values, np.zeros(count))
        if count:
            values[-count:] = self.after.matrix[-count:] @ values
        return values

    def values(self, values: Floats) -> Floats:
        return values[: self.before.variables.size]

    def prices(self, prices: Prices) -> Prices:
        return prices._replace(duals=prices.duals @ self.rows + prices.worth * self.base)


def picking(rows: Ints, count: int, factors: Floats | float = 1.0) -> sp.csr_array:
    """The matrix that picks these rows out of ``count``, times their factors."""
    data = np.array(np.broadcast_to(factors, rows.shape), dtype=float)
    return sp.csr_array((data, rows, np.arange(len(rows) + 1)), (len(rows), count))


def selected(p: Program, kept: Ints) -> Program:
    """The program with only the given rows."""
    places = np.full(len(p.sizes) + 1, -2)
    places[kept], places[OBJECTIVE] = np.arange(len(kept)), OBJECTIVE
    terms = [block._replace(rows=places[block.rows]) for block in p.terms]
    return replace(
        _like(p, kept),
        matrix=p.matrix[kept],
        limits=p.limits[kept],
        terms=merged(block.select(block.rows != -2) for block in terms),
    )


def combined(p: Program, rows: sp.csr_array, like: Ints, base: Floats) -> Program:
    """The program whose rows are the combinations ``rows``, each of the kind of the row ``like``.

    ``base`` times the old rows is taken from the objective.
    """
    weights = sp.vstack([rows, sp.csr_array(base[None])], format="csr")
    matrix, sizes = weights @ p.matrix, abs(weights) @ abs(p.matrix)
    taken, matrix = matrix[[-1]].toarray()[0], matrix[:-1]
    slopes = p.slopes - taken
    slopes[abs(slopes) <= _CANCELLED * (abs(p.slopes) + sizes[[-1]].toarray()[0])] = 0.0
    matrix = sp.csr_array(matrix.multiply(abs(matrix) > _CANCELLED * sizes[:-1]))
    matrix.sort_indices()
    limits = weights @ p.limits
    limits[abs(limits) < _CANCELLED * (abs(weights) @ abs(p.limits))] = 0.0
    terms = []
    for block in p.terms:
        terms.append(block.select(block.rows == OBJECTIVE))
        block = block.select(block.rows != OBJECTIVE)
        copies = weights.tocsc()[:, block.rows].tocoo()
        _, columns, factors, steps = block.select(copies.col)
        places = np.where(copies.row == len(like), OBJECTIVE, copies.row)
        terms.append(Terms(places, columns, factors * copies.data, steps))
    changes = {"slopes": slopes, "constant": p.constant + limits[-1], "terms": merged(terms)}
    return replace(_like(p, like), matrix=matrix, limits=limits[:-1], **changes)


def _like(p: Program, rows: Ints) -> Program:
    kinds = {name: getattr(p, name)[rows] for name in ("equal", "scheduled", "origins", "named")}
    return replace(p, **kinds, stated=p.stated or p)


def without_entries(matrix: sp.csr_array, dropped: Bools) -> sp.csr_array:
    """The matrix without some of its nonzeros."""
    matrix = matrix.copy()
    matrix.data[dropped] = 0.0
    matrix.eliminate_zeros()
    return matrix


def emptied(p: Program, columns: Ints) -> Program:
    """The program in which these columns are zero, and appear nowhere."""
    gone = p.marked(columns)
    lower, upper, slopes = (np.where(gone, 0.0, a) for a in (p.lower, p.upper, p.slopes))
    matrix = without_entries(p.matrix, gone[p.columns])
    return replace(p, matrix=matrix, lower=lower, upper=upper, slopes=slopes, stated=p.stated or p)


def widened(p: Program, entries: sp.sparray, label: str) -> tuple[Program, Ints]:
    """The program with new free columns that have these entries in its rows, and their numbers."""
    variables, count = copy(p.variables), entries.shape[1]
    columns = variables.add(count, label)
    fills = {"lower": -np.inf, "upper": np.inf, "slopes": 0.0, "held": False}
    arrays: dict[str, Any] = {
        name: np.append(getattr(p, name), np.full(count, v)) for name, v in fills.items()
    }
    matrix = sp.hstack([p.matrix, entries], format="csr")
    return replace(p, variables=variables, matrix=matrix, stated=p.stated or p, **arrays), columns


def with_names(
    p: Program, forms: sp.csr_array, origins: Ints, entries: sp.sparray
) -> tuple[Program, Ints]:
    """`widened` by a column for each linear form, with a last row that says ``form − it == 0``."""
    count = len(origins)
    p, names = widened(p, entries, "an expression")
    rows = sp.hstack([forms, -sp.eye_array(count)], format="csr")
    fills = {"limits": 0.0, "equal": True, "scheduled": False, "named": -1, "origins": origins}
    arrays: dict[str, Any] = {
        name: np.append(getattr(p, name), np.full(count, v)) for name, v in fills.items()
    }
    return replace(p, matrix=sp.vstack([p.matrix, rows], format="csr"), **arrays), names
