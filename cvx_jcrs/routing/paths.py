"""A set of paths for every flow, stored as one tree per destination."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing import path_kernels as kernels
from cvx_jcrs.routing.cheapest import Trees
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
    first_hops : each path's first hop.
    """

    topology: Topology
    hop_starts: Ints
    parents: Ints
    links: Ints
    flow_starts: Ints
    path_starts: Ints
    first_hops: Ints

    @classmethod
    def empty(cls, topology: Topology) -> PathSet:
        ends = np.arange(topology.n_destinations + 1)
        roots = np.zeros(topology.n_destinations, dtype=np.uint32)
        flow_starts = np.searchsorted(topology.columns, ends)
        path_starts = np.zeros(topology.n_flows + 1, dtype=np.uint32)
        return cls(topology, ends, roots, roots, flow_starts, path_starts, roots[:0])

    def __len__(self) -> int:
        return len(self.first_hops)

    @property
    def arrays(self) -> kernels.PathArrays:
        trees = self.hop_starts, self.parents, self.links
        return *trees, self.flow_starts, self.path_starts, self.first_hops

    @cached_property
    def counts(self) -> Ints:
        """The number of paths that each flow has."""
        return np.diff(self.path_starts).astype(np.int64)

    @cached_property
    def flows(self) -> Ints:
        """The flow of each path."""
        return np.repeat(np.arange(self.topology.n_flows), self.counts)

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
        """For each path, the sum of a value over its links."""
        return self._along(link_values, greatest=False)

    def maxima_along(self, link_values: Floats) -> Floats:
        """For each path, the greatest of a nonnegative value over its links."""
        return self._along(link_values, greatest=True)

    def loads(self, path_rates: Floats) -> Floats:
        """(L,): the sum of the rates of the paths through each link."""
        loads = np.zeros((1, self.topology.n_links))
        kernels.add_loads(self.arrays, path_rates, loads)
        return loads[0]

    def routing(self, path_rates: Floats) -> Floats:
        """(D, L): the same, destination by destination."""
        loads = np.zeros((self.topology.n_destinations, self.topology.n_links))
        kernels.add_loads(self.arrays, path_rates, loads)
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
        """(L, P): 1 where a path uses a link."""
        offsets = self.hop_starts[self.topology.columns[self.flows]]
        paths, hops = np.arange(len(self)), self.first_hops
        rows, columns = [self.links[:0]], [paths[:0]]
        while len(paths):
            at = offsets[paths] + hops
            rows.append(self.links[at])
            columns.append(paths)
            hops = self.parents[at]
            paths, hops = paths[hops > 0], hops[hops > 0]
        cells = np.concatenate(rows), np.concatenate(columns)
        return sp.csr_array((np.ones(len(cells[0])), cells), (self.topology.n_links, len(self)))

    def regrown(self, keep: Bools, trees: Trees, wanted: Bools) -> tuple[PathSet, Ints]:
        """The kept paths, plus the trees' path for each wanted flow that does not have it yet.

        Also returns each path's index in this set, which is −1 for a new one.
        """
        net = self.topology
        most_hops = len(self.links) + trees.first_links.size
        most_paths = len(self) + net.n_flows
        hop_starts, path_starts = np.zeros_like(self.hop_starts), np.zeros_like(self.path_starts)
        parents, links = np.empty((2, most_hops), dtype=np.uint32)
        hops, origins = np.empty(most_paths, np.uint32), np.empty(most_paths, np.int64)
        grown = hop_starts, parents, links, self.flow_starts, path_starts, hops
        ends = net.tails, net.heads, net.sources, net.sinks
        kernels.regrow(self.arrays, keep, trees.first_links, wanted, ends, grown, origins)
        n_hops, n_paths = hop_starts[-1], path_starts[-1]
        tree = hop_starts, parents[:n_hops], links[:n_hops]
        return PathSet(net, *tree, self.flow_starts, path_starts, hops[:n_paths]), origins[:n_paths]

    def _along(self, link_values: Floats, greatest: bool) -> Floats:
        result = np.empty(len(self))
        kernels.fold_along(self.arrays, link_values, greatest, result)
        return result


def inherited(values: NDArray[Any], origins: Ints) -> NDArray[Any]:
    """A value per path, carried over to a regrown set. New paths get 0."""
    return np.append(values, values.dtype.type(0)).take(origins)
