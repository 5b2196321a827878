"""A policy with no parameter, in which each node sends its neighbours one message a slot.

It is Algorithm 1's splitting in primal-dual form (Chambolle and Pock 2011), with these changes.

- Every link rate has its own step, which grows with the rate and shrinks while the link is too dear
  for that destination. A node's price step is one over twice the sum of the steps around it, which
  keeps the method stable. So an idle node finds its price without filling a queue.
- Steps are relative to the volume and the marginal utility of the traffic at hand, which travel
  with it from its sources. So neighbouring links may differ by decades.
- Where prices move more than rates, nodes shorten their links' steps, and the other way round.
- Each variable overshoots, and a toll that vanishes with the prices' movement drains cycles.
- Links and sources send running means of their variables, trimmed so that each node's inflow and
  outflow come nearer. What is sent never feeds back into the iteration.

Adaptation dies away as the steps age, and a change of capacity renews it, one hop a slot.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.simulation.policies import local_kernels as kernels
from cvx_jcrs.simulation.policies.local_kernels import ACCEPTS, EXCESS, FACTOR, POINT, VOLUME, YIELD
from cvx_jcrs.simulation.policies.scales import outlet_capacities
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.support.arrays import Floats, ratio

_TUNING = kernels.Tuning()
# The age, in slots, at which steps adapt half as fast. The speed falls as 1/age² after that.
_SETTLING_AGE = 500.0
# A source keeps its scale of prices within these multiples of its first guess.
_SCALE_RANGE = 1e-3, 1e15
# How many slots a source with no utility waits to hear of a price. If there is none, any will do.
_PATIENCE = 50


class Local:
    """The state of every node and link."""

    def __init__(self, model: Model) -> None:
        if model.region.wireless:
            raise ValueError(
                "Policy 'local' needs a wireline network: radios cannot be scheduled by one "
                "message between neighbours. Use 'uzawa'."
            )
        net = model.topology
        nodes = net.n_nodes, net.n_destinations
        self._capacities = model.region.capacities
        usable = (net.tails[:, None] != net.sinks) & (net.tails != net.heads)[:, None]
        self._allowed = usable if net.allowed is None else usable & net.allowed
        self._ages = np.zeros(net.n_nodes)
        self._messages = np.zeros((net.n_nodes, kernels.ROWS, net.n_destinations))
        self._messages[:, [FACTOR, ACCEPTS, kernels.SUPPLIES]] = 1.0
        self._totals = np.zeros((net.n_nodes, kernels.TOTALS, net.n_destinations))
        self._links = np.zeros((net.n_links, kernels.PLAN + 1, net.n_destinations))
        self._routing = np.zeros((net.n_links, net.n_destinations))
        self._thresholds = np.zeros(net.n_links)
        self.virtual_queues = np.zeros(nodes)
        self._excesses, self._price_points = np.zeros(nodes), np.zeros((2, *nodes))
        self._sources = _Sources(model)

    def __call__(self, slot: Slot) -> Decision:
        net, totals = slot.model.topology, self._totals
        plasticity = self._age(slot.model)
        self._sources.start(slot, self._messages)
        kernels.move_links(
            _TUNING,
            net.tails,
            net.heads,
            net.sinks,
            self._allowed,
            self._capacities,
            plasticity,
            self._messages,
            self._links,
            self._thresholds,
            self._routing,
            totals,
        )
        plans = self._sources.step(slot, self._price_points[POINT], plasticity, totals)
        rates = plans * self._messages[net.sources, ACCEPTS, net.columns]
        columns = np.arange(net.n_destinations)
        totals[net.sinks, EXCESS, columns] = totals[net.sinks, kernels.COMING, columns] = 0.0
        kernels.move_nodes(
            _TUNING,
            net.degrees,
            plasticity,
            totals,
            self._excesses,
            self._price_points,
            self.virtual_queues,
            self._messages,
        )
        return np.maximum(rates, slot.model.utility.lower), self._routing

    def _age(self, model: Model) -> Floats:
        """How fast each node adapts. Its age is one more than the youngest that it has heard."""
        net, ages = model.topology, self._ages
        changed = model.region.capacities != self._capacities
        self._capacities = model.region.capacities
        ages[net.tails[changed]] = ages[net.heads[changed]] = 0.0
        self._ages = _heard(np.minimum, net, ages) + 1
        return 1 / (1 + (ages / _SETTLING_AGE) ** 2)


class _Sources:
    """The state of every flow. One with no link or no scale of prices yet stays at its floor."""

    def __init__(self, model: Model) -> None:
        net = model.topology
        self._rates, self._plans = model.utility.lower.copy(), model.utility.lower.copy()
        self._points, self._steps = np.zeros((2, net.n_flows))
        self._first_scales, self._least_sizes = np.zeros((2, net.n_flows))
        self._hints = np.zeros(net.n_nodes)

    def step(self, slot: Slot, prices: Floats, plasticity: Floats, totals: Floats) -> Floats:
        """Step every flow at its source's price, add it to ``totals``, and give its plan."""
        net, utility, steps = slot.model.topology, slot.model.utility, self._steps
        started, prices = self._first_scales > 0, prices[net.sources, net.columns]
        scales = np.maximum(utility.derivatives(self._rates)[0], prices)
        scales = np.clip(scales, *(self._first_scales * multiple for multiple in _SCALE_RANGE))
        yields = ratio(np.ones(net.n_flows), scales)
        wanted = _TUNING.source_step * (self._rates + self._least_sizes) * yields
        kernels.follow(steps, wanted, _TUNING.following * plasticity[net.sources])
        stiffness = 1 / np.where(started, steps, 1.0)
        best = utility.best_rates(prices - self._points * stiffness, stiffness, self._rates)
        self._rates = rates = np.where(started, best, utility.lower)
        kernels.overshoot(_TUNING, self._points, rates)
        sizes = started * (rates + self._least_sizes)
        plans = self._plans = self._plans + _TUNING.smoothing * (rates - self._plans)
        kernels.add_sources(net.sources, net.columns, rates, plans, sizes, yields, steps, totals)
        return plans

    def start(self, slot: Slot, messages: Floats) -> None:
        """A source's first guess is that its flows share its links equally.

        Its first scale of prices is its marginal utility there, or else a hint: the first such
        scale to have reached it from neighbour to neighbour. Both go into this slot's message, so
        that links have their steps before prices arrive.
        """
        if self._first_scales.all():
            return
        net, utility = slot.model.topology, slot.model.utility
        outlets = outlet_capacities(slot.model)
        shares = _TUNING.first_share * outlets / np.bincount(net.sources)[net.sources]
        guesses = utility.lower + np.minimum(shares, (utility.upper - utility.lower) / 2)
        slopes = np.abs(utility.derivatives(guesses)[0])
        slopes[(slopes == np.inf) | (shares == 0)] = 0.0
        hints = _heard(np.maximum, net, self._hints)
        np.maximum.at(hints, net.sources, slopes)
        self._hints = np.where(self._hints > 0, self._hints, hints)
        borrowed = np.where(self._hints > 0, self._hints, float(slot.number > _PATIENCE))
        scales = np.where(slopes > 0, slopes, borrowed[net.sources])
        new = (self._first_scales == 0) & (shares > 0) & (scales > 0)
        self._first_scales[new], self._rates[new] = scales[new], guesses[new]
        # A flow whose utility has a finite slope may stand at zero, which says nothing of its size.
        self._least_sizes[new] = (np.where(utility.steep, 1e-9, _TUNING.idle_share) * shares)[new]
        sources, columns = net.sources[new], net.columns[new]
        np.maximum.at(messages[:, YIELD], (sources, columns), 1 / scales[new])
        np.maximum.at(messages[:, VOLUME], (sources, columns), guesses[new])


def _heard(choose: np.ufunc, net: Topology, values: Floats) -> Floats:
    """For each node, the choice among its own value and its neighbours'."""
    chosen = values.copy()
    choose.at(chosen, net.tails, values[net.heads])
    choose.at(chosen, net.heads, values[net.tails])
    return chosen
