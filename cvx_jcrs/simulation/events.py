"""Links that fail or change capacity during a run."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import Answer, Oracle

Event = tuple[int, int | tuple[Hashable, Hashable], float]


def epochs(model: Model, events: Iterable[Event], slots: int) -> dict[int, Model]:
    """The model in force from slot 1, and from each slot at which a capacity changes."""
    changes = sorted((_read(model, event, slots) for event in events), key=lambda event: event[0])
    model = _reopened(model, [link for _, link, capacity in changes if capacity > 0])
    capacities, models = model.region.capacities.copy(), {1: model}
    for slot, link, capacity in changes:
        capacities[link] = capacity
        models[slot] = replace(model, region=_with_capacities(model.region, capacities))
    return models


def _read(model: Model, event: Event, slots: int) -> tuple[int, int, float]:
    try:
        slot, name, capacity = event
    except (TypeError, ValueError):
        raise ValueError(f"Each event must be (slot, link, capacity); got {event!r}.") from None
    if not isinstance(slot, Integral) or not 1 <= slot <= slots:
        raise ValueError(f"The slot of event {event!r} must be a whole number from 1 to {slots}.")
    if not isinstance(capacity, Real) or not 0 <= capacity < math.inf:
        raise ValueError(f"The capacity of event {event!r} must be a finite number, at least 0.")
    link, region = _link(model.topology, name), model.region
    if capacity > 0 == region.capacities[link] and any(link in c.rows for c in region.channels):
        raise ValueError(f"Event {event!r} names a radio link that has no rate in any schedule.")
    return int(slot), link, float(capacity)


def _link(net: Topology, name: object) -> int:
    if isinstance(name, Integral):
        if not 0 <= int(name) < net.n_links:
            raise ValueError(f"There is no link {name}: the network has {net.n_links} links.")
        return int(name)
    ends = tuple(name) if isinstance(name, list) else name
    matches = [link for link in range(net.n_links) if net.link_ends(link) == ends]
    if not matches:
        raise ValueError(f"There is no link {name!r}. Give its index, or (from, to).")
    if len(matches) > 1:
        raise ValueError(f"Links {matches} all run between {name!r}: give an index.")
    return matches[0]


def _reopened(model: Model, links: list[int]) -> Model:
    """Extraction bars every destination from a link with no capacity. These links will get some."""
    dead = [link for link in links if model.region.capacities[link] == 0]
    if model.topology.allowed is None or not dead:
        return model
    allowed = model.topology.allowed.copy()
    allowed[dead] = True
    return replace(model, topology=replace(model.topology, allowed=allowed))


def _with_capacities(region: Region, capacities: Floats) -> Region:
    """A radio keeps its conflicts, and its rate changes by the same factor in every schedule."""
    old, new = region.capacities[region.row_links], capacities[region.row_links]
    factors = np.divide(new, old, out=np.ones(region.n_rows), where=old > 0)
    fixed = np.where((old == 0) & (new > 0), new, region.fixed * factors)
    channels = tuple(
        c
        if (factors[c.rows] == 1).all()
        else replace(c, oracle=_Rescaled(c.oracle, factors[c.rows]))
        for c in region.channels
    )
    return replace(region, fixed=fixed, channels=channels)


class _Rescaled(Oracle):
    """An oracle with each link's rates multiplied by a factor."""

    def __init__(self, oracle: Oracle, factors: Floats) -> None:
        self.name, self.n_links = oracle.name, oracle.n_links
        self._oracle, self._factors = oracle, factors

    @cached_property
    def peak_rates(self) -> Floats:
        return self._oracle.peak_rates * self._factors

    def _solve(self, weights: Floats) -> Answer:
        rates, bound = self._oracle.solve(weights * self._factors)
        return Answer(rates * self._factors, bound)

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        if hint is not None:
            hint = np.divide(hint, self._factors, out=np.zeros(hint.shape), where=self._factors > 0)
        return self._oracle.candidates(weights * self._factors, hint) * self._factors
