"""The flows' boxes, utilities and demands, and the rates that the user lets be negative."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.reading.program import just_above
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot
from cvx_jcrs.support.errors import NotJCRSError


class Rates:
    """What a program says of each flow.

    Attributes
    ----------
    own, columns : the flows that have a column of their own, and those columns.
    tied : the flows that are a multiple of the level.
    lower, upper : the box, cut off at 0. It goes below that for the ``free`` flows.
    demands : the d in x ≥ t·d, or None. Flow ``floored[k]`` has it from row ``rows[k]``, which
        is ``scales[k]`` times t·d − x.
    """

    def __init__(self, roles: Roles, layout: Layout) -> None:
        p, (columns, scales, offsets) = roles.program, layout.flows
        self.tied: Bools = (columns == roles.level) & (columns >= 0)
        self.own: Ints = np.flatnonzero((columns >= 0) & ~self.tied)
        self.columns, own = columns[self.own], (scales[self.own], offsets[self.own])
        lower, upper = offsets.copy(), np.where(self.tied, np.inf, offsets)
        lower[self.own], upper[self.own] = p.box(self.columns, *own)
        utility = p.utility(self.columns, *own)
        if len(self.own) < len(columns):
            table = np.zeros((len(columns), utility.table.shape[1]))
            table[:, :2] = np.c_[lower, upper]
            table[self.own] = utility.table
            utility = Utility(table, utility.constant)
        if (self.tied & ((scales < 0) | (offsets != 0))).any():
            name = p.variables.name(roles.level)
            raise NotJCRSError(f"The rates that follow {name} must be positive multiples of it.")
        self.free: Bools = lower < 0
        self.lower, self.upper = np.maximum(lower, 0.0), upper
        if (crossed := np.flatnonzero((self.lower > upper) | (self.lower == np.inf))).size:
            # A ceiling below the utility's domain is no slip: it makes the problem infeasible.
            for flow in crossed[~utility.steep[crossed] | (upper[crossed] < 0)][:1]:
                name = p.variables.name(columns[flow]) if columns[flow] >= 0 else "a demand"
                where = f": see flow {layout.topology.flow_ends(flow)}" * layout.topology.graph
                raise NotJCRSError(
                    f"The floor of {name}, {self.lower[flow]:g}, is above its ceiling, "
                    f"{upper[flow]:g}{where}."
                )
            self.lower[crossed] = upper[crossed]
        self.demands: Floats | None = None
        self.floored: Ints = self.own[:0]
        self.rows: Ints = self.own[:0]
        self.scales = scales[:0]
        if roles.level >= 0 and not roles.stretching:
            self._read_demands(roles, layout, utility)
        self.utility = utility.up_to_peak(True if self.demands is None else self.demands == 0)

    def _read_demands(self, roles: Roles, layout: Layout, utility: Utility) -> None:
        p, (_, scales, offsets) = roles.program, layout.flows
        rows, entries, multiples = roles.demanded()
        flow_of = np.full(p.variables.size, -1)
        flow_of[self.columns] = self.own
        flows = flow_of[p.columns[entries]]
        plain = (flows >= 0) & (scales[flows] > 0) & (offsets[flows] == 0)
        p.refuse(rows[~plain], "puts the level under something that is not a flow's rate.")
        demands = multiples * scales[flows]
        self.demands = np.where(self.tied, scales, 0.0)
        np.maximum.at(self.demands, flows, demands)
        # The solver gives a flow more than t·d only for a reason, which an equation rules out.
        bare = ~utility.table[flows, 2:].any(axis=1) & (self.lower[flows] == 0)
        loose = p.equal[rows] & ~(bare & (demands == self.demands[flows]))
        p.refuse(rows[loose], "ties a rate to the level, although it has a floor or a utility.")
        tight = np.flatnonzero(demands == self.demands[flows])
        self.floored, first = np.unique(flows[tight], return_index=True)
        self.rows, self.scales = (
            rows[tight[first]],
            (-p.values[entries] / scales[flows])[tight[first]],
        )


class FreeRates:
    """The model keeps every rate at 0 or more. This mends its prices for those that need not be.

    A price above a flow's marginal utility would make a negative rate pay, but node prices can be
    cut off at any height, or scaled down, and stay valid. Where that is not enough, negative rates
    may really be better, and the problem is refused.
    """

    def __init__(self, roles: Roles, layout: Layout, rates: Rates, model: Model) -> None:
        p, net, self._rates, self._model = roles.program, layout.topology, rates, model
        self._free_level = rates.demands is not None and p.lower[roles.level] < 0
        self.needed = bool(rates.free.any()) or self._free_level
        if not self.needed:
            return
        cells = (net.sources, net.columns) if model.routes is None else (np.arange(net.n_flows), 0)
        shape = (net.n_nodes, net.n_destinations) if model.routes is None else (net.n_flows, 1)
        self._cells = cells
        self._node_groups = np.broadcast_to(
            layout.groups[: shape[0]] if layout.groups.ndim > 1 else layout.groups, shape
        )
        groups, count = self._node_groups[cells], int(layout.groups.max()) + 1
        columns, scales, offsets = layout.flows.select(rates.own)
        self._slopes = np.zeros(net.n_flows)  # each utility's, just below zero
        zeros = -offsets / scales
        below = np.where(scales > 0, zeros, just_above(zeros))
        self._slopes[rates.own] = (p.slopes[columns] + p.marginals(columns, below)) / scales
        following = np.zeros(net.n_flows, bool) if rates.demands is None else rates.demands > 0
        # These flows' prices are not just a node's.
        priced = roles.survey.limited[layout.flows.columns] & ~rates.tied

        capped = rates.free & ~following & (self._slopes < np.inf)
        self._caps = np.full(count, np.inf)
        np.minimum.at(self._caps, groups[capped], self._slopes[capped])
        wanted = np.where(
            (rates.lower > 0) | following, np.inf, model.utility.derivatives(1e-300)[0]
        )
        spoiled = np.bincount(groups, (wanted > self._caps[groups]) & (rates.upper > 0), count) > 0
        faulty = capped & (priced | spoiled[groups] | (self._slopes < 0))
        self._following = rates.free & following
        faulty |= self._following & (self._slopes > 0)

        stuck = self._following | rates.tied
        silent = ~model.utility.table[:, 2:].any(axis=1) & (rates.lower == 0)
        self._bare = (
            silent.all()
            and model.costs is None
            and (model.routes is None or model.routes.tolls is None)
        )
        self._scaled = np.bincount(groups, ~silent, count) == 0
        if self._free_level and not self._bare and (stuck & (priced | ~self._scaled[groups])).any():
            p.refuse_bound(np.array([roles.level]), False, f"lets {{name}} be negative. {_ADVICE}")
        if faulty.any():
            name = p.variables.name(layout.flows.columns[faulty.argmax()])
            raise NotJCRSError(f"The injection rate {name} may be negative. {_ADVICE}")

    def mended(
        self, potentials: Floats, budgets: Floats, level_prices: Floats, worth: float
    ) -> tuple[Floats, Floats, float]:
        """Node prices and the multipliers of x ≥ t·d, and a factor for all the other prices.

        ``budgets`` is what each flow pays beside the price of its source.
        """
        rates, level = self._rates, self._model.level
        caps = np.where(self._caps < np.inf, worth * np.minimum(self._caps, 1e300), np.inf)
        potentials = np.minimum(potentials, caps[self._node_groups])
        paid, stuck = potentials[self._cells] + budgets, self._following | rates.tied
        level_prices = np.where(stuck, np.maximum(level_prices * ~rates.tied, paid), level_prices)
        if not self._free_level or level is None or rates.demands is None:
            return potentials, level_prices, 1.0
        total = dot(level_prices, rates.demands)
        factor = worth * level.weight / total if total > worth * level.weight else 1.0
        scaled = np.where(self._scaled, factor, 1.0)[self._node_groups]
        potentials = potentials * (scaled if stuck.any() or self._bare else 1.0)
        return potentials, level_prices * factor, factor if self._bare else 1.0


_ADVICE = "Declare it with nonneg=True, or constrain it to be at least 0."
