"""The effort that exact searches may take, in deterministic seconds, which count operations."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass
class Work:
    """An account on which searches draw, each up to its oracle's ``work_limit``.

    Attributes
    ----------
    left : what they may still spend.
    needed : what the next search should have to be worth starting.
    unfinished, beyond_limit : whether the last one did not finish, and that with all of its limit.
    """

    left: float = math.inf
    needed: float = 0.0
    unfinished: bool = False
    beyond_limit: bool = False

    @property
    def ready(self) -> bool:
        return self.left >= self.needed

    def advance(self) -> None:
        """Let the next search have what it needs."""
        self.left = max(self.left, self.needed)

    def settle(self, spent: float, finished: bool, limit: float) -> None:
        """Pay for a search. One that did not finish calls for three times the effort."""
        self.unfinished, self.beyond_limit = not finished, not finished and self.left >= limit
        wanted = 1.5 * spent if finished else max(3 * min(self.left, limit), self.needed)
        self.left, self.needed = max(self.left - spent, 0.0), min(wanted, limit)
