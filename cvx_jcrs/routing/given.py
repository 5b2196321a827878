"""Cheapest paths among given routes."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model, Routes
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.cheapest import Cheapest, Router, require_room_for_paths
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Menu:
    """What `Router` is to a graph: it chooses among the routes whose links all have capacity."""

    def __init__(self, topology: Topology, routes: Routes, capacities: Floats) -> None:
        self.topology, self._routes = topology, routes
        self._closures = np.where(routes.uses @ (capacities <= 0).astype(float) > 0, np.inf, 0.0)
        self._weighted = bool((routes.uses.data != 1).any())

    def prices(self, link_prices: Floats, tolled: bool) -> Floats:
        """(P,): each route's price, closed or not, with its own toll if ``tolled``."""
        prices, tolls = self._routes.uses @ link_prices, self._routes.tolls
        return prices + tolls if tolled and tolls is not None else prices

    def cheapest(self, link_prices: Floats, tolled: bool = True) -> Cheapest:
        flows, prices = self._routes.flows, self.prices(link_prices, tolled) + self._closures
        costs = np.full(self.topology.n_flows, np.inf)
        np.minimum.at(costs, flows, prices)
        best = np.flatnonzero((prices == costs[flows]) & (prices < np.inf))
        firsts = best[np.diff(flows[best], prepend=-1) > 0]
        choices = np.full(self.topology.n_flows, -1)
        choices[flows[firsts]] = firsts
        return Cheapest(costs, choices)

    def regrown(
        self, paths: PathSet, keep: Bools, cheapest: Cheapest, wanted: Bools
    ) -> tuple[PathSet, Ints]:
        """The kept paths and each wanted flow's cheapest, with their old indices or −1."""
        taken, origins = np.zeros(len(self._closures), bool), np.full(len(self._closures), -1)
        taken[paths.routes[keep]] = taken[cheapest.choices[wanted & (cheapest.choices >= 0)]] = True
        origins[paths.routes] = np.arange(len(paths))
        chosen = np.flatnonzero(taken)
        return paths if np.array_equal(chosen, paths.routes) else self.paths(chosen), origins[
            chosen
        ]

    def paths(self, chosen: Ints) -> PathSet:
        """These routes, in increasing order, each as a chain of hops of its own."""
        net, routes = self.topology, self._routes
        flows, uses = routes.flows[chosen], routes.uses[chosen]
        columns, lengths = net.columns[flows], np.diff(uses.indptr)
        flow_starts = PathSet.empty(net).flow_starts
        path_starts = np.searchsorted(flows, np.arange(net.n_flows + 1)).astype(np.uint32)
        hop_starts = uses.indptr[path_starts[flow_starts]] + np.arange(net.n_destinations + 1)
        # A chain is stored from its last link to its first, after the roots of the trees so far.
        ends = uses.indptr[1:] + columns
        places = np.repeat(ends + uses.indptr[:-1], lengths) - np.arange(uses.nnz)
        parents, links = np.zeros((2, hop_starts[-1]), dtype=np.uint32)
        parents[places] = places - np.repeat(hop_starts[columns], lengths) - 1
        parents[(ends - lengths + 1)[lengths > 0]] = 0
        links[places] = uses.indices
        weights = np.zeros(len(links) * self._weighted)
        if self._weighted:
            weights[places] = uses.data
        first_hops = np.where(lengths > 0, ends - hop_starts[columns], 0).astype(np.uint32)
        tolls = np.zeros(0) if routes.tolls is None else routes.tolls[chosen]
        trees = hop_starts, parents, links
        return PathSet(net, *trees, flow_starts, path_starts, first_hops, weights, chosen, tolls)


def router_for(model: Model) -> Router | Menu:
    net, capacities = model.topology, model.region.capacities
    if model.routes:
        return Menu(net, model.routes, capacities)
    require_room_for_paths(net, capacities)
    return Router(net, capacities)
