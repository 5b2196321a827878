"""Algorithm 2: every wired link's projection, in one compiled pass over r."""

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import run_all, split, vector_kernel

# Below this many link variables, handing work to a second thread costs more than it saves.
_THREADED_FROM = 200_000


class LinkStep:
    """Sets ``r ← projection of r + step·(z_tx − z_rx)`` onto {r ≥ 0, load ≤ capacity}, in place.

    Attributes
    ----------
    thresholds : (L,) θ of Lemma 6: what the last projection took off each of a link's rates.
    inflows : (groups, N, D) summed over its first axis, inflow − outflow under the new r.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        threaded = topology.n_links * topology.n_destinations >= _THREADED_FROM
        # Each group needs an N × D sum of its own, so more than two cost more than they gain.
        self._cuts = split(topology.n_links, 2 if threaded else 1)
        self._allowed = np.empty((0, 0), bool) if topology.allowed is None else topology.allowed
        self.thresholds = np.zeros(topology.n_links)
        self.inflows = np.zeros((len(self._cuts) - 1, topology.n_nodes, topology.n_destinations))
        self._targets = np.empty((len(self._cuts) - 1, topology.n_destinations + 16))

    def __call__(self, routing: Floats, weights: Floats, steps: Floats, capacities: Floats) -> None:
        """``routing`` is r (L, D), ``weights`` is z (N, D), and ``steps`` is 1/(ρβ) (L,)."""
        net = self._topology
        shared = net.tails, net.heads, self._allowed, weights, steps, capacities, routing
        groups = zip(self._cuts[:-1], self._cuts[1:], self.inflows, self._targets, strict=True)
        run_all(_project_links, [(*group, *shared, self.thresholds) for group in groups])


@vector_kernel
def _project_links(
    first: int,
    last: int,
    inflow: Floats,
    target: Floats,
    tails: Ints,
    heads: Ints,
    allowed: Bools,
    weights: Floats,
    steps: Floats,
    capacities: Floats,
    routing: Floats,
    thresholds: Floats,
) -> None:
    """Finds θ without a sort, by Newton's method on Σ (target − θ)⁺ from the last slot's θ."""
    n = routing.shape[1]
    for node in range(len(inflow)):
        for d in range(n):
            inflow[node, d] = 0.0
    for link in range(np.uint64(first), np.uint64(last)):
        tail, head, step = np.uint64(tails[link]), np.uint64(heads[link]), steps[link]
        total = 0.0
        for d in range(n):
            target[d] = max(routing[link, d] + step * (weights[tail, d] - weights[head, d]), 0.0)
            total += target[d]
        if len(allowed):
            total = 0.0
            for d in range(n):
                target[d] *= allowed[link, d]
                total += target[d]
        theta, capacity = 0.0, capacities[link]
        if total > capacity:
            theta, used = thresholds[link], -1.0
            for attempt in range(n + 3):
                above = count = 0.0
                for d in range(n):
                    above += target[d] if target[d] > theta else 0.0
                    count += 1.0 if target[d] > theta else 0.0
                if count == used or (count == 0.0 and attempt > 0):
                    break
                theta, used = (max((above - capacity) / count, 0.0) if count else 0.0), count
        thresholds[link] = theta
        if capacity == 0.0:
            theta = 2.0 * total  # exactly nothing, whatever the rounding
        for d in range(n):
            routing[link, d] = max(target[d] - theta, 0.0)
        if total > 0.0:
            for d in range(n):
                inflow[tail, d] -= routing[link, d]
            for d in range(n):
                inflow[head, d] += routing[link, d]
