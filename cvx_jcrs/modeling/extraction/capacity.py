"""From a layout's limits to the capacity region and the costs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Costs
from cvx_jcrs.core.region import Region
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.extraction.channels import States, Table, read_channels
from cvx_jcrs.modeling.extraction.limits import Limits
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.parallel import leads
from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Floats, Ints

_PARTIAL = (
    "treats the destinations on a link unequally. A capacity or a cost must be of links' sums over "
    "all destinations; a single link rate can only be held at 0."
)
_TWICE = "schedules a link that is scheduled already. State all its interference in one oracle."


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
    kinds, net = _Kinds(roles, limits), layout.topology
    hard, single, links, levels = kinds.hard, kinds.single, kinds.links, kinds.levels
    # A link's own row is its radio's, or else its tightest capacity, or else any that it has.
    ranked = np.flatnonzero(kinds.whole)
    ranks = levels, kinds.costly, ~hard, ~kinds.radio
    ranked = ranked[np.lexsort([rank[ranked] for rank in ranks])]
    own = _first_of_each(ranked, links, net.n_links)
    tightest = _first_of_each(ranked[hard[ranked]], links, net.n_links)
    shared = ~hard | (~single & kinds.used)
    shared[tightest[tightest >= 0]] = True
    shared[own[own >= 0]] = False
    found = _assemble(roles, layout, limits, kinds, np.r_[own, np.flatnonzero(shared)])

    # A capacity above a radio's peak is slack, and a limit on part of a link has to be.
    peaks = _own_peaks(found.region)
    slack = shared & hard & single & (levels >= peaks[links] * (1 - 1e-14))
    capacities = np.minimum(peaks, np.append(levels, np.inf)[tightest])
    binding = limits.partial & (levels < capacities[links])
    if (bounds := np.flatnonzero(binding & (limits.rows < 0))).size:
        reach = np.zeros(roles.program.variables.size + 1)  # all that a destination can get
        reach[layout.r] = np.bincount(net.columns, ceilings, net.n_destinations)
        binding[bounds] = levels[bounds] < reach[limits.columns[bounds]] * (1 - 1e-12)
    limits.refuse(roles.program, binding, _PARTIAL)
    if slack.any():
        found = _assemble(roles, layout, limits, kinds, np.r_[own, np.flatnonzero(shared & ~slack)])
    return found


class _Kinds:
    """What each limit is.

    Attributes
    ----------
    stretch : the capacity that a unit of the level adds.
    radio, costly, hard : whether schedules supply it, it has a cost, or it is just a number.
    used, single, whole : whether anything uses it, just one link does, and all of that one link.
    links, levels : for a single one, its link and the load at which it binds.
    scales : what it is divided by in the region.
    """

    def __init__(self, roles: Roles, limits: Limits) -> None:
        p, rows, fixed = roles.program, limits.rows, limits.fixed

        def of_rows(by_row: np.ndarray) -> np.ndarray:
            return np.append(by_row, by_row.dtype.type(0))[rows]

        self.stretch, scheduled = np.zeros(len(rows)), of_rows(p.scheduled)
        if roles.stretching:
            self.stretch = -of_rows(p.matrix @ p.marked(np.array([roles.level])))
        self.radio = scheduled | (roles.shares.any() and of_rows(p.touching(roles.shares)))
        self.costly = np.append(p.curved, False)[limits.columns]
        self.hard = ~self.radio & ~self.costly & (self.stretch == 0)
        limits.refuse(p, scheduled & (fixed != 0), "schedules a load that has a constant part.")
        negative = (fixed < 0) & (self.stretch == 0) & ~self.costly
        limits.refuse(p, negative, "gives a link a negative capacity.")

        sizes, budgeted = np.diff(limits.links.indptr), np.diff(limits.flows.indptr) > 0
        self.used, self.single = (sizes > 0) | budgeted, (sizes == 1) & ~budgeted
        self.links = np.append(limits.links.indices, 0)[limits.links.indptr[:-1]]
        coefficients = np.where(self.single, leads(limits.links), 1.0)
        self.levels, self.whole = fixed / coefficients, self.single & ~limits.partial
        limits.refuse(p, limits.partial & ~(self.hard & self.single), _PARTIAL)
        radios = self.radio & self.whole
        limits.refuse(p, radios & (np.bincount(self.links, radios)[self.links] > 1), _TWICE)
        for here, _ in p.radios():  # a channel has one scale for all its rows
            mine = np.isin(rows, here)
            self.whole[mine] = self.whole[mine].all() and np.ptp(coefficients[mine]) == 0
        self.scales = np.where(self.whole, coefficients, 1.0)


def _first_of_each(ranked: Ints, links: Ints, n_links: int) -> Ints:
    firsts = np.full(n_links, -1)
    firsts[links[ranked][::-1]] = ranked[::-1]
    return firsts


def _own_peaks(region: Region) -> Floats:
    """The most that each link's own row can ever allow."""
    peaks = region.fixed.copy()
    if region.stretch is not None:
        peaks[region.stretch > 0] = np.inf
    for channel in region.channels:
        most = np.inf if channel.stretched else channel.scale * channel.oracle.peak_rates
        peaks[channel.rows] += most
    return peaks[: region.n_links]


def _assemble(roles: Roles, layout: Layout, limits: Limits, kinds: _Kinds, order: Ints) -> Capacity:
    """The region whose rows are the limits ``order``, where −1 is a link that has none."""
    p, n_links, allowed = roles.program, layout.topology.n_links, layout.topology.allowed

    def ordered(by_limit: np.ndarray, absent: float) -> np.ndarray:
        return np.append(by_limit, by_limit.dtype.type(absent))[order]

    rows, columns = ordered(limits.rows, -1), ordered(limits.columns, -1)
    units, signs = ordered(kinds.scales, 1), ordered(limits.signs, 1)
    fixed, stretch = ordered(limits.fixed, np.inf) / units, ordered(kinds.stretch, 0) / units
    if layout.capacities is not None:
        fixed[:n_links] = np.minimum(fixed[:n_links], layout.capacities)
    if allowed is not None:
        fixed[:n_links][(order[:n_links] < 0) & ~allowed.any(axis=1)] = 0.0
    shared, budgets = sp.csr_array((0, n_links)), None
    if len(extra := order[n_links:]):
        over = sp.diags_array(1 / units[n_links:])
        shared = sp.csr_array(over @ limits.links[extra])
        budgets = sp.csr_array(over @ limits.flows[extra]) if limits.flows.nnz else None

    costs, constant = None, 0.0
    if (at := np.flatnonzero(ordered(kinds.costly, False))).size or limits.tolls.any():
        curves = _cost_curves(p, limits, order[at], units[at])
        fixed[at], constant = curves.upper, curves.constant
        costs = Costs(limits.tolls, at, Utility(curves.table))
    channels, draws, radios, tables = read_channels(roles, rows, units)
    region = Region(fixed, shared, channels, draws, budgets, stretch if stretch.any() else None)
    bounded = np.where(rows < 0, columns, -1)
    return Capacity(region, costs, rows, units * signs, bounded, radios, tables, constant)


def _cost_curves(p: Program, limits: Limits, costly: Ints, units: Floats) -> Utility:
    """The negatives of these limits' costs, as functions of their use in the region's units."""
    rows, columns, signs = limits.rows[costly], limits.columns[costly], limits.signs[costly]
    slopes, offsets, named = np.ones(len(rows)), np.zeros(len(rows)), rows >= 0
    # A named column v has a·v + sign·(use − moved) = limit, where budgets have moved the limit.
    stated = p.limits[rows[named]]
    slopes[named] = -signs[named] * p.coefficients(rows[named], columns[named])
    offsets[named] = signs[named] * stated + (limits.fixed[costly][named] - stated)
    curves = p.utility(columns, slopes / units, offsets / units)
    faulty = np.zeros(len(limits.rows), dtype=bool)
    faulty[costly] = (curves.lower > 0) | (curves.upper < 0)
    limits.refuse(p, faulty, "does not let a load that has a cost be zero.")
    faulty[costly] = curves.derivatives(just_above(curves.lower))[0] > 0
    limits.refuse(p, faulty, "has a cost that falls as the load grows.")
    return curves
