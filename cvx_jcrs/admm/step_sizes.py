"""A step size for every path, schedule and price, in proportion to its own value.

Rates and prices span many decades, so no single rho suits them all. Give each primal variable a
size u and each price a size q. The steps ``u / (Kᵀq)`` and ``q / (Ku)`` then meet the convergence
condition of Pock and Chambolle (2011) for any positive sizes, K being the matrix of the capacity
constraints. A size is the variable's value plus a share of what it might grow to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.arrays import Floats
from cvx_jcrs.core.paths import PathSet
from cvx_jcrs.core.schedules import SchedulePool
from cvx_jcrs.core.utility import Utility

T = dict(ku=1.0, kq=0.04, kt=1.0, om=0.5, kqw=0.04, omw=0.5, first=0.5)


class Steps(NamedTuple):
    rates: Floats
    shares: Floats
    prices: Floats


def step_sizes(
    paths: PathSet,
    utility: Utility,
    pool: SchedulePool,
    rates: Floats,
    prices: Floats,
    least_sizes: Floats,
) -> Steps:
    """Steps for the given path ``rates`` and row ``prices``; no flow counts as under its least size."""
    region = pool.region
    sizes = np.maximum(paths.flow_sums(rates), least_sizes)
    costs = paths.flow_minima(paths.sums_along(region.link_prices(prices)))
    worth = np.maximum(utility.derivatives(sizes)[0], costs)
    known = (worth > 0) & (worth < np.inf)
    log_worth = np.log(np.where(known, worth, worth[known].min() if known.any() else 1.0))

    with np.errstate(divide="ignore"):
        bottlenecks = 1 / paths.maxima_along(1 / region.capacities)
        even = (sizes / np.diff(paths.path_starts))[paths.flows]
    path_sizes = rates + T["ku"] * np.minimum(even, bottlenecks)
    demand = paths.loads(path_sizes)[region.row_links]
    used = demand > 0
    mean_log = paths.loads(path_sizes * log_worth[paths.flows])[region.row_links]
    local_worth = np.exp(np.divide(mean_log, demand, out=np.zeros(len(used)), where=used))

    share_sizes = pool.shares + T["kt"] / np.diff(pool.starts)[pool.channels]
    supply = region.fixed + pool.shares @ pool.supplies
    fullness = demand / np.maximum(np.maximum(supply, demand), 1e-300)
    kq, om = (T["kqw"], T["omw"]) if region.wireless else (T["kq"], T["om"])
    headroom = kq if prices.any() else T["first"]
    price_sizes = prices + headroom * local_worth * fullness**2

    return Steps(
        _over(path_sizes, om * paths.sums_along(region.link_prices(price_sizes))),
        _over(share_sizes, om * np.maximum(pool.supplies @ price_sizes, pool.floor(price_sizes))),
        om * _over(price_sizes, np.maximum(demand + share_sizes @ pool.supplies, 1e-3 * supply)),
    )


def _over(top: Floats, bottom: Floats) -> Floats:
    return top / np.maximum(bottom, 1e-150)
