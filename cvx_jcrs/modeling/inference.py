"""Working out the graph from conservation rows that users wrote themselves.

Capacity rows say which variables share a link. Conservation rows say which link ends meet, one
destination at a time. Nodes are what is left after joining the ends that meet in any row.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.arrays import Bools, Ints
from cvx_jcrs.core.errors import NotJCRSError
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.balances import Balances, components
from cvx_jcrs.modeling.layout import Layout
from cvx_jcrs.modeling.links import group_into_links, place_in_columns
from cvx_jcrs.modeling.orientation import orient
from cvx_jcrs.modeling.roles import Roles
from cvx_jcrs.modeling.rows import Bounds, Rows

_TWO_GRAPHS = (
    "does not describe the same graph as the conservation rows of the other destinations. Check "
    "that each link joins the same two nodes, and that only the destination's row is left out."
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
    orient(balances, rows, live, link_of)
    r, piece_columns = place_in_columns(rows, roles, balances, link_of, live)
    (n_links, n_columns), n_rows = r.shape, len(balances.rows)
    row_columns = piece_columns[balances.pieces]

    # Vertices: the rows, then each column's destination, then each link's tail and head.
    links, columns = np.nonzero(r >= 0)
    rates = r[links, columns]
    # A piece that no flow enters carries nothing, and which way it runs cannot be told.
    carrying = np.append(piece_columns, -1)[balances.column_pieces[rates]] >= 0
    leaves, enters = (np.where(carrying, a[rates], -1) for a in (balances.leaves, balances.enters))
    # A link rate that no row receives goes to the destination, whose row was left out.
    delivers = (enters < 0) & (leaves >= 0) & ~roles.silenced[rates]
    enters = np.where(delivers, n_rows + columns, enters)
    first_end = n_rows + n_columns
    ends = np.r_[first_end + links, first_end + n_links + links]
    meets = np.r_[leaves, enters]
    kept_sinks = balances.leaves[live][balances.leaves[live] >= 0]
    a = np.r_[ends[meets >= 0], kept_sinks]
    b = np.r_[meets[meets >= 0], n_rows + row_columns[kept_sinks]]
    labels = components(first_end + 2 * n_links, a, b)
    _join_orphan_tails(labels, first_end, n_rows, n_links)

    flow_columns = np.append(piece_columns, -1)[balances.column_pieces[x]]
    sources = np.where(flow_columns >= 0, balances.enters[x], -1)
    sources[np.isin(sources, kept_sinks)], flow_columns = -1, np.maximum(flow_columns, 0)
    if (lost := live[balances.enters[live] < 0]).size:
        raise NotJCRSError(
            f"The rate {rows.variables.name(lost[0])} enters the network nowhere: it must appear "
            "in the conservation row of its source."
        )
    stated = np.flatnonzero(row_columns >= 0)
    nodes, n_nodes = _number_nodes(labels, stated, row_columns, n_rows)
    sinks, tails, heads = np.split(nodes[n_rows:], [n_columns, n_columns + n_links])
    cells = nodes[stated] * n_columns + row_columns[stated]
    _check_rows(rows, balances, stated, cells, sinks, kept_sinks, n_columns)

    # A flow whose source has no link at all gets a node of its own.
    source_nodes = np.where(sources >= 0, nodes[sources], n_nodes)
    n_nodes += int((sources < 0).any())
    topology = Topology(range(n_nodes), tails, heads, sinks, source_nodes, flow_columns)
    # Rates that only the paper's rows, not the user's, would tie to both their ends stay at zero.
    loose = ((leaves < 0) & (tails[links] != sinks[columns])) | (
        (enters < 0) & (heads[links] != sinks[columns])
    )
    unused = roles.silenced.copy()
    unused[rates[loose | ~carrying]] = True
    layout = Layout(topology, x, r, None, balances.rows[stated], cells, balances.scales[stated])
    return layout.without(unused)


def _join_orphan_tails(labels: Ints, first_end: int, n_rows: int, n_links: int) -> None:
    """If there is one destination, a link that leaves no row leaves that destination."""
    sinks = labels[n_rows:first_end]
    if (sinks == sinks[0]).all():
        tails = labels[first_end : first_end + n_links]
        tails[np.bincount(labels)[tails] == 1] = sinks[0]


def _number_nodes(labels: Ints, stated: Ints, row_columns: Ints, n_rows: int) -> tuple[Ints, int]:
    """Number the nodes in the order of the user's rows, as far as those reveal it."""
    order = stated[np.argsort(row_columns[stated], kind="stable")]
    ranks = np.arange(len(order)) - np.searchsorted(row_columns[order], row_columns[order])
    used = np.unique(np.r_[labels[stated], labels[n_rows:]])
    size = labels.max() + 1
    counts = np.bincount(labels[order], minlength=size)[used]
    totals = np.bincount(labels[order], ranks, size)[used]
    places = np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
    numbers = np.full(size, -1)
    numbers[used[np.argsort(places, kind="stable")]] = np.arange(len(used))
    return numbers[labels], len(used)


def _check_rows(
    rows: Rows,
    balances: Balances,
    stated: Ints,
    cells: Ints,
    sinks: Ints,
    kept_sinks: Ints,
    n_columns: int,
) -> None:
    """Each node has one row per destination, and no inequality lets data vanish."""
    numbers = balances.rows[stated]
    at_sink: Bools = np.isin(stated, kept_sinks)
    rows.refuse(
        numbers[~rows.equal[numbers] & (balances.scales[stated] < 0) & ~at_sink],
        "lets a node drop data. As an inequality, conservation is injection + inflow <= outflow.",
    )
    misplaced = (cells // n_columns == sinks[cells % n_columns]) & ~at_sink
    rows.refuse(numbers[misplaced | (np.bincount(cells)[cells] > 1)], _TWO_GRAPHS)
