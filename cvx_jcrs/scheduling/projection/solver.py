"""OSQP with repeatable settings, checked statuses, and recovery from a bad warm start."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.signals import call_osqp
from jcrs_oracles.runtime.deadline import OutOfTime, check_time, seconds_left


class QuadraticProgram:
    """Minimize ``curvature @ x**2 / 2 + q @ x`` over x ≥ 0 with ``lower <= rows @ x <= upper``.

    The matrices are factored once; the vectors may change with every solve. ``rho`` fixes OSQP's
    step size, which otherwise adapts.
    """

    def __init__(
        self, curvature: Floats, rows: sparse.sparray, max_iter: int, rho: float | None = None
    ) -> None:
        self._size = len(curvature)
        self._hessian = sparse.csc_matrix(sparse.diags_array(curvature))
        self._rows = sparse.csc_matrix(sparse.vstack([rows, sparse.eye_array(self._size)]))
        self._max_iter, self._rho = max_iter, rho
        self._solver = None

    def solve(
        self,
        q: Floats,
        lower: Floats,
        upper: Floats,
        tolerance: float,
        start: tuple[Floats, Floats] | None = None,
        retry: bool = True,
    ) -> tuple[Floats, Floats, bool]:
        """The solution, the duals of the rows, and whether they meet the tolerance.

        ``start`` is x with the duals of the rows and then of x ≥ 0; by default, the last solution.
        With ``retry``, a run that falls short is followed by one from a new set-up.
        """
        import osqp

        vectors = {
            "q": q,
            "l": np.concatenate([lower, np.zeros(self._size)]),
            "u": np.concatenate([upper, np.full(self._size, np.inf)]),
        }
        for cold in (False, True) if retry else (False,):
            result = call_osqp(partial(self._attempt, vectors, tolerance, start, cold))
            if solved := result.info.status_val == osqp.SolverStatus.OSQP_SOLVED:
                break
            if result.info.status_val == osqp.SolverStatus.OSQP_TIME_LIMIT_REACHED:
                raise OutOfTime
            check_time()
        return result.x.copy(), result.y[: len(lower)].copy(), solved

    def _attempt(
        self,
        vectors: dict[str, Floats],
        tolerance: float,
        start: tuple[Floats, Floats] | None,
        cold: bool,
    ) -> Any:
        """One run. It begins with a setup or an update, which alone clear the last run's status."""
        import osqp

        check_time()
        solver = self._solver
        if solver is None or cold:
            solver = self._solver = osqp.OSQP(algebra="builtin")
            solver.setup(
                P=self._hessian,
                A=self._rows,
                **vectors,
                verbose=False,
                # The callers scale the problem; OSQP would do so for the first q only.
                scaling=0,
                rho=self._rho or 1.0,
                adaptive_rho=self._rho is None,
                # Without an interval, OSQP may time its step-size updates by the clock.
                adaptive_rho_interval=50,
                check_termination=10,
                check_dualgap=False,
                max_iter=self._max_iter,
                # These problems are always feasible and bounded.
                eps_prim_inf=1e-15,
                eps_dual_inf=1e-15,
            )
        else:
            solver.update(**vectors)
        seconds = min(max(seconds_left(), 1e-9), 1e10)  # the range that OSQP accepts
        solver.update_settings(eps_abs=tolerance, eps_rel=tolerance, time_limit=seconds)
        if start is not None and not cold:
            solver.warm_start(*start)
        return solver.solve(raise_error=False)


def sharing_program(
    allowed: Bools,
    row_links: Ints,
    supply: sparse.sparray,
    owners: Ints,
    max_iter: int,
    rho: float | None = None,
) -> QuadraticProgram:
    """Step 2 over K schedules, in the ``allowed`` rates (L, D) and then the K time shares.

    Its rows are the load of each of ``row_links`` less ``supply @ shares``, and then the time of
    each channel, to which the schedules belong by ``owners``.
    """
    links, count = np.nonzero(allowed)[0], len(owners)
    loads = sparse.csr_array((np.ones(len(links)), (links, np.arange(len(links)))))
    time = sparse.csr_array((np.ones(count), (owners, np.arange(count))))
    rows = sparse.block_array([[loads[row_links], -supply], [None, time]])
    return QuadraticProgram(np.append(np.ones(len(links)), np.zeros(count)), rows, max_iter, rho)


def sharing_start(
    excess: Floats, duals: Floats, shares: Floats, values: Floats, owners: Ints
) -> tuple[Floats, Floats]:
    """A ``start`` for that program, from shares and the duals of its first rows.

    At those duals the schedules are worth ``values``, and the rates are the positive ``excess``.
    """
    levels = np.bincount(owners, shares * values)
    bounds = np.minimum(np.append(excess, values - levels[owners]), 0.0)
    return np.append(np.maximum(excess, 0.0), shares), np.concatenate([duals, levels, bounds])
