"""Cheapest paths from every node to every destination."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import in_parts, lean_kernel, part_count, run_all, split
from cvx_jcrs.support.lanes import LANES, anywhere, load, repeated, store, where


@dataclass(frozen=True, eq=False)
class Trees:
    """For each destination and node (D, N): the cheapest path's cost, and its first link or −1."""

    costs: Floats
    first_links: Ints


@dataclass(frozen=True, eq=False)
class Cheapest:
    """Each flow's least price, ∞ if it has no path, and the finder's own note of those paths.

    ``sources`` has the node where each starts, if some flows have a choice.
    """

    costs: Floats
    choices: Ints
    sources: Ints | None = None


class Router:
    """Finds cheapest paths over the links that have any capacity."""

    def __init__(self, topology: Topology, capacities: Floats) -> None:
        self.topology = topology
        usable = np.flatnonzero((capacities > 0) & (topology.tails != topology.heads))
        self._links = usable[np.argsort(topology.heads[usable], kind="stable")]
        self._starts = np.searchsorted(topology.heads[self._links], np.arange(topology.n_nodes + 1))
        self._tails = topology.tails[self._links]
        self._cells = topology.columns * np.int64(topology.n_nodes) + topology.sources
        columns, sinks = topology.sink_cells
        self._sinks = np.searchsorted(columns, np.arange(topology.n_destinations + 1)), sinks
        allowed = topology.allowed
        self._allowed = np.empty((0, 0), bool) if allowed is None else allowed[self._links]
        parts = part_count(topology.n_links * topology.n_destinations // 3)
        cuts = np.minimum(
            LANES * split(-(-topology.n_destinations // LANES), parts), topology.n_destinations
        )
        self._parts = list(pairwise(cuts.tolist()))

    def trees(self, link_prices: Floats) -> Trees:
        net, prices = self.topology, link_prices[self._links]
        costs = np.empty((net.n_destinations, net.n_nodes))
        first_links = np.empty(costs.shape, dtype=np.int32)
        graph = self._starts, self._tails, self._links, prices, self._allowed, *self._sinks

        def search(first: int, last: int) -> None:
            work, queue = (
                np.zeros((net.n_nodes + 1, 2 * LANES)),
                np.zeros((2, net.n_nodes + 1), int),
            )
            _relax(first, last, graph, work, queue, costs, first_links)

        run_all(search, self._parts)
        return Trees(costs, first_links)

    def cheapest(self, link_prices: Floats, tolled: bool = True) -> Cheapest:
        """``tolled`` counts the routes' own tolls, which only given routes have."""
        trees, costs = self.trees(link_prices), np.empty(len(self._cells))
        if (entries := self.topology.entries) is not None:
            sources = self._best_sources(trees, entries)
            return Cheapest(trees.costs[self.topology.columns, sources], trees.first_links, sources)
        in_parts(lambda f: trees.costs.take(self._cells[f], out=costs[f], mode="clip"), len(costs))
        return Cheapest(costs, trees.first_links)

    def regrown(
        self, paths: PathSet, keep: Bools, cheapest: Cheapest, wanted: Bools
    ) -> tuple[PathSet, Ints]:
        """The kept paths and each wanted flow's cheapest, with their old indices or −1."""
        return paths.regrown(keep, cheapest.choices, wanted, cheapest.sources)

    def _best_sources(self, trees: Trees, entries: Bools) -> Ints:
        """Each flow's cheapest source. Of several on one path, which then tie, it is the last."""
        net = self.topology
        columns = np.arange(net.n_destinations)
        best = nodes = np.where(entries, trees.costs, np.inf).argmin(axis=1)
        chosen = entries[columns, best]
        while (moving := chosen & ((links := trees.first_links[columns, nodes]) >= 0)).any():
            nodes = np.where(moving, net.heads[links], nodes)
            best = np.where(entries[columns, nodes], nodes, best)
        return np.where(chosen[net.columns], best[net.columns], net.sources).astype(
            net.sources.dtype
        )


@lean_kernel
def _relax(
    first: int,
    last: int,
    graph: tuple[Ints, Ints, Ints, Floats, Bools, Ints, Ints],
    work: Floats,
    queue: Ints,
    costs: Floats,
    first_links: Ints,
) -> None:
    """Bellman–Ford with a queue, for `LANES` destinations at a time.

    ``work`` has each node's costs and then its links, and a last row for scratch. ``queue`` has a
    ring of nodes, and a row of zeros in which to mark those that are in it.
    """
    starts, tails, links, prices, allowed, sink_starts, sinks = graph
    n = len(starts) - 1
    for base in range(first, last, LANES):
        lanes = LANES if base + LANES < len(costs) else len(costs) - base
        for node in range(n):
            store(work, node, 0, repeated(np.inf))
            store(work, node, LANES, repeated(-1.0))
        front = back = 0
        for k in range(lanes):
            for j in range(sink_starts[base + k], sink_starts[base + k + 1]):
                node = sinks[j]
                work[node, k] = 0.0
                if not queue[1, node]:
                    queue[1, node], queue[0, back] = 1, node
                    back += 1
        while front != back:
            node = queue[0, front]
            front, queue[1, node] = front + 1 if front < n else 0, 0
            here = load(work, node, 0)
            for j in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                tail, offer = np.uint64(tails[j]), here + prices[j]
                if len(allowed):
                    for k in range(lanes):
                        work[n, k] = 0.0 if allowed[j, base + k] else np.inf
                    offer = offer + load(work, n, 0)
                known = load(work, tail, 0)
                better = known > offer
                store(work, tail, 0, where(better, offer, known))
                store(work, tail, LANES, where(better, float(links[j]), load(work, tail, LANES)))
                # The tail is written in any case, and counts if it is new: no branch to miss.
                new = anywhere(better) & (queue[1, tail] == 0)
                queue[0, back] = tail
                queue[1, tail] |= new
                back = back + new if back + new <= n else 0
        for k in range(lanes):
            for node in range(n):
                costs[base + k, node] = work[node, k]
                first_links[base + k, node] = work[node, LANES + k]
