"""Layouts that need no common graph: given routes, and every variable as a link of its own."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.graphs.commodities import Commodities
from cvx_jcrs.modeling.graphs.layout import Equations, Layout
from cvx_jcrs.support.arrays import Ints


def as_routes(found: Commodities) -> Layout | None:
    """The layout in which each flow has a row that sums its routes, or is its own only route.

    Returns None if the rows say more than that.
    """
    found.orient()
    graph, p, n_rows = found.graph, found.roles.program, len(found.graph.rows)
    flows, sources = found.flows()
    live = np.r_[np.isin(found.x, found.live), np.ones(len(sources) - len(found.x), bool)]
    summed = live & (sources >= 0)
    carrying = np.flatnonzero(found.sinks[graph.pieces[:n_rows]] != -1)
    arcs = np.flatnonzero(found.links & (graph.column_pieces >= 0) & ~found.roles.silenced)
    arcs = arcs[found.sinks[graph.column_pieces[arcs]] != -1]
    if (
        n_rows > graph.n_pieces
        or ((sources < 0) & (flows.columns < 0)).any()
        or (found.sinks == -2).any()
        or not np.array_equal(np.sort(sources[summed]), carrying)
        or (graph.leaves[arcs] >= n_rows).any()
        or (~p.equal[graph.rows[carrying]] & (graph.scales[carrying] < 0)).any()
    ):
        return None
    # Flows come in the order of their columns, or of their routes' if some have none.
    firsts = np.full(len(graph.pieces) + 1, len(graph.units))
    np.minimum.at(firsts, graph.leaves[arcs], arcs)
    own = (sources < 0) | (np.arange(len(sources)) < len(found.x)) & ~(
        summed & p.variables.added[flows.columns]
    )
    order = np.argsort(np.where(own, flows.columns, firsts[sources]), kind="stable")
    flows, sources, live = flows.select(order), sources[order], live[order]
    flow_at = np.full(len(graph.pieces), -1)
    flow_at[sources[summed[order]]] = np.flatnonzero(summed[order])
    direct = np.flatnonzero(live & (sources < 0))
    routes, owners = np.r_[arcs, flows.columns[direct]], np.r_[flow_at[graph.leaves[arcs]], direct]
    order, count = np.argsort(owners, kind="stable"), len(sources)
    nowhere = np.zeros(0, dtype=np.int64)
    ends = np.array([count]), np.arange(count), np.zeros(count, dtype=np.int64)
    topology = Topology(range(count + 1), nowhere, nowhere, *ends, graph=False)
    cells = flow_at[carrying]
    equations = Equations(
        graph.rows[carrying], cells, np.full(len(cells), -1), graph.scales[carrying]
    )
    groups = np.arange(count + 1)[:, None]
    return Layout(
        topology, flows, None, groups, equations, graph.units, routes[order], owners[order]
    )


def as_union(found: Commodities) -> Layout:
    """The pieces side by side as one graph, with their sinks as one node. This always fits."""
    found.orient()
    graph, p, sinks = found.graph, found.roles.program, found.sinks
    flows, sources = found.flows()
    n_vertices, carrying = len(graph.pieces), np.append(sinks != -1, False)
    # The node of each vertex. Node n_vertices is the sink, and flows with no row get their own.
    nodes = np.where(
        np.arange(n_vertices) == sinks[graph.pieces], n_vertices, np.arange(n_vertices)
    )
    alone = (sources < 0) | ~carrying[np.append(graph.pieces, -1)[sources]]
    alone |= np.append(nodes, 0)[sources] == n_vertices
    starts = np.where(alone, n_vertices + np.cumsum(alone), np.append(nodes, 0)[sources])
    direct = starts[(sources < 0) & np.isin(flows.columns, found.live)]

    arcs = np.flatnonzero(found.links & carrying[graph.column_pieces] & ~found.roles.silenced)
    slack = np.flatnonzero(~p.equal[graph.rows] & carrying[graph.pieces[: len(graph.rows)]])
    grounds, drops = graph.grounds[graph.pieces[slack]], graph.scales[slack] < 0
    # Where constants take data out at several nodes, each has a link that it must fill.
    taken = -found.amounts[0]
    exits = np.flatnonzero((taken > 0) & (sinks[graph.pieces] == -2))
    tails = np.r_[nodes[np.r_[graph.leaves[arcs], np.where(drops, slack, grounds), exits]], direct]
    heads = nodes[np.r_[graph.enters[arcs], np.where(drops, grounds, slack)]]
    heads = np.r_[heads, np.full(len(exits) + len(direct), n_vertices)]
    capacities = np.full(len(tails), np.inf)
    capacities[len(arcs) + len(slack) :][: len(exits)] = taken[exits]
    r = np.r_[arcs, np.full(len(tails) - len(arcs), -1)]
    if not len(r):  # a model needs a link, if only one that leads nowhere
        tails = heads = np.array([n_vertices])
        r, capacities = np.array([-1]), np.zeros(1)

    n_nodes = n_vertices + 1 + int(alone.sum())
    ends = tails, heads, np.array([n_vertices]), starts, 0 * starts
    shown = _as_stated(found, arcs, np.where(sources < 0, starts, sources)) if len(arcs) else None
    topology = Topology(range(n_nodes), *ends, stated=shown)
    stated = np.flatnonzero(carrying[graph.pieces[: len(graph.rows)]])
    grounds = nodes[graph.grounds[graph.pieces[stated]]]
    reached = np.isin(grounds, np.r_[heads[tails != n_vertices], starts])
    cells = nodes[stated], np.where(reached, grounds, -1)
    equations = Equations(graph.rows[stated], *cells, graph.scales[stated])
    groups = np.r_[graph.pieces, graph.n_pieces + np.arange(n_nodes - n_vertices)][:, None]
    return Layout(
        topology, flows, r[:, None], groups, equations, graph.units, capacities=capacities
    )


def _as_stated(found: Commodities, arcs: Ints, starts: Ints) -> Topology:
    """The pieces apart, with a node for each row and for each other end of a link or a flow."""
    graph = found.graph
    sinks = np.append(found.sinks[graph.pieces], -1)[np.minimum(starts, len(graph.pieces))]
    ends = graph.leaves[arcs], graph.enters[arcs], np.where(sinks < 0, starts, sinks), starts
    used = np.unique(np.concatenate([np.arange(len(graph.rows)), *ends]))
    tails, heads, sinks, starts = (np.searchsorted(used, vertices) for vertices in ends)
    return Topology(range(len(used)), tails, heads, sinks, starts, np.arange(len(starts)))
