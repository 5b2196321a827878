"""From a certifier's findings to a `Result` in the user's units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.blame import why_infeasible, why_unbounded
from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.multipliers import Multipliers, multipliers
from cvx_jcrs.certificate.outlook import outlook
from cvx_jcrs.certificate.rays import Direction
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.certificate.result import (
    INFEASIBLE,
    OPTIMAL,
    UNBOUNDED,
    USER_LIMIT,
    Progress,
    Result,
)
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.decomposition import cancel_cycles
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.scheduling.schedule import build_schedule
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot


class Traffic(NamedTuple):
    """A point or a direction, in the user's units and order, with the fields of a `Result`."""

    rates: Floats
    sparse_routing: sp.csc_array
    route_rates: Floats | None
    level: float | None


class Ray(NamedTuple):
    """``origin + s·direction`` is feasible for every s ≥ 0, and its objective rises for ever."""

    origin: Traffic
    direction: Traffic


def progress(
    scaled: Scaled, certifier: Certifier, iteration: int, residuals: tuple[float, float]
) -> Progress:
    utility = certifier.point.utility if certifier.point else -math.inf
    unit = scaled.utility_unit
    return Progress(iteration, *residuals, utility * unit, certifier.bound * unit, certifier.gap)


def conclude(
    scaled: Scaled,
    certifier: Certifier,
    tol: float,
    algorithm: str,
    history: Sequence[Progress],
    limit: str,
) -> tuple[Result, Multipliers, Ray | None]:
    """The result that the certifier supports. ``limit`` says what ended a run that fell short."""
    model, point, prices = scaled.original, certifier.point, multipliers(scaled, certifier)
    iterations = history[-1].iteration if history else 0
    build = partial(
        Result,
        model,
        algorithm=algorithm,
        iterations=iterations,
        history=tuple(history),
        link_prices=prices.link_prices,
        _potentials=prices.potentials,
        utility=-math.inf,
        bound=certifier.bound * scaled.utility_unit,
        gap=math.inf,
    )
    if certifier.infeasible:
        links = np.flatnonzero(prices.link_prices > 0)
        cause, flows = why_infeasible(scaled, certifier, links)
        build = partial(
            build, blamed_flows=tuple(flows.tolist()), blamed_links=tuple(links.tolist())
        )
        return build(INFEASIBLE, f"Infeasible: {cause}", bound=-math.inf), prices, None
    stopped = f"{limit} after {iterations:,} iterations"
    if point is None:
        return build(USER_LIMIT, f"{stopped}, before any feasible point was found."), prices, None
    found = _point(scaled, point)
    if certifier.ray:
        ray = _ray(scaled, found, certifier.ray)
        cause, flows = why_unbounded(scaled, ray.direction.rates != 0, certifier.ray.level)
        build = partial(build, utility=math.inf, bound=math.inf, blamed_flows=tuple(flows.tolist()))
        return build(UNBOUNDED, f"Unbounded: {cause}"), prices, ray

    schedule, routing = None, found.sparse_routing
    loads = ranks.total(routing.sum(axis=1))
    if model.region.wireless:
        injected = model.topology.columns, found.rates
        schedule = build_schedule(model.region, point.usage, routing, injected, found.level)
    if certifier.gap <= tol:
        status, message = OPTIMAL, f"Optimal within a certified gap of {certifier.gap:.2g}."
    else:
        status = USER_LIMIT
        message = (
            f"{stopped}. The point is feasible, with a certified gap "
            f"of {certifier.gap:.2g} (tol is {tol:.2g})."
        )
        if limit.startswith("Stopped by"):
            message += f" {outlook(history, certifier)}"
    utility = model.objective(found.rates, loads, found.level)
    if model.routes and model.routes.tolls is not None and found.route_rates is not None:
        utility -= ranks.total(float(dot(model.routes.tolls, found.route_rates)))
    bound = max(certifier.bound * scaled.utility_unit, utility)
    build = partial(build, utility=utility, bound=bound, gap=certifier.gap, schedule=schedule)
    solved = None if model.routes else (point.paths, point.path_rates * scaled.rate_unit)
    return build(status, message, loads=loads, _solved=solved, **found._asdict()), prices, None


def _point(scaled: Scaled, point: Point) -> Traffic:
    model, found = scaled.original, _traffic(scaled, point.paths, point.path_rates, point.level)
    rates = np.clip(scaled.user_rates(point.rates), model.lower, model.upper)
    if model.level and found.level is not None:
        found = found._replace(level=min(max(found.level, model.level.lower), model.level.upper))
    return found._replace(rates=rates)


def _traffic(scaled: Scaled, paths: PathSet, path_rates: Floats, level: float | None) -> Traffic:
    net, routes, route_rates = scaled.original.topology, scaled.original.routes, None
    if routes:
        route_rates = np.zeros(len(routes.flows))
        route_rates[scaled.route_order[paths.routes]] = path_rates * scaled.rate_unit
        cells = np.arange(len(route_rates)), net.columns[routes.flows]
        by_column = sp.csr_array((route_rates, cells), (len(route_rates), net.n_destinations))
        routing = sp.csr_array(by_column.T @ routes.uses)
    else:
        routing = cancel_cycles(net, paths.routing(path_rates * scaled.rate_unit))
    level = None if level is None else level * scaled.level_unit
    return Traffic(scaled.user_rates(paths.flow_sums(path_rates)), routing.T, route_rates, level)


def _ray(scaled: Scaled, origin: Traffic, ray: Direction) -> Ray:
    level = ray.level / scaled.rate_unit if scaled.model.level else None
    return Ray(origin, _traffic(scaled, ray.paths, ray.path_rates / scaled.rate_unit, level))
