"""The physical queues of equation 5."""

import math

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import vector_kernel


class Queues:
    """One queue per node and destination, empty at first.

    A node sends no more than it held at the start of the slot, shared among its links in
    proportion to r. So data moves one hop a slot, and none is created or lost.

    Attributes
    ----------
    lengths : (N, D) Q.
    backlog, residual : Σ Q and ‖Bx + Ar‖ after the last slot.
    delivered : (D,) what reached each destination in the last slot.
    """

    def __init__(self, net: Topology) -> None:
        self._ends = net.tails, net.heads, net.sinks, net.sources, net.columns
        self.lengths, self._served, self._excess = np.zeros((3, net.n_nodes, net.n_destinations))
        self.delivered = np.zeros(net.n_destinations)
        self.backlog = self.residual = 0.0

    def advance(self, rates: Floats, routing: Floats) -> None:
        self.backlog, squares = _advance(
            *self._ends, rates, routing, self.lengths, self._served, self._excess, self.delivered
        )
        self.residual = math.sqrt(squares)


@vector_kernel
def _advance(
    tails: Ints,
    heads: Ints,
    sinks: Ints,
    sources: Ints,
    columns: Ints,
    rates: Floats,
    routing: Floats,
    queues: Floats,
    served: Floats,
    excess: Floats,
    delivered: Floats,
) -> tuple[float, float]:
    n_nodes, n = queues.shape
    for node in range(n_nodes):
        for d in range(n):
            excess[node, d] = 0.0
    for link in range(len(tails)):
        tail = np.uint64(tails[link])
        for d in range(n):
            excess[tail, d] -= routing[link, d]
    for node in range(n_nodes):
        for d in range(n):
            held, offered = queues[node, d], -excess[node, d]
            served[node, d] = held / offered if offered > held else 1.0
            queues[node, d] = max(held - offered, 0.0)
    for link in range(len(tails)):
        tail, head = np.uint64(tails[link]), np.uint64(heads[link])
        for d in range(n):
            queues[head, d] += routing[link, d] * served[tail, d]
        for d in range(n):
            excess[head, d] += routing[link, d]
    for f in range(len(rates)):
        queues[sources[f], columns[f]] += rates[f]
        excess[sources[f], columns[f]] += rates[f]
    for d in range(n):
        delivered[d] = queues[sinks[d], d]
        queues[sinks[d], d] = excess[sinks[d], d] = 0.0
    backlog = squares = 0.0
    for node in range(n_nodes):
        for d in range(n):
            backlog += queues[node, d]
            squares += excess[node, d] * excess[node, d]
    return backlog, squares
