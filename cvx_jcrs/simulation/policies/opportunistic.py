"""MaxWeight on learned prices, for fading channels whose statistics are unknown.

Backpressure stores its prices as data, so accurate prices mean long queues. Here a price is a
number, which takes a stochastic subgradient step in each slot.

- A node's price moves by what it received less what it was offered to send, even if it had less.
- The step starts large, so prices are found before data piles up, and shrinks as 1/√slot.
- A little of the physical queue is counted as arriving again, which drains it.
- A source that can fill much of a slot's burst also leans against the swings of its own queue.

The policy reads only each slot's own region and the queues. It keeps nothing for each state.
"""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.simulation.policies.max_weight import Router
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.solvers.uzawa.slot import positive
from cvx_jcrs.support.arrays import Floats, ratio

# Chosen on other networks than the reproduction's.
_FIRST_DEPTH, _GROWTH = 2.0, 1.0
_DRAIN = 2.5
_LEANING = 0.4
# Running means of the channel and of the queues span this many times the depth, in slots.
_MEMORY = 4.0
# A price's step follows the price up to this multiple of its sources' marginal utility.
_WIDEST = 1e9


class Opportunistic:
    """In the end, a burst of data moves a price by 1/``depth`` of itself."""

    def __init__(self, model: Model, depth: float = 100.0) -> None:
        net = model.topology
        self._depth = positive("depth", depth)
        if self._depth < _FIRST_DEPTH:
            raise ValueError(f"depth must be at least {_FIRST_DEPTH:g}; got {depth!r}.")
        self.parameters: dict[str, object] = {"depth": self._depth}
        self._route = Router(net)
        cells = np.zeros((3, net.n_nodes, net.n_destinations))
        self.virtual_queues, self._mean_prices, self._due = cells
        # For each node, the means of its fastest link's rate, of its square, and of its outlets.
        self._channel = np.zeros((3, net.n_nodes))
        self._mean_rates, self._mean_queues = np.zeros((2, net.n_flows))
        self._started = np.zeros(net.n_flows, dtype=bool)

    def __call__(self, slot: Slot) -> Decision:
        depth = min(self._depth, _FIRST_DEPTH + _GROWTH * math.sqrt(slot.number))
        bursts, outlets = self._observe(slot, depth)
        if not self._started.all():
            self._start(slot.model, outlets)
        self._learn(slot, bursts, depth)
        routing = self._route(slot, self.virtual_queues)
        self._due = np.maximum(slot.queues, self._route.offered(slot.model.topology))
        return self._inject(slot, bursts, outlets, depth), routing

    def _observe(self, slot: Slot, depth: float) -> tuple[Floats, Floats]:
        """Each node's burst, which is its fastest link's rate when on, and each flow's outlets."""
        net, peaks = slot.model.topology, slot.region.capacities
        fastest = np.zeros(net.n_nodes)
        np.maximum.at(fastest, net.tails, peaks)
        np.maximum.at(fastest, net.heads, peaks)
        seen = np.array([fastest, fastest**2, np.bincount(net.tails, peaks, net.n_nodes)])
        self._channel += (seen - self._channel) / min(slot.number, _MEMORY * depth)
        means, squares, outlets = self._channel
        return ratio(squares, means), outlets[net.sources]

    def _start(self, model: Model, outlets: Floats) -> None:
        """Once a source has seen a link, its price starts at that of a modest share of it."""
        net, utility = model.topology, model.utility
        new = ~self._started & (outlets > 0)
        shares = outlets / (4 * np.bincount(net.sources)[net.sources])
        self._mean_rates[new] = np.minimum(utility.lower + shares, utility.upper)[new]
        slopes = utility.derivatives(self._mean_rates)[0]
        self._started |= new
        new &= slopes < np.inf
        np.maximum.at(self.virtual_queues, (net.sources[new], net.columns[new]), slopes[new])

    def _learn(self, slot: Slot, bursts: Floats, depth: float) -> None:
        prices, least = self.virtual_queues, self._least_prices(slot.model)
        self._mean_prices += (prices - self._mean_prices) / min(slot.number, depth)
        scales = np.minimum(np.maximum(self._mean_prices, least), _WIDEST * least)
        # The queue's change, less the part of the last offer that found no data.
        excess = (1 + _DRAIN / depth**2) * slot.queues - self._due
        prices += scales * excess * ratio(np.full(len(bursts), 1 / depth), bursts)[:, None]
        np.maximum(prices, 0.0, out=prices)

    def _least_prices(self, model: Model) -> Floats:
        """(D,): a scale for prices that are still near zero, from the flows to each destination."""
        net, utility = model.topology, model.utility
        # Read at half the rate, since a utility may be flat at the rate itself.
        slopes = utility.derivatives((utility.lower + self._mean_rates) / 2)[0] / 2
        known = self._started & (slopes > 0)
        least = np.full(net.n_destinations, np.inf)
        np.minimum.at(least, net.columns[known], slopes[known])
        return np.where(least < np.inf, least, least.min() if least.min() < np.inf else 1.0)

    def _inject(self, slot: Slot, bursts: Floats, outlets: Floats, depth: float) -> Floats:
        net, utility = slot.model.topology, slot.model.utility
        cells, bursts = (net.sources, net.columns), bursts[net.sources]
        most = np.clip(2 * outlets, utility.lower, utility.upper)
        rates = np.minimum(utility.best_rates(self.virtual_queues[cells], 0.0, most), most)
        self._mean_rates += (rates - self._mean_rates) / depth
        swings = slot.queues[cells] - self._mean_queues
        self._mean_queues += swings / (_MEMORY * depth)
        gains = _LEANING * np.minimum(ratio(self._mean_rates, bursts), 0.5) ** 2
        # As far up as down, so that a floor or a ceiling does not shift the mean.
        room = np.minimum(rates - utility.lower, most - rates)
        return np.asarray(rates - np.clip(gains * swings, -room, room))
