"""Units for a conic program's variables and rows, in which its numbers are near 1."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from cvx_jcrs.solvers.conic.cones import Exponential
from cvx_jcrs.solvers.conic.program import Program
from cvx_jcrs.support.arrays import Floats

# The weight in the fit of a number that says little about sizes, such as a limit far from binding.
_FAINT = 1e-4
# A row whose terms are this much smaller than its constant is far from binding.
_SLACK = 1e-3
# A value this far below its variable's size may be a solver's way to say 0.
_DUST = 1e-4


@dataclass(frozen=True, eq=False)
class Units:
    """``scaled`` has variables x / ``sizes``, rows ``into @ (G x + h)`` and cost / ``cost``.

    ``back`` is the inverse of ``into``.
    """

    scaled: Program
    sizes: Floats
    into: sp.csr_array
    back: sp.csr_array
    cost: float

    @classmethod
    def of(cls, program: Program, x: Floats | None = None) -> Units:
        """Units from the data and, if there is one, from a point near the optimum."""
        scales, sizes = _fit(program, x, np.zeros(len(program.c)))
        if x is not None:
            scales, sizes = _fit(program, x, np.where(abs(x) > _DUST * sizes, abs(x), 0.0))
        G = program.G @ sp.diags_array(sizes)
        largest = np.maximum(abs(G).max(axis=1).toarray().ravel(), abs(program.h))
        scales = np.where(program.linear, 1 / np.where(largest > 0, largest, 1.0), scales)
        first, second, third = (program.rows(Exponential, entry) for entry in range(3))
        shifts = np.log(scales[third] / scales[second]), (first, second)
        shear, same = sp.csr_array(shifts, (len(scales),) * 2), sp.eye_array(len(scales))
        into = sp.csr_array(sp.diags_array(scales) @ (same + shear))
        back = sp.csr_array((same - shear) @ sp.diags_array(1 / scales))
        P, c = sp.diags_array(sizes) @ program.P @ sp.diags_array(sizes), program.c * sizes
        terms = abs(c) + P.diagonal()
        cost = float(terms[terms > 0].mean()) if terms.any() else 1.0
        scaled = replace(program, P=P / cost, c=c / cost, G=into @ G, h=into @ program.h)
        return cls(scaled, sizes, into, back, cost)

    def give(self) -> Floats:
        """How far each row yields, if every cone yields one unit."""
        centers = np.empty(len(self.scaled.h))
        for cones in self.scaled.cones:
            centers[cones.rows] = cones.center
        return self.back @ centers


def _fit(program: Program, x: Floats | None, known: Floats) -> tuple[Floats, Floats]:
    """Row scales and variable sizes whose logarithms best cancel the data's (Curtis and Reid).

    A change of the user's units shifts the fit by just that change. The objective is a last row,
    and a size that is ``known``, not 0, counts as much as one coefficient.
    """
    (m, n), G = program.G.shape, program.G.tocoo()
    levels, trust = _levels(program, x)
    stated, costly = np.flatnonzero(levels), np.flatnonzero(program.c)
    curved = np.flatnonzero(program.P.diagonal())
    rows = np.r_[G.row, np.full(len(costly) + len(curved), m), stated]
    columns = np.r_[G.col, costly, curved]
    powers = np.r_[np.ones(G.nnz + len(costly)), np.full(len(curved), 2.0)]
    numbers = np.r_[G.data, program.c[costly], program.P.diagonal()[curved], levels[stated]]
    weights = np.r_[np.ones(G.nnz), np.full(len(columns) - G.nnz, _FAINT), trust[stated]]
    weights, logs = weights * (numbers != 0), np.log(np.where(numbers != 0, abs(numbers), 1.0))
    freedoms = _freedoms(program)
    by_column = sp.csr_array((powers, (np.arange(len(columns)), columns)), (len(rows), n))
    design = sp.hstack([freedoms[rows], by_column], format="csr")
    pulls = np.pad(known > 0, (freedoms.shape[1], 0)) + 1e-12
    normal = design.T @ sp.diags_array(weights) @ design + sp.diags_array(pulls)
    jacobi = sp.diags_array(normal.diagonal() ** -0.5)
    wanted = np.pad(np.log(np.where(known > 0, known, 1.0)), (freedoms.shape[1], 0))
    wanted = jacobi @ (wanted - (weights * logs) @ design)
    fit = jacobi @ cg(sp.csr_array(jacobi @ normal @ jacobi), wanted, rtol=1e-9, maxiter=2000)[0]
    return np.exp(freedoms @ fit[:-n])[:m], np.exp(fit[-n:])


def _levels(program: Program, x: Floats | None) -> tuple[Floats, Floats]:
    """The size of each row, or 0 if that is unknown, and the weight that it deserves."""
    levels, counts = abs(program.h), np.diff(program.G.indptr)
    trust = np.where(program.linear & (counts == 1), _FAINT, 1.0)
    if x is not None:
        terms = abs(program.G) @ abs(x)
        binding = (levels > 0) & (terms > _SLACK * levels)
        trust = np.where(binding | ~program.linear, 1.0, _FAINT**2)
        logged = program.rows(Exponential, 2)
        binding[logged] = True
        levels = np.where(binding, np.maximum(terms, levels), levels)
    levels[program.rows(Exponential)] = 0.0  # a logarithm's constant is no size
    return levels, trust


def _freedoms(program: Program) -> sp.csr_array:
    """The map from free numbers to the logarithms of all rows' scales, and the objective's."""
    size = len(program.h) + 1
    parts = [sp.eye_array(size, 1, k=1 - size)]
    for cones in program.cones:
        blocks = np.broadcast_to(cones.freedoms, (*cones.rows.shape, cones.freedoms.shape[-1]))
        (cone, entry, free), width = blocks.nonzero(), blocks.shape[2]
        cells = cones.rows[cone, entry], cone * width + free
        parts.append(sp.coo_array((blocks[cone, entry, free], cells), (size, len(blocks) * width)))
    return sp.hstack(parts, format="csr")
