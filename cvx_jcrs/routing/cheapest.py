"""The flows' cheapest paths on a graph, found a block of destinations at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.routing.search_kernels import Adjacency, Ends, Found, search_all, search_pairs
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import part_count, run_all, split
from cvx_jcrs.support.lanes import LANES
from cvx_jcrs.support.memory import fits, require_memory, solve_bytes

# On fewer nodes, a search of the whole graph is over before one that stops early could gain.
_MANY_NODES = 2_000
# A search of the whole graph takes about as long as so many looks at each link by one for a pair,
# which needs at least so many times the root of their number.
_LOOKS_PER_LINK, _LEAST_LOOKS = 2.0, 2.0
_NO_TABLE = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Cheapest:
    """Each flow's least price, ∞ if it has no path, and the finder's own note of those paths.

    On a graph, ``choices`` are the links of a tree for each destination, which begin at ``starts``.
    ``sources`` has the node where each flow starts, if some have a choice.
    """

    costs: Floats
    choices: Ints
    starts: Ints | None = None
    sources: Ints | None = None


def require_room_for_paths(net: Topology, capacities: Floats) -> None:
    """Raise `ModelTooLargeError` if the paths to a few destinations show that all would not fit."""
    n_hops = net.n_nodes * net.n_destinations
    if n_hops and not fits(solve_bytes(net.n_nodes, net.n_links, net.n_flows, n_hops)):
        sample = split(net.n_destinations, 4 * LANES)[:-1]
        found = Router(net.part(sample), capacities).cheapest(np.ones(net.n_links))
        n_hops = len(found.choices) * net.n_destinations // len(sample)
        require_memory(net.n_nodes, net.n_links, net.n_destinations, net.n_flows, n_hops)


class Router:
    """Finds cheapest paths over the links that have any capacity."""

    def __init__(self, topology: Topology, capacities: Floats) -> None:
        self.topology = net = topology
        self._usable = np.flatnonzero((capacities > 0) & (net.tails != net.heads))
        self._inward = self._adjacency(net.heads, net.tails)
        columns, sinks = net.sink_cells
        bounds = np.arange(net.n_destinations + 1)
        flows = np.argsort(net.columns, kind="stable").astype(np.uint32)
        self._flow_starts = np.searchsorted(net.columns[flows], bounds)
        self._ends = np.searchsorted(columns, bounds), sinks, self._flow_starts, flows
        links = self._inward[2]
        self._allowed = np.empty((0, 0), bool) if net.allowed is None else net.allowed[links]
        parts = part_count(net.n_links * net.n_destinations // 3)
        cuts = np.minimum(LANES * split(-(-net.n_destinations // LANES), parts), net.n_destinations)
        self._parts: list[tuple[int, int]] = list(pairwise(cuts.tolist()))
        plain = net.allowed is None and net.entries is None
        self._pairs_may_pay = plain and net.n_nodes >= _MANY_NODES

    def _adjacency(self, ends: Ints, others: Ints) -> tuple[Ints, Ints, Ints]:
        links = self._usable[np.argsort(ends[self._usable], kind="stable")]
        starts = np.searchsorted(ends[links], np.arange(self.topology.n_nodes + 1))
        return starts, others[links], links

    @cached_property
    def _outward(self) -> tuple[Ints, Ints, Ints]:
        return self._adjacency(self.topology.tails, self.topology.heads)

    def cheapest(self, link_prices: Floats, tolled: bool = True) -> Cheapest:
        """``tolled`` counts the routes' own tolls, which only given routes have."""
        net, inward = self.topology, (*self._inward, link_prices[self._inward[2]])
        outward = (*self._outward, link_prices[self._outward[2]]) if self._pairs_may_pay else None
        costs, starts = np.empty(net.n_flows), np.zeros(net.n_destinations + 1, int)
        sources = None if net.entries is None else net.sources.copy()
        ends = *self._ends, net.sources if sources is None else sources

        def search(first: int, last: int) -> Ints:
            found = costs, starts[1:], np.empty((last - first) * net.n_nodes, np.int32)
            size = (
                self._search_pairs(first, last, (outward, inward), ends, found) if outward else -1
            )
            if size < 0:
                size = self._search_all(first, last, inward, ends, _NO_TABLE, found)
            return found[2][:size].copy()

        links = np.concatenate(run_all(search, self._parts))
        return Cheapest(costs, links, starts.cumsum(), sources)

    def node_costs(self, link_prices: Floats, first: int, last: int) -> Floats:
        """(last − first, N): the least price from every node to each of these destinations."""
        table, inward = np.empty((last - first, self.topology.n_nodes)), self._inward
        priced, ends = (*inward, link_prices[inward[2]]), (*self._ends, self.topology.sources)
        nothing = np.zeros(0), np.zeros(0, int), np.zeros(0, np.int32)

        def search(begin: int, end: int) -> None:
            self._search_all(begin, end, priced, ends, table[begin - first :], nothing)

        parts = [(max(begin, first), min(end, last)) for begin, end in self._parts]
        run_all(search, [(begin, end) for begin, end in parts if begin < end])
        return table

    def regrown(
        self, paths: PathSet, keep: Bools, cheapest: Cheapest, wanted: Bools
    ) -> tuple[PathSet, Ints]:
        """The kept paths and each wanted flow's cheapest, with their old indices or −1."""
        assert cheapest.starts is not None
        return paths.regrown(keep, (cheapest.starts, cheapest.choices), wanted, cheapest.sources)

    def _search_all(
        self, first: int, last: int, inward: Adjacency, ends: Ends, table: Floats, found: Found
    ) -> int:
        net = self.topology
        work = np.zeros((net.n_nodes + 1, 2 * LANES)), np.zeros((2, net.n_nodes + 1), int)
        graph = inward, net.heads, self._allowed, net.entries
        return search_all(first, last, *graph, ends, *work, table, found)

    def _search_pairs(
        self, first: int, last: int, sides: tuple[Adjacency, Adjacency], ends: Ends, found: Found
    ) -> int:
        """−1 where a search for each flow would take longer than one of the whole graph."""
        net, n_flows = self.topology, self._flow_starts[last] - self._flow_starts[first]
        budget = _LOOKS_PER_LINK * net.n_links * math.ceil((last - first) / LANES)
        if n_flows * _LEAST_LOOKS * math.sqrt(net.n_links) > budget:
            return -1
        shape, room = (2, net.n_nodes), net.n_links + net.n_nodes
        labels = np.full(shape, np.inf), np.empty(shape, np.int32)
        heaps = np.empty((2, room)), np.empty((2, room), np.int32)
        work = *labels, *heaps, np.empty(2 * room, np.int32), np.full(net.n_nodes, -1, np.int32)
        return search_pairs(first, last, sides, (net.tails, net.heads), ends, budget, work, found)
