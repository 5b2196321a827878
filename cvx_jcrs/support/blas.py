"""Calling BLAS and LAPACK on one thread, since their order of summation changes with the count."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK, _LIMIT = threading.Lock(), ExitStack()
_callers: set[int] = set()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first thread in sets it, and the last lifts it."""
    try:
        with _LOCK:
            if not _callers:
                _LIMIT.enter_context(_libraries().limit(limits=1))
            _callers.add(threading.get_ident())
        yield
    finally:
        with _LOCK:
            _callers.discard(threading.get_ident())
            if not _callers:
                _LIMIT.close()
