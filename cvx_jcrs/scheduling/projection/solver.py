"""OSQP with repeatable settings, checked statuses, and recovery from a bad warm start."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cvx_jcrs.support.arrays import Floats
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
    ) -> tuple[Floats, Floats, bool]:
        """The solution, the duals of the rows, and whether they meet the tolerance.

        ``start`` is x with the duals of the rows and then of x ≥ 0; by default, the last solution.
        """
        import osqp

        vectors = {
            "q": q,
            "l": np.concatenate([lower, np.zeros(self._size)]),
            "u": np.concatenate([upper, np.full(self._size, np.inf)]),
        }
        for cold in (False, True):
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
