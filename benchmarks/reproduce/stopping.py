"""The paper's stopping rule: rate error and constraint violation both under 1%."""

from collections import deque

import numpy as np

from cvx_jcrs.simulation import State
from cvx_jcrs.support.arrays import Floats

ACCURACY = 0.01
_CHECKS_PER_DOUBLING = 16


class Rule:
    """A callback that stops a run once ‖x − x*‖/‖x*‖ and ‖Bx + Ar‖ are both under 0.01.

    Two kinds of policy could never meet that, and get the nearest rule that they can meet.
    Heavy-ball's rates jump in every slot, so it is judged on the means of the last half of its run,
    with r the traffic actually carried. The second-order method states conservation as an
    inequality that it never violates, so only its rate error counts.

    The paper does not say what the violation is 1% of. ``relative_slot`` is when the rule was
    first met on the looser reading, 1% of ‖x*‖.
    """

    def __init__(self, policy: str, optimum: Floats) -> None:
        self.met = False
        self.relative_slot: int | None = None
        self._policy, self._optimum = policy, optimum
        self._tolerance = ACCURACY * float(np.linalg.norm(optimum))
        self._injected, self._due = np.zeros_like(optimum), 32.0
        self._checks: deque[tuple[int, Floats, Floats]] = deque(maxlen=_CHECKS_PER_DOUBLING + 1)

    def __call__(self, state: State) -> bool:
        if self._policy != "heavy-ball":
            violation = 0.0 if self._policy == "second-order" else state.residual
            return self._judge(state.slot, state.rates, violation)
        self._injected += state.rates
        if state.slot < self._due:
            return False
        self._due *= 2 ** (1 / _CHECKS_PER_DOUBLING)
        self._checks.append((state.slot, self._injected.copy(), state.queues.copy()))
        if len(self._checks) <= _CHECKS_PER_DOUBLING:
            return False
        slot, injected, queues = self._checks[0]
        span = state.slot - slot
        violation = float(np.linalg.norm(state.queues - queues)) / span
        return self._judge(state.slot, (self._injected - injected) / span, violation)

    def _judge(self, slot: int, rates: Floats, violation: float) -> bool:
        if np.linalg.norm(rates - self._optimum) < self._tolerance:
            self.met = violation < ACCURACY
            if violation < max(self._tolerance, ACCURACY):
                self.relative_slot = self.relative_slot or slot
        return self.met
