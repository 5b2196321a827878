"""Backpressure (equations 15 and 17), and its two accelerations by momentum."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.simulation.checks import fraction
from cvx_jcrs.simulation.policies.scales import outlet_capacities, typical
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.solvers.uzawa.slot import positive
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import kernel

# The default K settles a source's weight at this many slots of a typical link's capacity.
_DEFAULT_DEPTH = 100.0


class Router:
    """Each link serves the destination whose weight falls most across it, and MaxWeight picks."""

    def __init__(self, net: Topology) -> None:
        self._routing = np.zeros((net.n_links, net.n_destinations))
        self._allowed = np.empty((0, 0), bool) if net.allowed is None else net.allowed
        self._links, self._gains = np.arange(net.n_links), np.zeros(net.n_links)
        self._served = np.zeros(net.n_links, dtype=np.int64)

    def __call__(self, slot: Slot, weights: Floats) -> Floats:
        net = slot.model.topology
        self._routing[self._links, self._served] = 0.0
        _steepest(net.tails, net.heads, self._allowed, weights, self._gains, self._served)
        self._routing[self._links, self._served] = slot.max_weight(self._gains)
        return self._routing

    def offered(self, net: Topology) -> Floats:
        """(N, D): what the last routing let each node send."""
        offered = np.zeros((net.n_nodes, net.n_destinations))
        np.add.at(offered, (net.tails, self._served), self._routing[self._links, self._served])
        return offered


class Backpressure:
    """Sources maximize ``K·U(x) − w·x`` and links run MaxWeight on differences of w = Q.

    An empty queue would ask for an infinite rate, so no source injects more than all its links
    can carry.
    """

    def __init__(self, model: Model, K: float | None = None) -> None:
        net, capacities = model.topology, model.region.capacities
        if K is None:
            K = _DEFAULT_DEPTH * (capacities.mean() or 1.0) / typical(model)[1]
        self._K = positive("K", K)
        self.parameters: dict[str, object] = {"K": self._K}
        self.virtual_queues = np.zeros((net.n_nodes, net.n_destinations))
        self._route = Router(net)

    def __call__(self, slot: Slot) -> Decision:
        net, utility = slot.model.topology, slot.model.utility
        self._weigh(slot.queues)
        weights = self.virtual_queues
        outlets = outlet_capacities(slot.model)
        wanted = utility.best_rates(weights[net.sources, net.columns] / self._K, 0.0, outlets)
        return np.maximum(np.minimum(wanted, outlets), utility.lower), self._route(slot, weights)

    def _weigh(self, queues: Floats) -> None:
        self.virtual_queues[:] = queues


class HeavyBall(Backpressure):
    """Liu, Eryilmaz, Shroff and Bentley (2016): w ← [w + ΔQ + β(w − w_previous)]⁺."""

    def __init__(self, model: Model, K: float | None = None, beta: float = 0.5) -> None:
        super().__init__(model, K)
        self.parameters["beta"] = self._beta = fraction("beta", beta)
        self._queues, self._previous = np.zeros((2, *self.virtual_queues.shape))

    def _weigh(self, queues: Floats) -> None:
        moved = self.virtual_queues + (queues - self._queues)
        ahead = self._leading(moved)
        moved = moved + self._beta * (ahead - self._previous)
        self._queues[:], self._previous = queues, ahead
        self.virtual_queues = np.maximum(moved, 0.0, out=moved)

    def _leading(self, moved: Floats) -> Floats:
        """The sequence whose last change is the momentum."""
        return self.virtual_queues


class Nesterov(HeavyBall):
    """Liu (2016): v = w + ΔQ, and w ← [v + β(v − v_previous)]⁺."""

    def _leading(self, moved: Floats) -> Floats:
        return moved


@kernel
def _steepest(
    tails: Ints, heads: Ints, allowed: Bools, weights: Floats, gains: Floats, served: Ints
) -> None:
    """For each link, the largest positive difference of weights, and its destination."""
    for link in range(len(tails)):
        here, there = weights[tails[link]], weights[heads[link]]
        gain, best = 0.0, 0
        for d in range(len(here)):
            if here[d] - there[d] > gain and (len(allowed) == 0 or allowed[link, d]):
                gain, best = here[d] - there[d], d
        gains[link], served[link] = gain, best
