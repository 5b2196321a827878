"""The clock of time limits and reported times. It stands still while a kernel compiles or loads."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_LOCK = threading.Lock()
# How many pauses are open, the seconds that closed ones took, and when the open ones began.
_state = 0, 0.0, math.inf


def clock() -> float:
    _, lost, since = _state
    return min(perf_counter(), since) - lost


@contextmanager
def paused() -> Iterator[None]:
    global _state
    with _LOCK:
        pauses, lost, since = _state
        _state = pauses + 1, lost, min(perf_counter(), since)
    try:
        yield
    finally:
        with _LOCK:
            pauses, lost, since = _state
            last = 0, lost + perf_counter() - since, math.inf
            _state = (pauses - 1, lost, since) if pauses > 1 else last
