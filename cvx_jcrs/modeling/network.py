"""`Network`: a graph and its flows, with the CVXPY variables and constraints that go with them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import cvxpy as cp
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.modeling.reading.conservation import conservation
from cvx_jcrs.modeling.schedulable import schedulable
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.memory import require_memory

Pair = tuple[Hashable, Hashable]


class Network:
    """A network and the flows that cross it.

    Parameters
    ----------
    graph : any networkx graph
        An undirected edge is two links, each with the full capacity. Parallel edges stay separate.
    flows : iterable of (source, destination)
    capacity : str or float
        The name of the edge attribute that holds each capacity, or one number for all links.

    Attributes
    ----------
    nodes : the order of the rows of ``node_prices``.
    links, capacities : ``(from, to)`` pairs in the order of r's rows, and their capacities.
    flows : the order of x.
    destinations : the order of r's columns.
    weights, floors, ceilings : (F,) what `problem` uses; 1, 0 and ∞ until you change them.
    name, unit : what reports call the network and its rates, such as "bit/s"; None if unknown.
    """

    name: str | None = None
    unit: str | None = None

    def __init__(
        self, graph: nx.Graph, flows: Iterable[Pair], capacity: str | float = "capacity"
    ) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"graph must be a networkx graph, not {type(graph).__name__}.")
        self.graph = graph
        self.nodes: list[Hashable] = list(graph.nodes)
        self.links, self.capacities = _read_links(graph, capacity)
        index = {node: n for n, node in enumerate(self.nodes)}
        self.flows, sources, targets = _read_flows(flows, index)
        sinks = targets[np.sort(np.unique(targets, return_index=True)[1])]
        self.destinations = [self.nodes[n] for n in sinks]
        require_memory(len(self.nodes), len(self.links), len(sinks), len(self.flows))
        column_of = np.zeros(len(self.nodes), dtype=np.int64)
        column_of[sinks] = np.arange(len(sinks))
        tails, heads = np.array([[index[node] for node in link] for link in self.links]).T.copy()
        self._topology = Topology(self.nodes, tails, heads, sinks, sources, column_of[targets])
        self.weights = np.ones(len(self.flows))
        self.floors = np.zeros(len(self.flows))
        self.ceilings = np.full(len(self.flows), np.inf)

    def variables(self) -> tuple[cp.Variable, cp.Variable]:
        """New nonnegative variables: injection rates x (F,) and link rates r (L, D)."""
        return (
            cp.Variable(len(self.flows), nonneg=True, name="x"),
            cp.Variable((len(self.links), len(self.destinations)), nonneg=True, name="r"),
        )

    def conservation(self, x: cp.Expression, r: cp.Expression) -> cp.Constraint:
        """Injection + inflow = outflow, at every node but the destination.

        Its ``dual_value`` (N, D) is the price of sending from each node to each destination.
        """
        net, x = self._topology, x if isinstance(x, cp.Expression) else cp.Constant(x)
        _require_shape("x", x, (net.n_flows,), "one rate per flow")
        self._require_routing(r)
        return conservation(net, x, r)

    def capacity(
        self, r: cp.Expression, capacities: cp.Expression | ArrayLike | None = None
    ) -> cp.Constraint:
        """Each link's load is at most its capacity. Its ``dual_value`` (L,) is the link prices.

        ``capacities``, such as a ``cp.Parameter``, stands in for the graph's own.
        """
        self._require_routing(r)
        return cp.sum(r, axis=1) <= (self.capacities if capacities is None else capacities)

    def schedulable(self, r: cp.Expression, oracle: Callable[[Floats], Any]) -> cp.Constraint:
        """The links' loads lie in Conv(Γ), where ``oracle`` solves MaxWeight over Γ."""
        self._require_routing(r)
        return schedulable(cp.sum(r, axis=1), oracle)

    def problem(
        self, alpha: float = 1.0, oracle: Callable[[Floats], Any] | None = None
    ) -> cp.Problem:
        """The weighted alpha-fair problem under `weights`, `floors` and `ceilings`.

        ``alpha`` is 0 for throughput, 1 for proportional fairness and 2 for least delay. With an
        ``oracle`` the network is wireless.
        """
        if not 0 <= alpha < math.inf:
            raise ValueError(f"alpha must be a finite number, at least 0; got {alpha}.")
        x, r = self.variables()
        utilities: cp.Expression
        if alpha == 1:
            utilities = cp.log(x)
        else:
            utilities = x if alpha == 0 else cp.power(x, 1 - alpha) / (1 - alpha)
        region = self.capacity(r) if oracle is None else self.schedulable(r, oracle)
        constraints = [self.conservation(x, r), region]
        weights, floors, ceilings = (
            np.broadcast_to(np.asarray(values, dtype=float), x.shape)
            for values in (self.weights, self.floors, self.ceilings)
        )
        if floors.any():
            constraints.append(x >= floors)
        if (capped := np.flatnonzero(ceilings != np.inf)).size:
            constraints.append(x[capped] <= ceilings[capped])
        return cp.Problem(cp.Maximize(weights @ utilities), constraints)

    def _require_routing(self, r: cp.Expression) -> None:
        shape = len(self.links), len(self.destinations)
        _require_shape("r", r, shape, "one row per link and one column per destination")

    def __repr__(self) -> str:
        return f"Network({len(self.nodes)} nodes, {len(self.links)} links, {len(self.flows)} flows)"


def _require_shape(name: str, value: cp.Expression, shape: tuple[int, ...], meaning: str) -> None:
    if (found := getattr(value, "shape", None)) != shape:
        raise ValueError(f"{name} must have shape {shape}, {meaning}; got {found}.")


def _read_links(graph: nx.Graph, capacity: str | float) -> tuple[list[Pair], Floats]:
    links: list[Pair] = []
    capacities: list[float] = []
    for tail, head, attributes in graph.edges(data=True):
        given = attributes.get(capacity) if isinstance(capacity, str) else capacity
        if given is None:
            raise ValueError(
                f"Link {tail!r} -> {head!r} has no capacity: its attribute {capacity!r} is missing "
                f"(it has {list(attributes)}). Set it, or pass capacity= another name or a number."
            )
        try:
            number = float(given)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 <= number < math.inf:
            fault = "negative" if number < 0 else "infinite" if number > 0 else "not a number (NaN)"
            raise ValueError(f"The capacity of link {tail!r} -> {head!r} is {fault}: {given!r}.")
        ends = [(tail, head)] if graph.is_directed() else [(tail, head), (head, tail)]
        links += ends
        capacities += [number] * len(ends)
    if not links:
        raise ValueError("The graph has no edges, so there are no links to carry a flow.")
    return links, np.array(capacities)


def _read_flows(flows: Iterable[Pair], index: dict[Hashable, int]) -> tuple[list[Pair], Ints, Ints]:
    pairs = list(flows)
    if not pairs:
        raise ValueError("There are no flows: give at least one (source, destination) pair.")
    try:
        pairs = [(source, destination) for source, destination in pairs]
        sources = np.array([index[source] for source, _ in pairs])
        targets = np.array([index[destination] for _, destination in pairs])
    except KeyError as error:
        node = error.args[0]
        flow = next(pair for pair in pairs if node in pair)
        alike = [known for known in index if str(known).casefold() == str(node).casefold()]
        hint = f" Did you mean {alike[0]!r}?" if alike else ""
        raise ValueError(f"Flow {flow!r} names the unknown node {node!r}.{hint}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"Each flow must be a (source, destination) pair: {error}.") from None
    if (loops := np.flatnonzero(sources == targets)).size:
        raise ValueError(f"Flow {pairs[loops[0]]!r} has the same source and destination.")
    return pairs, sources, targets
