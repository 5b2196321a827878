"""The sets of schedules that a program has: its oracles, and its own rate tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Channel, Draws
from cvx_jcrs.modeling.schedule_sets import Budget, fading_states
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Floats, Ints
from jcrs_oracles import RateTable

States = tuple[tuple[int, float], ...]


class Table(NamedTuple):
    """A user's rate table. Its schedule k, ``rates[k]``, runs for ``θ[columns[k]] / totals[k]``.

    If its shares have a cost, their cost is the level, and may be at most ``most``.
    """

    channel: int
    columns: Ints
    totals: Floats
    rates: Floats
    most: float


def read_channels(
    roles: Roles, rows: Ints, scales: Floats
) -> tuple[tuple[Channel, ...], Draws, tuple[States, ...], tuple[Table, ...]]:
    """The channels of a region whose rows are the program's ``rows`` over ``scales``.

    Each fading state is a channel, so that their schedules mix freely. Also returns the channels
    of each schedulable constraint, and the tables.
    """
    p = roles.program
    places = np.full(len(p.sizes) + 1, -1)
    places[rows] = np.arange(len(rows))
    channels: list[Channel] = []
    draws, radios, tables = [], [], []
    for here, radio in p.radios():
        states, first = fading_states(radio.atom.oracle), len(channels)
        if len(states) > 1:
            draws.append(tuple((q, first + k) for k, (q, _) in enumerate(states)))
        scale, stretched = radio.time / scales[places[here[0]]], radio.column >= 0
        channels += [Channel(places[here], oracle, q * scale, stretched) for q, oracle in states]
        radios.append(tuple((first + k, q) for k, (q, _) in enumerate(states)))
    stated = np.flatnonzero(rows >= 0)
    shares = _time_shares(roles) if roles.shares.any() else []
    supplied = sp.csc_array(p.matrix[rows[stated]] if shares else (0, 0))
    for columns, totals, most in shares:
        entries = supplied[:, columns]
        if not (served := np.unique(entries.indices)).size:
            p.refuse(p.rows[p.columns == columns[0]], "shares out time that no link uses.")
        rates = 0.0 - (entries[served].toarray() / scales[stated[served], None] * totals).T
        tables.append(Table(len(channels), columns, totals, rates, most))
        costly = bool(p.slopes[columns].any())
        kind = Budget if (np.count_nonzero(rates, axis=1) <= 1).all() else RateTable
        channels.append(Channel(stated[served], kind(rates), stretched=costly))
    return tuple(channels), tuple(draws), tuple(radios), tuple(tables)


def _time_shares(roles: Roles) -> list[tuple[Ints, Floats, float]]:
    """For each table: its columns, the value of each that takes all the time, and the most cost."""
    p, found = roles.program, []
    costly = np.flatnonzero(roles.shares & (p.slopes < 0))
    for row in np.flatnonzero(roles.simplex):
        here = slice(p.matrix.indptr[row], p.matrix.indptr[row + 1])
        columns, totals = p.columns[here], p.limits[row] / p.values[here]
        if not (costs := -p.slopes[columns] * totals).any():
            found.append((columns, totals, np.inf))
        elif p.equal[row] or len(columns) != len(costly) or np.ptp(costs) > 1e-12 * costs.max():
            p.refuse(np.array([row]), "has time shares whose costs are not just their total time.")
        else:
            found.append((columns, -1 / p.slopes[columns], float(costs.min())))
            costly = costly[:0]
    if len(costly):
        capped = "limits the time share {name} to {level}, but only their total can have a limit."
        p.refuse_bound(costly[p.upper[costly] < np.inf], True, capped)
        found.append((costly, -1 / p.slopes[costly], np.inf))
    return found
