"""Arranging a user's link rates as the (L, D) array r."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.extraction.balances import Balances
from cvx_jcrs.modeling.extraction.roles import Roles
from cvx_jcrs.modeling.reading.rows import Bounds, Rows
from cvx_jcrs.support.arrays import Ints
from cvx_jcrs.support.errors import NotJCRSError
from cvx_jcrs.support.memory import require_memory

SHARED_CAPACITY = (
    "puts several links under one capacity. Give each link a capacity of its own, and state links "
    "that share a medium with schedulable(load, Conflicts(net, pairs)) or a rate table."
)


def group_into_links(rows: Rows, roles: Roles, bounds: Bounds, balances: Balances) -> Ints:
    """The link of each column, or −1. Links are numbered in the order of their variables."""
    size = rows.variables.size
    rates = ~roles.injections & ~roles.shares
    entries = np.flatnonzero(rows.spread(roles.capacity) & rates[rows.columns])
    owners = rows.spread(np.arange(len(rows.sizes)))[entries]
    # Where capacity rows overlap, believe those of the commonest length. The rest are checked.
    lengths = np.bincount(owners, minlength=len(rows.sizes))
    support = np.bincount(lengths[lengths > 0], minlength=lengths.max(initial=0) + 1)
    preferred = np.argsort(-support[lengths], kind="stable")
    choice = np.full(size, len(preferred))
    np.minimum.at(choice, rows.columns[entries], np.argsort(preferred)[owners])
    summed = choice < len(preferred)
    # With one destination, a capacity is a plain bound.
    alone = rates & ~summed & (bounds.upper < np.inf)
    unlimited = rates & ~(summed | alone | roles.silenced) & (balances.column_pieces >= 0)
    if unlimited.any():
        first = int(unlimited.argmax())
        rows.refuse(
            roles.conservation & rows.touching(np.arange(size) == first),
            f"uses {rows.variables.name(first)} as a link rate, but it has no capacity. "
            "Add net.capacity(r), or bound each link's sum over destinations by a finite number.",
        )
    members = np.flatnonzero(summed | alone)
    if not len(members):
        raise NotJCRSError("The problem has no link rates: it needs variables r, with capacities.")
    groups = np.where(summed, choice, len(preferred) + np.arange(size))[members]
    _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
    link_of = np.full(size, -1)
    link_of[members] = np.argsort(np.argsort(firsts))[inverse]
    return link_of


def place_in_columns(
    rows: Rows, roles: Roles, balances: Balances, link_of: Ints, sinks: Ints, n_flows: int
) -> tuple[Ints, Ints]:
    """The (L, D) columns of r, and the destination column of each piece: −1 if it has no flow."""
    members = np.flatnonzero(link_of >= 0)
    members = members[np.argsort(link_of[members], kind="stable")]
    links, pieces = link_of[members], balances.column_pieces[members]
    n_links, n_pieces = int(links[-1]) + 1, balances.n_pieces
    carrying = np.flatnonzero(sinks >= 0)

    # Usually every link lists its destinations in the same order. Keep that order if so.
    columns = np.arange(len(links)) - np.searchsorted(links, links)
    piece_columns = np.full(n_pieces + 1, -1)
    piece_columns[pieces] = columns
    piece_columns[-1] = -1
    regular = (
        len(members) == n_links * (columns.max() + 1)
        and ((pieces < 0) | (piece_columns[pieces] == columns)).all()
        and (piece_columns[carrying] >= 0).all()
        and _one_sink_each(balances, piece_columns, carrying, sinks)
    )
    if not regular:
        piece_columns[:] = -1
        piece_columns[carrying] = np.arange(len(carrying))
        columns = piece_columns[pieces]
    placed = columns >= 0
    n_columns = max(int(piece_columns.max()), int(columns.max()), 0) + 1
    require_memory(len(balances.rows) // n_columns, n_links, n_columns, n_flows)
    cells = links[placed] * n_columns + columns[placed]
    crowded = np.zeros(rows.variables.size, dtype=bool)
    crowded[members[placed][np.bincount(cells)[cells] > 1]] = True
    rows.refuse(roles.capacity & rows.touching(crowded), SHARED_CAPACITY)
    r = np.full((n_links, n_columns), -1)
    r.flat[cells] = members[placed]
    return r, np.where(np.isin(np.arange(n_pieces), carrying), piece_columns[:-1], -1)


def _one_sink_each(balances: Balances, piece_columns: Ints, carrying: Ints, sinks: Ints) -> bool:
    """False if a column would hold a kept destination row beside another piece with flows."""
    kept = carrying[sinks[carrying] < len(balances.rows)]
    return bool((np.bincount(piece_columns[carrying])[piece_columns[kept]] == 1).all())
