"""The problem on the columns in play, as separable functions and two kinds of equations.

A *member* is a path or a schedule, and its *group* is its flow or its channel. The variables are,
in this order: each group's total, each row's slack, what each row with a cost sells, the level, and
the members. The equations, with their multipliers, are

    Σ members of a group = its total + tie · level        (the group's worth)
    members' use of a row + its slack − sold = its limit   (the row's price)

A schedule's use is negative. Only a stretched channel has a tie, and a total of 0.

Each rank has its own flows and paths, and a copy of all else, which counts in a sum only on rank 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Model
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.newton.kinks import BLUR, kinks_of
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot

# A box narrower than this share of its top is a point.
_NARROW = 1e-9
# Prices that pay a little less than u's weight are scaled up to it, and so keep every rate finite
# in spite of the data's rounding.
_DISCOUNT = 1 - 3e-10


class Walls(NamedTuple):
    """Limits ``sign · (variable[owner] − place) ≥ 0``.

    Beyond a wall of finite height, the objective falls at that rate: it is a kink.
    """

    owners: Ints
    signs: Floats
    places: Floats
    heights: Floats


class Program:
    """All but the members, which come and go.

    Attributes
    ----------
    totals, slacks, sold, level, members : where each kind of variable is.
    flows : where the totals of the flows are, which come before those of the channels.
    counted : the groups that count on this rank.
    rows : the region's rows that have a limit or a cost, with their ``limits``.
    borrowing : which of those a channel supplies, unless floors need the rows as they are.
    spread : (L, rows) what a unit of load uses of them, or None if they are just the links.
    selling : the places among those of the rows that have a cost.
    lower, upper : each variable's box. One whose box is a point is not ``free``.
    walls : the kinks, then the rows' if they may be overloaded, then those of ``x ≥ t·demand``,
        whose place moves with the level, and then the rest. Each member has one more, at 0.
    kinks, soft, held : where the first kind is, the first two kinds, and the third.
    demands : the third kind's demands.
    """

    def __init__(self, model: Model, pool: SchedulePool, served: Bools, elastic: bool) -> None:
        """``served`` flows have a path. ``elastic`` rows may be overloaded, at a price."""
        region, costs, n_flows = model.region, model.charges, len(served)
        wanted = region.fixed < np.inf
        wanted[costs.rows] = True
        self.region, self.tolls = region, costs.tolls
        self.rows = np.flatnonzero(wanted & (region.peaks(1.0) > 0) | (region.fixed < 0))
        priced = np.flatnonzero(np.isin(costs.rows, self.rows))
        self.selling = self.rows.searchsorted(costs.rows[priced])
        self.limits = region.fixed[self.rows]
        self.limits[self.selling] = 0.0
        self.borrowing = np.zeros(len(self.rows), dtype=bool)
        for channel in () if elastic else region.channels:
            self.borrowing |= np.isin(self.rows, channel.rows)
        self.ties = np.r_[np.zeros(n_flows), pool.stretched]
        ends = np.cumsum([0, len(self.ties), len(self.rows), len(priced), 1]).tolist()
        self.totals, self.slacks, self.sold = map(slice, ends[:3], ends[1:4])
        self.level, self.members = ends[3], slice(ends[4], None)
        self.spread = None
        if len(self.rows) != region.n_links or region.n_rows != region.n_links:
            own = sp.eye_array(region.n_links, format="csr")
            self.spread = sp.vstack([own, region.shared], format="csr")[self.rows].T.tocsr()

        self.lower, self.upper = np.zeros((2, ends[4]))
        self._level_slope = 0.0
        self.upper[self.slacks] = np.inf
        self.lower[self.totals] = self.upper[self.totals] = 1 - self.ties
        self.flows = slice(0, n_flows)
        self.counted = slice(None) if ranks.is_first() else self.flows
        self._curves = [(self.flows, model.utility)]
        if len(priced):
            self._curves.append((self.sold, costs.curves.select(priced)))
        for at, curves in self._curves:
            self.lower[at], self.upper[at] = curves.lower, curves.upper
        self.upper[:n_flows][~served] = self.lower[:n_flows][~served]
        held = self._place_level(model)
        self.free = self.lower < self.upper * (1 - _NARROW)
        held = held[self.free[held]]
        self.demands = np.zeros(0) if model.demands is None else model.demands[held]

        found = [(at.start, *kinks_of(curves)) for at, curves in self._curves]
        found_walls = [_walls(first + rows, -1.0, *rest) for first, rows, *rest in found]
        live = self.free[(every := _joined(found_walls)).owners]
        self._kinks = kinks = Walls(*(part[live] for part in every))
        slacks = np.arange(ends[1], ends[2])
        floored = np.setdiff1d(np.flatnonzero(self.free), slacks, assume_unique=True)
        capped = np.flatnonzero(self.free & (self.upper < np.inf))
        parts = [
            kinks,
            _walls(held, 1.0, 0.0),
            _walls(floored, 1.0, self.lower[floored]),
            _walls(capped, -1.0, self.upper[capped]),
        ]
        parts.insert(1 if elastic else 2, _walls(slacks, 1.0, 0.0))
        self.walls = _joined(parts)
        self.kinks, self.soft = slice(live.sum()), slice(live.sum() + elastic * len(slacks))
        self.held = slice(self.soft.stop, self.soft.stop + len(held))

    def _place_level(self, model: Model) -> Ints:
        """Give the level its box and its slope. Returns the flows that it holds up."""
        level, demands, held = model.level, model.demands, np.arange(0)
        if level is None:
            return held
        top = level.upper
        if demands is not None:
            held = np.flatnonzero(demands > 0)
            top = ranks.least((self.upper[held] / demands[held]).min(initial=top))
            if not (ranks.anyone(len(held)) and level.lower < top * (1 - _NARROW)):
                floors = np.maximum(self.lower[held], level.lower * demands[held])
                self.lower[held], top, held = floors, level.lower, held[:0]
        self.lower[self.level], self.upper[self.level] = level.lower, top
        self._level_slope = -level.weight * _DISCOUNT if demands is None else level.weight
        return held

    def over_groups(self, a: Floats, b: Floats) -> float:
        """The sum of products of two values per group, over all ranks."""
        return ranks.total(dot(a[self.counted], b[self.counted]))

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        """The objective's slope and its negated curvature in each variable, without the kinks."""
        slopes, curvatures = np.zeros((2, len(self.free)))
        owners, _, places, heights = self._kinks
        if len(owners):  # keep to the side of each kink that the slope is known to be from
            values, near = values.copy(), abs(values[owners] - places) < BLUR * places
            values[owners[near]] = places[near] * (1 - BLUR)
        for at, curves in self._curves:
            slopes[at], curvatures[at] = curves.derivatives(values[at])
        np.add.at(slopes, owners, heights * (values[owners] > places))
        slopes[self.level] = self._level_slope
        return np.where(self.free, slopes, 0.0), np.where(self.free, curvatures, 0.0)


class Members:
    """The paths and then the schedules.

    Attributes
    ----------
    uses : (M, rows) what a unit of each uses.
    sizes : the same without the signs.
    tolls : what else a unit of each costs.
    widths : the most of each that any one link leaves room for.
    groups, starts : the group of each, and where each group begins.
    """

    def __init__(self, program: Program, paths: PathSet, pool: SchedulePool) -> None:
        region, rows, uses = program.region, program.rows, paths.matrix()
        self.tolls = np.zeros(len(paths) + len(pool))
        if program.tolls.any():
            self.tolls[: len(paths)] = uses @ program.tolls
        self.tolls[: len(paths.tolls)] += paths.tolls
        if program.spread is not None:
            uses = uses @ program.spread
        if region.budgets is not None:
            none = sp.csr_array((region.n_links, len(paths.counts)))
            uses += sp.vstack([none, region.budgets], format="csr")[rows].T.tocsr()[paths.flows]
        self.groups, self.starts = paths.flows, paths.path_starts.astype(np.int64)
        if len(pool):
            offers = sp.csr_array(
                (-pool.rates, *pool.compressed[1::-1]), (len(pool), region.n_rows)
            )
            uses = sp.vstack([uses, offers[:, rows]], format="csr")
            self.groups = np.r_[self.groups, len(paths.counts) + pool.channels]
            self.starts = np.r_[self.starts, len(paths) + pool.starts[1:]]
        self.uses = uses
        self.sizes = abs(uses) if len(pool) else uses
        self._counted = slice(None if ranks.is_first() else len(paths))
        own = uses if ranks.is_first() else uses[self._counted]
        self._loads = self._volumes = own.T  # only schedules have negative entries
        if len(pool) and ranks.is_first():
            self._volumes = self.sizes.T
        capacities = region.tightest(region.peaks(pool.level)) if pool.level else region.capacities
        self.widths = np.r_[paths.bottlenecks(capacities), np.full(len(pool), np.inf)]

    def loads(self, amounts: Floats) -> Floats:
        """What all ranks' members use of each row."""
        return ranks.total(self._loads @ amounts[self._counted])

    def volumes(self, amounts: Floats) -> Floats:
        """The same without the signs."""
        return ranks.total(self._volumes @ amounts[self._counted])


def _walls(
    owners: Ints, sign: float, places: Floats | float, heights: Floats | float = math.inf
) -> Walls:
    zeros = np.zeros(len(owners))
    return Walls(owners, zeros + sign, zeros + places, zeros + heights)


def _joined(parts: list[Walls]) -> Walls:
    return Walls(*map(np.concatenate, zip(*parts, strict=True)))
