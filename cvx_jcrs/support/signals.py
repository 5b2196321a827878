"""Living with OSQP and SCS, which take over the process's Ctrl-C handler while they solve."""

from __future__ import annotations

import ctypes
import os
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from jcrs_oracles.runtime.deadline import check_time

_POLL_SECONDS = 0.05
_SCS_INTERRUPTED = -5
# One lock per process: a forked child may inherit its parent's in the locked state.
_TURNS: dict[int, threading.Lock] = {}


def call_osqp(solve: Callable[[], Any]) -> Any:
    """The result of an OSQP solve, with Ctrl-C and its handler as they would be without it.

    ``solve`` may be called again, and must then start afresh.
    """
    from osqp import SolverStatus

    return _call(solve, lambda r: r.info.status_val == SolverStatus.OSQP_SIGINT, _osqp_flag())


def call_scs(solve: Callable[[], Any]) -> Any:
    """The same for SCS."""
    return _call(solve, lambda r: r["info"]["status_val"] == _SCS_INTERRUPTED, bool)


def _call(solve: Callable[[], Any], stopped: Callable[[Any], bool], saw: Callable[[], int]) -> Any:
    """Solves take turns: of two that overlap, the second would put back the first's handler."""
    turn = _TURNS.setdefault(os.getpid(), threading.Lock())
    while True:
        if not turn.acquire(timeout=_POLL_SECONDS):
            check_time()
            continue
        try:
            result = solve()
            if stopped(result) or saw():
                _pass_on_ctrl_c()
        finally:
            turn.release()
        # If it was stopped and is still here, Ctrl-C is ignored or was for another thread.
        if not stopped(result):
            return result


def _pass_on_ctrl_c() -> None:
    if hasattr(signal, "pthread_kill"):  # this also wakes the main thread if it is waiting
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


@cache
def _osqp_flag() -> Callable[[], int]:
    """Whether the last solve caught Ctrl-C. Its status omits one after the last iteration."""
    from osqp import ext_builtin

    return getattr(ctypes.CDLL(ext_builtin.__file__), "osqp_is_interrupted", bool)
