"""The policies, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from cvx_jcrs.core.model import Model
from cvx_jcrs.simulation.policies.admm import Algorithm1, Momentum, Proximal
from cvx_jcrs.simulation.policies.bounded import Bounded
from cvx_jcrs.simulation.policies.custom import Custom
from cvx_jcrs.simulation.policies.local import Local
from cvx_jcrs.simulation.policies.max_weight import Backpressure, HeavyBall, Nesterov
from cvx_jcrs.simulation.policies.opportunistic import Opportunistic
from cvx_jcrs.simulation.policies.second_order import SecondOrder
from cvx_jcrs.simulation.slot import Policy

BUILT_IN: dict[str, Callable[..., Policy]] = {
    "uzawa": Algorithm1,
    "uzawa-bounded": Bounded,
    "uzawa-momentum": Momentum,
    "local": Local,
    "proximal": Proximal,
    "backpressure": Backpressure,
    "heavy-ball": HeavyBall,
    "nesterov": Nesterov,
    "opportunistic": Opportunistic,
    "second-order": SecondOrder,
}


def start(
    policy: str | Callable[..., Any], model: Model, parameters: dict[str, Any]
) -> tuple[str, Policy]:
    """The policy's name, and the policy at its initial state."""
    if callable(policy):
        custom = Custom(policy, model, parameters)
        return custom.name, custom
    name = str(policy).casefold().replace("_", "-")
    if name not in BUILT_IN:
        raise ValueError(
            f"There is no policy {policy!r}. Give a function, or one of: {', '.join(BUILT_IN)}."
        )
    _, *known = inspect.signature(BUILT_IN[name]).parameters
    if unknown := [given for given in parameters if given not in known]:
        listed = ", ".join(known) or "none"
        raise TypeError(f"Policy {name!r} has no parameter {unknown[0]!r}. It has: {listed}.")
    return name, BUILT_IN[name](model, **parameters)
