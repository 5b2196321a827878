"""About how long each method's work takes on one core, as fitted to measurements.

The work of all ranks counts, so that they choose as one process would.
"""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.core.closed_forms import Curves
from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.newton.system import loose_rows
from cvx_jcrs.support import ranks
from cvx_jcrs.support.memory import fits

# A factor of more rows than this would keep Ctrl-C and the time limit waiting.
_MOST_ROWS = 4_000
_BYTES_PER_ENTRY = 60


def first_order_seconds(columns: Columns, model: Model, iterations: int) -> float:
    """A round of so many iterations, with its check."""
    paths, pool = columns.paths, columns.pool
    curved = len(paths.counts) * isinstance(model.utility.form, Curves)
    work = ranks.count(3 * (len(paths) + len(paths.links)) + 100 * curved)
    work += 3 * pool.region.n_rows + len(pool.rows) + 100 * len(model.charges.rows)
    return _check_seconds(columns) + 1e-9 * iterations * work


def newton_seconds(columns: Columns, model: Model) -> float:
    """One step, with its check, or ∞ if it is too large."""
    paths, pool, (use, supply) = columns.paths, columns.pool, columns.use_and_supply()
    tight = ~loose_rows(supply - use, use) | (columns.prices > 0)
    tight[model.charges.rows] = True
    rows = int(np.count_nonzero(tight))
    entries = columns.entries + len(pool.rows)
    if rows > _MOST_ROWS or not ranks.everyone(fits(16 * rows**2 + _BYTES_PER_ENTRY * entries)):
        return math.inf
    members = ranks.count(len(paths)) + len(pool)
    work = entries * (50 + 2 * entries / members)
    return least_newton_seconds(columns) + 1e-9 * (work + rows**2 * (8 + rows / 75))


def least_newton_seconds(columns: Columns) -> float:
    """The part of a step that does not depend on its matrix."""
    variables = ranks.count(len(columns.paths) + len(columns.fair_rates)) + len(columns.pool)
    return _check_seconds(columns) + 1e-3 + 250e-9 * variables


def _check_seconds(columns: Columns) -> float:
    net, pool = columns.paths.topology, columns.pool
    work = ranks.count(2 * net.n_links * net.n_destinations + 60 * len(columns.paths))
    work += 200 * len(pool.rows)
    return 5e-4 * (1 + len(pool.region.channels)) + 1e-9 * work
