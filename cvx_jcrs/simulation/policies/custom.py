"""A user's policy, held to the rules that the built-in ones keep."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.support.arrays import Floats

# Loose enough for a policy that calls a first-order solver.
_SLACK = 1e-6


class Custom:
    """Calls ``function(slot, **parameters)``, or ``Class(model, **parameters)(slot)``."""

    def __init__(self, policy: Callable[..., Any], model: Model, parameters: dict[str, Any]):
        self.name = getattr(policy, "__name__", type(policy).__name__)
        if isinstance(policy, type):
            self._decide = self._owner = policy(model, **parameters)
            if not callable(self._decide):
                raise TypeError(f"Policy {self.name!r} needs a method __call__(self, slot).")
        else:
            self._decide, self._owner = partial(policy, **parameters), policy

    @property
    def virtual_queues(self) -> Floats | None:
        return getattr(self._owner, "virtual_queues", None)

    def __call__(self, slot: Slot) -> Decision:
        net, self._number = slot.model.topology, slot.number
        answer = self._decide(slot)
        try:
            rates, routing = (np.array(part, dtype=float, order="C") for part in answer)
        except (TypeError, ValueError):
            self._refuse(f"returned a {type(answer).__name__}, not a pair of arrays (x, r)")
        shapes = (net.n_flows,), (net.n_links, net.n_destinations)
        for symbol, array, shape in zip("xr", (rates, routing), shapes, strict=True):
            if array.shape != shape:
                self._refuse(f"returned {symbol} of shape {array.shape}, not {shape}")
            if not (valid := np.isfinite(array) & (array >= 0)).all():
                self._refuse(f"returned {symbol} with the entry {array[~valid][0]}")
        lower, upper = slot.model.lower * (1 - _SLACK), slot.model.upper * (1 + _SLACK)
        for flow in np.flatnonzero((rates < lower) | (rates > upper)).tolist():
            self._refuse(f"gave flow {net.flow_ends(flow)} the rate {rates[flow]:g}, out of bounds")
        if net.allowed is not None and routing[~net.allowed].any():
            self._refuse("used a link rate that the problem holds at 0")
        self._check_load(slot, routing.sum(axis=1))
        return rates, routing

    def _check_load(self, slot: Slot, load: Floats) -> None:
        region, capacities = slot.region, slot.region.capacities
        for link in np.flatnonzero(load > capacities * (1 + _SLACK)).tolist():
            self._refuse(
                f"put {load[link]:g} on link {slot.model.topology.link_ends(link)}, whose "
                f"capacity is {capacities[link]:g}"
            )
        if region.wireless:
            # One oracle call finds any conflict among links that run at their peak rates.
            prices = np.zeros(region.n_rows)
            np.divide(load, capacities**2, out=prices[: len(load)], where=load > 0)
            if prices[: len(load)] @ load > region.support(prices) * (1 + _SLACK):
                self._refuse("asked for link rates that no schedule carries")

    def _refuse(self, fault: str) -> NoReturn:
        raise ValueError(f"In slot {self._number}, policy {self.name!r} {fault}.") from None
