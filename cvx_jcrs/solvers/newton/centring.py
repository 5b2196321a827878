"""Moving a point that lies on its walls, as a first-order iterate does, onto the central path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.newton.program import Members, Program
from cvx_jcrs.solvers.newton.system import Move
from cvx_jcrs.solvers.start import SAFE_USE
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, clipped, dot


class Start(NamedTuple):
    """A point, the least size of each variable but the members, and two scales.

    ``unit`` is what a typical flow spends, and ``ceiling`` the price of a row's overload.
    """

    point: Move
    sizes: Floats
    unit: float
    ceiling: float


def start_at(columns: Columns, model: Model, program: Program, members: Members) -> Start:
    """The columns' point as one of the program, with the highest price in it as the ceiling."""
    (use, supply), pool = columns.use_and_supply(), columns.pool
    rates, prices = columns.paths.flow_sums(columns.rates), columns.prices[program.rows]
    level, flows = pool.level or 0.0, program.flows
    if model.demands is not None and ranks.anyone((held := model.demands > 0).any()):
        level = ranks.least((rates[held] / model.demands[held]).min(initial=np.inf))

    values, sizes = np.zeros((2, len(program.free)))
    traffic, n_flows = ranks.totals(np.maximum(rates, columns.fair_rates).sum(), len(rates))
    typical = traffic / n_flows or 1.0
    guesses = np.maximum(columns.fair_rates, 1e-2 * typical)
    sizes[flows] = np.where(model.utility.steep, 1e-6, 1.0) * guesses
    peaks = model.region.peaks(pool.level or 1.0)
    sizes[program.slacks] = np.maximum(
        use, np.where(peaks > 0, np.minimum(peaks, typical), typical)
    )[program.rows]
    sizes[program.sold] = sizes[program.slacks][program.selling]
    sizes[program.level] = 0.1 * level or 1e-3

    values[flows], values[program.level] = rates, level
    values[program.slacks] = (supply - use)[program.rows]
    values[program.slacks][program.selling] = 0.0
    # From too near a pole Newton's steps only creep away, so go no nearer than the price says.
    curves, rows = model.charges.curves, model.charges.rows
    paid = np.maximum(curves.best_rates(-columns.prices[rows], 0.0), SAFE_USE * curves.upper)
    values[program.sold] = np.minimum(use[rows], paid)[np.isin(rows, program.rows)]
    # A slope may be infinite at either end of its box.
    margins = 1e-6 * np.minimum(sizes, program.upper - program.lower)
    values = clipped(values, program.lower + margins, program.upper - margins)

    # A group is worth what its cheapest member costs. A flow that stands idle is worth less.
    worths = np.full(len(program.ties), np.inf)
    np.minimum.at(worths, members.groups, members.tolls + members.uses @ prices)
    worths[np.isinf(worths)] = 0.0
    amounts = np.maximum(values, sizes)
    amounts[flows] = np.minimum(np.where(rates > 0, amounts[flows], guesses), program.upper[flows])
    slopes = program.derivatives(np.minimum(amounts, program.upper - margins))[0]
    worths[flows] -= np.where(rates > 0, 0.0, np.maximum(worths[flows] - slopes[flows], 0.0) / 2)
    gains = np.maximum(abs(slopes[flows]), worths[flows])
    spending = ranks.total(dot(gains, amounts[flows]))
    unit = float(spending + abs(slopes[program.level]) * amounts[program.level]) / n_flows or 1.0
    dearest = ranks.greatest(gains.max(initial=0.0))
    point = Move(np.concatenate([values, columns.rates, pool.shares]), worths, prices)
    return Start(point, sizes, unit, max(dearest, prices.max(initial=0.0), unit / typical))


def inside(program: Program, values: Floats, pulls: Floats, sizes: Floats, mu: float) -> Floats:
    """``values``, each as far from its walls as a barrier of ``mu`` would hold it.

    ``pulls`` is the Lagrangian's gradient. It and ``mu`` count in units of a typical spending.
    """
    values, pulls, level = values.copy(), pulls.copy(), program.level
    lower, upper = np.zeros(len(values)), np.full(len(values), np.inf)
    lower[: level + 1], upper[: level + 1] = program.lower, program.upper
    held = program.walls.owners[program.held]
    pulls[level] += ranks.total(dot(program.demands, np.minimum(pulls[held], 0.0)))
    # A row's price may outweigh a slack that is only the iterate's error.
    values[program.slacks] *= (values > -pulls * sizes**2)[program.slacks]
    above, below = (sizes * smoothed(np.minimum(side * pulls * sizes, 0), mu) for side in (1, -1))
    for part in (slice(level, level + 1), slice(None)):
        third = (upper[part] - lower[part]) / 3
        ends = (
            lower[part] + np.minimum(above[part], third),
            upper[part] - np.minimum(below[part], third),
        )
        values[part] = clipped(values[part], *ends)
        lower[held] = np.maximum(lower[held], values[level] * program.demands)
    return values


def paired(distances: Floats, heights: Floats, barrier: float) -> Floats:
    """How far each soft wall is crossed, and then every wall's gap. The soft walls come first.

    Gap less crossing is the distance, and the barrier's forces on the two add up to the height.
    """
    middle, soft = barrier / heights, distances[: len(heights)]
    crossings, gaps = (middle + smoothed(side * soft, middle**2) for side in (-1, 1))
    return np.concatenate([crossings, gaps, distances[len(heights) :]])


def smoothed(excess: Floats, product: Floats | float) -> Floats:
    """The a > 0 with ``a − product / a = excess``."""
    larger = (abs(excess) + np.sqrt(excess**2 + 4 * product)) / 2
    return np.where(excess > 0, larger, product / larger)
