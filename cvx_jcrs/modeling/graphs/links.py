"""Arranging a user's link rates as the (L, D) array r."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.graphs.commodities import Commodities
from cvx_jcrs.modeling.structure.balances import Balances
from cvx_jcrs.support.arrays import Ints
from cvx_jcrs.support.errors import NotJCRSError
from cvx_jcrs.support.memory import require_dense_room, require_memory


def group_into_links(found: Commodities) -> Ints:
    """The link of each column, or −1. Links are numbered in the order of their variables.

    This is a guess, from which columns share a capacity and from their order.
    """
    roles, p, pieces = found.roles, found.roles.program, found.graph.column_pieces
    entries = np.flatnonzero(p.spread(roles.capacity) & found.links[p.columns])
    owners = p.rows[entries]
    # Where capacity rows overlap, believe those of the commonest length.
    lengths = np.bincount(owners, minlength=len(p.sizes))
    support = np.bincount(lengths[lengths > 0], minlength=lengths.max(initial=0) + 1)
    preferred = np.argsort(-support[lengths], kind="stable")
    groups = np.full(len(pieces), len(preferred))
    np.minimum.at(groups, p.columns[entries], np.argsort(preferred)[owners])
    summed = groups < len(preferred)
    # With one destination, a capacity is a plain bound.
    alone = found.links & ~summed & (p.upper < np.inf) & (p.lower <= p.upper)
    alone |= found.links & (pieces >= 0) & summed.any() & ~p.variables.kin(summed)
    alone &= (pieces >= 0) | p.variables.kin(found.links & (pieces >= 0))
    groups[alone] = len(preferred) + 1 + np.flatnonzero(alone)
    members = np.flatnonzero(summed | alone | (found.links & (pieces >= 0) & ~roles.silenced))
    if not len(members):
        raise NotJCRSError("The problem has no link rates.")
    # Links that share a row come in the same order for every destination.
    order = np.lexsort((pieces[members], groups[members]))
    keys = groups[members][order] * (len(pieces) + 1) + pieces[members][order]
    ranks = np.empty(len(members), dtype=np.int64)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys, keys)
    ranks[pieces[members] < 0] = 0
    keys = groups[members] * (ranks.max() + 1) + ranks
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    link_of = np.full(len(pieces), -1)
    link_of[members] = np.argsort(np.argsort(firsts))[inverse]
    return link_of


def place_in_columns(
    balances: Balances, link_of: Ints, sinks: Ints, n_flows: int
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
    sizes = len(balances.rows) // n_columns, n_links, n_columns
    require_memory(*sizes, n_flows)
    require_dense_room(*sizes, "conservation in rows", "Network.conservation needs far less.")
    cells = links[placed] * n_columns + columns[placed]
    r = np.full((n_links, n_columns), -1)
    r.flat[cells] = members[placed]
    return r, np.where(np.isin(np.arange(n_pieces), carrying), piece_columns[:-1], -1)


def _one_sink_each(balances: Balances, piece_columns: Ints, carrying: Ints, sinks: Ints) -> bool:
    """False if a column would hold a kept destination row beside another piece with flows."""
    kept = carrying[sinks[carrying] < len(balances.rows)]
    return bool((np.bincount(piece_columns[carrying])[piece_columns[kept]] == 1).all())
