"""The time by which the solve in this thread must end, for every long loop to consult."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from jcrs_oracles.runtime.clock import clock

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """The deadline has passed. Like Ctrl-C, it is no error for a user's oracle to handle."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Set the deadline, for this context alone."""
    token = _DEADLINE.set(clock() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """Infinite without a deadline, and 0 after it."""
    return max(_DEADLINE.get() - clock(), 0.0)


def check_time() -> None:
    if not seconds_left():
        raise OutOfTime
