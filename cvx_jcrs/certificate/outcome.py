"""From a certifier's findings to a `Result` in the user's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.result import INFEASIBLE, OPTIMAL, USER_LIMIT, Progress, Result
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.decomposition import cancel_cycles
from cvx_jcrs.support.arrays import Floats, Ints

_MOST_NAMED = 5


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
) -> Result:
    """The result that the certifier supports. ``limit`` says what ended a run that fell short."""
    iterations = history[-1].iteration if history else 0
    build = partial(
        Result, scaled.original, algorithm=algorithm, iterations=iterations, history=tuple(history)
    )
    if certifier.infeasible:
        return _infeasible(scaled, certifier, build)
    link_prices, node_prices = _prices(certifier)
    build = partial(
        build,
        link_prices=link_prices * scaled.price_unit,
        node_prices=node_prices * scaled.price_unit,
        gap=certifier.gap,
    )
    point, bound = certifier.point, certifier.bound * scaled.utility_unit
    if point is None:
        message = f"{limit} after {iterations:,} iterations, before any feasible point was found."
        return build(status=USER_LIMIT, message=message, utility=-math.inf, bound=bound)

    rates = np.clip(scaled.user_rates(point.rates), scaled.original.lower, scaled.original.upper)
    routing = point.paths.routing(point.path_rates * scaled.rate_unit)
    cancel_cycles(scaled.model.topology, routing)
    schedule = None
    if scaled.original.region.wireless:
        from cvx_jcrs.scheduling.schedule import build_schedule

        schedule = build_schedule(scaled.original.region, point.usage, routing.T)
    if certifier.gap <= tol:
        status, message = OPTIMAL, f"Optimal within a certified gap of {certifier.gap:.2g}."
    else:
        status = USER_LIMIT
        message = (
            f"{limit} after {iterations:,} iterations. The point is feasible, with a certified gap "
            f"of {certifier.gap:.2g} (tol is {tol:.2g})."
        )
    utility = scaled.original.utility(rates)
    return build(
        status=status,
        message=message,
        rates=rates,
        routing=routing.T,
        schedule=schedule,
        utility=utility,
        bound=max(bound, utility),
    )


def _prices(certifier: Certifier) -> tuple[Floats, Floats]:
    """Link and node prices. A link with no capacity is priced so that no cheapest path needs it."""
    net, region = certifier.model.topology, certifier.model.region
    link_prices = region.link_prices(certifier.proof[0])
    node_prices = certifier.router.trees(link_prices).costs.T
    if (cut_off := np.isinf(node_prices)).any():
        # Cut-off nodes get a price at which their flows want nothing worth counting.
        highest = np.where(cut_off, 0.0, node_prices).max(axis=0)
        if certifier.infeasible:  # any price proves that a flow with no path cannot send
            stranded, slopes = certifier.stranded & certifier.hopeless, np.ones(net.n_flows)
        else:
            stranded, slopes = certifier.stranded, certifier.utility.derivatives(1e-30)[0]
        np.maximum.at(highest, net.columns[stranded], slopes[stranded] * (1 + 1e-9))
        node_prices = np.where(cut_off, highest, node_prices)
    dead = np.flatnonzero(region.capacities == 0)
    drops = node_prices[net.tails[dead]] - node_prices[net.heads[dead]]
    link_prices[dead] = np.maximum(link_prices[dead], drops.max(axis=1))
    return link_prices, node_prices


def _infeasible(scaled: Scaled, certifier: Certifier, build: Callable[..., Result]) -> Result:
    net, utility, quote = scaled.original.topology, certifier.utility, certifier.obstacle
    link_prices, node_prices = _prices(certifier)
    links = np.flatnonzero(link_prices > 0)
    if quote is None:
        stranded = certifier.hopeless & certifier.stranded
        flows = np.sort(scaled.order[stranded if stranded.any() else certifier.hopeless])
        cause = (
            "there is no path with any capacity"
            if stranded.any()
            else "the ceiling leaves no rate at which the utility is finite"
        )
        message = f"{cause} for {_listed('flow', flows, net.flow_ends)}, which must send something."
    else:
        flows = np.sort(scaled.order[(quote.costs > 0) & (utility.hungry | (utility.lower > 0))])
        floored = np.sort(scaled.order[(quote.costs > 0) & (utility.lower > 0)])
        owed = float(utility.lower @ quote.costs)
        message = f"the floors of {_listed('flow', floored, net.flow_ends)} need "
        where = f"what {_listed('link', links, net.link_ends)} can carry"
        if owed > quote.support * (1 + 1e-12):
            flows, ratio = floored, owed / quote.support if quote.support else math.inf
            message += f"{ratio:.10g} times {where}."
        else:
            starved = _listed("flow", np.setdiff1d(flows, floored), net.flow_ends)
            message += f"all of {where}, which leaves nothing for {starved}."
    return build(
        status=INFEASIBLE,
        message=f"Infeasible: {message}",
        link_prices=link_prices,
        node_prices=node_prices,
        utility=-math.inf,
        bound=-math.inf,
        gap=math.inf,
        blamed_flows=tuple(flows.tolist()),
        blamed_links=tuple(links.tolist()),
    )


def _listed(noun: str, indices: Ints, ends: Callable[[int], tuple[object, object]]) -> str:
    names = ", ".join("{} ({!r} -> {!r})".format(i, *ends(i)) for i in indices[:_MOST_NAMED])
    more = f" and {len(indices) - _MOST_NAMED:,} more" if len(indices) > _MOST_NAMED else ""
    return f"{noun}{'s' * (len(indices) != 1)} {names}{more}"
