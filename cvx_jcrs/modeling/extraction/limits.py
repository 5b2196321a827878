"""A program's capacities and costs, as rows that a layout then puts on its links."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.declared import Flows
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import picking, without_entries
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError


@dataclass(frozen=True, eq=False)
class Limits:
    """Limit k says that ``links[k] @ load + flows[k] @ x`` is within ``fixed[k]`` and supplies.

    It is ``signs[k]`` times the program's row ``rows[k]``, or if that is −1, the upper bound and
    the terms of the column ``columns[k]``. A row's column is the one that it names, or −1.

    Attributes
    ----------
    partial : the limits that treat a link's destinations unequally. They have their greatest
        coefficient, and must turn out to be redundant.
    tolls : the linear cost of each link.
    """

    rows: Ints
    columns: Ints
    signs: Floats
    links: sp.csr_array
    flows: sp.csr_array
    fixed: Floats
    partial: Bools
    tolls: Floats

    def refuse(self, p: Program, faulty: Bools, fault: str) -> None:
        """If any limit is faulty, raise an error that quotes the first."""
        if (first := np.flatnonzero(faulty)[:1]).size:
            p.refuse(self.rows[first][self.rows[first] >= 0], fault)
            column = self.columns[first]
            if p.upper[column[0]] == np.inf:
                raise NotJCRSError(f"The cost of {p.variables.name(column[0])} {fault}")
            p.refuse_bound(column, True, "limits {name} to {level}, and so " + fault)


def stated_limits(roles: Roles, flows: Flows, carriers: Bools) -> tuple[Limits, sp.csr_array]:
    """The limits, with no links yet, and what each takes of every column.

    The bounds and the terms of the columns ``carriers`` are limits too.
    """
    p, rows = roles.program, np.flatnonzero(roles.capacity)
    rows = rows[np.argsort(p.origins[rows].astype(np.uint64), kind="stable")]  # the objective last
    uses = p.matrix if np.array_equal(rows, np.arange(len(p.sizes))) else p.matrix[rows]
    signs, fixed, named = np.ones(len(rows)), p.limits[rows], p.named[rows]
    if (named >= 0).any() or roles.survey.supplies.any():
        given = roles.survey.supplies | p.marked(named[named >= 0])
        uses = without_entries(uses, given[uses.indices])
        signs[(named >= 0) & (uses.sum(axis=1) < 0)] = -1.0
        uses.data *= signs.repeat(np.diff(uses.indptr))
    if uses.nnz and uses.data.min() < 0:
        p.refuse(rows[(uses < 0).sum(axis=1) > 0], "has a load with a negative coefficient.")
    if (bounded := np.flatnonzero(carriers & ((p.upper < np.inf) | p.curved))).size:
        bounded = bounded[~roles.silenced[bounded]]
        uses = sp.vstack([uses, picking(bounded, uses.shape[1])], format="csr")
        rows, named = np.r_[rows, np.full(len(bounded), -1)], np.r_[named, bounded]
        signs, fixed = np.r_[signs, np.ones(len(bounded))], np.r_[fixed, p.upper[bounded]]

    if roles.level >= 0 and not roles.stretching:
        holding = p.rows[(p.columns == roles.level) & roles.capacity[p.rows]]
        p.refuse(holding, f"has {p.variables.name(roles.level)}, the flows' level, in a capacity.")
    own = np.flatnonzero(flows.columns >= 0)
    budgets = sp.csr_array((len(rows), len(flows.columns)))
    if roles.survey.limited[flows.columns[own]].any():
        shape = uses.shape[1], len(flows.columns)
        budgets = uses @ sp.csr_array((1 / flows.scales[own], (flows.columns[own], own)), shape)
        p.refuse(rows[(budgets < 0).sum(axis=1) > 0], "limits what a flow falls short by.")
        fixed = fixed + budgets @ flows.offsets
    nothing = np.zeros(len(rows), dtype=bool)
    return Limits(rows, named, signs, budgets, budgets, fixed, nothing, np.zeros(0)), uses
