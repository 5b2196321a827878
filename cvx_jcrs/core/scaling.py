"""The model in the units and the order that the solvers work in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cvx_jcrs.core.model import Costs, Level, Model, Routes
from cvx_jcrs.core.region import Region
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints

_DROPPED_BITS = 19
_MOST_DECADES = 250


@dataclass(frozen=True, eq=False)
class Scaled:
    """``model`` is ``original`` with rates and utility of order 1, and flows sorted by column.

    Its flow k is the original's flow ``order[k]``, and its given route k is ``route_order[k]``. A
    unit of a row's use is ``row_units`` of the original's, so that the row's largest entry is 1.
    Its box is just its utility's.
    """

    original: Model
    model: Model
    order: Ints
    route_order: Ints
    rate_unit: float
    row_units: Floats
    level_unit: float
    utility_unit: float

    @classmethod
    def of(cls, original: Model) -> Scaled:
        net, utility = original.topology, original.utility
        sizes = _row_sizes(original)
        rate_unit = _rate_unit(original, sizes[: net.n_links])
        powers = (1 - utility.alphas[utility.alphas > 0]) * np.log10(rate_unit)
        if abs(powers).max(initial=0.0) > _MOST_DECADES:
            raise ValueError(
                f"At rates near {rate_unit:.3g}, a power in the utility is beyond floating point. "
                "Use a smaller alpha, or state capacities in a unit that brings them near 1."
            )
        row_units, level_unit = rate_unit * sizes, _level_unit(original, rate_unit, sizes)
        utility_unit = _utility_unit(original, rate_unit, row_units, level_unit)
        order = np.argsort(net.columns, kind="stable")
        routes, costs, level, route_order = (
            original.routes,
            original.costs,
            original.level,
            order[:0],
        )
        if routes:
            flows = np.argsort(order)[routes.flows]
            route_order = np.argsort(flows, kind="stable")
            uses = _rescaled(routes.uses[route_order], np.ones(len(flows)), 1 / sizes)
            tolls = None
            if routes.tolls is not None:
                tolls = routes.tolls[route_order] * (rate_unit / utility_unit)
            routes = Routes(flows[route_order], uses, tolls)
        if costs:
            curves = costs.curves.rescaled(row_units[costs.rows], utility_unit)
            costs = Costs(
                costs.tolls * row_units[: net.n_links] / utility_unit,
                costs.rows.astype(np.int64),
                curves,
            )
        if level:
            demands = (
                None if level.demands is None else level.demands[order] * level_unit / rate_unit
            )
            bounds = level.lower / level_unit, level.upper / level_unit
            level = Level(level.weight * level_unit / utility_unit, *bounds, demands)
        region = _region(original.region, order, rate_unit, sizes, level_unit)
        if costs:  # a cost's domain may end before its row does
            region.fixed[costs.rows] = np.minimum(region.fixed[costs.rows], costs.curves.upper)
        utility = utility.select(order).rescaled(rate_unit, utility_unit)
        model = Model(
            net.with_flows(order),
            utility.lower,
            utility.upper,
            utility,
            region,
            routes,
            costs,
            level,
        )
        units = rate_unit, row_units, level_unit, utility_unit
        return cls(original, model, order, route_order, *units)

    @property
    def price_unit(self) -> float:
        return self.utility_unit / self.rate_unit

    @property
    def row_price_units(self) -> Floats:
        return self.utility_unit / self.row_units

    def user_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value per flow, in the user's order."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    def user_rates(self, rates: Floats) -> Floats:
        """Injection rates in the user's order and units."""
        return self.user_order(rates * self.rate_unit)


def _row_sizes(model: Model) -> Floats:
    """Each row's largest entry. The rows of a channel keep the unit that its oracle has."""
    region = model.region
    sizes, scheduled = np.zeros(region.n_rows), np.zeros(region.n_rows, dtype=bool)
    for channel in region.channels:
        scheduled[channel.rows] = True
    if model.routes:
        np.maximum.at(sizes, model.routes.uses.indices, model.routes.uses.data)
        sizes = ranks.greatest(sizes)
    links = np.where(scheduled | (sizes == 0), 1.0, sizes)[: region.n_links]
    for matrix, columns in ((region.shared, links), (region.budgets, np.ones(len(model.lower)))):
        if matrix is not None:
            rows = np.repeat(np.arange(region.n_links, region.n_rows), np.diff(matrix.indptr))
            np.maximum.at(sizes, rows, matrix.data * columns[matrix.indices])
    sizes = ranks.greatest(sizes)
    return np.where(scheduled | (sizes == 0), 1.0, sizes)


def _rate_unit(model: Model, link_sizes: Floats) -> float:
    """The greatest capacity, or failing that the greatest of whatever else is a rate."""
    region, utility = model.region, model.utility
    for rates in (
        region.tightest(region.peaks(0.0)) / link_sizes,
        utility.lower,
        region.allowances(region.peaks(0.0), len(utility.lower)),
        utility.upper,
        region.capacities / link_sizes,
    ):
        if greatest := ranks.greatest(rates.max(initial=0.0, where=rates < np.inf)):
            return float(greatest)
    return 1.0


def _level_unit(model: Model, rate_unit: float, sizes: Floats) -> float:
    """The level at which the greatest demand, or the greatest stretch, is one unit of rate."""
    per_level = model.region.peak_growth / sizes if model.demands is None else model.demands
    return rate_unit / (ranks.greatest(float(per_level.max(initial=0.0))) or rate_unit)


def _utility_unit(model: Model, rate_unit: float, row_units: Floats, level_unit: float) -> float:
    """The gap's divisor for each flow, at a point in the middle of things."""
    utility, costs = model.utility, model.costs
    middle = utility.lower + np.minimum(rate_unit, utility.upper - utility.lower) / 2
    total, n_flows = ranks.totals(utility.totals(middle)[1], len(middle))
    if costs:
        total += costs.curves.totals(np.minimum(row_units[costs.rows], costs.curves.upper) / 2)[1]
        total += float((costs.tolls * row_units[: len(costs.tolls)]).sum())
    if model.routes and model.routes.tolls is not None:
        total += ranks.total(float(model.routes.tolls.sum())) * rate_unit
    if model.level:
        total += model.level.weight * level_unit
    return total / n_flows or 1.0


def _region(
    region: Region, order: Ints, rate_unit: float, sizes: Floats, level_unit: float
) -> Region:
    further, budgets = sizes[region.n_links :], None
    if region.budgets is not None and ranks.anyone(region.budgets.nnz):
        budgets = _rescaled(region.budgets[:, order], further, np.ones(len(order)))
    channels = tuple(
        replace(c, scale=c.scale * (level_unit if c.stretched else 1.0) / rate_unit)
        for c in region.channels
    )
    units = rate_unit * sizes
    stretch = None if region.stretch is None else region.stretch * level_unit / units
    shared = _rescaled(region.shared, further, sizes)
    return Region(region.fixed / units, shared, channels, region.draws, budgets, stretch)


def _rescaled(matrix: sp.csr_array, row_units: Floats, column_factors: Floats) -> sp.csr_array:
    """A rescaled copy without stored zeros, whose entries keep their order."""
    data = matrix.data * column_factors[matrix.indices] / row_units.repeat(np.diff(matrix.indptr))
    copy = sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    copy.eliminate_zeros()
    return copy


def coarsened(model: Model, region: Region) -> Model:
    """``model`` on a region that is rounded already, with its objective rounded by `coarse`."""
    costs, level = model.costs, model.level
    if costs:
        costs = Costs(coarse(costs.tolls), costs.rows, Utility(coarse(costs.curves.table)))
    if level:
        weight, lower, upper = coarse(np.array([level.weight, level.lower, level.upper])).tolist()
        level = Level(
            weight, lower, upper, None if level.demands is None else coarse(level.demands)
        )
    utility = model.utility.mapped(coarse)
    if np.array_equal(utility.table, model.utility.table):  # then one table is enough
        utility = model.utility
    return replace(model, utility=utility, region=region, costs=costs, level=level)


def coarse(values: Floats) -> Floats:
    """``values`` rounded to about ten digits.

    The same model in other units scales to numbers that differ in their last bit, which is enough
    to break a tie between two paths the other way. Iterating on rounded data makes such runs
    identical. Certificates always use the data as given.
    """
    bits = np.asarray(values, dtype=float).view(np.int64) + (1 << _DROPPED_BITS - 1)
    bits &= -1 << _DROPPED_BITS
    return bits.view(np.float64)
