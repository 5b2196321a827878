"""The linear program of `decompose`, which HiGHS re-solves from its last basis."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.scheduling.dense_pool import Pool
from cvx_jcrs.support.arrays import Floats

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    # The primal simplex method: new columns leave the last basis feasible.
    "simplex_strategy": 4,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class StretchProgram:
    """Maximize t with ``t * demand <= shares @ pool.columns``, over a pool that only grows."""

    def __init__(self, demand: Floats, n_channels: int) -> None:
        import highspy

        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._demand, self._n_channels, self._n_columns = demand, n_channels, 0
        for lower, upper in [(0.0, np.inf)] * len(demand) + [(1.0, 1.0)] * n_channels:
            self._highs.addRow(lower, upper, 0, np.zeros(0, dtype=np.int32), np.zeros(0))
        self._add(-1.0, -demand / demand.max())

    def solve(self, pool: Pool) -> tuple[float, Floats, Floats]:
        """t, the shares, and prices on the rows at which the demand costs 1."""
        from highspy import HighsModelStatus

        for i in range(self._n_columns, len(pool)):
            self._add(
                0.0, np.append(pool.columns[i], np.arange(self._n_channels) == pool.owners[i])
            )
        self._n_columns = len(pool)
        self._highs.run()
        if self._highs.getModelStatus() != HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            self._highs.run()
        if (status := self._highs.getModelStatus()) != HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS could not share time among the schedules: {status.name}.")
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        prices = np.maximum(solution.row_dual[: len(self._demand)], 0.0)
        return values[0] / self._demand.max(), values[1:], prices / (prices @ self._demand)

    def _add(self, cost: float, column: Floats) -> None:
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(cost, 0.0, np.inf, len(rows), rows, column[rows])
