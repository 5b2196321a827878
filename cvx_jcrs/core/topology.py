"""Who is joined to whom, and who sends to whom, as index arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums

_MOST_NAMED = 5


class AnyOf(frozenset[Hashable]):
    """The nodes at any of which a flow may start or end. They keep the order that they came in."""

    _order: tuple[Hashable, ...]

    def __new__(cls, nodes: Iterable[Hashable]) -> AnyOf:
        order = tuple(dict.fromkeys(nodes))
        self = super().__new__(cls, order)
        self._order = order
        return self

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._order)

    def __repr__(self) -> str:
        rest = f", and {len(self) - _MOST_NAMED:,} more" * (len(self) > _MOST_NAMED)
        return f"{{{', '.join(map(repr, self._order[:_MOST_NAMED]))}{rest}}}"


def members(end: Hashable) -> tuple[Hashable, ...]:
    """The nodes that one end of a flow stands for."""
    return tuple(end) if isinstance(end, AnyOf) else (end,)


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes, links and flows.

    Attributes
    ----------
    nodes : the N node names.
    tails, heads : (L,) the transmitting and the receiving node of each link.
    sinks : (D,) the destination node of each column of r. Two columns may share one.
    sources, columns : (F,) each flow's source node, and the column of r that carries it.
    allowed : (L, D) which link variables may be positive, or None for all of them.
    graph : False if only a routing matrix is known. Then flow f starts at node f, all flows end
        at node F in one column, and so do both ends of every link, which mean nothing.
    stated : if pieces were given one sink, and further links to reach it, the graph as the user's
        rows have it. Its links are the first here, and a flow with no one destination ends where
        it starts.
    exits : (D, N) the nodes at any of which each column's flows may end, of which its sink is the
        first. None if no column has several.
    entries : (D, N) the nodes at any of which all of a column's flows may start, of which their
        source is the first. Its row is empty if each has one source, and it is None if all do.
    places : (F,) if these are one rank's flows, their indices among all, in increasing order.
    """

    nodes: Sequence[Hashable]
    tails: Ints
    heads: Ints
    sinks: Ints
    sources: Ints
    columns: Ints
    allowed: Bools | None = None
    graph: bool = True
    stated: Topology | None = None
    exits: Bools | None = None
    entries: Bools | None = None
    places: Ints | None = None

    def __post_init__(self) -> None:
        """Kernels would be compiled again for arrays of another layout."""
        for name in ("tails", "heads", "sinks", "sources", "columns"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name)))

    @property
    def shown(self) -> Topology:
        """The graph for people to see."""
        return self.stated or self

    @property
    def n_nodes(self) -> int:
        return len(self.nodes)

    @property
    def n_links(self) -> int:
        return len(self.tails)

    @property
    def n_destinations(self) -> int:
        return len(self.sinks)

    @property
    def n_flows(self) -> int:
        return len(self.sources)

    @property
    def has_sets(self) -> bool:
        """Whether any flow may start, or end, at any of several nodes."""
        return self.exits is not None or self.entries is not None

    @cached_property
    def sink_cells(self) -> tuple[Ints, Ints]:
        """``(columns, nodes)`` of all the places where data leaves the network, by column."""
        if self.exits is None:
            return np.arange(self.n_destinations), self.sinks
        return np.divmod(np.flatnonzero(self.exits), self.n_nodes)

    @cached_property
    def balance_nodes(self) -> Ints:
        """(D, N): the node in whose balance each node counts, or −1 where data leaves.

        That is the node itself, but the nodes of a set of sources are one, as data may enter at
        any. What would pass through them, or come back out of a sink, is as idle as a loop.
        """
        nodes = np.tile(np.arange(self.n_nodes), (self.n_destinations, 1))
        if self.entries is not None:
            nodes = np.where(self.entries, self.entries.argmax(axis=1)[:, None], nodes)
        nodes[self.sink_cells] = -1
        return nodes

    @cached_property
    def balances(self) -> sp.csr_array:
        """(DN, DN): sums a value for each column and node into `balance_nodes`."""
        columns, nodes = np.nonzero(self.balance_nodes >= 0)
        cells = columns * self.n_nodes + np.array([self.balance_nodes[columns, nodes], nodes])
        return sp.csr_array((np.ones(len(nodes)), tuple(cells)), (self.balance_nodes.size,) * 2)

    @cached_property
    def degrees(self) -> Ints:
        """deg(n): the number of links into and out of each node."""
        return np.bincount(np.concatenate([self.tails, self.heads]), minlength=self.n_nodes)

    @cached_property
    def incidence(self) -> sp.csr_array:
        """(N, L): +1 where a link leaves a node and −1 where it enters."""
        links = np.tile(np.arange(self.n_links), 2)
        signs = np.repeat([1.0, -1.0], self.n_links)
        ends = np.concatenate([self.tails, self.heads])
        return sp.csr_array((signs, (ends, links)), shape=(self.n_nodes, self.n_links))

    def places_of(self, flows: Ints) -> Ints:
        """These flows' indices among those of all ranks."""
        return flows if self.places is None else self.places[flows]

    def with_flows(self, flows: Ints) -> Topology:
        """The same graph and columns, with these flows in this order."""
        return replace(self, sources=self.sources[flows], columns=self.columns[flows], places=None)

    def part(self, columns: Ints) -> Topology:
        """These columns, in increasing order, with their flows and those flows' ``places``."""
        flows = np.flatnonzero(np.isin(self.columns, columns))
        exits, entries = (None if s is None else s[columns] for s in (self.exits, self.entries))
        return replace(
            self,
            sinks=self.sinks[columns],
            sources=self.sources[flows],
            columns=columns.searchsorted(self.columns[flows]),
            allowed=None if self.allowed is None else self.allowed[:, columns],
            stated=self.stated and self.stated.with_flows(flows),
            exits=exits,
            entries=entries,
            places=flows,
        )

    def injection(self, rates: Floats) -> Floats:
        """(N, D): the rate that enters at each node for each destination."""
        shape = self.n_nodes, self.n_destinations
        cells = self.sources * shape[1] + self.columns
        return group_sums(cells, rates, shape[0] * shape[1]).reshape(shape)

    def same_as(self, other: Topology) -> bool:
        fields = "tails", "heads", "sinks", "sources", "columns", "allowed", "graph"
        return self.n_nodes == other.n_nodes and all(
            np.array_equal(getattr(self, field), getattr(other, field))
            for field in (*fields, "exits", "entries")
        )

    def link_ends(self, link: int) -> tuple[Hashable, Hashable]:
        return self.nodes[self.tails[link]], self.nodes[self.heads[link]]

    def flow_nodes(self, flow: int) -> tuple[list[int], list[int]]:
        """The nodes at which a flow may start, and those at which it may end."""
        column = self.columns[flow]
        starts, ends = (
            [] if sets is None else np.flatnonzero(sets[column]).tolist()
            for sets in (self.entries, self.exits)
        )
        return starts or [int(self.sources[flow])], ends or [int(self.sinks[column])]

    def flow_ends(self, flow: int) -> tuple[Hashable, Hashable]:
        if not self.has_sets:
            return self.nodes[self.sources[flow]], self.nodes[self.sinks[self.columns[flow]]]
        source, destination = (
            AnyOf(self.nodes[n] for n in end) if len(end) > 1 else self.nodes[end[0]]
            for end in self.flow_nodes(flow)
        )
        return source, destination
