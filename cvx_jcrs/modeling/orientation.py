"""Deciding which way traffic runs in each piece of a user's conservation rows.

An equation means the same with all its signs reversed, so inflow and outflow must be told apart by
other means: by where flows enter, by the sense of an inequality, or by agreement with other pieces.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.arrays import Bools, Ints
from cvx_jcrs.modeling.balances import Balances
from cvx_jcrs.modeling.rows import Rows


def orient(balances: Balances, rows: Rows, x: Ints, link_of: Ints) -> None:
    """Reverse the pieces of ``balances`` that run the wrong way."""
    n_pieces = balances.n_pieces
    pieces = balances.column_pieces
    x = x[pieces[x] >= 0]
    # Positive keeps a piece as it is, and negative reverses it.
    votes = _votes_of_flows(balances, x, pieces[x], n_pieces)
    unequal = ~rows.equal[balances.rows]
    senses = np.bincount(balances.pieces[unequal], np.sign(balances.scales[unequal]), n_pieces)
    votes = np.where(abs(votes) > 1, votes, np.where(senses != 0, senses, votes))
    balances.reverse(votes < 0)
    if not votes[pieces[x]].all():
        order = np.lexsort((-np.bincount(balances.pieces), votes == 0))
        balances.reverse(_align(balances, order[np.isin(order, pieces[x])], votes != 0, link_of))

    enters, leaves = balances.enters[x], balances.leaves[x]
    sinks = np.full(n_pieces, -1)
    sinks[pieces[x]] = leaves
    rows.refuse(
        balances.rows[np.maximum(enters, leaves)[sinks[pieces[x]] != leaves]],
        "mixes flows that end at different nodes. Give each destination link rates of its own.",
    )


def _votes_of_flows(balances: Balances, x: Ints, pieces: Ints, n_pieces: int) -> Ints:
    """±2 where a flow appears only at its source; ±1 where several sources feed one row."""
    enters, leaves = balances.enters[x], balances.leaves[x]

    def distinct(ends: Ints) -> Ints:
        return np.bincount(balances.pieces[np.unique(ends[ends >= 0])], minlength=n_pieces)

    once = np.sign(np.bincount(pieces, (leaves < 0) * 1.0 - (enters < 0), n_pieces))
    return np.where(once != 0, 2 * once, np.sign(distinct(enters) - distinct(leaves))).astype(int)


def _align(balances: Balances, order: Ints, settled: Bools, link_of: Ints) -> Bools:
    """Turn each open piece whichever way fits the nodes that the pieces before it define."""
    members = np.flatnonzero((link_of >= 0) & (balances.column_pieces >= 0))
    pieces = balances.column_pieces[members]
    by_piece = np.argsort(pieces, kind="stable")
    groups = np.split(
        members[by_piece], np.searchsorted(pieces[by_piece], np.arange(1, len(settled)))
    )
    nodes = np.full((2, link_of.max() + 1), -1)  # at each link's tail and head, so far
    row_nodes = np.arange(len(balances.rows))
    turned = np.zeros(len(settled), dtype=bool)
    for piece in order:
        rates = groups[piece]
        links, ends = link_of[rates], np.array([balances.leaves[rates], balances.enters[rates]])
        known = nodes[:, links]
        if not settled[piece] and _clashes(ends[::-1], known) < _clashes(ends, known):
            ends, turned[piece] = ends[::-1], True
        met = (ends >= 0) & (known >= 0)
        row_nodes[ends[met]] = known[met]
        nodes[:, links] = np.where((known < 0) & (ends >= 0), row_nodes[ends], known)
    return turned


def _clashes(rows: Ints, nodes: Ints) -> int:
    """How far pairing these rows with these nodes is from one to one."""
    met = (rows >= 0) & (nodes >= 0)
    rows, nodes = rows[met], nodes[met]
    pairs = len(np.unique(rows * (nodes.max(initial=0) + 1) + nodes))
    return 2 * pairs - len(np.unique(rows)) - len(np.unique(nodes))
