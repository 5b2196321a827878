"""The flows' boxes, utilities and demands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError


class Rates:
    """What a program says of each flow.

    Attributes
    ----------
    own, columns : which flows have a column of their own, and those columns.
    tied : the flows that are a multiple of the level, which is its column less ``level_offset``.
    lower, upper : the box, cut off at 0. It goes below that for the ``free`` flows.
    demands : the d in x ≥ t·d, or None. Flow ``floored[k]`` has it from row ``rows[k]``, which
        is ``scales[k]`` times t·d − x.
    """

    def __init__(self, roles: Roles, layout: Layout) -> None:
        p, (columns, scales, offsets) = roles.program, layout.flows
        self.tied: Bools = (columns == roles.level) & (columns >= 0)
        self.own: Bools = (columns >= 0) & ~self.tied
        own = layout.flows.select(self.own)
        self.columns, utility = own.columns, p.utility(*own)
        lower, upper = np.where(self.tied, 0.0, offsets), np.where(self.tied, np.inf, offsets)
        lower[self.own], upper[self.own] = p.box(*own)
        if not self.own.all():
            table = np.zeros((len(columns), utility.table.shape[1]), order="F")
            table[:, :2] = np.c_[lower, upper]
            table[self.own] = utility.table
            utility = Utility(table, utility.constant)
        zeros = -offsets[self.tied] / scales[self.tied]
        self.level_offset = float(zeros[0]) + 0.0 if len(zeros) else 0.0
        if (scales[self.tied] < 0).any() or (self.level_offset and roles.demands.any()):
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
        self.floored: Ints = np.arange(0)
        self.rows: Ints = np.arange(0)
        self.scales = scales[:0]
        if roles.level >= 0 and not roles.stretching:
            self._read_demands(roles, layout, utility)
        peaked = utility.up_to_peak(True if self.demands is None else self.demands == 0)
        # Equal arrays are shared, and `replace` leaves behind what the utility has cached.
        self.utility = replace(utility) if np.array_equal(peaked.upper, utility.upper) else peaked
        if np.array_equal(self.lower, self.utility.lower):
            self.lower = self.utility.lower
        if np.array_equal(self.upper, self.utility.upper):
            self.upper = self.utility.upper

    def _read_demands(self, roles: Roles, layout: Layout, utility: Utility) -> None:
        p, (_, scales, offsets) = roles.program, layout.flows
        rows, entries, multiples = roles.demanded()
        flow_of = np.full(p.variables.size, -1)
        flow_of[self.columns] = np.flatnonzero(self.own)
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
        self.rows = rows[tight[first]]
        self.scales = (-p.values[entries] / scales[flows])[tight[first]]
