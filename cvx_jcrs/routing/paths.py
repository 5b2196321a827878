"""A set of paths for every flow, stored as one tree per destination."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing import path_kernels as kernels
from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums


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

    def __len__(self) -> int:
        return len(self.first_hops)

    @cached_property
    def arrays(self) -> kernels.PathArrays:
        trees = self.hop_starts, self.parents, self.links
        return *trees, self.flow_starts, self.path_starts, self.first_hops

    @cached_property
    def counts(self) -> Ints:
        """The number of paths that each flow has."""
        return np.subtract(self.path_starts[1:], self.path_starts[:-1], dtype=np.int64)

    @cached_property
    def flows(self) -> Ints:
        """The flow of each path."""
        return np.arange(self.topology.n_flows).repeat(self.counts)

    def per_path(self, values: Floats) -> Floats:
        """A value per flow, repeated for each of its paths."""
        return values.take(self.flows)

    def flow_sums(self, values: Floats) -> Floats:
        """For each flow, the sum of a value over its paths."""
        return group_sums(self.flows, values, self.topology.n_flows)

    def flow_minima(self, values: Floats) -> Floats:
        """For each flow, the least of a value over its paths: ∞ where it has none."""
        minima = np.full(self.topology.n_flows, np.inf)
        np.minimum.at(minima, self.flows, values)
        return minima

    def sums_along(self, link_values: Floats) -> Floats:
        """For each path, the sum over its links of a value for each unit of load."""
        return self._along(link_values, self.weights, greatest=False)

    def bottlenecks(self, capacities: Floats) -> Floats:
        """For each path, the greatest rate that these link capacities leave it alone."""
        with np.errstate(divide="ignore"):
            return 1 / self._along(1 / capacities, self.weights, greatest=True)

    def use(self, region: Region, path_rates: Floats) -> Floats:
        """(R,): what the paths use of each row."""
        rates = None if region.budgets is None else self.flow_sums(path_rates)
        return region.use(self.loads(path_rates), rates)

    def prices(self, region: Region, row_prices: Floats, tolls: Floats | None = None) -> Floats:
        """For each path, what the rows charge for a unit of its rate.

        Given the links' ``tolls``, it pays those too, and its own.
        """
        link_prices = region.link_prices(row_prices)
        prices = self.sums_along(link_prices if tolls is None else link_prices + tolls)
        if tolls is not None and len(self.tolls):
            prices += self.tolls
        if region.budgets is not None:
            prices += self.per_path(region.flow_prices(row_prices, self.topology.n_flows))
        return prices

    def maxima(self, region: Region, row_values: Floats) -> Floats:
        """For each path, the greatest of a nonnegative value over the rows that it uses."""
        maxima = self._along(region.link_maxima(row_values), self.weights[:0], greatest=True)
        if region.budgets is None:
            return maxima
        return np.maximum(maxima, self.per_path(region.flow_maxima(row_values, len(self.counts))))

    def loads(self, path_rates: Floats) -> Floats:
        """(L,): the sum of the rates of the paths through each link."""
        loads = np.zeros((1, self.topology.n_links))
        kernels.add_loads(self.arrays, self.weights, path_rates, loads)
        return loads[0]

    def routing(self, path_rates: Floats) -> Floats:
        """(D, L): the same, destination by destination."""
        loads = np.zeros((self.topology.n_destinations, self.topology.n_links))
        kernels.add_loads(self.arrays, self.weights, path_rates, loads)
        return loads

    def links_of(self, path: int) -> list[int]:
        """One path's links, from its source to its destination."""
        offset = self.hop_starts[self.topology.columns[self.flows[path]]]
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

    def regrown(self, keep: Bools, first_links: Ints, wanted: Bools) -> tuple[PathSet, Ints]:
        """The kept paths, plus a path for each wanted flow that does not have it yet.

        ``first_links`` (D, N) says where each node sends. Also returns each path's index in this
        set, which is −1 for a new one.
        """
        net = self.topology
        most_hops = len(self.links) + first_links.size
        most_paths = len(self) + net.n_flows
        hop_starts, path_starts = self.hop_starts * 0, self.path_starts * 0
        parents, links = np.empty((2, most_hops), dtype=np.uint32)
        hops, origins = np.empty(most_paths, np.uint32), np.empty(most_paths, np.int64)
        grown = hop_starts, parents, links, self.flow_starts, path_starts, hops
        ends = net.tails, net.heads, net.sources, net.sinks
        kernels.regrow(self.arrays, keep, first_links, wanted, ends, grown, origins)
        n_hops, n_paths = hop_starts[-1], path_starts[-1]
        tree = hop_starts, parents[:n_hops], links[:n_hops]
        return PathSet(net, *tree, self.flow_starts, path_starts, hops[:n_paths]), origins[:n_paths]

    def _along(self, link_values: Floats, weights: Floats, greatest: bool) -> Floats:
        result = np.empty(len(self))
        kernels.fold_along(self.arrays, weights, link_values, greatest, result)
        return result


def inherited(values: NDArray[Any], origins: Ints) -> NDArray[Any]:
    """A value per path, carried over to a regrown set. New paths get 0."""
    return np.concatenate([values, np.zeros(1, values.dtype)]).take(origins)
