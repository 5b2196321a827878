"""The conservation constraint that `Network` writes, and the note that says what it means."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Routes
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Conservation:
    """What a `Network.conservation` constraint says, so that extraction need not work it out.

    With given ``routes``, the constraint has a variable of its own, ``y``, for their rates.
    """

    topology: Topology
    x: cp.Expression
    r: cp.Expression
    routes: Routes | None = None
    y: cp.Variable | None = None


def conservation(
    net: Topology, x: cp.Expression, r: cp.Expression, routes: Routes | None = None
) -> cp.Constraint:
    """A balance for each node and destination, or with routes, each flow and entry of r."""
    y = None
    if routes is None:
        outflow = _in_balances(net, cp.Constant(net.incidence) @ r)
        constraint = _entering(net, net.sources, net.columns, x) == outflow
    else:
        y = cp.Variable(len(routes.flows), nonneg=True, name="path_rates")
        constraint = cp.hstack([x, -cp.vec(r, order="F")]) == cp.Constant(carried(net, routes)) @ y
    internals.attach_note(constraint, Conservation(net, x, r, routes, y))
    return constraint


def _entering(net: Topology, nodes: Ints, columns: Ints, rates: cp.Expression) -> cp.Expression:
    """(N, D): the sum of the rates at each node and column."""
    shape, count = (net.n_nodes, net.n_destinations), len(nodes)
    kind = sp.get_index_dtype(maxval=max(shape[0] * shape[1], count))
    cells = columns.astype(kind) * shape[0] + nodes.astype(kind), np.arange(count + 1, dtype=kind)
    matrix = sp.csc_array((np.ones(count), *cells), (shape[0] * shape[1], count))
    return cp.reshape(cp.Constant(matrix) @ rates, shape, order="F")


def _in_balances(net: Topology, outflow: cp.Expression) -> cp.Expression:
    """(N, D): each node's outflow, in the row of `Topology.balance_nodes`. No constant is dense."""

    def mask(columns: Ints, nodes: Ints) -> cp.Constant:
        return cp.Constant(sp.csc_array((np.ones(len(nodes)), (nodes, columns)), outflow.shape))

    if net.entries is None:
        return cp.multiply(1 - mask(*net.sink_cells), outflow)
    entries = mask(*np.nonzero(net.entries))
    together = cp.sum(cp.multiply(entries, outflow), axis=0)
    firsts = _entering(net, net.entries.argmax(axis=1), np.arange(net.n_destinations), together)
    return cp.multiply(1 - mask(*net.sink_cells) - entries, outflow) + firsts


def carried(net: Topology, routes: Routes) -> sp.csc_array:
    """(F + L·D, P): what a unit on each route adds to its flow, and less, to each entry of r."""
    count, hops = len(routes.flows), np.diff(routes.uses.indptr)
    cells = net.n_flows + routes.uses.indices + net.n_links * net.columns[routes.flows].repeat(hops)
    places = np.r_[routes.flows, cells], np.r_[np.arange(count), np.arange(count).repeat(hops)]
    shape = net.n_flows + net.n_links * net.n_destinations, count
    return sp.csc_array((np.r_[np.ones(count), -routes.uses.data], places), shape)
