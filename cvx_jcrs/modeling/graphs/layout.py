"""Where the network's variables and conservation rows are in a program."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.reading.declared import Flows
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Equations(NamedTuple):
    """Row ``rows[k]`` is ``scales[k]`` times the imbalance at ``cells[k]`` of an (N, D) array.

    ``grounds`` has the cell of the row that was left out beside each, or −1 if it has no price.
    """

    rows: Ints = np.zeros(0, np.int64)
    cells: Ints = np.zeros(0, np.int64)
    grounds: Ints = np.zeros(0, np.int64)
    scales: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Layout:
    """A topology, tied to the columns and rows of a program.

    Attributes
    ----------
    r : (L, D) the column of each link rate, or −1 where the user has none. None if only a routing
        matrix is known. If it has fewer columns, the last is the sum of all further destinations.
    routes, route_flows : if routes are given, the column of each, or −1, and its flow.
    units : the rate that one unit of each column stands for, or None if that is always 1.
    groups : (N, D), or what broadcasts to it: a number for each set of nodes that traffic joins.
    capacities : (L,) limits that no row states, or None.
    """

    topology: Topology
    flows: Flows
    r: Ints | None
    groups: Ints
    equations: Equations = field(default_factory=Equations)
    units: Floats | None = None
    routes: Ints | None = None
    route_flows: Ints | None = None
    capacities: Floats | None = None

    def without(self, silenced: Bools) -> Layout:
        """The layout in which the given columns, and absent link rates, carry nothing."""
        if self.r is None or (not silenced.any() and self.r.min() >= 0):
            return self
        columns = np.minimum(np.arange(self.topology.n_destinations), self.r.shape[1] - 1)
        allowed = ((self.r >= 0) & ~silenced[self.r]).take(columns, axis=1)
        return replace(self, topology=replace(self.topology, allowed=allowed))
