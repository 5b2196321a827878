"""Ctrl-C in code that would not notice it, or that must not be stopped just anywhere."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

# Not every system wakes a waiting thread for a signal.
_POLL_SECONDS = 0.05


def _gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def holding_ctrl_c() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the block ends, or until it calls the function that it is given."""
    handler = signal.getsignal(signal.SIGINT)
    if not (_gets_signals() and callable(handler)):
        yield lambda: None
        return
    held = threading.Event()

    def deliver() -> None:
        if held.is_set() and _gets_signals():
            held.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda *_: held.set())
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def interruptibly(work: Callable[[], T], stop: Callable[[], None]) -> T:
    """Call ``work``, native code that releases the GIL. On Ctrl-C, end it by calling ``stop``."""
    if not _gets_signals():
        return work()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    with holding_ctrl_c() as deliver:
        threading.Thread(target=run, name="jcrs-search").start()
        try:
            while not wait([outcome], _POLL_SECONDS).done:
                deliver()
        finally:
            # A request that comes before the work has begun is lost, so it is repeated.
            while not outcome.done():
                stop()
                wait([outcome], _POLL_SECONDS)
    return outcome.result()
