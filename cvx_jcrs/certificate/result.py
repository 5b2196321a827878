"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from numbers import Integral
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.routing.decomposition import strip_paths
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from cvx_jcrs.scheduling.schedule import Schedule

OPTIMAL, USER_LIMIT, INFEASIBLE, UNBOUNDED = "optimal", "user_limit", "infeasible", "unbounded"
# A path that carries less than this share of its flow is dust.
DUST = 1e-6
# The links and the rate of each of a flow's paths.
_Carried = list[tuple[list[int], float]]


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
    rates, routing : (F,) and (L, D) the feasible point, or None if there is none.
    route_rates : (P,) its rate on each route, if routes are given.
    level : its t or u, if the model has a level.
    schedule : the time shares that carry the routing, or None on a wireline network.
    link_prices : (L,) the prices that prove ``bound``, tolls included, or infeasibility.
    node_prices : (N, D) the price of the cheapest path from each node to each destination.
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
    node_prices: Floats
    utility: float
    bound: float
    gap: float
    rates: Floats | None = None
    routing: Floats | None = None
    route_rates: Floats | None = None
    level: float | None = None
    schedule: Schedule | None = None
    blamed_flows: tuple[int, ...] = ()
    blamed_links: tuple[int, ...] = ()
    # The solver's own paths, on flows in a stable order by column, and their rates.
    _solved: tuple[PathSet, Floats] | None = None
    _stripped: dict[int, dict[int, _Carried]] = field(default_factory=dict, init=False)
    # Loads the module that prints a result. It lies in a higher layer, so `cvx_jcrs` sets this.
    _presenter: ClassVar[Callable[[], ModuleType]]

    @cached_property
    def loads(self) -> Floats | None:
        """(L,): each link's total rate."""
        return None if self.routing is None else self.routing.sum(axis=1)

    def paths(self, flow: int | Sequence[Any] | np.ndarray) -> list[Path]:
        """A flow's loop-free paths, fullest first. Over all flows they add up to ``routing``.

        ``flow`` is an index into the flows, or a ``(source, destination)`` pair. Where an end is
        a set of nodes, each path has the one that it uses.
        """
        if self.rates is None or self.routing is None:
            raise ValueError(f"There are no paths, as there is no feasible point. {self.message}")
        net, routes, index = self.model.topology, self.model.routes, self._flow_index(flow)
        if routes and self.route_rates is not None:
            starts, own = routes.uses.indptr, np.flatnonzero(routes.flows == index)
            carried = [
                (routes.uses.indices[starts[p] : starts[p + 1]].tolist(), self.route_rates[p])
                for p in own
            ]
        else:
            if (column := int(net.columns[index])) not in self._stripped:
                self._stripped[column] = self._column_paths(column, self.rates, self.routing)
            carried = self._stripped[column][index]
        found = []
        for links, rate in carried:
            if rate > 1e-13 * self.rates[index]:
                start = net.sources[index] if net.entries is None else net.tails[links[0]]
                nodes = (start, *net.heads[links]) if net.graph else ()
                found.append(Path(tuple(net.nodes[n] for n in nodes), float(rate)))
                found[-1].links = tuple(links)
        return sorted(found, key=lambda path: -path.rate)

    def _column_paths(self, column: int, rates: Floats, routing: Floats) -> dict[int, _Carried]:
        """The paths of each flow in one column of the routing.

        Stripping finds the fewest. But it leaves slivers where rates nearly tie, and then the
        solver's own paths serve better, unless their loops were taken out of the routing.
        """
        net, loads = self.model.topology, routing[:, column]
        members = np.flatnonzero(net.columns == column)
        # Small flows go first, so that the rounding error of large ones cannot leave them nothing.
        order = members[np.argsort(rates[members], kind="stable")]
        alone = net.alone(column, order)
        paths, path_rates = strip_paths(alone, np.ascontiguousarray(loads[None]), rates[order])
        if self._solved and (path_rates < DUST * paths.per_path(rates[order])).any():
            own = _by_flow(members, self._solved[0].flow_starts[column], *self._solved)
            total = np.zeros(len(loads))
            for links, rate in chain.from_iterable(own.values()):
                total[links] += rate
            if np.allclose(total, loads, rtol=1e-11, atol=0):
                return own
        return _by_flow(order, 0, paths, path_rates)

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


def _by_flow(flows: Ints, first: int, paths: PathSet, rates: Floats) -> dict[int, _Carried]:
    """The paths of ``flows``, which are those of the set from its flow ``first`` on."""
    starts = paths.path_starts[first : first + len(flows) + 1].tolist()
    return {
        flow: [(paths.links_of(p), rates[p]) for p in range(begin, end) if rates[p] > 0]
        for flow, (begin, end) in zip(flows.tolist(), pairwise(starts), strict=True)
    }
