"""An explicit list of schedules."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from jcrs_oracles.base import RESOLUTION, Answer, Floats, Oracle, frozen


class RateTable(Oracle):
    """Γ written out: each row is one set of link rates that can run at the same time.

    Parameters
    ----------
    rows : array_like, shape (k, L)
        Nonnegative rates. A link may have a different rate in each row.

    Attributes
    ----------
    rows : ndarray, shape (k, L)
        The table, read-only.
    """

    def __init__(self, rows: ArrayLike) -> None:
        try:
            table = np.array(rows, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError("RateTable needs rows of numbers, all of one length.") from error
        if table.ndim != 2 or not len(table):
            raise ValueError(
                f"RateTable needs one or more rows of one rate per link, not shape {table.shape}."
            )
        bad = np.argwhere(~np.isfinite(table) | (table < 0))
        if len(bad):
            row, link = bad[0]
            raise ValueError(
                f"RateTable rates must be finite and nonnegative; "
                f"row {row} has {table[row, link]} for link {link}."
            )
        self.name = "RateTable"
        self.n_links = table.shape[1]
        self.rows = frozen(table)
        self.peak_rates = frozen(table.max(axis=0))
        self._fullness = (table / np.where(self.peak_rates > 0, self.peak_rates, 1.0)).sum(axis=1)

    def schedules(self, limit: int) -> Floats | None:
        rows = np.unique(self.rows, axis=0)[::-1]
        # In descending lexicographic order, a row can be dominated only by an earlier one.
        count = 0
        for row in rows:
            if not (rows[:count] >= row).all(axis=1).any():
                if count >= limit:
                    return None
                rows[count] = row
                count += 1
        return rows[:count].copy()

    def _solve(self, weights: Floats) -> Answer:
        values = self.rows @ np.maximum(weights, 0.0)
        best = float(values.max())
        # Of tied rows the fullest is taken, as no other row dominates it.
        tied = np.flatnonzero(values >= best * (1 - RESOLUTION))
        fullness = self._fullness[tied]
        row = tied[np.argmax(fullness >= fullness.max() * (1 - RESOLUTION))]
        return Answer(np.where(weights < 0, 0.0, self.rows[row]), best)

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        return self._solve(weights).rates[None]

    def _definition(self) -> tuple[Floats]:
        return (self.rows,)
