"""numba's compiler, made to bear a missing or damaged cache, and Ctrl-C."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from jcrs_oracles.runtime.clock import paused
from jcrs_oracles.runtime.interrupts import holding_ctrl_c

Kernel = Callable[..., Any]
# Unless the program sets up logging, its one message goes to standard error.
LOG = logging.getLogger("cvx_jcrs")


def compiled(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use, with `numba.njit`'s options, and cache on disk if that can be done."""
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set
        return partial(_interpret, function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _Cache(function)
    dispatcher.compile = partial(_compile, dispatcher.compile)
    return dispatcher


def _interpret(function: Kernel, *arguments: Any) -> Any:
    """Run a kernel as Python, with compiled code's arithmetic: 1 / 0 is ∞, in silence."""
    with np.errstate(all="ignore"):
        return function(*(np.float64(a) if isinstance(a, float) else a for a in arguments))


class _Cache(FunctionCache):
    """A cache that only ever saves time. Unpickling a damaged file can raise any exception."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()  # an empty index, to which the new code can be added
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _compile(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Let Ctrl-C in only between passes: LLVM's callbacks would swallow it, and lose the code."""
    with (
        holding_ctrl_c() as deliver,
        global_compiler_lock,
        paused(),
        _no_collection(),
        event.install_listener("numba:run_pass", _Before(deliver)),
        event.install_listener("numba:compile", _Before(_announce)),
    ):
        return compile_for(signature)


@cache
def _announce() -> None:
    LOG.warning("cvx-jcrs is compiling kernels for their first use, which takes some seconds.")


@contextmanager
def _no_collection() -> Iterator[None]:
    """Looking for the compiler's little garbage would take a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Before(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, event: event.Event) -> None:
        self._action()

    def on_end(self, event: event.Event) -> None:
        """Nothing is due afterwards."""
