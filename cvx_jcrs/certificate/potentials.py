"""The price at every node of sending to every destination, worked out when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.cheapest import Router
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.lanes import LANES

# About so many prices are worked out at a time.
_BLOCK = 2_000_000


class Potentials(NamedTuple):
    """The cheapest paths' prices under ``link_prices``, times ``unit``.

    A node that is cut off from a destination gets the highest price of any other, and at least the
    ``flow_prices`` of that destination's flows. Without a graph, those are the sources' prices.
    """

    topology: Topology
    capacities: Floats
    link_prices: Floats
    flow_prices: Floats
    unit: float = 1.0

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Ranges of destinations, each with its prices: a row of N for each destination."""
        net = self.topology
        if not net.graph:
            prices = np.zeros((net.n_destinations, net.n_nodes))
            prices[net.columns, net.sources] = self.flow_prices * self.unit
            yield slice(0, net.n_destinations), prices
            return
        router, least = Router(net, self.capacities), np.zeros(net.n_destinations)
        np.maximum.at(least, net.columns, self.flow_prices)
        step = 2 * LANES * (1 + _BLOCK // (2 * LANES * net.n_nodes))
        for first in range(0, net.n_destinations, step):
            columns = slice(first, min(first + step, net.n_destinations))
            prices = router.node_costs(self.link_prices, first, columns.stop)
            if (cut_off := np.isinf(prices)).any():
                highest = np.maximum(prices.max(axis=1, where=~cut_off, initial=0), least[columns])
                prices = np.where(cut_off, highest[:, None], prices)
            prices *= self.unit
            yield columns, prices

    def at_nodes(self) -> Floats:
        """(N, D)"""
        table = np.empty((self.topology.n_destinations, self.topology.n_nodes))
        for columns, prices in self.blocks():
            table[columns] = prices
        return table.T

    def at_sources(self) -> Floats:
        """(F,): of a set of sources, the cheapest."""
        net, found = self.topology, np.empty(self.topology.n_flows)
        for columns, prices in self.blocks():
            if net.entries is not None:
                entries = net.entries[columns]
                least = prices.min(axis=1, where=entries, initial=np.inf)
                prices = np.where(entries, least[:, None], prices)
            flows = np.flatnonzero((net.columns >= columns.start) & (net.columns < columns.stop))
            found[flows] = prices[net.columns[flows] - columns.start, net.sources[flows]]
        return found
