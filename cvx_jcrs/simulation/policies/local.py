"""A policy with no parameter, in which each node sends its neighbours one message a slot.

It is Algorithm 1's splitting in primal-dual form (Chambolle and Pock 2011), with four changes.

- Every link rate has its own step, which grows with the rate and shrinks while the link is too dear
  for that destination. A node's price step is one over twice the sum of the steps around it, which
  keeps the method stable. So an idle node finds its price without filling a queue.
- Steps are relative to each destination's scale of prices, which spreads from its sources.
- Where prices move more than rates, nodes shorten their links' steps, and the other way round.
- Each variable overshoots and is pulled towards its own running mean: a restarted Halpern
  iteration that needs no signal to restart.

Adaptation dies away as the steps age, and a change of capacity renews it, one hop a slot.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.simulation.policies import local_kernels as kernels
from cvx_jcrs.simulation.policies.local_kernels import EXCESS, FACTOR, POINT, SCALE, STEPS
from cvx_jcrs.simulation.policies.scales import outlet_capacities
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.support.arrays import Floats

_TUNING = kernels.Tuning()
# The age, in slots, at which steps adapt half as fast. The speed falls as 1/age² after that.
_SETTLING_AGE = 1000.0
# A source keeps its scale of prices within these multiples of its first guess.
_SCALE_RANGE = 1e-3, 1e9


class Local:
    """The state of every node, link and source."""

    def __init__(self, model: Model) -> None:
        if model.region.wireless:
            raise ValueError(
                "Policy 'local' needs a wireline network: radios cannot be scheduled by one "
                "message between neighbours. Use 'uzawa'."
            )
        net, utility = model.topology, model.utility
        nodes, links = (net.n_nodes, net.n_destinations), (net.n_links, net.n_destinations)
        self._capacities = model.region.capacities
        usable = (net.tails[:, None] != net.sinks) & (net.tails != net.heads)[:, None]
        self._allowed = usable if net.allowed is None else usable & net.allowed
        self._ages = np.zeros(net.n_nodes)
        self._messages = np.zeros((net.n_nodes, kernels.PRICES_MOVED + 1, net.n_destinations))
        self._messages[:, FACTOR] = 1.0
        self._totals = np.zeros((net.n_nodes, kernels.OWN_MOVED + 1, net.n_destinations))
        self._routing, self._link_steps = np.zeros((2, *links))
        self._thresholds = np.zeros(net.n_links)
        self.virtual_queues = np.zeros(nodes)
        self._anchored_routing = np.zeros((2, *links))
        self._anchored_excess, self._anchored_prices = np.zeros((2, 2, *nodes))
        self._anchored_rates = np.zeros((2, net.n_flows))

        # A source's first guess is that its flows share its links equally.
        outlets = outlet_capacities(model)
        shares = _or_typical(outlets) / np.bincount(net.sources)[net.sources]
        self._rates = utility.lower + np.minimum(shares, (utility.upper - utility.lower) / 2)
        self._least_sizes = _TUNING.idle_share * shares
        first = _or_typical(utility.derivatives(self._rates)[0])
        self._scale_range = [first * multiple for multiple in _SCALE_RANGE]
        self._source_steps = np.zeros(net.n_flows)

    def __call__(self, slot: Slot) -> Decision:
        net, totals = slot.model.topology, self._totals
        plasticity = self._age(slot.model)
        scales = self._announce(slot.model)
        kernels.move_links(
            _TUNING,
            net.tails,
            net.heads,
            self._allowed,
            self._capacities,
            plasticity,
            self._messages,
            self._link_steps,
            self._thresholds,
            self._anchored_routing,
            self._routing,
            totals,
        )
        self._inject(slot.model, scales, plasticity[net.sources])
        np.add.at(totals[:, EXCESS], (net.sources, net.columns), self._rates)
        np.add.at(totals[:, STEPS], (net.sources, net.columns), self._source_steps)
        totals[net.sinks, EXCESS, np.arange(net.n_destinations)] = 0.0
        kernels.move_nodes(
            _TUNING,
            net.degrees,
            plasticity,
            totals,
            self._anchored_excess,
            self._anchored_prices,
            self.virtual_queues,
            self._messages,
        )
        return self._rates, self._routing

    def _age(self, model: Model) -> Floats:
        """How fast each node adapts. Its age is one more than the youngest that it has heard."""
        net, ages = model.topology, self._ages
        changed = model.region.capacities != self._capacities
        self._capacities = model.region.capacities
        ages[net.tails[changed]] = ages[net.heads[changed]] = 0.0
        self._ages = ages + 1
        np.minimum.at(self._ages, net.tails, ages[net.heads] + 1)
        np.minimum.at(self._ages, net.heads, ages[net.tails] + 1)
        return 1 / (1 + (ages / _SETTLING_AGE) ** 2)

    def _announce(self, model: Model) -> Floats:
        """Each flow's scale of prices, which its source adds to its message."""
        cells = model.topology.sources, model.topology.columns
        slopes = model.utility.derivatives(self._rates)[0]
        scales = np.clip(np.maximum(slopes, self.virtual_queues[cells]), *self._scale_range)
        np.maximum.at(self._messages[:, SCALE], cells, scales)
        return scales

    def _inject(self, model: Model, scales: Floats, plasticity: Floats) -> None:
        net, steps = model.topology, self._source_steps
        wanted = _TUNING.source_step * (self._rates + self._least_sizes) / scales
        steps[:] = np.where(steps > 0, steps, wanted)
        steps *= 1 + _TUNING.following * plasticity * (wanted - steps) / (wanted + steps)
        prices = self._anchored_prices[POINT, net.sources, net.columns]
        point, mean = self._anchored_rates
        self._rates = model.utility.best_rates(prices - point / steps, 1 / steps, self._rates)
        kernels.relax(_TUNING, point, mean, self._rates)


def _or_typical(values: Floats) -> Floats:
    """A source with no link or no utility has no scale of its own, and is set up with another's."""
    known = (values > 0) & (values < np.inf)
    return np.where(known, values, np.median(values[known]) if known.any() else 1.0)
