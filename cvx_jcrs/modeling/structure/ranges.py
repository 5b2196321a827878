"""What the box alone implies for a row."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.reading.terms import Terms, tabulate
from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums

_ROUNDING = 1e-12


def always_within(p: Program, rows: Ints, without: Ints, sign: float, levels: Floats) -> Bools:
    """Whether ``sign·(use − limit) <= level`` holds for each row, everywhere in the box.

    A row's use is its matrix part less its terms. It leaves out the column ``without``.
    """
    lower, upper = implied_box(p)
    part = p.matrix[rows].tocoo()
    kept = part.col != without[part.row]
    at, columns, values = part.row[kept], part.col[kept], sign * part.data[kept]
    places, parts = [at], [values * np.where(values > 0, upper[columns], lower[columns])]
    order = np.argsort(rows)
    for block in p.terms if p.nonlinear[rows].any() else ():
        block = block.select(np.isin(block.rows, rows))
        places.append(order[np.searchsorted(rows, block.rows, sorter=order)])
        parts.append(-sign * _extremes(block, lower, upper, greatest=sign < 0))
    at, terms = np.concatenate(places), np.concatenate(parts)
    finite = np.where(np.isfinite(terms), abs(terms), 0.0)
    slack = _ROUNDING * (group_sums(at, finite, len(rows)) + abs(p.limits[rows]))
    with np.errstate(invalid="ignore"):
        most = group_sums(at, terms, len(rows)) - sign * p.limits[rows]
        return (most <= levels + slack) | (levels == np.inf)


def sums(p: Program) -> Bools:
    """The equations that make their one negative entry a sum of nonnegative things."""
    negative = p.values < 0
    naming = p.equal & (p.limits <= 0) & (p.reduce(np.add, negative, 0) == 1)
    return naming & ~p.any(~negative & (p.lower[p.columns] < 0))


def implied_box(p: Program) -> tuple[Floats, Floats]:
    """The box, where a column that names a sum of nonnegative ones is nonnegative too."""
    lower, names = p.lower.copy(), p.columns[(p.values < 0) & p.spread(sums(p))]
    lower[names] = np.maximum(lower[names], 0.0)
    return lower, p.upper


def _extremes(block: Terms, lower: Floats, upper: Floats, greatest: bool) -> Floats:
    """Each term's greatest or least value."""
    low, high = lower[block.columns], upper[block.columns]
    if greatest:
        places = np.arange(len(low))
        table = tabulate([block._replace(columns=places)], np.zeros(len(low)), low, high)
        found = block.values(np.minimum(table.best_rates(0.0, 0.0), 1e150))
    else:
        found = np.minimum(block.values(low), block.values(np.minimum(high, 1e150)))
    return np.where(low >= 0, found, np.inf if greatest else -np.inf)
