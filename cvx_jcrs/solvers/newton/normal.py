"""The dense matrix of the rows that is left when all other unknowns are eliminated."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.linalg.blas import dsyr
from scipy.linalg.lapack import dpotrf, dpotrs

from cvx_jcrs.solvers.newton.program import Members
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import lean_kernel

# The shares by which the diagonal is raised, in turn, until rounding leaves the matrix definite.
_LIFTS = 1e-15, 1e-13, 1e-10, 1e-6


class RowMatrix:
    """The Cholesky factor of ``diag + b bᵀ + Σ_g [Σ_m d_m (k_m − k̄)(k_m − k̄)ᵀ + γ_g k̄ k̄ᵀ]``.

    The k are the members' uses of the ``tight`` rows. k̄ is a group's mean with the weights d,
    which are the ``ease``; γ is its ``give``; and b is the ``border``. Rank 0 keeps the factor.
    """

    def __init__(
        self,
        members: Members,
        tight: Bools,
        mains: Ints,
        ease: Floats,
        give: Floats,
        diagonal: Floats,
        border: Floats | None,
    ) -> None:
        self._dense = dense = np.flatnonzero(tight)
        firsts, rows, entries = members.uses.indptr, members.uses.indices, members.uses.data
        if len(dense) < len(tight):
            kept = np.flatnonzero(tight.take(rows))
            firsts, entries = kept.searchsorted(firsts), entries.take(kept)
            rows = (np.cumsum(tight) - 1).take(rows.take(kept))
        columns = firsts.astype(np.int64), rows.astype(np.uint32), entries, members.starts
        for lift in _LIFTS if len(dense) else ():
            matrix, lists = np.zeros((len(dense), len(dense))), np.zeros((3, len(dense)), np.uint32)
            _assemble(*columns, mains, ease, give, lists, np.zeros(lists.shape), matrix)
            whole = ranks.total(matrix)
            if ranks.once(partial(self._factored, whole, diagonal, border, lift)):
                return
        if len(dense):
            raise FloatingPointError("The rows' matrix is not positive definite.")

    def _factored(
        self, matrix: Floats, diagonal: Floats, border: Floats | None, lift: float
    ) -> bool:
        entries = matrix.reshape(-1)[:: len(matrix) + 1]
        if border is not None:
            dsyr(1.0, border[self._dense], a=matrix.T, lower=True, overwrite_a=True)
        entries += diagonal[self._dense]
        entries *= 1 + lift
        self._factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        return not failed

    def solve(self, sides: Floats) -> Floats:
        """The solution on the tight rows, and 0 on the rest."""
        solution = np.zeros(len(sides))
        if len(self._dense):
            tight = sides[self._dense]
            solution[self._dense] = ranks.once(lambda: dpotrs(self._factor, tight, lower=True)[0])
        return solution


@lean_kernel
def _assemble(
    firsts: Ints,
    rows: Ints,
    entries: Floats,
    starts: Ints,
    mains: Ints,
    ease: Floats,
    give: Floats,
    lists: Ints,
    values: Floats,
    matrix: Floats,
) -> None:
    """Add the groups' terms to the upper triangle.

    Members are taken relative to their group's main one. The rows that they share with it then
    cancel exactly, where a sum of terms near 1/μ would leave more rounding error than they have.
    """
    for group in range(len(give)):
        # lists[0] has the group's rows, those of the main member first, and lists[1] their places.
        main, count, total = mains[group], 0, 0.0
        for member in range(starts[group], starts[group + 1]):
            total += ease[member]
        for turn in range(starts[group + 1] - starts[group]):
            member = main + turn
            if member >= starts[group + 1]:
                member -= starts[group + 1] - starts[group]
            for k in range(firsts[member], firsts[member + 1]):
                row = rows[k]
                if lists[1, row] >= count or lists[0, lists[1, row]] != row:
                    lists[0, count], lists[1, row] = row, count
                    values[0, count] = values[1, count] = 0.0
                    count += 1
                values[min(turn, 1) * 2, lists[1, row]] += entries[k]
            changed = 0
            for i in range(count if turn else 0):
                change, values[2, i] = values[2, i] - values[0, i], 0.0
                if change != 0.0:
                    values[1, i] += ease[member] / total * change
                    lists[2, changed], values[2, changed] = lists[0, i], change
                    changed += 1
            for i in range(changed - 1, -1, -1):
                a, weight = lists[2, i], ease[member] * values[2, i]
                for j in range(i + 1):
                    matrix[min(a, lists[2, j]), max(a, lists[2, j])] += weight * values[2, j]
                values[2, i] = 0.0
        for i in range(count):
            a, spread = lists[0, i], total * values[1, i]
            values[0, i] += values[1, i]
            weight = give[group] * values[0, i]
            for j in range(i + 1):
                b = lists[0, j]
                matrix[min(a, b), max(a, b)] += weight * values[0, j] - spread * values[1, j]
