"""Reading the capacity region from capacity rows, schedulable constraints and rate tables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Channel, Draws, Region
from cvx_jcrs.modeling.extraction.layout import Layout
from cvx_jcrs.modeling.extraction.links import SHARED_CAPACITY
from cvx_jcrs.modeling.extraction.roles import Roles
from cvx_jcrs.modeling.reading.rows import ADVICE, Bounds, Rows
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError
from jcrs_oracles import Fading, Oracle, RateTable


class Table(NamedTuple):
    """A user's rate table. Its schedule k, ``rates[k]``, runs for ``θ[columns[k]] / totals[k]``."""

    channel: int
    columns: Ints
    totals: Floats
    rates: Floats


@dataclass(frozen=True, eq=False)
class Capacity:
    """The region, tied to the user's problem.

    The region's row k is the user's row ``rows[k]`` divided by ``scales[k]``, or −1 where it comes
    from a variable's attribute.
    """

    region: Region
    rows: Ints
    scales: Floats
    tables: tuple[Table, ...]


def read_capacity(rows: Rows, roles: Roles, bounds: Bounds, layout: Layout) -> Capacity:
    net = layout.topology
    link_of = np.full(rows.variables.size + 1, -1, dtype=np.int32)
    link_of[layout.r] = np.arange(net.n_links)[:, None]
    link_of = link_of[:-1]
    live = (link_of >= 0) & ~roles.silenced
    links, scales = _links_of_rows(rows, roles, link_of)
    loaded = roles.capacity & (links >= 0)
    levels = rows.limits / scales
    rows.refuse(loaded & (levels < 0), "gives a link a negative capacity.")
    # A row that leaves out some of a link's rates must turn out to be redundant.
    counts = np.bincount(link_of[live], minlength=net.n_links)
    whole = loaded & (rows.reduce(np.add, live[rows.columns], 0) == counts[links])
    radio = loaded & (rows.scheduled | rows.touching(roles.shares))
    rows.refuse(radio & ~whole, _PARTIAL)
    rows.refuse(
        radio & (np.bincount(links[radio], minlength=net.n_links)[links] > 1),
        "schedules a link that is scheduled already. State all its interference in one oracle.",
    )

    capacities, stated = _wired_capacities(whole & ~radio, links, levels, net.n_links)
    bounded = np.flatnonzero((link_of >= 0) & (bounds.upper < np.inf))
    alone = bounded[(live[bounded] & (counts[link_of[bounded]] == 1)) | (net.n_destinations == 1)]
    tighter = alone[bounds.upper[alone] < capacities[link_of[alone]]]
    capacities[link_of[tighter]], stated[link_of[tighter]] = bounds.upper[tighter], -1
    stating = bounds.tightest(upper=True)
    stating = stating[np.isin(bounds.columns[stating], tighter)]
    stated[link_of[bounds.columns[stating]]] = bounds.rows[stating]
    scales[bounds.rows[stating]] = bounds.values[stating]
    radios = np.flatnonzero(radio)
    unused = (counts == 0) & (capacities == np.inf)
    unused[links[radios]] = False
    capacities[unused] = 0.0

    fixed, primary = capacities.copy(), stated.copy()
    fixed[links[radios]], primary[links[radios]] = levels[radios], radios
    if (unlimited := np.flatnonzero(fixed == np.inf)).size:
        raise NotJCRSError(
            f"Link {unlimited[0]} {net.link_ends(unlimited[0])} has no capacity. Add "
            "net.capacity(r), or bound its sum over destinations by a finite number."
        )
    channels, draws = _scheduled_channels(rows, links, scales)
    tables = _read_tables(rows, roles, bounds, radios, links, scales, channels)
    region = Region(fixed, sp.csr_array((0, net.n_links)), tuple(channels), draws)
    if (capped := np.flatnonzero(capacities < region.capacities * (1 - 1e-14))).size:
        shared = sp.eye_array(net.n_links, format="csr")[capped]
        region = replace(region, shared=shared, fixed=np.r_[fixed, capacities[capped]])
        primary = np.r_[primary, stated[capped]]

    rows.refuse(loaded & ~whole & (levels < region.capacities[links]), _PARTIAL)
    shared = bounded[live[bounded] & (counts[link_of[bounded]] > 1)]
    binding = shared[bounds.upper[shared] < region.capacities[link_of[shared]]]
    bounds.refuse(binding, True, "limits {name} to {level}, and so " + _PARTIAL)
    return Capacity(
        region, primary, np.where(primary >= 0, np.append(scales, 1)[primary], 1), tables
    )


_PARTIAL = (
    "limits only some of the destinations on a link. A capacity must bound a link's sum over all "
    "destinations; a single link rate can only be held at 0."
)


def _links_of_rows(rows: Rows, roles: Roles, link_of: Ints) -> tuple[Ints, Floats]:
    """For each capacity row, its link (−1 if it has none) and the coefficient of its load."""
    links = link_of[rows.columns]
    on_link = links >= 0
    highest = rows.reduce(np.maximum, links, -1)
    lowest = rows.reduce(np.minimum, np.where(on_link, links, len(link_of)), -1)
    loaded = roles.capacity & (highest >= 0)
    rows.refuse(loaded & (lowest != highest), SHARED_CAPACITY)
    scales = rows.reduce(np.maximum, np.where(on_link, rows.values, -np.inf), 1.0)
    least = rows.reduce(np.minimum, np.where(on_link, rows.values, np.inf), 1.0)
    rows.refuse(
        loaded & ((scales <= 0) | (least < scales * (1 - 1e-12))),
        f"does not bound a link's plain sum over destinations from above. {ADVICE}",
    )
    costs = rows.any(roles.shares[rows.columns] & (rows.values > 0))
    rows.refuse(roles.capacity & costs, f"is not of the form load <= G.T @ theta, G ≥ 0. {ADVICE}")
    rows.refuse(roles.capacity & ~loaded & (rows.limits < 0), f"is not a link's capacity. {ADVICE}")
    rows.refuse(rows.scheduled & (~loaded | (rows.limits != 0)), "is not a link's load.")
    return highest, np.where(loaded, scales, 1.0)


def _wired_capacities(
    chosen: np.ndarray, links: Ints, levels: Floats, n_links: int
) -> tuple[Floats, Ints]:
    """Each link's least capacity among the chosen rows, and the row that states it."""
    capacities, stated = np.full(n_links, np.inf), np.full(n_links, -1)
    order = np.flatnonzero(chosen)
    order = order[np.argsort(levels[order], kind="stable")]
    limited, first = np.unique(links[order], return_index=True)
    capacities[limited], stated[limited] = levels[order[first]], order[first]
    return capacities, stated


def _scheduled_channels(rows: Rows, links: Ints, scales: Floats) -> tuple[list[Channel], Draws]:
    """One channel for each oracle, or for each fading state, so that their schedules mix freely."""
    channels: list[Channel] = []
    draws = []
    for here, atom in rows.schedulables():
        rows.refuse(here[scales[here] != scales[here[0]]], "scales its links' loads unequally.")
        states = _states(atom.oracle)
        if len(states) > 1:
            draws.append(tuple((p, len(channels) + k) for k, (p, _) in enumerate(states)))
        channels += [Channel(links[here], oracle, p / scales[here[0]]) for p, oracle in states]
    return channels, tuple(draws)


def _states(oracle: Oracle) -> list[tuple[float, Oracle]]:
    if not isinstance(oracle, Fading):
        return [(1.0, oracle)]
    return [(p * q, inner) for p, state in oracle.states if p > 0 for q, inner in _states(state)]


def _read_tables(
    rows: Rows,
    roles: Roles,
    bounds: Bounds,
    radios: Ints,
    links: Ints,
    scales: Floats,
    channels: list[Channel],
) -> tuple[Table, ...]:
    """One table for each simplex, whose channel is appended to ``channels``."""
    tables, seen = [], np.zeros(rows.variables.size, dtype=bool)
    for row in np.flatnonzero(roles.simplex):
        here = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
        columns, totals = rows.columns[here], rows.limits[row] / rows.values[here]
        if seen[columns].any():
            rows.refuse(np.array([row]), f"limits time shares that already have a total. {ADVICE}")
        seen[columns] = True
        bounds.refuse(
            columns[bounds.upper[columns] < totals],
            True,
            "limits the time share {name} to {level}, but time shares can only be in a simplex.",
        )
        rates = -(rows.matrix[radios][:, columns].toarray() / scales[radios, None] * totals).T
        served = rates.any(axis=0)
        if not served.any():
            rows.refuse(np.array([row]), f"is neither a capacity nor a rate table's. {ADVICE}")
        rates = rates[:, served] + 0.0
        tables.append(Table(len(channels), columns, totals, rates))
        channels.append(Channel(links[radios][served], RateTable(rates)))
    return tuple(tables)
