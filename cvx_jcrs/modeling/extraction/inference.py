"""Working out the graph from conservation rows that users wrote themselves.

Capacity rows say which variables share a link. Conservation rows say which link ends meet, one
destination at a time. Nodes are what is left after joining the ends that meet at any vertex. The
graph is accepted only if each destination's vertices are then all different nodes, which makes its
rows exactly the model's.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.extraction.balances import Balances, components
from cvx_jcrs.modeling.extraction.layout import Layout
from cvx_jcrs.modeling.extraction.links import group_into_links, place_in_columns
from cvx_jcrs.modeling.extraction.orientation import orient
from cvx_jcrs.modeling.extraction.roles import Roles
from cvx_jcrs.modeling.reading.rows import Bounds, Rows
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.errors import NotJCRSError

_TWO_GRAPHS = (
    "does not describe the same graph as the conservation rows of the other destinations. Check "
    "that each link joins the same two nodes, that a node's row has both its inflow and its "
    "outflow, and that at most one row is left out for each destination."
)


def infer_layout(rows: Rows, roles: Roles, bounds: Bounds, valued: Ints) -> Layout:
    x = np.flatnonzero(roles.injections)
    if not len(x):
        raise NotJCRSError("The objective rewards no variable: maximize the utility of some flow.")
    # A flow that is held at zero may be all that is left of an isolated source's row.
    # One that nothing mentions, like a traffic matrix's diagonal, stays at zero too.
    wanted = rows.held_by(roles.conservation) | (bounds.lower > 0)
    wanted[valued] = True
    live = x[(bounds.upper[x] != 0) & wanted[x]]
    if len(live) and not roles.conservation.any():
        raise NotJCRSError(
            "The problem has no flow conservation constraint. Add net.conservation(x, r), or your "
            "own B @ x + A @ r == 0."
        )
    balances = Balances(rows, roles)
    link_of = group_into_links(rows, roles, bounds, balances)
    if (lost := live[balances.column_pieces[live] < 0]).size:
        raise NotJCRSError(
            f"The rate {rows.variables.name(lost[0])} enters the network nowhere: it must appear "
            "in the conservation row of its source."
        )
    try:
        sinks = orient(balances, rows, live, link_of, habit=True)
        return _join(rows, roles, balances, link_of, live, sinks)
    except NotJCRSError:
        sinks = orient(balances, rows, live, link_of, habit=False)
        return _join(rows, roles, balances, link_of, live, sinks)


def _join(
    rows: Rows, roles: Roles, balances: Balances, link_of: Ints, live: Ints, sinks: Ints
) -> Layout:
    """The one graph of which every piece that a flow enters is a part."""
    x = np.flatnonzero(roles.injections)
    r, piece_columns = place_in_columns(rows, roles, balances, link_of, sinks, len(x))
    (n_links, n_columns), n_rows, n_vertices = r.shape, len(balances.rows), len(balances.pieces)
    links, columns = np.nonzero(r >= 0)
    rates = r[links, columns]
    relays = _relaying_grounds(balances, rates[~roles.silenced[rates]], live, sinks)
    _check_senses(rows, balances, sinks, relays)

    # A piece that no flow enters carries nothing, and which way it runs cannot be told. A ground
    # that passes nothing on may stand for several nodes, so it is placed only as a sink.
    vertex_columns = piece_columns[balances.pieces]
    at_sink = np.arange(n_vertices) == sinks[balances.pieces]
    sends = np.r_[(vertex_columns >= 0) & np.r_[np.ones(n_rows, bool), relays], False]
    receives = sends | np.r_[at_sink, False]
    leaves, enters = balances.leaves[rates], balances.enters[rates]
    known = np.r_[sends[leaves], np.where(roles.silenced[rates], sends[enters], receives[enters])]

    # To be joined: the vertices, then each column's destination, then each link's tail and head.
    first_end = n_vertices + n_columns
    ends = np.r_[first_end + links, first_end + n_links + links]
    a = np.r_[ends[known], np.flatnonzero(at_sink)]
    b = np.r_[np.r_[leaves, enters][known], n_vertices + vertex_columns[at_sink]]
    labels = components(first_end + 2 * n_links, a, b)
    _join_orphan_tails(labels, first_end, n_vertices, n_links)
    placed = np.flatnonzero(sends)
    stated = placed[placed < n_rows]
    nodes, n_nodes = _number_nodes(labels, stated, vertex_columns, n_vertices, placed)
    sink_nodes, tails, heads = np.split(nodes[n_vertices:], [n_columns, n_columns + n_links])
    cells = nodes[:n_vertices] * n_columns + vertex_columns
    merged = np.bincount(cells[placed])[cells[placed]] > 1
    merged |= (nodes[placed] == sink_nodes[vertex_columns[placed]]) & ~at_sink[placed]
    first_rows = np.unique(balances.pieces, return_index=True)[1]
    rows.refuse(balances.rows[np.r_[np.arange(n_rows), first_rows][placed[merged]]], _TWO_GRAPHS)

    # A flow whose source has no link at all gets a node of its own.
    sources = balances.enters[x]
    sourced = sends[sources] & ~np.r_[at_sink, False][sources]
    source_nodes = np.where(sourced, nodes[sources], n_nodes)
    n_nodes += int((~sourced).any())
    flow_columns = np.maximum(np.append(piece_columns, -1)[balances.column_pieces[x]], 0)
    topology = Topology(range(n_nodes), tails, heads, sink_nodes, source_nodes, flow_columns)
    # A rate with an end that is not placed stays at zero, unless the model would leave it there.
    from_known, to_known = known.reshape(2, -1)
    unused = roles.silenced.copy()
    unused[rates[~to_known | (~from_known & (tails[links] != sink_nodes[columns]))]] = True
    grounds = balances.grounds[balances.pieces[stated]]
    ground_cells = np.where(sends[grounds], cells[grounds], -1)
    equations = balances.rows[stated], cells[stated], ground_cells, balances.scales[stated]
    return Layout(topology, x, r, None, *equations).without(unused)


def _relaying_grounds(balances: Balances, rates: Ints, live: Ints, sinks: Ints) -> Bools:
    """The pieces whose ground is a source or can be reached from one, and is not their sink."""
    rates = rates[balances.column_pieces[rates] >= 0]
    useful = rates[balances.leaves[rates] != sinks[balances.column_pieces[rates]]]
    reached = np.isin(balances.grounds, balances.enters[np.r_[useful, live]])
    return reached & (sinks >= 0) & (sinks != balances.grounds)


def _check_senses(rows: Rows, balances: Balances, sinks: Ints, relays: Bools) -> None:
    """The slack of an inequality is a link to or from the ground, which must be of no use."""
    vertices = np.flatnonzero(~rows.equal[balances.rows])
    vertices = vertices[sinks[balances.pieces[vertices]] >= 0]
    pieces, drops = balances.pieces[vertices], balances.scales[vertices] < 0
    rows.refuse(
        balances.rows[vertices[drops & (vertices != sinks[pieces])]],
        "lets a node drop data. As an inequality, conservation is injection + inflow <= outflow.",
    )
    rows.refuse(
        balances.rows[vertices[~drops & relays[pieces]]],
        "is an inequality, but a node other than the destination has no row, so data can vanish "
        "there and appear here. State conservation at every node but the destination.",
    )


def _join_orphan_tails(labels: Ints, first_end: int, n_vertices: int, n_links: int) -> None:
    """If there is one destination, a link that leaves no row leaves that destination."""
    sinks = labels[n_vertices:first_end]
    if (sinks == sinks[0]).all():
        tails = labels[first_end : first_end + n_links]
        tails[np.bincount(labels)[tails] == 1] = sinks[0]


def _number_nodes(
    labels: Ints, stated: Ints, columns: Ints, n_vertices: int, placed: Ints
) -> tuple[Ints, int]:
    """Number the nodes in the order of the user's rows, as far as those reveal it."""
    order = stated[np.argsort(columns[stated], kind="stable")]
    ranks = np.arange(len(order)) - np.searchsorted(columns[order], columns[order])
    used = np.unique(np.r_[labels[placed], labels[n_vertices:]])
    size = labels.max() + 1
    counts = np.bincount(labels[order], minlength=size)[used]
    totals = np.bincount(labels[order], ranks, size)[used]
    places = np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
    numbers = np.full(size, -1)
    numbers[used[np.argsort(places, kind="stable")]] = np.arange(len(used))
    return numbers[labels], len(used)
