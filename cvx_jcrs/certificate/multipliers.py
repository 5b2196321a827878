"""A proof's prices in full: also for closed rows and cut-off nodes, which solvers never see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.potentials import Potentials
from cvx_jcrs.core.region import Region
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.given import Menu
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats


class Multipliers(NamedTuple):
    """Prices in the user's units and order. `Run` and `Result` say what each is."""

    row_prices: Floats
    earnings: Floats
    level_prices: Floats
    link_prices: Floats
    potentials: Potentials


def multipliers(scaled: Scaled, certifier: Certifier) -> Multipliers:
    """The multipliers that prove the certifier's bound, or that the model is infeasible."""
    model, region, feasible = scaled.model, scaled.model.region, not certifier.infeasible
    if feasible:
        quote, level_prices = certifier.proof.quote, certifier.proof.level_prices
        prices, earnings = quote.prices, quote.earnings
        # A stranded flow gets a price at which it wants nothing worth counting.
        slopes = np.maximum(certifier.utility.derivatives(1e-30)[0], 0.0)
        deterrents = np.where(certifier.stranded, (slopes + level_prices) * (1 + 1e-9), 0.0)
    else:
        prices, earnings, level_prices, deterrents = _farkas(certifier)
    tolls = model.charges.tolls * feasible
    potentials, needed = _potentials(
        scaled, region.link_prices(prices) + tolls, deterrents, feasible
    )
    prices = prices + _closing_prices(region, needed, deterrents)

    # An obstacle has no objective, and so no unit of its own.
    unit = scaled.utility_unit if feasible else scaled.rate_unit
    stretched = np.array([channel.stretched for channel in region.channels], dtype=bool)
    prices, original = prices * (unit / scaled.row_units), scaled.original
    return Multipliers(
        prices,
        earnings * unit / np.where(stretched, scaled.level_unit, 1.0),
        scaled.user_order(level_prices * (unit / scaled.rate_unit)),
        original.region.link_prices(prices) + original.charges.tolls * feasible,
        potentials._replace(unit=unit / scaled.rate_unit),
    )


def _farkas(certifier: Certifier) -> tuple[Floats, Floats, Floats, Floats]:
    """Row prices, earnings, level prices, and the least price of each stranded flow's paths."""
    region, quote = certifier.model.region, certifier.obstacle
    held = certifier.floors > certifier.utility.lower
    if quote is not None:
        return quote.prices, quote.earnings, quote.costs * held, np.zeros(len(held))
    # Any price proves that a flow with no path cannot send.
    hopeless = certifier.hopeless * 1.0
    nothing = np.zeros(region.n_rows), np.zeros(len(region.channels))
    return *nothing, hopeless * held, hopeless * certifier.stranded


def _potentials(
    scaled: Scaled, link_prices: Floats, deterrents: Floats, tolled: bool
) -> tuple[Potentials, Floats]:
    """Node prices, and how much dearer each closed link must be for no flow to want it."""
    model, net = scaled.model, scaled.original.topology
    capacities = model.region.capacities
    needed, closed = np.zeros(net.n_links), np.flatnonzero(capacities == 0)
    potentials = Potentials(net, capacities, link_prices, scaled.user_order(deterrents))
    for _, rows in potentials.blocks() if net.graph and len(closed) else ():
        for prices in rows:
            drops = prices[net.tails[closed]] - prices[net.heads[closed]]
            needed[closed] = np.maximum(needed[closed], drops - link_prices[closed])
    if routes := model.routes:
        menu = Menu(model.topology, routes, capacities)
        costs = menu.cheapest(link_prices, tolled).costs
        costs = np.where(costs < np.inf, costs, deterrents)
        short = costs[routes.flows] - menu.prices(link_prices, tolled)
        uses = routes.uses[:, closed].tocoo()
        np.maximum.at(needed, closed[uses.col], short[uses.row] / uses.data)
        if not net.graph:
            potentials = potentials._replace(flow_prices=scaled.user_order(costs))
    return potentials, ranks.greatest(needed)


def _closing_prices(region: Region, links: Floats, flows: Floats) -> Floats:
    """Prices on the rows with no capacity that charge closed links and flows at least this much."""
    closed, extra = region.peaks(1.0) == 0, np.zeros(region.n_rows)
    own = closed[: region.n_links]
    extra[: region.n_links] = links * own
    further = region.n_links + np.flatnonzero(closed[region.n_links :])
    for matrix, needed in ((region.shared, links * ~own), (region.budgets, flows)):
        if matrix is not None and len(further):
            entries = matrix[further - region.n_links].tocoo()
            np.maximum.at(extra, further[entries.row], needed[entries.col] / entries.data)
    return ranks.greatest(extra)
