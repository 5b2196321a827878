"""A conic program as arrays, and the programs that are derived from one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.solvers.backends import solve_quietly
from cvx_jcrs.solvers.conic.cones import Cones, Nonnegative, Zero
from cvx_jcrs.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize ``x @ P @ x / 2 + c @ x``, with ``G @ x + h`` in the ``cones``.

    Multipliers y lie in the dual cones, and at the optimum ``P @ x + c == y @ G``.
    """

    P: sp.csr_array
    c: Floats
    G: sp.csr_array
    h: Floats
    cones: tuple[Cones, ...]

    @cached_property
    def linear(self) -> Bools:
        """Which rows are plain equations or inequalities."""
        return np.isin(np.arange(len(self.h)), np.r_[self.rows(Zero), self.rows(Nonnegative)])

    def rows(self, kind: type[Cones], entry: int = 0) -> Ints:
        """One entry's row, in every cone of a kind."""
        found = [cones.rows[:, entry] for cones in self.cones if isinstance(cones, kind)]
        return np.concatenate([np.arange(0), *found])

    def cost(self, x: Floats) -> float:
        return float(x @ (self.P @ x / 2 + self.c))

    def extended(self, G: sp.csr_array, h: Floats, kind: type[Zero | Nonnegative]) -> Program:
        """With more rows, and with any more variables that they have, at no cost."""
        size, rows = G.shape[1], len(self.h) + np.arange(len(h))
        return Program(
            _widened(self.P, size, size),
            np.pad(self.c, (0, size - len(self.c))),
            sp.vstack([_widened(self.G, len(self.h), size), G], format="csr"),
            np.r_[self.h, h],
            (*self.cones, kind(rows[:, None])) if len(h) else self.cones,
        )

    def loosened(self, give: Floats) -> Program:
        """Phase one: the least t ≥ 0, a last variable, if the first rows each yield t·give."""
        size, equations = len(self.c) + 1, self.rows(Zero)
        equations, give = (
            equations[equations < len(give)],
            np.pad(give, (0, len(self.h) - len(give))),
        )
        G = sp.hstack([self.G, give[:, None]], format="csr")
        cones = [Nonnegative(c.rows) if c.rows[0, 0] in equations else c for c in self.cones]
        t = sp.eye_array(1, size, k=size - 1, format="csr")
        loose = Program(sp.csr_array((size, size)), t.toarray()[0], G, self.h, tuple(cones))
        mirrored = sp.hstack([-self.G[equations], give[equations, None]])
        more = sp.vstack([mirrored, t], format="csr")
        return loose.extended(more, np.append(-self.h[equations], 0.0), Nonnegative)

    def recession(self) -> Program:
        """The directions in which x can go on for ever. The cost is −1 if one gains, or else 0."""
        rays = replace(self, P=sp.csr_array(self.P.shape), h=np.zeros(len(self.h)))
        curved = self.P[np.flatnonzero(self.P.diagonal())]
        rays = rays.extended(curved, np.zeros(curved.shape[0]), Zero)
        return rays.extended(sp.csr_array(self.c[None]), np.ones(1), Nonnegative)

    def solve(self, solver: str, options: dict[str, Any]) -> tuple[Floats, Floats] | None:
        """The x and y that a solver ends with, however poor, or None."""
        x = cp.Variable(len(self.c))
        constraints = []
        for cones in self.cones:
            rows = cones.rows.ravel()
            entries = self.G[rows] @ x + self.h[rows]
            constraints.append(cones.constrain(cp.reshape(entries, cones.rows.T.shape, order="F")))
        squares = cp.quad_form(x, self.P, assume_PSD=True) / 2 if self.P.nnz else 0.0
        problem = cp.Problem(cp.Minimize(squares + self.c @ x), constraints)
        if not solve_quietly(problem, solver, **options):
            return None
        y = np.empty(len(self.h))
        for cones, constraint in zip(self.cones, constraints, strict=True):
            if constraint.dual_variables[0].value is None:
                return None
            y[cones.rows] = cones.multipliers(constraint)
        point = np.asarray(x.value)
        return (point, y) if np.isfinite(np.r_[point, y]).all() else None


def _widened(matrix: sp.csr_array, rows: int, columns: int) -> sp.csr_array:
    matrix = matrix.copy()
    matrix.resize((rows, columns))
    return matrix
