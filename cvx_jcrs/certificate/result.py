"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.flow_paths import FlowPaths
from cvx_jcrs.certificate.potentials import Potentials
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.memory import require_room_for

if TYPE_CHECKING:
    from cvx_jcrs.scheduling.schedule import Schedule

OPTIMAL, USER_LIMIT, INFEASIBLE, UNBOUNDED = "optimal", "user_limit", "infeasible", "unbounded"


class Progress(NamedTuple):
    """One check of the certificate during a run.

    The residuals are relative: how far the iterate is from feasible, and how much it still moves.
    ``utility`` is that of the best feasible point so far, and −∞ until there is one.
    """

    iteration: int
    primal_residual: float
    dual_residual: float
    utility: float
    bound: float
    gap: float


class _Route(NamedTuple):
    nodes: tuple[Hashable, ...]
    rate: float


class Path(_Route):
    """The pair of a loop-free path's nodes, from source to destination, and its rate.

    ``links`` has the indices of its links, which tell parallel ones apart. Where only a routing
    matrix is known, there are no nodes.
    """

    links: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve, in the user's units.

    Attributes
    ----------
    status : "optimal", "user_limit", "infeasible" or "unbounded".
    message : the status in a sentence, with its cause.
    algorithm : which method ran.
    rates, sparse_routing : (F,) and (L, D) the feasible point, or None if there is none.
    loads : (L,) each link's total rate there.
    route_rates : (P,) its rate on each route, if routes are given.
    level : its t or u, if the model has a level.
    schedule : the time shares that carry the routing, or None on a wireline network.
    link_prices : (L,) the prices that prove ``bound``, tolls included, or infeasibility.
    utility, bound, gap : the optimum of the whole objective lies between the first two, and
        ``gap = (bound − utility) / (Σ x U′(x) + Σ load·cost′(load) + weight·level)``.
    iterations, history : the iteration count, and a `Progress` for each check of the certificate.
    blamed_flows, blamed_links : if infeasible, the flows that do not fit and the cut in their way.
        If unbounded, the flows that can grow for ever.
    """

    model: Model
    status: str
    message: str
    algorithm: str
    iterations: int
    history: tuple[Progress, ...]
    link_prices: Floats
    _potentials: Potentials
    utility: float
    bound: float
    gap: float
    rates: Floats | None = None
    sparse_routing: sp.csc_array | None = None
    loads: Floats | None = None
    route_rates: Floats | None = None
    level: float | None = None
    schedule: Schedule | None = None
    blamed_flows: tuple[int, ...] = ()
    blamed_links: tuple[int, ...] = ()
    # The solver's own paths, on flows in a stable order by column, and their rates.
    _solved: tuple[PathSet, Floats] | None = None
    # Loads the module that prints a result. It lies in a higher layer, so `cvx_jcrs` sets this.
    _presenter: ClassVar[Callable[[], ModuleType]]

    @cached_property
    def routing(self) -> Floats | None:
        """(L, D): ``sparse_routing`` as a dense array, which is built on first use."""
        if (sparse := self.sparse_routing) is None:
            return None
        require_room_for("routing", sparse.shape, "sparse_routing")
        return sparse.toarray()

    @cached_property
    def node_prices(self) -> Floats:
        """(N, D): the cheapest path's price from each node to each destination, on first use."""
        net = self.model.topology
        require_room_for("node_prices", (net.n_nodes, net.n_destinations), "source_prices")
        return self._potentials.at_nodes()

    @cached_property
    def source_prices(self) -> Floats:
        """(F,): `node_prices` at each flow's source, without building the rest."""
        return self._potentials.at_sources()

    def paths(self, flow: int | Sequence[Any] | np.ndarray) -> list[Path]:
        """A flow's loop-free paths, fullest first. Over all flows they add up to ``routing``.

        ``flow`` is an index into the flows, or a ``(source, destination)`` pair. Where an end is
        a set of nodes, each path has the one that it uses.
        """
        if self.rates is None:
            raise ValueError(f"There are no paths, as there is no feasible point. {self.message}")
        net, routes, index = self.model.topology, self.model.routes, self._flow_index(flow)
        if routes and self.route_rates is not None:
            starts = routes.uses.indptr
            own = range(
                *routes.flows.searchsorted(np.array([index, index + 1], routes.flows.dtype))
            )
            carried = [
                (routes.uses.indices[starts[p] : starts[p + 1]].tolist(), self.route_rates[p])
                for p in own
            ]
        else:
            carried = self._flow_paths.of(index)
        found = []
        for links, rate in carried:
            if rate > 1e-13 * self.rates[index]:
                start = net.sources[index] if net.entries is None else net.tails[links[0]]
                nodes = (start, *net.heads[links]) if net.graph else ()
                found.append(Path(tuple(net.nodes[n] for n in nodes), float(rate)))
                found[-1].links = tuple(links)
        return sorted(found, key=lambda path: -path.rate)

    @cached_property
    def _flow_paths(self) -> FlowPaths:
        assert self.sparse_routing is not None and self.rates is not None and self._solved
        return FlowPaths(self.model.topology, self.sparse_routing.T, self.rates, self._solved)

    def _flow_index(self, flow: int | Sequence[Any] | np.ndarray) -> int:
        net = self.model.topology
        if isinstance(flow, np.ndarray):
            flow = flow.tolist()
        if isinstance(flow, Integral):
            if not -net.n_flows <= int(flow) < net.n_flows:
                raise IndexError(f"There is no flow {flow}: the problem has {net.n_flows} flows.")
            return int(flow) % net.n_flows
        if isinstance(flow, list | tuple):
            flow = tuple(map(self._end, flow))
        matches = self._flows_by_ends.get(flow, [])
        if not matches:
            raise ValueError(
                f"There is no flow {flow!r}. Give its index, or (source, destination)."
            )
        if len(matches) > 1:
            raise ValueError(f"Flows {matches} all run between {flow!r}: give an index.")
        return matches[0]

    def _end(self, end: Any) -> Hashable:
        """A flow's source or destination, as `Topology.flow_ends` has it."""
        if isinstance(end, str | bytes) or not isinstance(end, Collection):
            return end
        # A node that is a tuple, as in a grid, is a list in JSON and a row in an array.
        name: Any = tuple(end) if isinstance(end, list | np.ndarray) else end
        nodes = AnyOf(map(self._end, end))
        if not isinstance(end, set | AnyOf):
            with suppress(TypeError):  # what cannot be hashed is no node
                if name in self._nodes or not nodes <= self._nodes:
                    return name
        return nodes if len(nodes) != 1 else next(iter(nodes))

    @cached_property
    def _nodes(self) -> frozenset[Hashable]:
        return frozenset(self.model.topology.nodes)

    @cached_property
    def _flows_by_ends(self) -> dict[object, list[int]]:
        table: dict[object, list[int]] = {}
        for flow in range(self.model.topology.n_flows):
            table.setdefault(self.model.topology.flow_ends(flow), []).append(flow)
        return table

    def __repr__(self) -> str:
        return Result._presenter().as_text(self)

    def _repr_html_(self) -> str:
        return Result._presenter().as_html(self)
