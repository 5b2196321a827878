"""Putting a program's limits and linear costs on links: those of a graph, or of given routes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Routes
from cvx_jcrs.modeling.extraction.limits import Limits, stated_limits
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints

# Coefficients in at least this ratio are the same, but for rounding.
_ALIKE = 1 - 1e-12


def over_links(roles: Roles, layout: Layout) -> Limits:
    """The limits of a layout that has a column for each link and destination."""
    p, r, net, units = roles.program, layout.r, layout.topology, layout.units
    assert r is not None
    link_of = np.full(p.variables.size + 1, -1, dtype=np.int32)
    link_of[r.T] = np.arange(net.n_links)
    link_of = link_of[:-1]
    live = (link_of >= 0) & ~roles.silenced
    counts = np.full(net.n_links, r.shape[1])
    if net.allowed is not None or r.min() < 0:
        closed = np.bincount(link_of[live], minlength=net.n_links) == 0
        live |= (link_of >= 0) & closed[link_of]  # a link that is closed to all keeps its capacity
        counts = np.bincount(link_of[live], minlength=net.n_links)
        link_of[~live] = -1
    limits, uses = stated_limits(roles, layout.flows, live)
    if units is not None:
        uses = sp.csr_array(uses, copy=True)
        uses.data /= units[uses.indices]
    links, partial = _by_link(uses, link_of, counts)

    tolls, paying = np.zeros(net.n_links), np.flatnonzero(p.slopes != 0)
    if (paying := paying[live[paying] & ~p.curved[paying] & ~roles.silenced[paying]]).size:
        at, each = link_of[paying], -p.slopes[paying] / (1.0 if units is None else units[paying])
        np.maximum.at(tolls, at, each)
        even = np.bincount(at, each >= tolls[at] * _ALIKE, len(tolls))
        if (odd := paying[(even < counts)[at]]).size:
            name = p.variables.name(odd[0])
            p.source.refuse(OBJECTIVE, f"charges {name} unlike its link's other destinations.")
    return replace(limits, links=links, partial=partial, tolls=tolls)


def over_routes(roles: Roles, layout: Layout, ceilings: Floats) -> tuple[Limits, Layout, Routes]:
    """The limits of a routing matrix, each of which is a link, and the layout with those links."""
    p, columns, flows = roles.program, layout.routes, layout.flows
    assert columns is not None and layout.units is not None and layout.route_flows is not None
    direct, units = roles.injections[columns], layout.units[columns]
    summed = np.where(np.isin(flows.columns, columns[direct]), -1, flows.columns)
    limited = p.curved[columns] | (p.upper[columns] * units < ceilings[layout.route_flows])
    carriers = p.marked(columns[limited & ~direct])
    limits, uses = stated_limits(roles, flows._replace(columns=summed), carriers)
    uses = sp.csr_array(uses[:, columns] @ sp.diags_array(1 / units))

    # A row that only budgets the sums of routes is no link, but a model needs one link at least.
    is_link = (np.diff(uses.indptr) > 0) | (np.diff(limits.flows.indptr) == 0)
    rows = np.flatnonzero(is_link)
    uses, n_links = uses[rows], max(len(rows), 1)
    scales = np.where(np.append(p.scheduled, False)[limits.rows[rows]], 1.0, _common_factors(uses))
    uses.data /= scales.repeat(np.diff(uses.indptr))
    uses.resize((n_links, len(columns)))
    links = sp.csr_array((scales, (rows, np.arange(len(rows)))), (len(is_link), n_links))
    tolls = np.where(direct | p.curved[columns], 0.0, -p.slopes[columns] / units)
    routes = Routes(layout.route_flows, sp.csr_array(uses.T), tolls if tolls.any() else None)
    ends = np.full(n_links, layout.topology.n_flows)
    layout = replace(layout, topology=replace(layout.topology, tails=ends, heads=ends))
    return replace(limits, links=links, tolls=np.zeros(n_links)), layout, routes


def _common_factors(matrix: sp.csr_array) -> Floats:
    """Each row's one coefficient, as in ``R @ x / c <= 1``, or 1 if it has several."""
    factors, filled = np.ones(matrix.shape[0]), np.diff(matrix.indptr) > 0
    starts = matrix.indptr[:-1][filled]
    least, most = (fold.reduceat(matrix.data, starts) for fold in (np.minimum, np.maximum))
    factors[filled] = np.where(least >= most * _ALIKE, most, 1.0)
    return factors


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
    missing = np.diff(firsts, append=len(links)) < counts[links[firsts]]
    uneven = missing | (least < most * _ALIKE)
    matrix = sp.csr_array((most, links[firsts], np.searchsorted(firsts, starts)), shape)
    rows = np.arange(shape[0]).repeat(np.diff(matrix.indptr))
    return matrix, np.bincount(rows, uneven, shape[0]) > 0
