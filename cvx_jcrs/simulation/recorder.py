"""Collecting a trace's rows, and showing how far a run has come."""

from __future__ import annotations

import math
import sys
from time import perf_counter

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.simulation.queues import Queues
from cvx_jcrs.simulation.slot import State
from cvx_jcrs.simulation.trace import Trace
from cvx_jcrs.support.errors import ModelTooLargeError
from cvx_jcrs.support.memory import fits

_COLUMNS = "backlog", "virtual_queues", "residual", "injected", "delivered", "delay"
_SECONDS_BETWEEN_REPORTS = 1.0


class Recorder:
    """Keeps a row for slots ``every``, 2·``every``, … and the last. Totals count every slot."""

    def __init__(self, net: Topology, slots: int, every: int) -> None:
        rows = -(-slots // every)
        needed = 8 * rows * (net.n_flows + net.n_destinations + len(_COLUMNS) + 1)
        if not fits(2 * needed):
            raise ModelTooLargeError(
                f"A trace of {rows:,} rows and {net.n_flows:,} flows needs {needed / 1e9:,.1f} GB. "
                "Record fewer slots with every=, or run fewer."
            )
        self._every, self._rows = every, 0
        self._slots = np.zeros(rows, dtype=np.int64)
        self._rates = np.empty((rows, net.n_flows))
        self._throughput = np.zeros((rows, net.n_destinations))
        self._columns = np.empty((rows, len(_COLUMNS)))
        self._injected = self._delivered = self._waited = 0.0

    def add(self, state: State, queues: Queues) -> None:
        self._state, self._backlog = state, queues.backlog
        self._injected += state.rates.sum()
        self._delivered += queues.delivered.sum()
        self._waited += queues.backlog
        self._throughput[self._rows] += queues.delivered
        if state.slot % self._every == 0:
            self._close_row()

    def _close_row(self) -> None:
        state, row = self._state, self._rows
        self._slots[row], self._rates[row] = state.slot, state.rates
        self._throughput[row] /= state.slot - row * self._every
        self._columns[row] = (
            self._backlog,
            math.nan if state.virtual_queues is None else np.abs(state.virtual_queues).sum(),
            state.residual,
            self._injected,
            self._delivered,
            self._waited / self._injected if self._injected else math.nan,
        )
        self._rows += 1

    def trace(self, policy: str, parameters: dict[str, object], epochs: dict[int, Model]) -> Trace:
        if self._state.slot > self._rows * self._every:
            self._close_row()
        kept = slice(self._rows)
        return Trace(
            policy,
            parameters,
            self._slots[kept],
            self._rates[kept],
            self._throughput[kept],
            final=self._state,
            _epochs=epochs,
            **dict(zip(_COLUMNS, self._columns[kept].T, strict=True)),
        )


class Reporter:
    """A line of progress on standard error once a second; a terminal shows only the latest."""

    def __init__(self, policy: str, slots: int, verbose: bool | None) -> None:
        self._policy, self._slots, self._verbose = policy, slots, verbose
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._start = perf_counter()
        shown = self._terminal if verbose is None else verbose
        self._due = self._start + _SECONDS_BETWEEN_REPORTS if shown else math.inf
        self._width = 0

    def update(self, slot: int, backlog: float) -> None:
        if (now := perf_counter()) >= self._due:
            self._due = now + _SECONDS_BETWEEN_REPORTS
            left = (now - self._start) * (self._slots / slot - 1)
            line = f"{self._line(slot, backlog)}, {left:,.0f} s left".ljust(self._width)
            self._width = len(line) if self._terminal else 0
            print(line, end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def finish(self, slot: int, backlog: float) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
        if self._verbose:
            print(self._line(slot, backlog), file=sys.stderr, flush=True)

    def _line(self, slot: int, backlog: float) -> str:
        return f"{self._policy}: slot {slot:,} of {self._slots:,}, backlog {backlog:.4g}"
