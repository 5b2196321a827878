"""A program's capacities and costs, as rows over the links and the flows of a layout."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Routes
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import picking, without_entries
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError


@dataclass(frozen=True, eq=False)
class Limits:
    """Limit k says that ``links[k] @ load + flows[k] @ x`` is within ``fixed[k]`` and supplies.

    It is ``signs[k]`` times the program's row ``rows[k]``, or if that is −1, the upper bound and
    the terms of the column ``columns[k]``. A row's column is the one that it names, or −1.

    Attributes
    ----------
    partial : the limits that treat a link's destinations unequally. They have their greatest
        coefficient, and must turn out to be redundant.
    tolls : the linear cost of each link.
    """

    rows: Ints
    columns: Ints
    signs: Floats
    links: sp.csr_array
    flows: sp.csr_array
    fixed: Floats
    partial: Bools
    tolls: Floats


def over_links(roles: Roles, layout: Layout) -> Limits:
    """The limits of a layout that has a column for each link and destination."""
    p, r, net = roles.program, layout.r, layout.topology
    assert r is not None
    link_of = np.full(p.variables.size + 1, -1, dtype=np.int32)
    link_of[r.T] = np.arange(net.n_links)
    link_of = link_of[:-1]
    live = (link_of >= 0) & ~roles.silenced
    counts = np.full(net.n_links, net.n_destinations)
    if net.allowed is not None or r.min() < 0:
        closed = np.bincount(link_of[live], minlength=net.n_links) == 0
        live |= (link_of >= 0) & closed[link_of]  # a link that is closed to all keeps its capacity
        counts = np.bincount(link_of[live], minlength=net.n_links)
        link_of[~live] = -1
    limits, uses = _stated(roles, layout, live)
    if layout.units is not None:
        uses = sp.csr_array(
            (uses.data / layout.units[uses.indices], uses.indices, uses.indptr), uses.shape
        )
    links, partial = _by_link(uses, link_of, counts)

    tolls, paying = np.zeros(net.n_links), np.flatnonzero(p.slopes)
    if (paying := paying[live[paying] & ~p.curved[paying] & ~roles.silenced[paying]]).size:
        each = -p.slopes[paying] / (1.0 if layout.units is None else layout.units[paying])
        np.maximum.at(tolls, link_of[paying], each)
        even = np.bincount(
            link_of[paying], each >= tolls[link_of[paying]] * (1 - 1e-12), len(tolls)
        )
        if (odd := paying[(even < counts)[link_of[paying]]]).size:
            fault = (
                "rewards"
                if p.slopes[odd[0]] > 0
                else "treats destinations unequally in the cost of"
            )
            p.source.refuse(-1, f"{fault} {p.variables.name(odd[0])}, which is a link rate.")
    return replace(limits, links=links, partial=partial, tolls=tolls)


def over_routes(roles: Roles, layout: Layout, ceilings: Floats) -> tuple[Limits, Layout, Routes]:
    """The limits of a routing matrix, each of which is a link, and the layout with those links."""
    p, columns, units = roles.program, layout.routes, layout.units
    assert columns is not None and units is not None and layout.route_flows is not None
    direct = roles.injections[columns]
    own = np.isin(layout.flows.columns, columns[direct])
    slack = (p.upper[columns] * units[columns] >= ceilings[layout.route_flows]) & ~p.curved[columns]
    summed = replace(
        layout, flows=layout.flows._replace(columns=np.where(own, -1, layout.flows.columns))
    )
    limits, uses = _stated(roles, summed, p.marked(columns[~direct & ~slack]))
    uses = sp.csr_array(uses[:, columns] @ sp.diags_array(1 / units[columns]))
    # A row that only budgets the sums of routes is no link.
    is_link = (np.diff(uses.indptr) > 0) | (np.diff(limits.flows.indptr) == 0)
    is_link[0:1] |= not is_link.any()
    uses, scheduled = (
        uses[np.flatnonzero(is_link)],
        np.append(p.scheduled, False)[limits.rows][is_link],
    )
    filled = np.diff(uses.indptr) > 0
    least, most = (np.ones(len(filled)), np.ones(len(filled)))
    least[filled], most[filled] = (
        f.reduceat(uses.data, uses.indptr[:-1][filled]) for f in (np.minimum, np.maximum)
    )
    scales = np.where((least >= most * (1 - 1e-12)) & ~scheduled, most, 1.0)
    uses.data /= scales.repeat(np.diff(uses.indptr))
    n_links = max(len(scales), 1)
    uses.resize((n_links, len(columns)))
    links = sp.csr_array(
        (scales, (np.flatnonzero(is_link), np.arange(len(scales)))), (len(is_link), n_links)
    )
    tolls = np.where(direct | p.curved[columns], 0.0, -p.slopes[columns] / units[columns])
    routes = Routes(layout.route_flows, sp.csr_array(uses.T), tolls if tolls.any() else None)
    ends = np.full(n_links, layout.topology.n_flows)
    layout = replace(layout, topology=replace(layout.topology, tails=ends, heads=ends))
    return replace(limits, links=links, tolls=np.zeros(n_links)), layout, routes


def _stated(roles: Roles, layout: Layout, carriers: Bools) -> tuple[Limits, sp.csr_array]:
    """The limits without their links, and what each takes of every column."""
    p, flows = roles.program, layout.flows
    rows = np.flatnonzero(roles.capacity)
    rows = rows[np.argsort(p.origins[rows].astype(np.uint64), kind="stable")]
    uses = p.matrix if np.array_equal(rows, np.arange(len(p.sizes))) else p.matrix[rows]
    signs, fixed, named = np.ones(len(rows)), p.limits[rows], p.named[rows]
    if (named >= 0).any() or roles.survey.supplies.any():
        given = roles.survey.supplies | p.marked(named[named >= 0])
        uses = without_entries(uses, given[uses.indices])
        signs[(named >= 0) & (uses @ np.ones(uses.shape[1]) < 0)] = -1.0
        uses = (
            sp.csr_array((abs(uses.data), uses.indices, uses.indptr), uses.shape)
            if (signs < 0).any()
            else uses
        )
        mixed = np.zeros(len(p.sizes), dtype=bool)
        mixed[
            rows[(named >= 0) & (abs(p.matrix[rows] @ ~given) < uses.sum(axis=1) * (1 - 1e-12))]
        ] = True
        p.refuse(mixed, "has a cost of a difference of rates, which is no load.")
    if uses.nnz and uses.data.min() < 0:
        p.refuse(rows[(uses < 0).sum(axis=1) > 0], "schedules a load with a negative coefficient.")
    bounded = np.flatnonzero(carriers & ((p.upper < np.inf) | p.curved))
    if (bounded := bounded[~roles.silenced[bounded]]).size:
        uses = sp.vstack([uses, picking(bounded, uses.shape[1])], format="csr")
        rows, named = np.r_[rows, np.full(len(bounded), -1)], np.r_[named, bounded]
        signs, fixed = np.r_[signs, np.ones(len(bounded))], np.r_[fixed, p.upper[bounded]]

    own = np.flatnonzero(flows.columns >= 0)
    budgets = sp.csr_array((len(rows), len(flows.columns)))
    if roles.survey.limited[flows.columns[own]].any():
        _refuse_level_in_rows(p, roles)
        shape = uses.shape[1], len(flows.columns)
        own = own[flows.columns[own] != roles.level]
        budgets = uses @ sp.csr_array((1 / flows.scales[own], (flows.columns[own], own)), shape)
        p.refuse(rows[(budgets < 0).sum(axis=1) > 0], "limits what a flow falls short by.")
        fixed = fixed + budgets @ flows.offsets
    elif roles.level >= 0:
        _refuse_level_in_rows(p, roles)
    nothing = np.zeros(len(rows), dtype=bool)
    return Limits(rows, named, signs, budgets, budgets, fixed, nothing, np.zeros(0)), uses


def _refuse_level_in_rows(p: Program, roles: Roles) -> None:
    if roles.level >= 0 and not roles.stretching:
        rows = p.rows[(p.columns == roles.level) & roles.capacity[p.rows]]
        p.refuse(rows, f"has {p.variables.name(roles.level)}, which flows follow, in a capacity.")


def _by_link(uses: sp.csr_array, link_of: Ints, counts: Ints) -> tuple[sp.csr_array, Bools]:
    """Each row's greatest coefficient on each link, and the rows that do not have it throughout."""
    links, values, starts = link_of[uses.indices], uses.data, uses.indptr
    if len(links) and links.min() < 0:
        kept = links >= 0
        links, values, starts = links[kept], values[kept], np.append(0, kept.cumsum())[starts]
    shape = uses.shape[0], len(counts)
    if not len(links):
        return sp.csr_array(shape), np.zeros(shape[0], dtype=bool)
    new = np.append(True, links[1:] != links[:-1])
    new[starts[starts < len(new)]] = True
    if np.count_nonzero(new) > np.count_nonzero(np.diff(starts)):  # some row has several links
        order = np.lexsort((links, np.arange(shape[0]).repeat(np.diff(starts))))
        links, values = links[order], values[order]
        new[1:] = links[1:] != links[:-1]
        new[starts[starts < len(new)]] = True
    firsts = np.flatnonzero(new)
    most, least = np.maximum.reduceat(values, firsts), np.minimum.reduceat(values, firsts)
    uneven = (least < most * (1 - 1e-12)) | (
        np.diff(firsts, append=len(links)) < counts[links[firsts]]
    )
    matrix = sp.csr_array((most, links[firsts], np.searchsorted(firsts, starts)), shape)
    rows = np.arange(shape[0]).repeat(np.diff(matrix.indptr))
    return matrix, np.bincount(rows, uneven, shape[0]) > 0


def refuse_limit(p: Program, limits: Limits, faulty: Bools, fault: str) -> None:
    """If any limit is faulty, raise an error that quotes the first."""
    if (found := np.flatnonzero(faulty)).size:
        p.refuse(limits.rows[found[:1]][limits.rows[found[:1]] >= 0], fault)
        column = limits.columns[found[:1]]
        if p.upper[column[0]] == np.inf:
            raise NotJCRSError(f"The cost of {p.variables.name(column[0])} {fault}")
        p.refuse_bound(column, True, "limits {name} to {level}, and so " + fault)
