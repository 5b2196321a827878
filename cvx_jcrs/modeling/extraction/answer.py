"""Carrying a run back from the model to the columns and rows of the stated program."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.outcome import Ray, Traffic
from cvx_jcrs.certificate.result import Result
from cvx_jcrs.modeling.extraction.extract import Extraction
from cvx_jcrs.modeling.extraction.recognition import Recognition
from cvx_jcrs.modeling.reading.declared import folded
from cvx_jcrs.modeling.rewrites.base import Prices
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.support.arrays import Floats, dot


class Point(NamedTuple):
    """A point of the stated program.

    Attributes
    ----------
    values, supply : a value for each column, and the capacity that the schedules give each row.
    routing : (L, D) the link rates, of which the columns of a `StandIn` have only sums.
    """

    values: Floats
    supply: Floats
    routing: sp.csc_array


class Answer(NamedTuple):
    """A run in the terms of the stated program.

    Attributes
    ----------
    point : None if no feasible one is known.
    prices : the rows' multipliers. Their ``pulls`` are those of airtime, and of ``conserving``,
        the multipliers of a `Network.conservation` constraint.
    rest : what those and the schedules add to the Lagrangian, whatever the columns.
    utility, bound : the claim that the optimum lies between them. A bound of −∞ claims that the
        problem is infeasible.
    """

    point: Point | None
    prices: Prices
    conserving: Floats | None
    rest: float
    utility: float
    bound: float


def answer_to(found: Extraction, run: Run) -> Answer:
    known, stated, result = found.recognized, found.program, run.result
    worth = float(result.bound > -np.inf)
    point, utility = None, found.chain.objective(result.utility)
    if result.rates is not None and result.sparse_routing is not None and utility > -np.inf:
        traffic = Traffic(result.rates, result.sparse_routing, result.route_rates, result.level)
        point = _point(found, run, traffic)
    potentials, level_prices, factor = _potentials(known, run, worth)
    row_prices, earnings = factor * run.row_prices, factor * run.earnings

    pulls, rest, conserving = np.zeros(0), 0.0, None
    if found.declared:
        conserving = potentials
        if known.model.routes is not None:
            conserving = _route_multipliers(found, potentials[:, 0], factor * result.link_prices)
        pulls, rest = found.declared.pulls(conserving, stated.variables.n_stated)
    channels = known.model.region.channels
    for radio, states in zip(stated.source.radios, known.capacity.radios, strict=True):
        earned = float(sum(earnings[c] for c, _ in states))
        if radio.column < 0:
            rest += earned
        else:
            pulls = np.r_[pulls, np.zeros(stated.variables.n_stated - len(pulls))]
            pulls[radio.column] += earned
    prices = _prices(known, potentials, level_prices, row_prices, pulls, result.bound)
    prices, slope = found.chain.prices(prices), found.chain.slope(result.bound)
    if slope != 1:
        rest, row_prices = slope * rest, slope * row_prices
        if conserving is not None:
            conserving *= slope
    # The oracles' bounds are for the weights that they were given, which should be these duals.
    for (here, radio), states in zip(stated.radios(), known.capacity.radios, strict=True):
        for c, probability in states:
            given = channels[c].scale * row_prices[channels[c].rows]
            unproved = np.maximum(radio.time * probability * prices.duals[here] - given, 0.0)
            time = stated.upper[radio.column] if radio.column >= 0 else 1.0
            if (unproved > 1e-12 * given).any():
                rest += time * float(dot(unproved, channels[c].oracle.peak_rates)) or 0.0
    return Answer(point, prices, conserving, rest, utility, prices.bound)


def along_ray(found: Extraction, run: Run, ray: Ray) -> list[Point]:
    """Three points on a ray. At the last two, its origin has long been lost to rounding."""
    size, points = max(ray.origin.rates.max(), ray.origin.sparse_routing.max(), 1.0), []
    for far in (size, 1e25 * size, 1e50 * size):  # at the origin, a level may be at a pole
        pairs: list[tuple[Any, Any]] = list(zip(ray.origin, ray.direction, strict=True))
        points.append(
            _point(found, run, Traffic._make(a if a is None else a + far * b for a, b in pairs))
        )
    return points


def _point(found: Extraction, run: Run, traffic: Traffic) -> Point:
    known, stated = found.recognized, found.program
    values, supply = found.chain.values(_values(known, run, traffic)), np.zeros(len(stated.sizes))
    if hypograph := found.outer.hypograph:
        mean = stated.variables.value_of(found.outer.atom, values)
        values[hypograph.column] = hypograph.scale * mean
    for (here, radio), states in zip(stated.radios(), known.capacity.radios, strict=True):
        time = radio.time * (values[radio.column] if radio.column >= 0 else 1.0)
        for c, probability in states:
            supply[here] += time * probability * dot(run.usage[c].shares, run.usage[c].rates)
    return Point(values, supply, sp.csc_array(traffic.sparse_routing))


def _values(known: Recognition, run: Run, traffic: Traffic) -> Floats:
    rates, routing, route_rates, level = *traffic[:3], traffic.level or 0.0
    roles, layout, p = known.roles, known.layout, known.roles.program
    values = np.zeros(p.variables.size + 1)  # absent link rates land in the last place
    if layout.r is not None:
        values[layout.r.T] = folded(routing, layout.r.shape[1]).T
    if layout.routes is not None:
        values[layout.routes] = route_rates
    values = values[:-1] if layout.units is None else values[:-1] / layout.units
    _, scales, offsets = layout.flows.select(known.rates.own)
    values[known.rates.columns] = (rates[known.rates.own] - offsets) / scales
    if roles.level >= 0:
        values[roles.level] = level + known.level_offset
    for table in known.capacity.tables:
        used = run.usage[table.channel]
        time = level if known.model.region.channels[table.channel].stretched else 1.0
        for share, schedule_rates in zip(used.shares, used.rates, strict=True):
            schedule = np.argmin(np.maximum(schedule_rates - table.rates, 0.0).sum(axis=1))
            values[table.columns[schedule]] += time * share * table.totals[schedule]
    if (rows := np.flatnonzero(p.named >= 0)).size:
        names = p.named[rows]
        values[names] = p.room(values)[rows] / p.coefficients(rows, names)
    if not p.held.all():  # a column that is in no row is anywhere in its box
        np.clip(values, p.lower, p.upper, out=values, where=(values == 0) | ~p.held)
    return values


def _potentials(known: Recognition, run: Run, worth: float) -> tuple[Floats, Floats, float]:
    """The price at each node, or with given routes of each flow, as `FreeRates.mended` has them."""
    model, result = known.model, run.result
    routes, region = model.routes, model.region
    if routes is None:
        potentials = _node_prices(known, result)
    else:
        costs = routes.uses @ result.link_prices
        cheapest = np.full(model.topology.n_flows, np.inf)
        np.minimum.at(
            cheapest, routes.flows, costs + (0 if routes.tolls is None else worth * routes.tolls)
        )
        if (stranded := np.isinf(cheapest)).any():  # any price will do that keeps them at zero
            slopes = model.utility.derivatives(1e-30)[0] * (1 + 1e-9) if worth else 1.0
            cheapest[stranded] = (np.maximum(slopes, 0.0) + run.level_prices)[stranded]
        potentials = cheapest[:, None]
    if not known.free.needed:
        return potentials, run.level_prices, 1.0
    budgets = 0.0 if region.budgets is None else run.row_prices[region.n_links :] @ region.budgets
    return known.free.mended(
        potentials, budgets + np.zeros(len(run.level_prices)), run.level_prices, worth
    )


def _node_prices(known: Recognition, result: Result) -> Floats:
    """(N, D), in an array of their own, which is then changed in place: it can be very large."""
    net, prices = known.model.topology, result._potentials.at_nodes()
    if net.entries is not None:
        # A set of sources has one row and so one price. Prices that are cut off there stay valid.
        np.minimum(prices, prices.min(0, where=net.entries.T, initial=np.inf), out=prices)
    elif (groups := known.layout.groups).ndim > 1:
        # One piece's stranded flows must not raise the prices of another's cut-off nodes.
        highest = np.zeros(groups.max() + 1)
        np.maximum.at(highest, groups[net.sources], prices[net.sources])
        np.minimum(prices, highest[groups], out=prices)
    return prices


def _route_multipliers(found: Extraction, flow_prices: Floats, link_prices: Floats) -> Floats:
    """Those of `Network.conservation` on given routes, where a banned link is dear."""
    assert found.declared
    (links, destinations), allowed = found.declared.routed, found.recognized.model.topology.allowed
    prices = link_prices[links]
    if allowed is not None:
        prices[~allowed[links, destinations]] += flow_prices.max()
    return np.r_[flow_prices, prices]


def _prices(
    known: Recognition,
    potentials: Floats,
    level_prices: Floats,
    row_prices: Floats,
    pulls: Floats,
    bound: float,
) -> Prices:
    """A multiplier for every row: prices where there are any, and stationarity for the rest."""
    roles, stated, rates, p = known.roles, known.capacity, known.rates, known.roles.program
    duals = np.zeros(len(p.sizes) + 1)  # limits that are no row land in the last place
    if len((equations := known.layout.equations).rows):
        cells = np.append(potentials, 0.0)
        duals[equations.rows] = (
            cells[equations.cells] - cells[equations.grounds]
        ) / equations.scales
    duals[stated.rows] = row_prices / stated.scales
    duals[rates.rows] = level_prices[rates.floored] / rates.scales
    bounds = np.flatnonzero((stated.columns >= 0) & ~p.curved[stated.columns])
    capacities = stated.columns[bounds], (row_prices / stated.scales)[bounds]
    prices = Prices(duals[:-1], float(bound > -np.inf), pulls, capacities, bound)
    sums, level = np.flatnonzero(roles.simplex | roles.silencing), roles.level
    least = known.level_offset + (known.model.level.lower if known.model.level else 0.0)
    loose = roles.stretching and p.lower[level] < least
    if not len(sums) and not loose:
        return prices
    gains = prices.gains(p)
    if loose and gains[level] < 0:  # u rests on the row that keeps it from going lower
        entries = np.flatnonzero(p.columns == level)
        entry = entries[np.argmax(p.limits[p.rows[entries]] / p.values[entries])]
        duals[p.rows[entry]] += gains[level] / p.values[entry]
    for row in sums:
        here = slice(p.matrix.indptr[row], p.matrix.indptr[row + 1])
        columns, values = p.columns[here], p.values[here]
        duals[row] = max((gains[columns] / abs(values)).max(), 0.0) * np.sign(values[0])
        gains[columns] -= duals[row] * values
    return prices
