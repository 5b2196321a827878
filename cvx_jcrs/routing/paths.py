"""A set of paths for every flow, stored as one tree per destination."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing import path_kernels as kernels
from cvx_jcrs.routing.block import Block, total_use
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import in_parts, part_count, run_all

# With fewer paths and hops, NumPy's calls are so short that threads only wait for the GIL.
_SHARED_FROM = 200_000
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PathSet:
    """Paths, grouped by flow. The topology's flows must be sorted by column.

    Paths to one destination share their common ends: a *hop* is a link followed by its parent hop,
    and a path is its first hop. So one pass over the hops prices every path or loads every link,
    however long the paths are. Within a destination, hops count from 0, which stands for the
    destination itself, and parents come before their children.

    Attributes
    ----------
    hop_starts : (D + 1,) where each destination's hops begin.
    parents, links : each hop's parent and link.
    flow_starts : (D + 1,) where each destination's flows begin.
    path_starts : (F + 1,) where each flow's paths begin.
    first_hops : each path's first hop, which is 0 for a path with no links.
    weights : the load that a unit of rate puts on each hop's link. Empty if all are 1.
    routes, tolls : for given routes, each path's index among them and its own toll. Else empty.
    """

    topology: Topology
    hop_starts: Ints
    parents: Ints
    links: Ints
    flow_starts: Ints
    path_starts: Ints
    first_hops: Ints
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    routes: Ints = field(default_factory=lambda: np.arange(0))
    tolls: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def empty(cls, topology: Topology) -> PathSet:
        ends = np.arange(topology.n_destinations + 1)
        roots = np.zeros(topology.n_destinations, dtype=np.uint32)
        flow_starts = np.searchsorted(topology.columns, ends)
        path_starts = np.zeros(topology.n_flows + 1, dtype=np.uint32)
        return cls(topology, ends, roots, roots, flow_starts, path_starts, roots[:0])

    @classmethod
    def joined(cls, topology: Topology, parts: Sequence[tuple[Ints, ...]]) -> PathSet:
        """The paths on a graph of which each part has the `trees` of the next destinations."""
        joined = map(np.concatenate, zip(*parts, strict=True))
        parents, links, first_hops, *counts = joined
        hops, flows, paths = (np.append(0, each.cumsum(dtype=int)) for each in counts)
        return cls(topology, hops, parents, links, flows, paths.astype(np.uint32), first_hops)

    @property
    def trees(self) -> tuple[Ints, ...]:
        """The arrays of paths on a graph, with counts in place of starts."""
        hops, flows = np.diff(self.hop_starts), np.diff(self.flow_starts)
        return self.parents, self.links, self.first_hops, hops, flows, self.counts

    def __len__(self) -> int:
        return len(self.first_hops)

    @cached_property
    def blocks(self) -> list[Block]:
        """Ranges of destinations with about equal work. How many depends on the size alone."""
        ends, counts = self.path_starts[self.flow_starts], self.counts
        forest = self.hop_starts, self.parents, self.links, ends, self.first_hops
        cuts, parts = [0, len(ends) - 1], part_count(len(self.links) + len(self))
        if parts > 1:
            work = self.hop_starts + ends
            cuts = np.unique(work.searchsorted(np.arange(parts + 1) * work[-1] // parts)).tolist()
        largest = max(np.subtract(self.hop_starts[1:], self.hop_starts[:-1]).tolist(), default=1)

        def block(first: int, last: int) -> Block:
            flows = slice(int(self.flow_starts[first]), int(self.flow_starts[last]))
            span = slice(int(ends[first]), int(ends[last]))
            later = np.subtract(self.path_starts[1:][flows], span.start, dtype=int)
            owners = np.bincount(later, minlength=span.stop - span.start + 1)[:-1].cumsum()
            trees = forest, first, last, self.weights, self.topology.n_links
            return Block(*trees, flows, span, counts[flows], owners, largest)

        return self.share(block, list(pairwise(cuts)))

    def shrink(self) -> None:
        """Let go of what can be worked out again, as a set that is only kept for its point may."""
        for name in ("blocks", "counts", "flows"):
            vars(self).pop(name, None)

    def each(self, function: Callable[[Block], T]) -> list[T]:
        """A function of every block, with threads to share the work."""
        if len(self.blocks) == 1:
            return [function(self.blocks[0])]
        return self.share(function, [(block,) for block in self.blocks])

    def share(self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
        """`run_all` for short jobs on these paths: on one thread, unless the paths are many."""
        if len(self) + len(self.links) < _SHARED_FROM:
            return [function(*job) for job in jobs]
        return run_all(function, jobs)

    def by_path(self, function: Callable[[Block], Floats]) -> Floats:
        """A value per path, from a function that gives those of one block."""
        return self._joined(function, "span", len(self))

    def by_flow(self, function: Callable[[Block], Floats]) -> Floats:
        """A value per flow, from a function that gives those of one block."""
        return self._joined(function, "flows", self.topology.n_flows)

    def _joined(self, function: Callable[[Block], Floats], part: str, size: int) -> Floats:
        if len(self.blocks) == 1:
            return function(self.blocks[0])
        joined = np.empty(size)
        self.each(lambda block: np.copyto(joined[getattr(block, part)], function(block)))
        return joined

    @cached_property
    def counts(self) -> Ints:
        """The number of paths that each flow has."""
        return np.subtract(self.path_starts[1:], self.path_starts[:-1]).view(np.int32)

    @cached_property
    def flows(self) -> Ints:
        """The flow of each path."""
        return np.arange(self.topology.n_flows).repeat(self.counts)

    def per_path(self, values: Floats) -> Floats:
        """A value per flow, repeated for each of its paths."""
        return self.by_path(lambda block: block.per_path(values[block.flows]))

    def flow_sums(self, values: Floats) -> Floats:
        """For each flow, the sum of a value over its paths."""
        values = np.ascontiguousarray(values, dtype=float)
        return self.by_flow(lambda block: block.flow_sums(values[block.span]))

    def flow_minima(self, values: Floats) -> Floats:
        """For each flow, the least of a value over its paths: ∞ where it has none."""
        return self.by_flow(lambda block: block.flow_minima(values[block.span]))

    def sums_along(self, link_values: Floats) -> Floats:
        """For each path, the sum over its links of a value for each unit of load."""
        return self.by_path(lambda block: block.sums_along(link_values))

    def bottlenecks(self, capacities: Floats) -> Floats:
        """For each path, the greatest rate that these link capacities leave it alone."""
        with np.errstate(divide="ignore"):
            narrowness = 1 / capacities
            return self.by_path(lambda block: 1 / block.maxima_along(narrowness, weighted=True))

    def use(self, region: Region, path_rates: Floats) -> Floats:
        """(R,): what the paths use of each row."""
        return self.use_by(region, lambda block: path_rates[block.span])

    def use_by(self, region: Region, rates_of: Callable[[Block], Floats]) -> Floats:
        """`use`, from a function that gives the rates of one block."""
        return total_use(region, self.each(lambda block: block.use(region, rates_of(block))))

    def prices(self, region: Region, row_prices: Floats, tolls: Floats | None = None) -> Floats:
        """For each path, what the rows charge for a unit of its rate.

        Given the links' ``tolls``, it pays those too, and its own.
        """
        return self.by_path(self.pricer(region, row_prices, tolls))

    def pricer(
        self, region: Region, row_prices: Floats, tolls: Floats | None = None
    ) -> Callable[[Block], Floats]:
        """The function that gives one block's `prices`."""
        link_prices, n_flows = region.link_prices(row_prices), self.topology.n_flows
        if tolls is not None:
            link_prices += tolls
        charges = None if region.budgets is None else region.flow_prices(row_prices, n_flows)

        def prices(block: Block) -> Floats:
            prices = block.sums_along(link_prices)
            if tolls is not None and len(self.tolls):
                prices += self.tolls[block.span]
            return prices if charges is None else prices + block.per_path(charges[block.flows])

        return prices

    def maxima(self, region: Region, row_values: Floats) -> Floats:
        """For each path, the greatest of a nonnegative value over the rows that it uses."""
        return self.by_path(self.maximizer(region, row_values))

    def maximizer(self, region: Region, row_values: Floats) -> Callable[[Block], Floats]:
        """The function that gives one block's `maxima`."""
        link_values = region.link_maxima(row_values)
        if region.budgets is None:
            return lambda block: block.maxima_along(link_values)
        own = region.flow_maxima(row_values, self.topology.n_flows)
        return lambda b: np.maximum(b.maxima_along(link_values), b.per_path(own[b.flows]))

    def loads(self, path_rates: Floats) -> Floats:
        """(L,): the sum of the rates of the paths through each link, on all ranks."""
        parts = self.each(lambda block: block.loads(path_rates[block.span]))
        return ranks.total(reduce(np.add, parts))

    def routing(self, path_rates: Floats) -> sp.csr_array:
        """(D, L): the same for each of this rank's destinations."""
        net, loads = self.topology, np.zeros(len(self.links))
        hops = np.arange(len(loads), dtype=np.uint32)
        self.each(lambda block: block.add_loads(hops, path_rates[block.span], loads))
        rows = loads, self.links.astype(np.int32), self.hop_starts.astype(np.int32)
        routing = sp.csr_array(rows, (net.n_destinations, net.n_links))
        routing.eliminate_zeros()
        routing.sum_duplicates()
        return routing

    def links_of(self, flow: int, path: int) -> list[int]:
        """The links of one of a flow's paths, from its source to its destination."""
        offset = self.hop_starts[self.topology.columns[flow]]
        links, hop = [], self.first_hops[path]
        while hop:
            links.append(int(self.links[offset + hop]))
            hop = self.parents[offset + hop]
        return links

    def matrix(self) -> sp.csr_array:
        """(P, L): the load that a unit of rate on a path puts on a link."""
        offsets = self.hop_starts[:-1].repeat(np.diff(self.hop_starts))
        onward = np.where(self.parents > 0, offsets + self.parents, 0).astype(np.uint32)
        starts = self.hop_starts[self.topology.columns[self.flows]] + self.first_hops
        trail = [np.where(self.first_hops > 0, starts, 0).astype(np.uint32)]
        while trail[-1].any():
            trail.append(onward.take(trail[-1]))
        hops = np.column_stack(trail)
        at, firsts = hops[hops > 0], np.append(0, np.count_nonzero(hops, axis=1).cumsum())
        weights = self.weights.take(at) if len(self.weights) else np.ones(len(at))
        return sp.csr_array(
            (weights, self.links.take(at), firsts), (len(self), self.topology.n_links)
        )

    def regrown(
        self, keep: Bools, cheapest: tuple[Ints, Ints], wanted: Bools, sources: Ints | None = None
    ) -> tuple[PathSet, Ints]:
        """The kept paths, plus a path for each wanted flow that does not have it yet.

        ``cheapest`` has where each destination's links begin, and those: no two leave one node.
        ``sources`` says where flows that have a choice start. Also returns each path's index in
        this set, which is −1 for a new one.
        """
        net = self.topology
        flows = (
            self.flow_starts,
            self.path_starts,
            net.sources if sources is None else sources,
            wanted,
        )
        graph = net.tails, net.heads, net.sinks, *cheapest

        hop_starts = np.zeros(net.n_destinations + 1, int)
        path_starts = np.zeros(net.n_flows + 1, np.uint32)

        def ends(block: Block) -> tuple[Ints, Ints]:
            return hop_starts[block.first + 1 : block.last + 1], path_starts[1:][block.flows]

        def grow(block: Block) -> tuple[Ints, Ints, Ints]:
            room = sum(s[block.last] - s[block.first] for s in (self.hop_starts, cheapest[0]))
            hops = np.empty((2, room), np.uint32)
            room = len(block.owners) + len(block.counts) + 1
            first_hops, origins = np.empty(room, np.uint32), np.empty(room, int)
            work = np.zeros((kernels.SCRATCH_ROWS, block.largest + net.n_nodes), np.uint32)
            grown = *ends(block), hops, first_hops, origins
            n_hops, n_paths = kernels.regrow(*block[:3], flows, keep, graph, work, grown)
            return hops[:, :n_hops], first_hops[:n_paths], origins[:n_paths]

        parts = run_all(grow, [(block,) for block in self.blocks])
        hops, first_hops, origins = parts[0]
        if len(parts) > 1:
            kinds = [(kind, -1) for kind in zip(*parts, strict=True)]
            hops, first_hops, origins = self.share(np.concatenate, kinds)
        n_hops = n_paths = 0
        for block, (earlier_hops, earlier_paths, _) in zip(self.blocks[1:], parts, strict=False):
            n_hops, n_paths = n_hops + earlier_hops.shape[1], n_paths + len(earlier_paths)
            hop_ends, path_ends = ends(block)
            hop_ends += n_hops
            path_ends += n_paths
        trees = hop_starts, hops[0], hops[1]
        return PathSet(net, *trees, self.flow_starts, path_starts, first_hops), origins


def inherited(values: NDArray[Any], origins: Ints) -> NDArray[Any]:
    """A value per path, carried over to a regrown set. New paths get 0."""
    result = np.zeros(len(origins), values.dtype)

    def carry(part: slice) -> None:
        values.take(origins[part], mode="clip", out=result[part])
        result[part][(origins[part] < 0).nonzero()] = 0

    if len(values):
        in_parts(carry, len(origins))
    return result
