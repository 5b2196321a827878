"""OSQP with repeatable settings, checked statuses, and recovery from a bad warm start."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvx_jcrs.core.arrays import Floats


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
            solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
            if start is not None and not cold:
                solver.warm_start(*start)
            result = solver.solve(raise_error=False)
            status = result.info.status_val
            if status == osqp.SolverStatus.OSQP_SIGINT:
                raise KeyboardInterrupt
            if status == osqp.SolverStatus.OSQP_SOLVED:
                break
        return (
            result.x.copy(),
            result.y[: len(lower)].copy(),
            status == osqp.SolverStatus.OSQP_SOLVED,
        )
