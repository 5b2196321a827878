"""Cheapest paths from every node to every destination."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import Kernel, kernel, run_all, split

# Destinations relaxed together. Sixteen doubles fill two AVX-512 registers, or four of AVX2.
_LANES = 16
# Below this many link variables, handing work to a second thread costs more than it saves.
_THREADED_FROM = 40_000


@dataclass(frozen=True, eq=False)
class Trees:
    """For each destination and node (D, N): the cheapest path's cost, and its first link or −1."""

    costs: Floats
    first_links: Ints


@dataclass(frozen=True, eq=False)
class Cheapest:
    """Each flow's least price, ∞ if it has no path, and the finder's own note of those paths."""

    costs: Floats
    choices: Ints


class Router:
    """Finds cheapest paths over the links that have any capacity."""

    def __init__(self, topology: Topology, capacities: Floats) -> None:
        self.topology = topology
        usable = np.flatnonzero((capacities > 0) & (topology.tails != topology.heads))
        self._links = usable[np.argsort(topology.heads[usable], kind="stable")]
        self._starts = np.searchsorted(topology.heads[self._links], np.arange(topology.n_nodes + 1))
        self._tails = topology.tails[self._links]
        self._cells = topology.columns * np.int64(topology.n_nodes) + topology.sources
        allowed = topology.allowed
        self._allowed = np.empty((0, 0), bool) if allowed is None else allowed[self._links]
        threaded = topology.n_links * topology.n_destinations >= _THREADED_FROM
        self._cuts = _LANES * split(-(-topology.n_destinations // _LANES), 16 if threaded else 1)

    def trees(self, link_prices: Floats) -> Trees:
        shape = self.topology.n_destinations, self.topology.n_nodes
        trees = Trees(np.empty(shape), np.empty(shape, dtype=np.int32))
        graph = self._starts, self._tails, self._links, link_prices[self._links], self._allowed
        shared = *graph, self.topology.sinks, trees.costs, trees.first_links
        cuts = zip(self._cuts[:-1], self._cuts[1:], strict=True)
        run_all(_relax, [(first, last, *shared) for first, last in cuts])
        return trees

    def cheapest(self, link_prices: Floats, tolled: bool = True) -> Cheapest:
        """``tolled`` counts the routes' own tolls, which only given routes have."""
        trees = self.trees(link_prices)
        return Cheapest(trees.costs.take(self._cells), trees.first_links)

    def regrown(
        self, paths: PathSet, keep: Bools, cheapest: Cheapest, wanted: Bools
    ) -> tuple[PathSet, Ints]:
        """The kept paths and each wanted flow's cheapest, with their old indices or −1."""
        return paths.regrown(keep, cheapest.choices, wanted)


def _relax_lanes(
    typing: Any, source: Any, row: Any, price: Any, costs: Any, links: Any, tail: Any, link: Any
) -> Any:
    """Where ``source[row] + price < costs[tail]``, take that cost and ``link``. Was there any?

    Written as vector instructions, since the compiler cannot prove that the rows do not overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), None)

        def pointer(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[index]])

        def repeated(scalar: Any) -> Any:
            one = builder.insert_element(ir.Constant(vector, None), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, zeros)

        offer = builder.fadd(builder.load(pointer(0, 1), align=8), repeated(values[2]))
        better = builder.fcmp_ordered("<", offer, builder.load(pointer(3, 5), align=8))
        for target, new in ((pointer(3, 5), offer), (pointer(4, 5), repeated(values[6]))):
            builder.store(builder.select(better, new, builder.load(target, align=8)), target, 8)
        bits = ir.IntType(_LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(better, bits), bits(0))

    index, number = types.int64, types.float64
    return types.boolean(source, index, number, costs, links, index, number), generate


def _relax_plainly(
    source: Floats, row: int, price: float, costs: Floats, links: Floats, tail: int, link: float
) -> bool:
    """The same without the compiler."""
    offer = source.reshape(-1, _LANES)[row] + price
    better = offer < costs[tail]
    costs[tail, better], links[tail, better] = offer[better], link
    return bool(better.any())


_INTERPRETED = config.DISABLE_JIT  # type: ignore[attr-defined]
_relax_link: Kernel = _relax_plainly if _INTERPRETED else intrinsic(_relax_lanes)


@kernel
def _relax(
    first: int,
    last: int,
    starts: Ints,
    tails: Ints,
    links: Ints,
    prices: Floats,
    allowed: Bools,
    sinks: Ints,
    costs: Floats,
    first_links: Ints,
) -> None:
    """Bellman–Ford with a queue, for `_LANES` destinations at a time in vector registers."""
    n = len(starts) - 1
    cost = np.empty((n, _LANES))
    link = np.empty((n, _LANES))
    here = np.empty(_LANES)
    queue = np.empty(n + 1, np.int64)
    queued = np.empty(n, np.int64)
    for base in range(first, last, _LANES):
        lanes = min(_LANES, len(sinks) - base)
        for node in range(n):
            queued[node] = 0
            for k in range(_LANES):
                cost[node, k], link[node, k] = np.inf, -1.0
        front = back = 0
        for k in range(lanes):
            node = sinks[base + k]
            cost[node, k] = 0.0
            if not queued[node]:
                queued[node], queue[back] = 1, node
                back += 1
        while front != back:
            node = queue[front]
            front = front + 1 if front < n else 0
            queued[node] = 0
            for j in range(starts[node], starts[node + 1]):
                tail = tails[j]
                if len(allowed):
                    for k in range(lanes):
                        here[k] = cost[node, k] if allowed[j, base + k] else np.inf
                    better = _relax_link(here, 0, prices[j], cost, link, tail, float(links[j]))
                else:
                    better = _relax_link(cost, node, prices[j], cost, link, tail, float(links[j]))
                if better and not queued[tail]:
                    queued[tail], queue[back] = 1, tail
                    back = back + 1 if back < n else 0
        for k in range(lanes):
            for node in range(n):
                costs[base + k, node] = cost[node, k]
                first_links[base + k, node] = link[node, k]
