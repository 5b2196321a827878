"""Rates, and a level, that the user lets be negative."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.extraction.rates import Rates
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.program import just_above
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Floats, dot
from cvx_jcrs.support.errors import NotJCRSError

_ADVICE = "If it is not meant to be, declare it with nonneg=True or constrain it to be at least 0."


class FreeRates:
    """The model keeps every rate at 0 or more. This mends its prices for those that need not be.

    A price above a flow's marginal utility would make a negative rate pay, but the node prices of a
    group can be cut off at any height, or scaled down, and stay valid. Where that is not enough,
    negative rates may really be better, and the problem is refused.
    """

    def __init__(self, roles: Roles, layout: Layout, rates: Rates, model: Model) -> None:
        p, net, self._rates, self._model = roles.program, layout.topology, rates, model
        self._free_level = rates.demands is not None and p.lower[roles.level] < rates.level_offset
        self.needed = bool(rates.free.any()) or self._free_level
        if not self.needed:
            return
        if model.routes is None:
            self._cells, shape = (net.sources, net.columns), (net.n_nodes, net.n_destinations)
            self._node_groups = layout.groups
        else:
            self._cells = np.arange(net.n_flows), np.zeros(net.n_flows, dtype=np.int64)
            self._node_groups, shape = layout.groups[: net.n_flows], (net.n_flows, 1)
        self._groups = groups = np.broadcast_to(self._node_groups, shape)[self._cells]
        count = int(layout.groups.max()) + 1
        columns, scales, offsets = layout.flows.select(rates.own)
        below = np.where(scales > 0, -offsets / scales, just_above(-offsets / scales))
        self._slopes = np.zeros(net.n_flows)  # each utility's, just below zero
        self._slopes[rates.own] = (p.slopes[columns] + p.marginals(columns, below)) / scales
        following = np.zeros(net.n_flows, bool) if rates.demands is None else rates.demands > 0
        # These flows' prices are not just a node's.
        priced = roles.survey.limited[layout.flows.columns] & ~rates.tied

        capped = rates.free & ~following & (self._slopes < np.inf)
        self._caps = np.full(count, np.inf)
        np.minimum.at(self._caps, groups[capped], self._slopes[capped])
        wanted = model.utility.derivatives(1e-300)[0]
        wanted[(rates.lower > 0) | following] = np.inf
        spoiled = np.bincount(groups, (wanted > self._caps[groups]) & (rates.upper > 0), count) > 0
        faulty = capped & (priced | spoiled[groups] | (self._slopes < 0))

        # Under the level, a free rate's multiplier must be its price less its marginal utility.
        stuck = (rates.free & following) | rates.tied
        self._alone = stuck & ~priced & (np.bincount(groups)[groups] == 1) & (self._slopes >= 0)
        self._stuck = stuck & ~self._alone
        faulty |= self._stuck & (self._slopes > 0)
        silent = ~model.utility.table[:, 2:].any(axis=1) & (rates.lower == 0)
        self._bare = bool(silent.all()) and not model.costly
        self._scaled = np.bincount(groups, ~silent, count) == 0
        self._scaled &= self._bare or np.bincount(groups, self._stuck, count) > 0
        loose = self._stuck & (priced | ~self._scaled[groups])
        if self._free_level and not self._bare and loose.any():
            p.refuse_bound(np.array([roles.level]), False, f"lets {{name}} be negative. {_ADVICE}")
        if faulty.any():
            name = p.variables.name(layout.flows.columns[faulty.argmax()])
            raise NotJCRSError(f"The injection rate {name} may be negative. {_ADVICE}")

    def mended(
        self, potentials: Floats, budgets: Floats, level_prices: Floats, worth: float
    ) -> tuple[Floats, Floats, float]:
        """Node prices and the multipliers of x ≥ t·d, and a factor for all the other prices.

        ``budgets`` is what each flow pays beside the price of its source. ``potentials`` change.
        """
        rates, level, factor = self._rates, self._model.level, 1.0
        paid = potentials[self._cells] + budgets
        level_prices = np.where(
            self._stuck, np.maximum(level_prices * ~rates.tied, paid), level_prices
        )
        if self._free_level and level and rates.demands is not None:
            if (total := dot(level_prices, rates.demands)) > worth * level.weight:
                factor = worth * level.weight / total
            potentials *= np.where(self._scaled, factor, 1.0)[self._node_groups]
        caps = np.where(self._caps < np.inf, worth * np.minimum(self._caps, 1e300), np.inf)
        heights = worth * np.minimum(self._slopes, 1e300) + factor * level_prices
        caps[self._groups[self._alone]] = heights[self._alone]
        np.minimum(potentials, caps[self._node_groups], out=potentials)
        return potentials, factor * level_prices, factor if self._bare else 1.0
