"""A step size for every path, schedule and price, in proportion to its own value.

Rates and prices span many decades, so no single rho suits them all. Give each primal variable a
size u and each price a size q. The steps ``u / (Kᵀq)`` and ``q / (Ku)`` then meet the convergence
condition of Pock and Chambolle (2011) for any positive sizes, K being the matrix of the capacity
constraints. A size is the variable's value plus a share of what it might grow to.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.support.arrays import Floats, group_sums

# Found by trial on random and real networks. Halving or doubling any one changes little.
_PRICE_ROOM, _FIRST_PRICE_ROOM = 0.1, 0.5  # of the marginal utility of the traffic on a link
_SHARE_ROOM = 3.0  # of an even share of time
_BALANCE = 0.6


def step_sizes(columns: Columns, utility: Utility, at: Variables, balance: float) -> Variables:
    """Steps for a round that starts ``at`` a point. A higher ``balance`` favours the prices."""
    paths, pool, region = columns.paths, columns.pool, columns.pool.region
    # A flow whose utility has a finite slope may stand at zero, which says nothing of its size.
    least = np.where(utility.steep, 1e-12, 1.0) * columns.fair_rates
    sizes = np.maximum(paths.flow_sums(at.rates), least)
    costs = paths.flow_minima(paths.sums_along(region.link_prices(at.prices)))
    worth = np.maximum(utility.derivatives(sizes)[0], costs)
    known = (worth > 0) & (worth < np.inf)
    log_worth = np.log(np.where(known, worth, worth[known].min() if known.any() else 1.0))

    bottlenecks = 1 / paths.maxima_along(_over(np.ones(region.n_links), region.capacities))
    even = paths.per_path(sizes / np.maximum(paths.counts, 1))
    path_sizes = at.rates + np.minimum(even, bottlenecks)
    demand = paths.loads(path_sizes)[region.row_links]
    weighted = paths.loads(path_sizes * paths.per_path(log_worth))[region.row_links]
    local_worth = np.exp(_over(weighted, demand))

    supply = region.fixed + pool.supply(at.shares)
    fullness = _over(demand, np.maximum(supply, demand))
    room = _PRICE_ROOM if at.prices.any() else _FIRST_PRICE_ROOM
    price_sizes = at.prices + room * local_worth * fullness**2

    share_steps = at.shares
    if region.wireless:
        share_sizes, share_steps = _shares(pool, at.shares, price_sizes, demand)
        demand = demand + pool.supply(share_sizes)
    balance *= _BALANCE
    return Variables(
        _over(path_sizes, balance * paths.sums_along(region.link_prices(price_sizes))),
        share_steps / balance,
        _over(balance * price_sizes, np.maximum(demand, 1e-3 * supply)),
    )


def _shares(
    pool: SchedulePool, shares: Floats, price_sizes: Floats, demand: Floats
) -> tuple[Floats, Floats]:
    """The schedules' sizes and steps."""
    earnings = pool.earnings(price_sizes)
    # A schedule of fast links that carry little can only ever want a sliver of time.
    wanted = _over(group_sums(pool.owners, (price_sizes * demand)[pool.rows], len(pool)), earnings)
    sizes = shares + _SHARE_ROOM * np.clip(wanted, 1e-30, 1 / np.diff(pool.starts)[pool.channels])
    best = np.maximum.reduceat(earnings, pool.starts[:-1])
    earnings = np.maximum(earnings, np.where(best > 0, 1e-3 * best, 1.0)[pool.channels])
    return sizes, sizes / earnings


def _over(top: Floats, bottom: Floats) -> Floats:
    return top / np.maximum(bottom, 1e-150)
