"""How kernels are compiled, and how their work is shared among cores."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numba
import numpy as np

from cvx_jcrs.support.arrays import Ints
from jcrs_oracles.runtime.compile import Kernel, compiled

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Kernel) -> Kernel:
    """Compile on first use and cache on disk. Kernels release the GIL, so threads can run them."""
    return compiled(function, **_OPTIONS)


def lean_kernel(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, and so need not count references to its arrays.

    In a function that is called for each flow, the counting costs more than the arithmetic.
    """
    return compiled(function, _nrt=False, **_OPTIONS)


def inline_kernel(function: Kernel) -> Kernel:
    """A short `lean_kernel` that the compiler must copy into its callers."""
    return compiled(function, _nrt=False, forceinline=True, **_OPTIONS)


def vector_kernel(function: Kernel) -> Kernel:
    """A kernel whose sums may be reordered into vector instructions. Its data must be finite."""
    return compiled(function, fastmath={"reassoc", "contract", "nnan", "nsz"}, **_OPTIONS)


def split(count: int, parts: int) -> Ints:
    """Boundaries of at most ``parts`` near-equal ranges that cover ``range(count)``."""
    return np.linspace(0, count, max(1, min(parts, count)) + 1).astype(np.int64)


def run_all(function: Kernel, jobs: Sequence[tuple[Any, ...]]) -> None:
    """Call ``function(*job)`` for every job, on up to ``NUMBA_NUM_THREADS`` threads.

    Callers cut jobs by the size of the problem alone and give each its own output, so the answer
    is the same at any thread count. Plain threads, unlike numba's ``parallel=True``, add no compile
    time and survive a fork.
    """
    threads = min(len(jobs), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]

    def work(first: int) -> None:
        for job in jobs[first::threads]:
            function(*job)

    if threads == 0:
        return
    pending = []
    try:
        for first in range(1, threads):
            try:
                pending.append(_workers(os.getpid()).submit(work, first))
            except RuntimeError as error:
                # Python closes every pool when the main thread ends, though others may go on.
                if "shutdown" not in str(error):
                    raise
                work(first)
        work(0)
    finally:
        if pending:
            wait(pending)
    for future in pending:
        future.result()


@cache
def _workers(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child cannot use its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix=f"jcrs-{process}")
