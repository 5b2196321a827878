"""Carathéodory's theorem: a mixture of points in m dimensions needs at most m + 1 of them."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from cvx_jcrs.support.arrays import Floats

_ROUNDING = 1e-14


def reduce_mixture(shares: Floats, points: Floats) -> Floats:
    """Shares with the same sum and the same ``shares @ points``, at most m + 1 of them positive.

    ``shares`` (k) are positive and ``points`` (k, m) nonnegative. Each coordinate of the mixture
    keeps its relative accuracy, however small it is.
    """
    parts = np.column_stack([points[:, points.any(axis=0)], np.ones(len(shares))]).T * shares
    parts /= parts.sum(axis=1, keepdims=True)
    # A slight tilt keeps the last bits, which change with the units, from breaking ties.
    favour = 1 + 1e-6 * np.arange(len(shares))[::-1]
    triangle, order = linalg.qr(parts * favour, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(triangle.diagonal()) > 10 * _ROUNDING * abs(triangle[0, 0])).sum())
    # Row j says how much of each basic point makes up the j-th of the others.
    tableau = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T.copy()
    basis, amounts = order[:rank].copy(), 1 / favour[order[:rank]]
    for j, point in enumerate(order[rank:]):
        move, amount = tableau[j], 1 / favour[point]
        short = np.flatnonzero(amounts + amount * move < -_ROUNDING)
        if not len(short):
            amounts = np.maximum(amounts + amount * move, 0.0)
            continue
        # Harris's ratio test: of the points that run out first, the steepest is the stable pivot.
        ratios = amounts[short] / -move[short]
        first = short[ratios <= ((amounts[short] + _ROUNDING) / -move[short]).min()]
        leaving = first[np.argmin(move[first])]
        step = amounts[leaving] / -move[leaving]
        amounts = np.maximum(amounts + step * move, 0.0)
        basis[leaving], amounts[leaving] = point, amount - step
        rest = tableau[j + 1 :]
        factors = rest[:, leaving] / move[leaving]
        rest -= np.outer(factors, move)
        rest[:, leaving] = factors
    reduced = np.zeros(len(shares))
    reduced[basis] = np.where(amounts > _ROUNDING, amounts, 0.0) * (favour * shares)[basis]
    return reduced
