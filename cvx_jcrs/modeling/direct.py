"""A network's `Model` without a CVXPY problem, and so without a rate per link and destination."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.formula import END, LINE, POWER
from cvx_jcrs.core.model import Costs, Level, Model
from cvx_jcrs.core.region import Channel, Region
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import LINEAR, LOWER, TERMS, UPPER
from cvx_jcrs.modeling.graph_input import GivenPaths
from cvx_jcrs.modeling.network import Network, Objective
from cvx_jcrs.modeling.schedule_sets import fading_states
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import Oracle
from jcrs_oracles.function import OracleLike


def model_of(
    net: Network,
    alpha: float = 1.0,
    oracle: OracleLike | None = None,
    objective: Objective = "fair",
    paths: int | GivenPaths | None = None,
) -> Model:
    """``extract(net.problem(...))``, with the same warnings.

    The weights, floors and ceilings must be sound, as the readers of files leave them.
    """
    radios, routes = net._choices(alpha, oracle, objective, paths)
    region, costs, level = _region(net, radios, objective == "utilization"), None, None
    table = np.zeros((net._topology.n_flows, TERMS + 3), order="F")
    if objective == "fair":
        lower, upper = net.floors, net.ceilings
    elif objective == "concurrent":
        level = Level(1.0, demands=(demands := net._demands()))
        lower, upper = np.zeros(len(demands)), np.where(demands > 0, np.inf, 0.0)
    else:
        lower = upper = net._demands()
    table[:, UPPER] = upper
    np.copyto(table[:, LOWER], lower, where=lower != 0)  # zeros take no memory until written
    if objective == "fair":
        table[:, TERMS if alpha else LINEAR] = net.weights
        table[:, TERMS + 1] = alpha * (rewarded := net.weights > 0)
        table[~rewarded, UPPER] = lower[~rewarded]
    elif objective == "concurrent" and net._pairs.n_all == 1 and ranks.everyone(demands.all()):
        level, table[:, LINEAR] = None, 1 / demands  # a lone flow's t is a multiple of its rate
    elif objective == "utilization":
        level = Level(1.0)
    elif objective == "cost" and (tolls := net._costs()).any():
        costs = Costs.of_tolls(tolls)
    elif objective == "delay":
        region, costs = _with_delays(region, net._top_rates(radios))
    # Each curve of delay is 1 / (1 − load / capacity), which is 1 too many.
    constant = float(len(costs.rows)) if costs and ranks.is_first() else 0.0
    return Model(
        net._topology, lower, upper, Utility(table, constant), region, routes, costs, level
    )


def _region(net: Network, radios: Oracle | None, stretched: bool) -> Region:
    links, none = np.arange(len(net.links)), np.zeros(len(net.links))
    unshared = sp.csr_array((0, len(links)))
    if radios is None:
        capacities = np.asarray(net.capacities, dtype=float)
        if stretched and capacities.any():
            return Region(none, unshared, stretch=capacities)
        return Region.wireline(capacities)
    states = fading_states(radios)
    channels = tuple(Channel(links, oracle, chance, stretched) for chance, oracle in states)
    draws = tuple((chance, k) for k, (chance, _) in enumerate(states))
    return Region(none, unshared, channels, (draws,) * (len(states) > 1))


def _with_delays(region: Region, capacities: Floats) -> tuple[Region, Costs | None]:
    """A further row for each link that has a capacity, with Kleinrock's delay for its cost."""
    if not (count := len(live := np.flatnonzero(capacities > 0))):
        return region, None
    steps = np.tile([[0.0, LINE, 0.0], [1.0, POWER, -1.0], [-1.0, END, 0.0]], (count, 1))
    steps[::3, 0] = slopes = -1 / capacities[live]
    steps[::3, 2], none = 1 / slopes, np.zeros(count)
    curves = Utility.build(none, -1 / slopes, none, none, np.arange(count).repeat(3), steps, 0.0)
    row_links, fixed = np.r_[: region.n_links, live], np.r_[region.fixed, curves.upper]
    costs = Costs(np.zeros(region.n_links), region.n_links + np.arange(count), curves)
    return Region.by_links(row_links, fixed, region.channels, region.draws), costs
