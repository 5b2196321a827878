"""A step size for every path, schedule and price, in proportion to its own value.

Rates and prices span many decades, so no single rho suits them all. Give each primal variable a
size u and each price a size q. The steps ``u / (Kᵀq)`` and ``q / (Ku)`` then meet the convergence
condition of Pock and Chambolle (2011) for any positive sizes, K being the matrix of the rows. A
size is the variable's value plus a share of what it might grow to. The part of a price that never
moves, such as a toll, has no size.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Level, Model
from cvx_jcrs.routing.block import Block, Use, total_use
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.solvers.start import SAFE_USE
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot, group_sums

# Found by trial on random and real networks. Halving or doubling any one changes little.
_PRICE_ROOM, _FIRST_PRICE_ROOM = 0.1, 0.5  # of the marginal utility of the traffic on a link
_SHARE_ROOM = 8.0  # of an even share of time
_PATH_ROOM = 1.5  # of its flow's size, over the root of its number of paths
_BALANCE = 0.7
# A path that no row resists still needs a finite step: this share of its worth stands in.
_LEAST_RESISTANCE = 1e-4


def step_sizes(columns: Columns, model: Model, at: Variables, balance: float) -> Variables:
    """Steps for a round that starts ``at`` a point. A higher ``balance`` favours the prices."""
    paths, pool, region = columns.paths, columns.pool, model.region
    sizes, worth = _sizes_and_worth(columns, model, at)
    capacities = region.tightest(region.peaks(pool.level)) if pool.level else region.capacities
    with np.errstate(divide="ignore"):
        narrowness = 1 / capacities
    narrowest = np.inf if len(paths.weights) else narrowness.max(initial=0.0, where=capacities > 0)
    steps = np.empty(len(paths))  # at first, the paths' sizes

    def measure(block: Block) -> tuple[Use, Use]:
        room = block.per_path(
            _PATH_ROOM * sizes[block.flows] / np.sqrt(np.maximum(block.counts, 1))
        )
        if not float(room.max(initial=0.0)) * float(narrowest) <= 1:
            with np.errstate(divide="ignore"):
                room = np.minimum(room, 1 / block.maxima_along(narrowness, weighted=True))
        own = np.add(at.rates[block.span], room, out=steps[block.span])
        logs = block.per_path(np.log(worth[block.flows]))
        return block.use(region, own), block.use(region, own * logs)

    demand, weighted = (total_use(region, use) for use in zip(*paths.each(measure), strict=True))
    supply = region.fixed + pool.supply(at.shares)
    if model.stretching:  # a row that starts below zero has traffic of its own
        debts = np.maximum(-region.fixed, 0.0)
        weighted += debts * np.log(_even_price(model, model.stretching))
        demand, supply = demand + debts, supply + debts
    local_worth = np.exp(_over(weighted, demand))
    fullness = _over(demand, np.maximum(supply, demand))
    rents = np.maximum(at.prices - model.price_range[0], 0.0)
    room = _PRICE_ROOM if rents.any() else _FIRST_PRICE_ROOM
    price_sizes = rents + room * local_worth * fullness**2
    if len(rows := model.charges.rows):
        curves, least = model.charges.curves, model.price_range[0][rows]
        rise = -curves.derivatives(np.minimum(demand[rows], SAFE_USE * curves.upper))[0] - least
        price_sizes[rows] += room * np.clip(rise, 1e-6 * local_worth[rows], local_worth[rows])
    if (unlimited := supply == np.inf).any():
        supply[unlimited] = ranks.mean(sizes)

    share_steps = at.shares
    if len(pool):
        share_sizes, share_steps = _shares(pool, model, at.shares, price_sizes, demand)
        demand = demand + pool.supply(share_sizes)
    balance *= _BALANCE
    resistance = paths.pricer(region, balance * price_sizes)

    def divide(block: Block) -> None:
        least = np.maximum(balance * _LEAST_RESISTANCE * worth[block.flows], 1e-150)
        steps[block.span] /= np.maximum(resistance(block), block.per_path(least))

    paths.each(divide)
    price_steps = _over(balance * price_sizes, np.maximum(demand, 1e-3 * supply))
    return Variables(steps, share_steps / balance, price_steps)


def _sizes_and_worth(columns: Columns, model: Model, at: Variables) -> tuple[Floats, Floats]:
    """Each flow's size, and what a unit of its rate is worth: its marginal utility, or its cost."""
    utility, prices, steep = model.utility, columns.pricer(at.prices), model.utility.steep
    sizes, worth = np.empty((2, len(steep)))

    def measure(block: Block) -> None:
        # A flow whose utility has a finite slope may stand at zero, which says nothing of its size.
        flows = block.flows
        least = np.where(steep[flows], 1e-12, 1.0) * columns.fair_rates[flows]
        np.maximum(block.flow_sums(at.rates[block.span]), least, out=sizes[flows])
        worth[flows] = utility.part(flows).derivatives(sizes[flows])[0]
        if model.level or not steep[flows].all():  # else nothing holds a flow above what it wants
            np.maximum(worth[flows], block.flow_minima(prices(block)), out=worth[flows])

    columns.paths.each(measure)
    if model.level:
        level = columns.pool.level or 0.0
        if model.demands is not None:
            met, asked = ranks.totals(dot(sizes, model.demands), dot(model.demands, model.demands))
            level = float(met / (asked or 1.0))
        least = model.level.weight * level / (ranks.total(sizes.sum()) or 1.0)
        if model.stretching:
            least = max(least, _even_price(model, model.stretching))
        np.maximum(worth, least, out=worth)
    if not ranks.everyone((known := (worth > 0) & (worth < np.inf)).all()):
        lowest = ranks.least(worth.min(initial=np.inf, where=known))
        worth[~known] = lowest if lowest < np.inf else 1.0
    return sizes, worth


def _even_price(model: Model, level: Level) -> float:
    """The one price at which all that u stretches would earn its weight."""
    return level.weight / float(model.region.peak_growth.sum() or 1.0)


def _shares(
    pool: SchedulePool, model: Model, shares: Floats, price_sizes: Floats, demand: Floats
) -> tuple[Floats, Floats]:
    """The schedules' sizes and steps."""
    earnings = pool.earnings(price_sizes)
    # A schedule of fast links that carry little can only ever want a sliver of time.
    wanted = _over(group_sums(pool.owners, (price_sizes * demand)[pool.rows], len(pool)), earnings)
    best, time = np.maximum.reduceat(earnings, pool.starts[:-1]), np.ones(len(pool.stretched))
    if level := model.stretching:
        time[pool.stretched] = max(shares[-1], 0.1 * wanted[pool.stretched[pool.channels]].max())
        best[pool.stretched] = np.maximum(best[pool.stretched], level.weight)
    even = (time / np.diff(pool.starts))[pool.channels]
    sizes = shares + _SHARE_ROOM * np.maximum(np.minimum(wanted, even), 1e-30)
    if level:
        sizes[-1] = max(time[-1], 1e-30)
    earnings = np.maximum(earnings, np.where(best > 0, 1e-3 * best, 1.0)[pool.channels])
    return sizes, sizes / earnings


def _over(top: Floats, bottom: Floats) -> Floats:
    return top / np.maximum(bottom, 1e-150)
