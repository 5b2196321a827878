"""Exchanges among the ranks of an mpi4py communicator, which stay in step or end together.

Each exchange begins with a short header from every rank. So a rank that has failed, or has seen
Ctrl-C, can say so wherever the others are waiting, and all raise at the same place.
"""

from __future__ import annotations

import os
import pickle
import socket
import time
from contextlib import suppress
from typing import Any

import numpy as np

from cvx_jcrs.support.arrays import Floats

# A header has the rank's state, two marks of which exchange it is in, and room for a few numbers.
_STATE, _SITE, _SHAPE, _NUMBERS, _WIDTH = 0, 1, 2, 3, 11
_WELL, _PRESSED, _FAILED = range(3)
# MPI's own waiting holds on to its core, which a rank with work may need. A rank that has waited
# so many seconds sleeps between looks, for this share of that time and at most so long.
_BRIEF, _NAP_SHARE, _LONGEST_NAP = 1e-3, 0.02, 0.02
# A launcher hands one Ctrl-C to each rank, and some may get it so many seconds after the first.
_ECHO = 1.0


class Broken(BaseException):
    """Another rank has failed with ``error``. Only the end of the shared work may catch this."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


def load_mpi() -> Any:
    """The module ``mpi4py.MPI``, whose import starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        missing = isinstance(error, ImportError) and error.name == "mpi4py"
        raise ImportError(
            'Sharing a solve needs mpi4py. Install it with: pip install "cvx-jcrs[mpi]", or in a '
            'clone, pip install ".[mpi]"'
            if missing
            else "mpi4py found no MPI library that it can load. Load your cluster's MPI module, "
            "or install one with: pip install mpich"
        ) from error
    return MPI


class Exchange:
    """One rank's end. ``site`` tells apart the places in the code from which it is called.

    Attributes
    ----------
    pressed : whether this rank has had a Ctrl-C that it has not yet raised.
    exposed : whether it is at work alone, where Ctrl-C may be raised at once.
    cores : its share of the cores that it may run on.
    on_host : how many ranks its host has.
    """

    def __init__(self, comm: Any) -> None:
        self._mpi = mpi = load_mpi()
        if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
            raise TypeError(f"comm must be a communicator, such as MPI.COMM_WORLD; got {comm!r}.")
        self._comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        self._operations = {"add": mpi.SUM, "maximum": mpi.MAX, "minimum": mpi.MIN}
        self.pressed, self.exposed, self.cores, self.on_host = False, False, 1, 1
        self._broken: Broken | None = None
        self._deaf_until = 0.0

    def press(self) -> None:
        """Take note of Ctrl-C, and raise it if the rank is exposed."""
        if time.monotonic() >= self._deaf_until:
            self.pressed = True
            if self.exposed:
                self.exposed = False
                raise KeyboardInterrupt

    def share_cores(self) -> None:
        """Divide the cores among the ranks that may run on them."""
        host, cores = socket.gethostname(), set(range(os.cpu_count() or 1))
        if hasattr(os, "sched_getaffinity"):
            cores = os.sched_getaffinity(0)
        here = [theirs for at, theirs in self.gathered((host, cores), 0) if at == host]
        self.cores = max(len(cores) // sum(bool(theirs & cores) for theirs in here), 1)
        self.on_host = len(here)

    def reduced(self, values: Floats, operation: np.ufunc, site: int) -> Floats:
        """All ranks' vectors, combined by `numpy.add`, `numpy.maximum` or `numpy.minimum`."""
        short = len(values) <= _WIDTH - _NUMBERS
        numbers = self._meet(site, len(values), values if short else values[:0])
        if short:
            with np.errstate(all="ignore"):
                return operation.reduce(numbers[:, : len(values)])
        result = np.empty(len(values))
        _wait(self._comm.Iallreduce(values, result, self._operations[operation.__name__]))
        return result

    def gathered(self, item: Any, site: int, everywhere: bool = True) -> list[Any]:
        """Every rank's item, in the ranks' order. Unless ``everywhere``, only rank 0 gets any."""
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        sizes = self._meet(site, -1, np.array([len(data)], float))[:, 0]
        return self._unpacked(data, sizes, everywhere)

    def fail(self, error: BaseException) -> None:
        """Have the other ranks raise `Broken` at their next exchange, unless they have failed."""
        if self._broken is None:
            self._settle(self._headers(_FAILED, 0, 0, np.zeros(0)), error)

    def _meet(self, site: int, shape: int, numbers: Floats) -> Floats:
        """Wait for all ranks, and return a row of each one's numbers."""
        if self._broken:
            raise self._broken
        headers = self._headers(_PRESSED * self.pressed, site, shape, numbers)
        if (state := headers[:, _STATE].max()) == _FAILED:
            raise self._settle(headers, None)
        if (headers[:, _SITE:_NUMBERS] != (site, shape)).any():
            self._broken = Broken(
                RuntimeError(
                    "The ranks are out of step. Do all run the same versions of cvx-jcrs and its "
                    "dependencies, on processors of one kind?"
                )
            )
            raise self._broken
        if state == _PRESSED:
            self._deaf_until, self.pressed = time.monotonic() + _ECHO, False
            raise KeyboardInterrupt
        return headers[:, _NUMBERS:]

    def _headers(self, state: int, site: int, shape: int, numbers: Floats) -> Floats:
        own, headers = np.zeros(_WIDTH), np.empty((self.size, _WIDTH))
        own[:_NUMBERS], own[_NUMBERS : _NUMBERS + len(numbers)] = (state, site, shape), numbers
        _wait(self._comm.Iallgather(own, headers))
        return headers

    def _settle(self, headers: Floats, error: BaseException | None) -> Broken:
        """Pass round the error of the first rank that has one."""
        first = int(np.argmax(headers[:, _STATE] == _FAILED))
        data = pickle.dumps(error and portable(error))
        sizes = self._headers(_FAILED, 0, 0, np.array([len(data)], float))[:, _NUMBERS]
        found = self._unpacked(data, sizes, True)[first]
        found.add_note(f"It happened on rank {first} of {self.size}.")
        self._broken = Broken(found)
        return self._broken

    def _unpacked(self, data: bytes, sizes: Floats, everywhere: bool) -> list[Any]:
        counts, wanted = sizes.astype(int).tolist(), everywhere or self.rank == 0
        whole = bytearray(sum(counts) * wanted)
        if everywhere:
            _wait(self._comm.Iallgatherv(data, [whole, counts]))
        else:
            _wait(self._comm.Igatherv(data, [whole, counts] if wanted else None))
        view, ends = memoryview(whole), np.cumsum(counts).tolist() * wanted
        return [pickle.loads(view[end - n : end]) for end, n in zip(ends, counts, strict=False)]


def portable(error: BaseException) -> BaseException:
    """The error itself if another process can rebuild it, and else one with its text."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return RuntimeError(f"{type(error).__name__}: {error}")


def _wait(request: Any) -> None:
    start = time.perf_counter()
    while not request.Test():
        if (waited := time.perf_counter() - start) > _BRIEF:
            time.sleep(min(_NAP_SHARE * waited, _LONGEST_NAP))
        elif hasattr(os, "sched_yield"):
            os.sched_yield()
