"""Finding the one graph of which every destination's conservation rows are a copy.

Capacity rows say which variables share a link. Conservation rows say which link ends meet, one
destination at a time. Nodes are what is left after joining the ends that meet at any vertex. The
graph is accepted only if each destination's vertices are then all different nodes, which makes its
rows exactly the model's.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.graphs.commodities import Commodities
from cvx_jcrs.modeling.graphs.layout import Equations, Layout
from cvx_jcrs.modeling.graphs.links import group_into_links, place_in_columns
from cvx_jcrs.modeling.structure.balances import components
from cvx_jcrs.support.arrays import Bools, Ints


def fold(found: Commodities, habit: bool) -> Layout | None:
    """The layout on one graph, or None if the pieces that flows enter are not parts of one."""
    graph, silenced = found.graph, found.roles.silenced
    if not found.links.any() or (graph.column_pieces[found.live] < 0).any():
        return None
    link_of = group_into_links(found)
    found.orient(link_of, habit)
    (flows, sources), sinks = found.flows(), found.sinks
    if (sinks == -2).any():
        return None
    r, piece_columns = place_in_columns(graph, link_of, sinks, len(sources))
    (n_links, n_columns), n_rows, n_vertices = r.shape, len(graph.rows), len(graph.pieces)
    links, columns = np.nonzero(r >= 0)
    rates = r[links, columns]
    relays = _relaying_grounds(found, rates[~silenced[rates]])
    if _slack_is_useful(found, relays):
        return None

    # A piece that no flow enters carries nothing, and which way it runs cannot be told. A ground
    # that passes nothing on may stand for several nodes, so it is placed only as a sink.
    vertex_columns = piece_columns[graph.pieces]
    at_sink = np.arange(n_vertices) == sinks[graph.pieces]
    sends = np.r_[(vertex_columns >= 0) & np.r_[np.ones(n_rows, bool), relays], False]
    receives = sends | np.r_[at_sink, False]
    leaves, enters = graph.leaves[rates], graph.enters[rates]
    known = np.r_[sends[leaves], np.where(silenced[rates], sends[enters], receives[enters])]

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
    if (merged | (nodes[placed] == sink_nodes[vertex_columns[placed]]) & ~at_sink[placed]).any():
        return None

    # A flow whose source has no link at all gets a node of its own.
    sourced = sends[sources] & ~np.r_[at_sink, False][sources]
    source_nodes = np.where(sourced, nodes[sources], n_nodes)
    n_nodes += int((~sourced).any())
    flow_columns = np.maximum(np.append(vertex_columns, -1)[sources], 0)
    topology = Topology(range(n_nodes), tails, heads, sink_nodes, source_nodes, flow_columns)
    # A rate with an end that is not placed stays at zero, unless the model would leave it there.
    from_known, to_known = known.reshape(2, -1)
    unused = silenced.copy()
    unused[rates[~to_known | (~from_known & (tails[links] != sink_nodes[columns]))]] = True
    grounds = graph.grounds[graph.pieces[stated]]
    ground_cells = np.where(sends[grounds], cells[grounds], -1)
    equations = Equations(graph.rows[stated], cells[stated], ground_cells, graph.scales[stated])
    return Layout(topology, flows, r, np.arange(n_columns), equations, graph.units).without(unused)


def _relaying_grounds(found: Commodities, rates: Ints) -> Bools:
    """The pieces whose ground is a source or can be reached from one, and is not their sink."""
    graph, sinks = found.graph, found.sinks
    rates = rates[graph.column_pieces[rates] >= 0]
    useful = rates[graph.leaves[rates] != sinks[graph.column_pieces[rates]]]
    reached = np.isin(graph.grounds, graph.enters[np.r_[useful, found.live]])
    reached |= (found.amounts[:, graph.grounds] > 0).any(axis=0)
    return reached & (sinks >= 0) & (sinks != graph.grounds)


def _slack_is_useful(found: Commodities, relays: Bools) -> bool:
    """The slack of an inequality is a link to or from the ground, which the graph will not have."""
    graph, sinks = found.graph, found.sinks
    vertices = np.flatnonzero(~found.roles.program.equal[graph.rows])
    vertices = vertices[sinks[graph.pieces[vertices]] >= 0]
    pieces, drops = graph.pieces[vertices], graph.scales[vertices] < 0
    return bool(np.where(drops, vertices != sinks[pieces], relays[pieces]).any())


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
