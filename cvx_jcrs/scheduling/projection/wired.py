"""Step 2 on links that have a capacity of their own."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvx_jcrs.scheduling.projection.solver import QuadraticProgram
from cvx_jcrs.support.arrays import Bools, Floats

_TOLERANCE, _MAX_ITER = 1e-11, 100_000
# Every link's problem has the same scale, so one step size and one weight on its row suit them all.
# These took the fewest iterations at 9 to 60 destinations.
_RHO, _ROW_POWER = 4.0, -0.4


class WiredProjection:
    """Projects each link's rates onto r ≥ 0, Σ r ≤ capacity, all in one QP."""

    def __init__(self, capacities: Floats, allowed: Bools) -> None:
        self._capacities = capacities
        self._allowed = allowed
        links = np.nonzero(allowed)[0]
        self._row_scales = allowed.sum(axis=1) ** _ROW_POWER
        loads = sparse.csc_array(
            (self._row_scales[links], (links, np.arange(len(links)))), (len(allowed), len(links))
        )
        self._program = QuadraticProgram(np.ones(len(links)), loads, max_iter=_MAX_ITER, rho=_RHO)

    def project(self, target: Floats) -> tuple[Floats, Floats]:
        """The rates, and how far each link's capacity lowered its targets."""
        target = np.where(self._allowed, target, -np.inf)
        top = target.max(axis=1, initial=0.0)
        # Links do not interact, so each is moved to a scale of its own. No rate can exceed the
        # capacity, hence the targets are sure to fall by at least `shift`.
        unit = np.minimum(top, self._capacities)
        shift = top - unit
        unit[unit == 0] = 1.0
        scaled = np.maximum((target - top[:, None]) / unit[:, None] + 1, -1.0)
        scaled[target <= 0] = -1.0
        room = np.clip(self._capacities, unit, unit * (target.shape[1] + 1)) / unit
        x, duals, solved = self._program.solve(
            -scaled[self._allowed], np.full(len(room), -np.inf), room * self._row_scales, _TOLERANCE
        )
        if not solved:
            raise RuntimeError("OSQP could not project the link rates onto the capacities.")
        rates = np.zeros_like(target)
        rates[self._allowed] = np.maximum(x, 0.0)
        rates[scaled <= 0] = 0.0
        drops = np.maximum(duals, 0.0) * self._row_scales * unit * (top > 0)
        return rates * unit[:, None], shift + drops
