"""A JCRS problem as arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints, dot, same_entries
from cvx_jcrs.support.errors import NotJCRSError
from cvx_jcrs.support.memory import require_dense_room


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

    def same_as(self, other: Routes) -> bool:
        return (
            np.array_equal(self.flows, other.flows)
            and same_entries(self.uses, other.uses)
            and _same(self.tolls, other.tolls)
        )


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

    @classmethod
    def of_tolls(cls, tolls: Floats) -> Costs:
        none, rows = np.zeros(0), np.arange(0)
        return cls(tolls, rows, Utility.build(none, none, none, none, rows, np.zeros((0, 3)), 0.0))

    def same_as(self, other: Costs) -> bool:
        return (
            np.array_equal(self.tolls, other.tolls)
            and np.array_equal(self.rows, other.rows)
            and np.array_equal(self.curves.table, other.curves.table)
        )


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

    def same_as(self, other: Level) -> bool:
        numbers = [(level.weight, level.lower, level.upper) for level in (self, other)]
        return numbers[0] == numbers[1] and _same(self.demands, other.demands)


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
        rows = sp.kron(blocks, self.topology.incidence, format="csr")
        return self.topology.balances[self._kept_rows] @ rows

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
        return np.flatnonzero(net.balance_nodes == np.arange(net.n_nodes))

    @cached_property
    def charges(self) -> Costs:
        """``costs``, or costs of nothing if there are none."""
        return self.costs or Costs.of_tolls(np.zeros(self.topology.n_links))

    @cached_property
    def costly(self) -> bool:
        """Whether any link, row or route has a cost."""
        tolled = self.routes is not None and self.routes.tolls is not None
        return bool(tolled or self.charges.tolls.any() or len(self.charges.rows))

    @property
    def demands(self) -> Floats | None:
        """The level's demands, if it is t."""
        return self.level.demands if self.level else None

    @property
    def stretching(self) -> Level | None:
        """The level, if it is u."""
        return self.level if self.demands is None else None

    @cached_property
    def price_range(self) -> tuple[Floats, Floats]:
        """For each row, its cost's slope at 0, and the price beyond which it sells without end."""
        rows, curves, limited = self.charges.rows, self.charges.curves, self.region.fixed < np.inf
        least, most = np.zeros((2, self.region.n_rows))
        if len(rows):
            slopes = -curves.derivatives(1e-300)[0]  # from the right, to be past a knee at 0
            least[rows] = np.where(slopes > 1e-100, slopes, 0.0)
            most[rows] = np.where(curves.upper < np.inf, np.inf, -curves.final_slopes)
        return least, np.where(limited, np.inf, np.maximum(most, least))

    def objective(self, rates: Floats, loads: Floats, level: float | None) -> float:
        """The utilities, less the costs of links and rows, with the level's part.

        The tolls of given routes are not in it.
        """
        total = ranks.total(self.utility(rates))
        if costs := self.costs:
            use = np.minimum(self.region.use(loads, rates)[costs.rows], costs.curves.upper)
            total += costs.curves(use) - float(dot(costs.tolls, loads))
        if self.level and level is not None:
            total += self.level.weight * (-level if self.stretching else level)
        return total

    def require_papers(self, asker: str) -> None:
        """Raise `NotJCRSError` unless this is the paper's model, the only one ``asker`` knows.

        Raise `ModelTooLargeError` if the paper's variables would not fit in memory.
        """
        region, net = self.region, self.topology
        second_limits = (np.diff(region.shared.indptr) == 1).all() and (
            region.shared.data == 1
        ).all()
        beyond = {
            "given routes": self.routes is not None,
            "flows to or from any of several nodes": self.topology.has_sets,
            "a level that all flows share": self.demands is not None,
            "a utilization to minimize": self.stretching is not None,
            "costs on links": self.costly,
            "a budget on rates": region.budgets is not None and region.budgets.nnz > 0,
            "capacities that links share": not second_limits,
            "a link with no capacity limit": np.isinf(region.capacities).any(),
        }
        if parts := [part for part, present in beyond.items() if present]:
            raise NotJCRSError(
                f"{asker} keeps to the paper's model: a utility for each flow, any path of the "
                f"graph, and a capacity for each link. This problem has {' and '.join(parts)}. "
                'Use problem.solve(method="jcrs") with the default algorithm.'
            )
        remedy = "The default algorithm needs far less."
        require_dense_room(net.n_nodes, net.n_links, net.n_destinations, asker, remedy)

    def same_as(self, other: Model) -> bool:
        """Whether two models have the same structure and the same data."""
        parts: tuple[tuple[Any, Any], ...] = (
            (self.topology, other.topology),
            (self.region, other.region),
            (self.routes, other.routes),
            (self.costs, other.costs),
            (self.level, other.level),
        )
        return np.array_equal(self.utility.table, other.utility.table) and all(
            a is b or (a is not None and b is not None and a.same_as(b)) for a, b in parts
        )

    def described(self, n_flows: int, n_destinations: int) -> str:
        """Its sizes in a line, given those of which a rank has only a part."""
        net = self.topology
        return (
            f"Model({net.n_nodes} nodes, {net.n_links} links, {n_flows} flows, "
            f"{n_destinations} destinations, {self.region})"
        )

    def __repr__(self) -> str:
        return self.described(self.topology.n_flows, self.topology.n_destinations)


def _same(a: Floats | None, b: Floats | None) -> bool:
    return a is b if a is None or b is None else np.array_equal(a, b)
