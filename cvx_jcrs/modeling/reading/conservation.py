"""The conservation constraint that `Network` writes, and the note that says what it means."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Routes
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.reading import internals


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
        shape = net.n_nodes, net.n_destinations
        cells = net.columns * net.n_nodes + net.sources, np.arange(net.n_flows)
        inject = sp.csc_array((np.ones(net.n_flows), cells), (shape[0] * shape[1], net.n_flows))
        outflow: cp.Expression = cp.Constant(net.incidence) @ r
        if net.entries is None:
            relays = np.ones(shape)
            relays.T[net.sink_cells] = 0.0
            outflow = cp.multiply(relays, outflow)
        else:
            summed = cp.Constant(net.balances) @ cp.vec(outflow, order="F")
            outflow = cp.reshape(summed, shape, order="F")
        constraint = cp.reshape(cp.Constant(inject) @ x, shape, order="F") == outflow
    else:
        y = cp.Variable(len(routes.flows), nonneg=True, name="path_rates")
        constraint = cp.hstack([x, -cp.vec(r, order="F")]) == cp.Constant(carried(net, routes)) @ y
    internals.attach_note(constraint, Conservation(net, x, r, routes, y))
    return constraint


def carried(net: Topology, routes: Routes) -> sp.csc_array:
    """(F + L·D, P): what a unit on each route adds to its flow, and less, to each entry of r."""
    count, hops = len(routes.flows), np.diff(routes.uses.indptr)
    cells = net.n_flows + routes.uses.indices + net.n_links * net.columns[routes.flows].repeat(hops)
    places = np.r_[routes.flows, cells], np.r_[np.arange(count), np.arange(count).repeat(hops)]
    shape = net.n_flows + net.n_links * net.n_destinations, count
    return sp.csc_array((np.r_[np.ones(count), -routes.uses.data], places), shape)
