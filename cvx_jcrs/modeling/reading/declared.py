"""A `Network.conservation` constraint on a problem's columns. It is never written out as rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.conservation import Conservation, carried
from cvx_jcrs.modeling.reading.linear import Variables, affine_rows
from cvx_jcrs.modeling.reading.parallel import leads
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot, group_sums
from cvx_jcrs.support.compiled import part_count, run_all, split
from cvx_jcrs.support.errors import BadDataError
from cvx_jcrs.support.pages import compact, untouched_zeros

# A price keeps this much of itself where it would make a link gain, to cancel its rounding error.
_ALL_BUT_ROUNDING = 1 - 1e-13
# So many numbers stay in the processor's cache between two passes.
_CACHED = 30_000


class Flows(NamedTuple):
    """Flow f has the rate ``scales[f]·v[columns[f]] + offsets[f]``. A fixed one has column −1."""

    columns: Ints
    scales: Floats
    offsets: Floats

    def select(self, chosen: Bools | Ints) -> Flows:
        if chosen.dtype == bool and chosen.all():
            return self
        return Flows(self.columns[chosen], self.scales[chosen], self.offsets[chosen])

    @property
    def vanish_together(self) -> bool:
        """Whether the flows that share a column are all zero at one value of it."""
        if not self.offsets.any(where=self.columns >= 0):
            return True
        columns, scales, offsets = self.select(self.columns >= 0)
        _, first, owners = np.unique(columns, return_index=True, return_inverse=True)
        return np.allclose(offsets / scales, (offsets / scales)[first][owners], rtol=1e-14, atol=0)

    def rates(self, values: Floats) -> Floats:
        return self.scales * values[self.columns] + self.offsets


def folded(routing: sp.csc_array, width: int) -> Floats:
    """(L, width): a routing's first columns, and last the sum of all the rest."""
    n_links, count = routing.shape
    cells = (n_links * np.minimum(np.arange(count), width - 1)).repeat(np.diff(routing.indptr))
    cells += routing.indices
    return group_sums(cells, routing.data, n_links * width).reshape(width, n_links).T


@dataclass(frozen=True, eq=False)
class Declared:
    """The constraint, with the columns of its rates.

    Attributes
    ----------
    r : (L, D) those of the link rates. Those of a `StandIn` are fewer, and `folded`.
    y : those of the given routes.
    """

    constraint: cp.Constraint
    stated: Conservation
    flows: Flows
    r: Ints
    y: Ints

    @classmethod
    def on(cls, constraint: cp.Constraint, variables: Variables) -> Declared | None:
        """None unless r is just columns and each rate has at most one."""
        stated: Conservation = internals.note_on(constraint)
        rates = variables.stand_in.rates if variables.stand_in else stated.r
        flows, r = _flows_of(stated.x, variables), _columns_of(rates, variables)
        if flows is None or r is None or not flows.vanish_together:
            return None
        used = np.zeros(variables.size + 1, dtype=bool)
        used[r] = True
        if np.count_nonzero(used) < len(r) or used[flows.columns].any():
            return None
        y = r[:0] if stated.y is None else variables.columns(stated.y)
        return cls(constraint, stated, flows, r.reshape(rates.shape, order="F"), y)

    @property
    def held(self) -> tuple[Ints, ...]:
        return self.flows.columns[self.flows.columns >= 0], self.r.T, self.y

    @cached_property
    def _carried(self) -> tuple[Ints, sp.csc_array]:
        """With routes, the constraint's rows that are a flow's or hold a route, and their part."""
        net, routes = self.stated.topology, self.stated.routes
        assert routes is not None
        whole = carried(net, routes)
        rows, at = np.unique(np.r_[np.arange(net.n_flows), whole.indices], return_inverse=True)
        parts = whole.data, at[net.n_flows :], whole.indptr
        return rows, sp.csc_array(parts, (len(rows), len(self.y)))

    @cached_property
    def routed(self) -> tuple[Ints, Ints]:
        """The links and destinations of the link rates that any given route adds to."""
        net = self.stated.topology
        destinations, links = np.divmod(self._carried[0][net.n_flows :] - net.n_flows, net.n_links)
        return links, destinations

    def imbalance(self, values: Floats, routing: sp.csc_array) -> float:
        """By how much the values, with these link rates, break the constraint at the most."""
        net, rates = self.stated.topology, self.flows.rates(values)
        if self.stated.routes is not None:
            sent, taken = np.split(self._carried[1] @ values[self.y], [net.n_flows])
            excess = routing + sp.csc_array((taken, self.routed), routing.shape)
            return abs(np.r_[rates - sent, excess.data]).max()
        shape = net.n_nodes, net.n_destinations
        excess = sp.csc_array((rates, (net.sources, net.columns)), shape)
        excess = (excess - sp.csc_array(net.incidence) @ routing).tocoo(copy=False)
        nodes, columns = excess.coords
        arrived = nodes == net.sinks[columns] if net.exits is None else net.exits[columns, nodes]
        excess.data[arrived] = 0.0
        if net.entries is not None:
            nodes = np.where(net.entries[columns, nodes], net.entries.argmax(1)[columns], nodes)
            excess = sp.csc_array((excess.data, (nodes, columns)), shape)
        return abs(excess.data).max(initial=0.0)

    def pulls(self, duals: Floats, size: int) -> tuple[Floats, float]:
        """What multipliers of the constraint add to the Lagrangian: by column, and in any case.

        They are (N, D), or with routes one for each flow and then for each of `routed`. A column
        that sums nonnegative rates gains as much as the best of them.
        """
        net, pulls = self.stated.topology, np.zeros(size)
        if self.stated.routes is None:
            prices, pulls[self.r.T] = duals[net.sources, net.columns], self._drops(duals.T)
        else:
            (prices, tolls), (links, destinations) = np.split(duals, [net.n_flows]), self.routed
            tolls = np.maximum(tolls, 0.0)
            columns = self.r[links, np.minimum(destinations, self.r.shape[1] - 1)]
            np.maximum.at(pulls, columns, tolls)
            pulls[self.y] = np.r_[prices * _ALL_BUT_ROUNDING, tolls] @ self._carried[1]
        np.subtract.at(pulls, self.flows.columns, self.flows.scales * prices)
        return pulls, -float(dot(self.flows.offsets, prices))

    def dual_value(self, duals: Floats) -> Floats:
        """The multipliers that `pulls` takes, in the constraint's shape."""
        if self.stated.routes is None:
            return duals
        value = untouched_zeros(self.constraint.size)
        value[self._carried[0]] = duals
        return value

    def _drops(self, potentials: Floats) -> Floats:
        """For each column of r, the greatest fall of its destinations' prices along each link."""
        net, alone = self.stated.topology, self.r.shape[1] - 1
        drops, block = np.empty(self.r.T.shape), 1 + _CACHED // net.n_links

        def greatest(first: int, last: int) -> Floats:
            most = np.full(net.n_links, -np.inf)
            for start in range(first, last, block):
                here = self._priced(potentials, slice(start, min(start + block, last)))
                falls = (here * _ALL_BUT_ROUNDING).take(net.tails, axis=1, mode="clip")
                falls -= here.take(net.heads, axis=1, mode="clip")
                own = min(max(alone - start, 0), len(falls))
                drops[start : start + own] = falls[:own]
                if own < len(falls):
                    np.maximum(most, falls[own:].max(axis=0) if block > 1 else falls[0], out=most)
            return most

        cuts = split(len(potentials), part_count(len(potentials) * net.n_links // 100)).tolist()
        drops[alone] = np.max(run_all(greatest, list(pairwise(cuts))), axis=0)
        return drops

    def _priced(self, potentials: Floats, columns: slice) -> Floats:
        """For some destinations, the multiplier of the row that each node counts in, or 0."""
        net, here = self.stated.topology, potentials[columns].copy()
        each = np.arange(len(here))
        if net.entries is not None:
            entries = net.entries[columns]
            here = np.where(entries, here[each, entries.argmax(axis=1)][:, None], here)
        here[(each, net.sinks[columns]) if net.exits is None else net.exits[columns]] = 0.0
        return here


def _flows_of(x: cp.Expression, variables: Variables) -> Flows | None:
    if isinstance(x, cp.Variable):
        return Flows(variables.columns(x), compact(np.ones(x.size)), compact(np.zeros(x.size)))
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
