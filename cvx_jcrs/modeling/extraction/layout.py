"""Where the network's variables and conservation rows are in the user's problem."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part, Variables
from cvx_jcrs.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """A topology, tied to the columns and rows of a problem.

    Attributes
    ----------
    x, r : (F,) and (L, D) the column of each rate; −1 where the user has no such link rate.
    helper : the `Network.conservation` constraint, if that is what states conservation.
    rows, cells, scales : otherwise, row ``rows[k]`` is ``scales[k]`` times the imbalance at
        ``cells[k]``, an index into an (N, D) array.
    grounds : the cell of the row that was left out beside each, or −1 if it has no price.
    """

    topology: Topology
    x: Ints
    r: Ints
    helper: cp.Constraint | None = None
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    cells: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    grounds: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    scales: Floats = field(default_factory=lambda: np.zeros(0))

    def without(self, silenced: Bools) -> Layout:
        """The layout in which the given columns, and absent link rates, carry nothing."""
        if not silenced.any() and self.r.min() >= 0:
            return self
        allowed = np.ascontiguousarray((self.r >= 0) & ~silenced[self.r])
        return replace(self, topology=replace(self.topology, allowed=allowed))


def declared_layout(constraints: list[cp.Constraint], variables: Variables) -> Layout | None:
    """The layout that a `Network.conservation` constraint on plain variables declares, if any."""
    helpers = [constraint for constraint in constraints if internals.note_on(constraint)]
    if len(helpers) != 1:
        return None
    stated = internals.note_on(helpers[0])
    x, r = _columns_of(stated.x, variables), _columns_of(stated.r, variables)
    if x is None or r is None:
        return None
    used = np.zeros(variables.size, dtype=bool)
    used[x] = used[r] = True
    if np.count_nonzero(used) < len(x) + len(r):
        return None
    return Layout(stated.topology, x, r.reshape(stated.r.shape, order="F"), helpers[0])


def _columns_of(expression: cp.Expression, variables: Variables) -> Ints | None:
    """The column that each entry of an expression is, or None if they are not just columns."""
    curved: list[Part] = []
    reader = Linearizer(variables, expression.size, curved.append)
    reader.add(variables.whole(expression))
    rows, columns, values = reader.entries()
    if curved or len(rows) != expression.size or reader.constants.any() or (values != 1).any():
        return None
    found = np.full(expression.size, -1)
    found[rows] = columns
    return found if found.min() >= 0 else None
