"""The record of a simulation."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.simulation.slot import State
from cvx_jcrs.solvers.driver import uninterrupted
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.errors import JCRSWarning
from cvx_jcrs.support.files import csv_table, write_atomically

# With log utilities, a gap g leaves the rates uncertain by about √(2g).
_REFERENCE = Settings(tol=1e-14, max_iter=20_000)
_DOUBTFUL_GAP = 1e-6
_TOTALS = "backlog", "virtual_queues", "residual", "error", "utility", "delay"


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """One row per recorded slot, in the user's units. A unit of rate moves a unit of data a slot.

    Attributes
    ----------
    policy, parameters : what ran, with the defaults that it chose.
    slots : (T,) the number of each row's slot, from 1.
    rates : (T, F) the injection rates x.
    throughput : (T, D) data delivered to each destination per slot, since the row before.
    backlog : (T,) the total of the physical queues.
    virtual_queues : (T,) Σ |λ|; NaN for a policy that keeps none.
    residual : (T,) ‖Bx + Ar‖.
    injected, delivered : (T,) totals since slot 1. They differ by the backlog.
    delay : (T,) the mean delay so far in slots, by Little's law: Σ backlog / Σ injection.
    final : the `State` after the last slot, with every queue.
    """

    policy: str
    parameters: dict[str, object]
    slots: Ints
    rates: Floats
    throughput: Floats
    backlog: Floats
    virtual_queues: Floats
    residual: Floats
    injected: Floats
    delivered: Floats
    delay: Floats
    final: State
    _epochs: dict[int, Model]

    @cached_property
    def utility(self) -> Floats:
        """(T,): Σ U_f(x_f). It can exceed the optimum while the queues grow."""
        return np.array([self._epochs[1].utility(rates) for rates in self.rates])

    @cached_property
    def error(self) -> Floats:
        """(T,): ‖x − x*‖/‖x*‖, against the optimum of the network as it was in that slot.

        x* is solved for on first use. The error is NaN while the problem is infeasible.
        """
        error = np.empty(len(self.slots))
        for rows, optimum in self._optima():
            distances = np.linalg.norm(self.rates[rows] - optimum, axis=1)
            error[rows] = distances / (np.linalg.norm(optimum) or 1.0)
        return error

    def _optima(self) -> Iterator[tuple[slice, Floats]]:
        cuts = [*np.searchsorted(self.slots, list(self._epochs)), len(self.slots)]
        for first, last, model in zip(cuts[:-1], cuts[1:], self._epochs.values(), strict=True):
            if first < last:
                yield slice(first, last), optimal_rates(model)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one line per row: the totals, then each flow's rate and each throughput."""
        net = self._epochs[1].topology
        names = [*_TOTALS, "injected", "delivered"]
        table = np.column_stack([*(getattr(self, n) for n in names), self.rates, self.throughput])
        header = [
            "slot",
            *names,
            *("rate {}: {} -> {}".format(f, *net.flow_ends(f)) for f in range(net.n_flows)),
            *(f"throughput {d}: {net.nodes[sink]}" for d, sink in enumerate(net.sinks)),
        ]
        rows = ([slot, *row.tolist()] for slot, row in zip(self.slots, table, strict=True))
        write_atomically(path, csv_table(header, rows), marked=True)

    def __repr__(self) -> str:
        return (
            f"<Trace of {self.policy}: {self.slots[-1]:,} slots, final backlog "
            f"{self.backlog[-1]:.4g}, mean delay {self.delay[-1]:.3g} slots>"
        )


def forgo_optimum(trace: Trace) -> Floats:
    """The trace's ``error``, which from now on is NaN unless x* has been solved for already."""
    return vars(trace).setdefault("error", np.full(len(trace.slots), np.nan))


def optimal_rates(model: Model) -> Floats:
    """x* to high accuracy, or NaN if there is no feasible point."""
    result = uninterrupted(solve(model, _REFERENCE))
    if result.rates is None:
        return np.full(model.topology.n_flows, np.nan)
    if result.gap > _DOUBTFUL_GAP:
        message = f"The error is against an x* whose certified gap is only {result.gap:.1g}."
        warnings.warn(message, JCRSWarning, stacklevel=5)
    return result.rates
