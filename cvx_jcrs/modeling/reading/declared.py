"""A `Network.conservation` constraint on a problem's columns. It is never written out as rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.conservation import Conservation, carried
from cvx_jcrs.modeling.reading.linear import Variables, affine_rows
from cvx_jcrs.modeling.reading.parallel import leads
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.support.arrays import Floats, Ints, dot
from cvx_jcrs.support.errors import BadDataError

# A price keeps this much of itself where it would make a link gain, to cancel its rounding error.
_ALL_BUT_ROUNDING = 1 - 1e-13
# So many numbers stay in the processor's cache between two passes.
_CACHED = 30_000


class Flows(NamedTuple):
    """Flow f has the rate ``scales[f]·v[columns[f]] + offsets[f]``. A fixed one has column −1."""

    columns: Ints
    scales: Floats
    offsets: Floats

    def select(self, chosen: Ints) -> Flows:
        return Flows(self.columns[chosen], self.scales[chosen], self.offsets[chosen])

    @property
    def vanish_together(self) -> bool:
        """Whether the flows that share a column are all zero at one value of it."""
        columns, scales, offsets = self.select(np.flatnonzero(self.columns >= 0))
        if not offsets.any():
            return True
        _, first, owners = np.unique(columns, return_index=True, return_inverse=True)
        return np.allclose(offsets / scales, (offsets / scales)[first][owners], rtol=1e-14, atol=0)

    def rates(self, values: Floats) -> Floats:
        return self.scales * values[self.columns] + self.offsets


@dataclass(frozen=True, eq=False)
class Declared:
    """The constraint, with the columns of its rates: ``r`` is (L, D), and ``y`` those of routes."""

    constraint: cp.Constraint
    stated: Conservation
    flows: Flows
    r: Ints
    y: Ints

    @classmethod
    def find(cls, constraints: list[cp.Constraint], variables: Variables) -> Declared | None:
        """The problem's one such constraint, if r is just columns and each rate has at most one.

        Any other is read as ordinary rows.
        """
        helpers = [constraint for constraint in constraints if internals.note_on(constraint)]
        if len(helpers) != 1:
            return None
        stated: Conservation = internals.note_on(helpers[0])
        flows, r = _flows_of(stated.x, variables), _columns_of(stated.r, variables)
        if flows is None or r is None or not flows.vanish_together:
            return None
        used = np.zeros(variables.size + 1, dtype=bool)
        used[r] = True
        if np.count_nonzero(used) < len(r) or used[flows.columns].any():
            return None
        y = r[:0] if stated.y is None else variables.columns(stated.y)
        return cls(helpers[0], stated, flows, r.reshape(stated.r.shape, order="F"), y)

    @property
    def held(self) -> tuple[Ints | slice, ...]:
        return self.flows.columns[self.flows.columns >= 0], self._r, self.y

    @cached_property
    def _r(self) -> Ints | slice:
        """r's columns, destination by destination. A slice costs no copy."""
        flat = self.r.ravel(order="F")
        plain = isinstance(self.stated.r, cp.Variable)
        return slice(int(flat[0]), int(flat[-1]) + 1) if plain else flat

    @cached_property
    def _carried(self) -> sp.csc_array | None:
        net, routes = self.stated.topology, self.stated.routes
        return None if routes is None else carried(net, routes)

    def imbalance(self, values: Floats) -> float:
        """By how much the values break the constraint, at the most."""
        net, rates, routing = self.stated.topology, self.flows.rates(values), values[self._r]
        if self._carried is not None:
            return abs(np.r_[rates, -routing] - self._carried @ values[self.y]).max()
        return abs(net.imbalance(rates, routing.reshape(self.r.shape, order="F"))).max()

    def pulls(self, duals: Floats, size: int) -> tuple[Floats, float]:
        """What multipliers of the constraint add to the Lagrangian: by column, and in any case."""
        net, pulls = self.stated.topology, np.zeros(size)
        if self._carried is not None:
            prices, pulls[self._r] = duals[: net.n_flows], duals[net.n_flows :]
            pulls[self.y] = np.r_[prices * _ALL_BUT_ROUNDING, duals[net.n_flows :]] @ self._carried
        else:
            potentials = duals.T.copy()
            if net.entries is not None:
                potentials = np.take_along_axis(potentials, net.balance_nodes, axis=1)
            potentials[net.sink_cells] = 0.0  # a destination has no row
            prices = potentials[net.columns, net.sources]
            drops = np.empty((net.n_destinations, net.n_links))
            for first in range(0, len(drops), block := 1 + _CACHED // net.n_links):
                here, out = potentials[first : first + block], drops[first : first + block]
                (here * _ALL_BUT_ROUNDING).take(net.tails, axis=1, out=out, mode="clip")
                out -= here.take(net.heads, axis=1, mode="clip")
            pulls[self._r] = drops.ravel()
        np.subtract.at(pulls, self.flows.columns, self.flows.scales * prices)
        return pulls, -float(dot(self.flows.offsets, prices))


def _flows_of(x: cp.Expression, variables: Variables) -> Flows | None:
    if isinstance(x, cp.Variable):
        return Flows(variables.columns(x), np.ones(x.size), np.zeros(x.size))
    if (found := affine_rows(x, variables)) is None or np.diff(found[0].indptr).max() > 1:
        return None
    columns, scales = np.full(x.size, -1), leads(found[0])
    columns[scales != 0] = found[0].indices
    if not np.isfinite(np.r_[scales, found[1]]).all():
        raise BadDataError(f"The demands {quote(x)} have a NaN or infinite entry.")
    return Flows(columns, scales, found[1])


def _columns_of(expression: cp.Expression, variables: Variables) -> Ints | None:
    """The column that each entry of an expression is, or None if they are not just columns."""
    if isinstance(expression, cp.Variable):
        return variables.columns(expression)
    if (found := affine_rows(expression, variables)) is None:
        return None
    matrix, constants = found
    plain = (np.diff(matrix.indptr) == 1).all() and (matrix.data == 1).all()
    return matrix.indices if plain and not constants.any() else None
