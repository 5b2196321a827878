"""A better start, where every flow wants more at any price: a few passes of bidding for the rows.

In a pass, each flow buys what it wants on its cheapest path, and prices follow the rows' fullness.
That does not converge, but it finds most of the paths that the first rounds would, and far sooner.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.routing.cheapest import Router
from cvx_jcrs.routing.given import Menu
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot
from jcrs_oracles.runtime.deadline import check_time

# The number of passes, and of the last ones whose paths are kept.
_PASSES, _KEPT = 10, 4
# The power of its fullness that multiplies a row's price, and how that falls from pass to pass.
_PACE, _SLOWING = 0.4, 0.15
# An empty row counts as about this full, or its price would fall to nothing.
_CALM = 0.5


@np.errstate(all="ignore")  # a steep power may overflow, and then there is no answer
def bid(
    model: Model, router: Router | Menu, rates: Floats
) -> tuple[PathSet, Floats, Floats] | None:
    """Paths, their rates and row prices from a guess at the rates, or None if it cannot help."""
    region, utility, net = model.region, model.utility, model.topology
    if model.costly or model.level or model.routes or region.wireless or region.budgets is not None:
        return None
    # A few flows need many paths each, which this does not find.
    if ranks.count(net.n_flows) < region.n_rows:
        return None
    limited = ((region.fixed > 0) & (region.fixed < np.inf)).all()
    if not (limited and ranks.everyone(utility.steep.all() and np.isinf(utility.upper).all())):
        return None
    slopes, curvatures = utility.derivatives(rates)
    spending = ranks.total(dot(rates, slopes))
    # If prices rise by a factor to this power, flows want less by about that factor.
    stiffness = np.divide(ranks.total(dot(rates * rates, curvatures)), spending)
    prices = spending / region.n_rows / region.fixed
    everyone, empty = np.ones(net.n_flows, bool), PathSet.empty(net)
    paths = empty
    for count in range(_PASSES):
        ranks.once(check_time)
        cheapest = router.cheapest(region.link_prices(prices))
        rates = utility.best_rates(cheapest.costs, 0.0, rates)
        excess = ranks.total(dot(rates, cheapest.costs)) / dot(prices, region.fixed)
        if not 0 < excess < np.inf:
            return None
        rates, prices = rates / excess, prices * excess**stiffness
        chosen = router.regrown(empty, everyone[:0], cheapest, everyone)[0]
        if count == _PASSES - _KEPT:
            paths = chosen
        elif count > _PASSES - _KEPT:
            paths = router.regrown(paths, np.ones(len(paths), bool), cheapest, everyone)[0]
        fullness = chosen.use(region, rates) / region.fixed
        prices *= ((fullness + _CALM) / (1 + _CALM)) ** (_PACE / (1 + _SLOWING * count))
    if not 0 < prices.sum() < np.inf:
        return None
    return paths, paths.per_path(rates / paths.counts), prices
