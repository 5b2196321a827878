"""What modeling and the views tell apart among the sets of schedules that oracles stand for."""

from __future__ import annotations

from jcrs_oracles import Fading, Oracle, RateTable


class Budget(RateTable):
    """A user's table that only shares one total of capacity out among links, as wires can."""


def fading_states(oracle: Oracle) -> list[tuple[float, Oracle]]:
    """The probability and the oracle of each state that can occur. Without fading there is one."""
    if not isinstance(oracle, Fading):
        return [(1.0, oracle)]
    possible = [(p, state) for p, state in oracle.states if p > 0]
    return [(p * q, inner) for p, state in possible for q, inner in fading_states(state)]
