"""From a layout's limits to the capacity region and the costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Costs
from cvx_jcrs.core.region import Region
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.extraction.channels import States, Table, read_channels
from cvx_jcrs.modeling.extraction.limits import Limits, refuse_limit
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.parallel import leads
from cvx_jcrs.modeling.reading.program import just_above
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints

_PARTIAL = (
    "treats the destinations on a link unequally. A capacity or a cost must be of links' sums over "
    "all destinations; a single link rate can only be held at 0."
)


@dataclass(frozen=True, eq=False)
class Capacity:
    """The region and the costs, tied to a program.

    Attributes
    ----------
    rows, scales : the region's row k is the program's row ``rows[k]`` over ``scales[k]``, or −1.
    columns : where that is −1, the column whose upper bound it is, or −1.
    radios : for each schedulable constraint, its channels and their probabilities.
    constant : what the costs add to the objective, whatever the loads.
    """

    region: Region
    costs: Costs | None
    rows: Ints
    scales: Floats
    columns: Ints
    radios: tuple[States, ...]
    tables: tuple[Table, ...]
    constant: float


def read_capacity(roles: Roles, layout: Layout, limits: Limits, ceilings: Floats) -> Capacity:
    """``ceilings`` are the flows' own."""
    p, n_links, rows = roles.program, layout.topology.n_links, limits.rows

    def of_rows(by_row: np.ndarray) -> np.ndarray:
        return np.append(by_row, by_row.dtype.type(0))[rows]

    stretch, tabled = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
    if roles.stretching:
        stretch = -of_rows(p.matrix @ p.marked(np.array([roles.level])))
    if roles.shares.any():
        tabled = of_rows(p.touching(roles.shares))
    scheduled, costly = of_rows(p.scheduled), np.append(p.curved, False)[limits.columns]
    costly |= (rows >= 0) & (limits.columns >= 0)
    radio, fixed = scheduled | tabled, limits.fixed
    refuse_limit(p, limits, scheduled & (fixed != 0), "schedules a load that has a constant part.")
    refuse_limit(
        p, limits, (fixed < 0) & (stretch == 0) & ~costly, "gives a link a negative capacity."
    )
    hard = ~radio & ~costly & (stretch == 0)
    sizes, budgeted = np.diff(limits.links.indptr), np.diff(limits.flows.indptr) > 0
    single = (sizes == 1) & ~budgeted
    links = np.append(limits.links.indices, 0)[limits.links.indptr[:-1]]
    coefficients = np.where(single, leads(limits.links), 1.0)
    refuse_limit(p, limits, limits.partial & ~(hard & single), _PARTIAL)
    whole = single & ~limits.partial
    twice = np.bincount(links[radio & whole], minlength=n_links)[links] > 1
    refuse_limit(
        p,
        limits,
        radio & whole & twice,
        "schedules a link that is scheduled already. State all its interference in one oracle.",
    )
    for here, _ in p.radios():  # a channel has one scale for all its rows
        mine = np.isin(rows, here)
        if not (whole[mine].all() and np.ptp(coefficients[mine]) == 0):
            whole[mine] = False
    scales = np.where(whole, coefficients, 1.0)

    # A link's own row is its radio's, or else its tightest capacity, or else any that it has.
    levels = fixed / coefficients
    ranked = np.flatnonzero(whole)
    ranked = ranked[np.lexsort((levels[ranked], costly[ranked], ~hard[ranked], ~radio[ranked]))]
    own = _first_of_each(ranked, links, n_links)
    tightest = _first_of_each(ranked[hard[ranked]], links, n_links)
    shared = ~(hard & single) & (radio | costly | (stretch > 0) | (sizes > 0) | budgeted)
    shared[tightest[tightest >= 0]] = True
    shared[own[own >= 0]] = False

    def assemble(order: Ints) -> Capacity:
        return _assemble(roles, layout, limits, order, scales, stretch, costly)

    order = np.r_[own, np.flatnonzero(shared)]
    found = assemble(order)
    # What is left must be slack: a capacity above a radio's peak, or a limit on part of a link.
    peaks = np.where(_stretched(found.region), np.inf, _peaks(found.region))[:n_links]
    slack = shared & hard & single & (levels >= peaks[links] * (1 - 1e-14))
    capacities = np.minimum(peaks, np.append(levels, np.inf)[tightest])
    binding = limits.partial & (levels < capacities[links])
    if (bounds := np.flatnonzero(binding & (rows < 0))).size:
        reach = np.zeros(p.variables.size + 1)  # no link carries more than a destination gets
        reach[layout.r] = np.bincount(
            layout.topology.columns, ceilings, layout.topology.n_destinations
        )
        binding[bounds] = levels[bounds] < reach[limits.columns[bounds]] * (1 - 1e-12)
    refuse_limit(p, limits, binding, _PARTIAL)
    return assemble(np.r_[own, np.flatnonzero(shared & ~slack)]) if slack.any() else found


def _first_of_each(ranked: Ints, links: Ints, n_links: int) -> Ints:
    firsts = np.full(n_links, -1)
    firsts[links[ranked][::-1]] = ranked[::-1]
    return firsts


def _peaks(region: Region) -> Floats:
    peaks = region.fixed.copy()
    for channel in region.channels:
        peaks[channel.rows] += channel.scale * channel.oracle.peak_rates
    return peaks


def _stretched(region: Region) -> Bools:
    stretched = (
        np.zeros(region.n_rows, dtype=bool) if region.stretch is None else region.stretch > 0
    )
    for channel in region.channels:
        stretched[channel.rows] |= channel.stretched
    return stretched


def _assemble(
    roles: Roles,
    layout: Layout,
    limits: Limits,
    order: Ints,
    scales: Floats,
    stretch: Floats,
    costly: Bools,
) -> Capacity:
    """The region whose rows are the limits ``order``, where −1 is a link that has none."""
    p, n_links = roles.program, layout.topology.n_links

    def ordered(by_limit: np.ndarray, absent: float) -> np.ndarray:
        return np.append(by_limit, by_limit.dtype.type(absent))[order]

    units, rows, columns = ordered(scales, 1), ordered(limits.rows, -1), ordered(limits.columns, -1)
    fixed, stretch = ordered(limits.fixed, np.inf) / units, ordered(stretch, 0) / units
    if layout.capacities is not None:
        fixed[:n_links] = np.minimum(fixed[:n_links], layout.capacities)
    if layout.topology.allowed is not None:
        fixed[:n_links][(order[:n_links] < 0) & ~layout.topology.allowed.any(axis=1)] = 0.0
    extra, over = order[n_links:], sp.diags_array(1 / units[n_links:])
    shared, budgets = sp.csr_array((0, n_links)), None
    if len(extra):
        shared, budgets = (sp.csr_array(over @ m[extra]) for m in (limits.links, limits.flows))
    signed = units * ordered(limits.signs, 1)

    costs, constant = None, 0.0
    if (at := np.flatnonzero(ordered(costly, False))).size or limits.tolls.any():
        # A named column v has a·v + signed·use = limit, where budgets have moved the limit.
        entries = (
            np.array([p.matrix[rows[at].clip(0), columns[at]]]).ravel()
            if (rows[at] >= 0).any()
            else np.zeros(len(at))
        )
        slopes = np.where(rows[at] >= 0, -entries, 1.0) / signed[at]
        stated = np.append(p.limits, 0.0)[rows[at]]
        offsets = np.where(rows[at] >= 0, stated / signed[at] + fixed[at] - stated / units[at], 0.0)
        curves = p.utility(columns[at], slopes, offsets)
        faulty = np.zeros(len(scales), dtype=bool)
        faulty[order[at]] = (curves.lower > 0) | (curves.upper < 0)
        refuse_limit(p, limits, faulty, "does not let a load that has a cost be zero.")
        faulty[order[at]] = curves.derivatives(just_above(curves.lower))[0] > 0
        refuse_limit(p, limits, faulty, "has a cost that falls as the load grows.")
        fixed[at], constant = curves.upper, curves.constant
        costs = Costs(limits.tolls, at, Utility(curves.table))
    channels, draws, radios, tables = read_channels(roles, rows, units)
    region = Region(fixed, shared, channels, draws)
    region = replace(region, budgets=budgets if budgets is not None and budgets.nnz else None)
    region = replace(region, stretch=stretch if stretch.any() else None)
    return Capacity(
        region, costs, rows, signed, np.where(rows < 0, columns, -1), radios, tables, constant
    )
