"""Step 2 on radio links: OSQP over a pool of schedules that column generation keeps."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.dense_pool import Pool
from cvx_jcrs.scheduling.projection.polish import Slot, polish
from cvx_jcrs.scheduling.projection.solver import QuadraticProgram, sharing_program, sharing_start
from cvx_jcrs.support.arrays import Bools, Floats, Ints

# OSQP has only to come near enough for polishing to finish in a few steps.
_TOLERANCE, _MAX_ITER = 1e-4, 2000
# A schedule leaves the pool after this many slots without time.
_PATIENCE = 10


class RadioProjection:
    """Projects the rates of ``links``, whose constraints are the region's ``rows``."""

    def __init__(self, region: Region, links: Ints, rows: Ints, beta: Floats, allowed: Bools):
        self._allowed = allowed
        self._units = region.capacities[links]
        self._links = np.searchsorted(links, region.row_links[rows])
        self._fixed = region.fixed[rows] / self._units[self._links]
        stiffness = np.sqrt(beta) * self._units
        typical = float(np.exp(np.log(stiffness).mean()))
        self._curvature = (stiffness / typical) ** 2
        self._price_units = typical * (typical / self._units[self._links])
        self._pool = Pool(region.channels, region.n_rows, rows, self._units[self._links])
        self._prices = np.zeros(len(rows))
        self._shares = np.ones(len(self._pool))
        self._idle = np.zeros(len(self._pool), dtype=np.int64)
        self._program: QuadraticProgram | None = None

    def project(self, target: Floats) -> tuple[Floats, Floats, tuple[TimeShares, ...]]:
        """The rates, the multipliers of the rows, and the schedules that carry the rates."""
        scaled = np.where(self._allowed, np.maximum(target / self._units[:, None], -1.0), -1.0)
        slot = Slot(scaled, self._curvature, self._links, self._fixed)
        self._prune()
        shares = self._solve(slot)
        while True:
            self._prices, self._shares = polish(slot, self._pool, shares)
            self._pool.price(self._prices, 4 * slot.slack(self._prices))
            if not (added := len(self._pool) - len(shares)):
                break
            # A few pivots take in a new column, so OSQP is set up again only for the next slot.
            shares = np.append(self._shares, np.zeros(added))
            self._idle = np.append(self._idle, np.zeros(added, dtype=np.int64))
            self._program = None
        self._idle = np.where(self._shares > 0, 0, self._idle + 1)
        rates = np.maximum(slot.excess(self._prices), 0.0) * self._units[:, None]
        return rates, self._prices * self._price_units, self._pool.usage(self._shares)

    def _prune(self) -> None:
        kept = self._idle < _PATIENCE
        # Pruning alone is worth a new setup only when much of the pool is stale.
        if self._program is None or 2 * kept.sum() < len(kept):
            self._pool.keep(kept)
            self._shares, self._idle = self._shares[kept], self._idle[kept]
            self._program = None

    def _solve(self, slot: Slot) -> Floats:
        """Nearly the best shares of the pool. OSQP sees rates times √curvature, then the shares."""
        pool, allowed = self._pool, self._allowed
        root = np.sqrt(self._curvature)
        row_root, entry_root = root[self._links], root[np.nonzero(allowed)[0]]
        n_rows, n_rates = len(row_root), len(entry_root)
        if self._program is None:
            supply = sparse.csr_array((pool.columns * row_root).T)
            self._program = sharing_program(allowed, self._links, supply, pool.owners, _MAX_ITER)
        q = np.concatenate([-entry_root * slot.target[allowed], np.zeros(len(pool))])
        ones = np.ones(len(pool.channels))
        lower = np.concatenate([np.full(n_rows, -np.inf), ones])
        upper = np.concatenate([self._fixed * row_root, ones])

        excess = entry_root * slot.excess(self._prices)[allowed]
        values = pool.columns @ self._prices
        start = sharing_start(excess, self._prices / row_root, self._shares, values, pool.owners)
        x, _, solved = self._program.solve(q, lower, upper, _TOLERANCE, start)
        if not solved:  # polishing converges from any shares, only more slowly
            return self._shares
        return pool.normalized(np.where(x[n_rates:] > _TOLERANCE, x[n_rates:], 0.0))
