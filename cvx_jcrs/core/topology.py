"""Who is joined to whom, and who sends to whom, as index arrays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums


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

    @cached_property
    def degrees(self) -> Ints:
        """deg(n): the number of links into and out of each node."""
        return np.bincount(np.concatenate([self.tails, self.heads]), minlength=self.n_nodes)

    @cached_property
    def out_links(self) -> tuple[Ints, Ints]:
        """``(starts, links)``: node n's outgoing links are ``links[starts[n]:starts[n + 1]]``."""
        links = np.argsort(self.tails, kind="stable")
        return np.searchsorted(self.tails[links], np.arange(self.n_nodes + 1)), links

    @cached_property
    def incidence(self) -> sp.csr_array:
        """(N, L): +1 where a link leaves a node and −1 where it enters."""
        links = np.tile(np.arange(self.n_links), 2)
        signs = np.repeat([1.0, -1.0], self.n_links)
        ends = np.concatenate([self.tails, self.heads])
        return sp.csr_array((signs, (ends, links)), shape=(self.n_nodes, self.n_links))

    def injection(self, rates: Floats) -> Floats:
        """(N, D): the rate that enters at each node for each destination."""
        shape = self.n_nodes, self.n_destinations
        cells = self.sources * shape[1] + self.columns
        return group_sums(cells, rates, shape[0] * shape[1]).reshape(shape)

    def imbalance(self, rates: Floats, routing: Floats) -> Floats:
        """(N, D): e = injection + inflow − outflow, and 0 at each destination."""
        excess = self.injection(rates) - self.incidence @ routing
        excess[self.sinks, np.arange(self.n_destinations)] = 0.0
        return excess

    def same_as(self, other: Topology) -> bool:
        fields = "tails", "heads", "sinks", "sources", "columns", "allowed", "graph"
        return self.n_nodes == other.n_nodes and all(
            np.array_equal(getattr(self, field), getattr(other, field)) for field in fields
        )

    def link_ends(self, link: int) -> tuple[Hashable, Hashable]:
        return self.nodes[self.tails[link]], self.nodes[self.heads[link]]

    def flow_ends(self, flow: int) -> tuple[Hashable, Hashable]:
        return self.nodes[self.sources[flow]], self.nodes[self.sinks[self.columns[flow]]]
