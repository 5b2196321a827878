"""A JCRS problem as arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Routes:
    """The only P routes that the flows may take, sorted by flow. A flow may have none.

    Attributes
    ----------
    flows : (P,) the flow that each serves.
    uses : (P, L) the load that a unit of rate on each puts on a link, with no negative entry. On a
        graph these are 1, and each row lists its links in order from the source.
    tolls : (P,) a nonnegative cost per unit of rate, beyond that of the links, or None.
    """

    flows: Ints
    uses: sp.csr_array
    tolls: Floats | None = None


@dataclass(frozen=True, eq=False)
class Costs:
    """What loads cost: ``tolls @ load``, and a convex, nondecreasing function of some rows' use.

    Attributes
    ----------
    tolls : (L,) nonnegative.
    rows : (K,) rows of the region, which neither a channel nor the level supplies.
    curves : the negatives of their costs. Each box runs from 0 to the row's ``fixed``, where the
        cost may be infinite.
    """

    tolls: Floats
    rows: Ints
    curves: Utility


@dataclass(frozen=True, eq=False)
class Level:
    """One number between ``lower`` ≥ 0 and ``upper`` that flows or rows share.

    With ``demands`` (F,) it is t: every flow gets x ≥ t·demand, and the objective gains weight·t.
    A flow that nothing else rewards then gets no more than that, or than its floor. Without, it
    is u: it stretches the region, and the objective loses weight·u. ``weight`` is positive.
    """

    weight: float
    lower: float = 0.0
    upper: float = math.inf
    demands: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Maximize ``utility(x)`` with ``B x + A r = 0``, ``lower ≤ x ≤ upper`` and load in ``region``.

    That is the paper's model. Beyond it, flows may keep to given ``routes``, and the objective may
    have ``costs`` and a ``level``.

    ``A`` and ``B`` follow the paper: one block of rows per destination, without the destination's
    own row, and r stacked destination by destination, as ``routing.ravel(order="F")``.
    """

    topology: Topology
    lower: Floats
    upper: Floats
    utility: Utility
    region: Region
    routes: Routes | None = None
    costs: Costs | None = None
    level: Level | None = None

    @cached_property
    def A(self) -> sp.csr_array:
        """(D(N−1), DL): +1 at a link's transmitter, −1 at its receiver."""
        blocks = sp.eye_array(self.topology.n_destinations)
        return sp.kron(blocks, self.topology.incidence, format="csr")[self._kept_rows]

    @cached_property
    def B(self) -> sp.csr_array:
        """(D(N−1), F): −1 at a flow's source."""
        net = self.topology
        cells = net.columns * net.n_nodes + net.sources, np.arange(net.n_flows)
        shape = net.n_destinations * net.n_nodes, net.n_flows
        return sp.csr_array((-np.ones(net.n_flows), cells), shape=shape)[self._kept_rows]

    @property
    def _kept_rows(self) -> Ints:
        net = self.topology
        return np.flatnonzero(np.arange(net.n_nodes) != net.sinks[:, None])

    def same_as(self, other: Model) -> bool:
        """Whether two models have the same structure and the same data."""
        return (
            self.topology.same_as(other.topology)
            and np.array_equal(self.utility.table, other.utility.table)
            and np.array_equal(self.region.fixed, other.region.fixed)
            and self.region.same_channels(other.region)
        )

    def __repr__(self) -> str:
        net = self.topology
        return (
            f"Model({net.n_nodes} nodes, {net.n_links} links, {net.n_flows} flows, "
            f"{net.n_destinations} destinations, {self.region})"
        )
