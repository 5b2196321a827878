"""How kernels are compiled, and how their work is shared among cores."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np

from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Ints
from jcrs_oracles.runtime.compile import Kernel, compiled

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Work is cut in two from four times this many numbers.
_LEAST_PART = 8_000
T = TypeVar("T")


def kernel(function: Kernel) -> Kernel:
    """Compile on first use and cache on disk. Kernels release the GIL, so threads can run them."""
    return compiled(function, **_OPTIONS)


def lean_kernel(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, and so need not count references to its arrays.

    In a function that is called for each flow, the counting costs more than the arithmetic.
    """
    return compiled(function, _nrt=False, **_OPTIONS)


def inner_kernel(function: Kernel) -> Kernel:
    """A `lean_kernel` that only kernels call, which saves compiling a way in from Python."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)


def inline_kernel(function: Kernel) -> Kernel:
    """A short `inner_kernel` that the compiler must copy into its callers."""
    return compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def vector_kernel(function: Kernel) -> Kernel:
    """A kernel whose sums may be reordered into vector instructions. Its data must be finite."""
    return compiled(function, fastmath={"reassoc", "contract", "nnan", "nsz"}, **_OPTIONS)


def split(count: int, parts: int) -> Ints:
    """Boundaries of at most ``parts`` near-equal ranges that cover ``range(count)``."""
    parts = max(1, min(parts, count))
    return np.arange(parts + 1) * count // parts


def part_count(work: int) -> int:
    """Into how many parts to cut work on this many numbers, to share it and to keep it in cache.

    Parts grow in number as they do in size, and a power of two suits most counts of cores.
    """
    return 1 << int(math.log2(max(work / _LEAST_PART, 1)) / 2)


def thread_count() -> int:
    """``NUMBA_NUM_THREADS``. If that is not set, ranks on one host divide its cores."""
    shared = None if "NUMBA_NUM_THREADS" in os.environ else ranks.cores()
    return min(shared or _most_threads(), _most_threads())


def _most_threads() -> int:
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def in_parts(function: Callable[[slice], T], count: int) -> list[T]:
    """`run_all` on slices that cover ``range(count)``."""
    if count < 32 * _LEAST_PART:  # NumPy's calls would be too short to share
        return [function(slice(0, count))]
    cuts = split(count, part_count(count // 8)).tolist()
    return run_all(function, [(slice(*ends),) for ends in pairwise(cuts)])


def run_all(function: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    """``function(*job)`` for every job, on up to ``NUMBA_NUM_THREADS`` threads.

    Callers cut jobs by the size of the problem alone and give each its own output, so the answer
    is the same at any thread count. Plain threads, unlike numba's ``parallel=True``, add no compile
    time and survive a fork. Kernels release the GIL, and so does NumPy on all but small arrays.
    """
    if len(jobs) <= 1 or thread_count() == 1:
        return [function(*job) for job in jobs]
    waiting, results, helpers = deque(range(len(jobs))), {}, []

    def work(take: Callable[[], int]) -> None:
        while True:
            try:
                index = take()
            except IndexError:
                return
            results[index] = function(*jobs[index])

    try:
        for _ in range(min(len(jobs), thread_count()) - 1):
            try:
                helpers.append(_workers(os.getpid()).submit(copy_context().run, work, waiting.pop))
            except RuntimeError as error:
                # Python closes every pool when the main thread ends, though others may go on.
                if "shutdown" not in str(error):
                    raise
        work(waiting.popleft)
    finally:
        waiting.clear()
        if helpers := [helper for helper in helpers if not helper.cancel()]:
            wait(helpers)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(jobs))]


@cache
def _workers(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child cannot use its parent's threads."""
    return ThreadPoolExecutor(_most_threads() - 1, thread_name_prefix=f"jcrs-{process}")
