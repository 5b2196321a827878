"""Deciding which way traffic runs in each piece of a user's conservation rows.

An equation means the same with all its signs reversed, so inflow and outflow must be told apart by
other means: by where flows enter, by the sense of an inequality, or by agreement with other pieces.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.extraction.balances import Balances
from cvx_jcrs.modeling.reading.rows import Rows
from cvx_jcrs.support.arrays import Bools, Ints


def orient(balances: Balances, rows: Rows, x: Ints, link_of: Ints, habit: bool) -> Ints:
    """Reverse the pieces that run the wrong way. Returns the vertex where each one's flows end.

    With ``habit``, a flow that only one row holds is taken to start there, as it does when the row
    left out is its destination's. Without, that only settles what the other pieces leave open.
    """
    n_pieces, n_rows = balances.n_pieces, len(balances.rows)
    x = x[balances.column_pieces[x] >= 0]
    pieces, enters, leaves = balances.column_pieces[x], balances.enters[x], balances.leaves[x]

    def distinct(ends: Ints) -> Ints:
        return np.bincount(balances.pieces[np.unique(ends)], minlength=n_pieces)

    # Positive keeps a piece as it is, and negative reverses it.
    shared_end = (distinct(leaves) == 1) * 1 - (distinct(enters) == 1)
    one_row = np.sign(np.bincount(pieces, (leaves >= n_rows) * 1 - (enters >= n_rows), n_pieces))
    unequal = np.flatnonzero(~rows.equal[balances.rows])
    senses = np.bincount(balances.pieces[unequal], np.sign(balances.scales[unequal]), n_pieces)
    votes = np.select([shared_end != 0, senses != 0], [shared_end, senses], one_row)
    settled = (shared_end != 0) | (senses != 0) | (habit & (one_row != 0))
    balances.reverse(votes < 0)
    if not settled[pieces].all():
        order = np.lexsort((-np.bincount(balances.pieces), votes == 0, ~settled))
        balances.reverse(_align(balances, order[np.isin(order, pieces)], settled, link_of))

    enters, leaves = balances.enters[x], balances.leaves[x]
    sinks = np.full(n_pieces, -1)
    sinks[pieces] = leaves
    rows.refuse(
        balances.rows[np.minimum(enters, leaves)[sinks[pieces] != leaves]],
        "mixes flows that end at different nodes. Give each destination link rates of its own.",
    )
    return sinks


def _align(balances: Balances, order: Ints, settled: Bools, link_of: Ints) -> Bools:
    """Turn each open piece whichever way fits the nodes that the pieces before it define."""
    members = np.flatnonzero((link_of >= 0) & (balances.column_pieces >= 0))
    pieces = balances.column_pieces[members]
    by_piece = np.argsort(pieces, kind="stable")
    groups = np.split(
        members[by_piece], np.searchsorted(pieces[by_piece], np.arange(1, len(settled)))
    )
    nodes = np.full((2, link_of.max() + 1), -1)  # at each link's tail and head, so far
    row_nodes = np.arange(len(balances.pieces))
    turned = np.zeros(len(settled), dtype=bool)
    for piece in order:
        rates = groups[piece]
        links, ends = link_of[rates], np.array([balances.leaves[rates], balances.enters[rates]])
        known = nodes[:, links]
        if not settled[piece] and _clashes(ends[::-1], known) < _clashes(ends, known):
            ends, turned[piece] = ends[::-1], True
        met = known >= 0
        row_nodes[ends[met]] = known[met]
        nodes[:, links] = np.where(met, known, row_nodes[ends])
    return turned


def _clashes(rows: Ints, nodes: Ints) -> int:
    """How far pairing these rows with these nodes is from one to one."""
    met = nodes >= 0
    rows, nodes = rows[met], nodes[met]
    pairs = len(np.unique(rows * (nodes.max(initial=0) + 1) + nodes))
    return 2 * pairs - len(np.unique(rows)) - len(np.unique(nodes))
