"""The processes that share the work in hand. One process alone is the plain case.

Inside `sharing`, each rank has some of the destinations with their flows and paths, and a copy of
all that belongs to links. These functions combine what the ranks have. Every rank must call the
same ones in the same order, so a branch around a call may depend only on what all of them know.
"""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.exchange import Broken, Exchange, portable
from jcrs_oracles.runtime.compile import LOG

T = TypeVar("T")
Numbers = TypeVar("Numbers", float, Floats)

_EXCHANGE: ContextVar[Exchange | None] = ContextVar("exchange", default=None)


@contextmanager
def sharing(comm: Any) -> Iterator[None]:
    """Share the block among a communicator's ranks, or with None, work alone in it.

    An error that leaves the block on one rank is raised on all. Ctrl-C is raised on all ranks at
    their next exchange.
    """
    exchange = None if comm is None else Exchange(comm)
    token = _EXCHANGE.set(exchange if exchange and exchange.size > 1 else None)
    try:
        if exchange and several():
            with _deferring_ctrl_c(exchange), _logging_once(exchange):
                yield from _ending_together(exchange)
        else:
            yield
    finally:
        _EXCHANGE.reset(token)


def _ending_together(exchange: Exchange) -> Iterator[None]:
    try:
        exchange.share_cores()
        yield
        anyone(False)
    except Broken as broken:
        raise broken.error from None
    except BaseException as error:
        exchange.fail(error)
        raise


@contextmanager
def _logging_once(exchange: Exchange) -> Iterator[None]:
    def is_heard(_: object) -> bool:
        return exchange.rank == 0

    LOG.addFilter(is_heard)
    try:
        yield
    finally:
        LOG.removeFilter(is_heard)


@contextmanager
def _deferring_ctrl_c(exchange: Exchange) -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def defer(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except KeyboardInterrupt:
            exchange.press()

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def several() -> bool:
    return _EXCHANGE.get() is not None


def is_first() -> bool:
    """Whether this is rank 0, which alone prints, asks oracles, and counts what all have."""
    return (exchange := _EXCHANGE.get()) is None or exchange.rank == 0


def cores() -> int | None:
    """This rank's share of its host's cores, or None if it works alone."""
    return None if (exchange := _EXCHANGE.get()) is None else exchange.cores


def on_host() -> int:
    """How many ranks share this one's host."""
    return 1 if (exchange := _EXCHANGE.get()) is None else exchange.on_host


def own_columns(flow_counts: Ints) -> range:
    """The destinations that fall to this rank, given how many flows each has. It may get none."""
    if (exchange := _EXCHANGE.get()) is None:
        return range(len(flow_counts))
    middles = np.cumsum(flow_counts) - flow_counts / 2
    ends = np.array([exchange.rank, exchange.rank + 1]) * (flow_counts.sum() / exchange.size)
    first, last = np.searchsorted(middles, ends).tolist()
    return range(first, len(flow_counts) if exchange.rank + 1 == exchange.size else last)


def total(values: Numbers) -> Numbers:
    """The sum over the ranks of a number or an array. Alone, that is the very same object."""
    return _reduced(values, np.add)


def greatest(values: Numbers) -> Numbers:
    return _reduced(values, np.maximum)


def least(values: Numbers) -> Numbers:
    return _reduced(values, np.minimum)


def totals(*values: float) -> tuple[float, ...]:
    """The `total` of several numbers at once."""
    return tuple(_reduced(np.array(values, float), np.add).tolist()) if several() else values


def mean(values: Floats) -> np.float64:
    """The mean of all ranks' values."""
    amount, number = totals(values.sum(), len(values))
    return np.float64(amount) / number


def count(number: int) -> int:
    """The `total` of a whole number."""
    return int(_reduced(number, np.add))


def anyone(truth: Any) -> bool:
    return bool(_reduced(bool(truth), np.maximum))


def everyone(truth: Any) -> bool:
    return bool(_reduced(bool(truth), np.minimum))


def first_with(truth: Any) -> bool:
    """Whether it holds on this rank, and on none before it."""
    rank = 0 if (exchange := _EXCHANGE.get()) is None else exchange.rank
    return bool(_reduced(rank if truth else np.inf, np.minimum) == rank)


def assembled(values: Floats, places: Ints | None) -> Floats:
    """The array of which each rank has the entries at its ``places``, or all if that is None."""
    if places is None:
        return values
    all_values, all_places = map(np.concatenate, zip(*gathered((values, places)), strict=True))
    whole = np.empty_like(all_values)
    whole[all_places] = all_values
    return whole


def gathered(item: T) -> list[T]:
    """Every rank's item, in the ranks' order."""
    return [item] if (exchange := _EXCHANGE.get()) is None else exchange.gathered(item, _site(2))


def disagreement(facts: dict[str, T]) -> tuple[int, str, T, T | None] | None:
    """The first rank and fact that differ from rank 0's, with both values. None if all agree."""
    first, *others = gathered(facts)
    for rank, theirs in enumerate(others, 1):
        for name, value in first.items():
            if theirs.get(name) != value:
                return rank, name, value, theirs.get(name)
    return None


def collected(item: T) -> list[T]:
    """The same on rank 0, and no items on the others."""
    exchange = _EXCHANGE.get()
    return [item] if exchange is None else exchange.gathered(item, _site(2), everywhere=False)


def alone(function: Callable[[], T]) -> T:
    """Have every rank call a function as one process would. Ctrl-C ends it at once."""
    if (exchange := _EXCHANGE.get()) is None:
        return function()
    with _exposed(exchange):
        if not exchange.pressed:
            value = function()
    anyone(False)
    return value


def once(function: Callable[[], T]) -> T:
    """Call a function on rank 0 alone. All ranks get what it returns or raises."""
    if (exchange := _EXCHANGE.get()) is None:
        return function()
    value: Any = None
    error = None
    if exchange.rank == 0:
        try:
            with _exposed(exchange):
                value = None if exchange.pressed else function()
        except BaseException as raised:
            error = raised
    value, copy = exchange.gathered((value, error and portable(error)), _site(2))[0]
    if copy is not None:
        raise error or copy
    return value


@contextmanager
def _exposed(exchange: Exchange) -> Iterator[None]:
    """Work alone in the block. Ctrl-C leaves it, to be raised at the next exchange."""
    token = _EXCHANGE.set(None)
    try:
        exchange.exposed = True
        yield
        exchange.exposed = False
    except KeyboardInterrupt:
        exchange.pressed = True
    finally:
        exchange.exposed = False
        _EXCHANGE.reset(token)


def _reduced(values: Any, operation: np.ufunc) -> Any:
    if (exchange := _EXCHANGE.get()) is None:
        return values
    array = np.asarray(values, dtype=float)
    result = exchange.reduced(array.ravel(), operation, _site(3)).reshape(array.shape)
    return result if array.ndim else float(result)


def _site(depth: int) -> int:
    return sys._getframe(depth).f_lineno
