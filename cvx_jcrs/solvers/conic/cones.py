"""The cones of a conic program: what is in them, how they rescale, and their CVXPY form."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support.arrays import Bools, Floats, Ints

_HALF = math.sqrt(0.5)


@dataclass(frozen=True, eq=False)
class Cones(ABC):
    """k cones of one kind and size d, on the program's ``rows`` (k, d)."""

    rows: Ints

    @property
    def center(self) -> Floats:
        """(d,): a point well inside both the cone and its dual."""
        return np.ones(1)

    @property
    def freedoms(self) -> Floats:
        """(k, d, f), or one (d, f) for all: the logarithms of row scales that keep the cone."""
        return np.ones((1, 1))

    @abstractmethod
    def contains(self, points: Floats, dual: bool) -> Bools:
        """Which of ``points`` (k, d) are in the cone, or in its dual."""

    @abstractmethod
    def constrain(self, columns: Any) -> cp.Constraint:
        """The constraint on a CVXPY expression (d, k)."""

    def multipliers(self, constraint: cp.Constraint) -> Floats:
        """(k, d): that constraint's dual value."""
        return np.column_stack([np.reshape(d, (-1, len(self.rows))).T for d in _parts(constraint)])

    def distances(self, points: Floats, dual: bool = False) -> Floats:
        """(k,): how many times the center must be added to each point to bring it inside."""
        outside = ~self.contains(points, dual)
        low, high = np.full((2, len(points)), [[-70.0], [70.0]])
        for _ in range(12 * outside.any()):
            middle = (low + high) / 2
            inside = self.contains(points + np.exp2(middle)[:, None] * self.center, dual)
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        return np.exp2(high) * outside


class Nonnegative(Cones):
    def contains(self, points: Floats, dual: bool) -> Bools:
        return points[:, 0] >= 0

    def constrain(self, columns: Any) -> cp.Constraint:
        return columns >= 0

    def distances(self, points: Floats, dual: bool = False) -> Floats:
        return np.maximum(-points[:, 0], 0.0)


class Zero(Cones):
    def contains(self, points: Floats, dual: bool) -> Bools:
        return (points[:, 0] == 0) | dual

    def constrain(self, columns: Any) -> cp.Constraint:
        return -columns == 0

    def distances(self, points: Floats, dual: bool = False) -> Floats:
        return abs(points[:, 0]) * (not dual)


class Rotated(Cones):
    """2uv ≥ ‖w‖² with u, v ≥ 0. Unlike in a second-order cone, u and v may differ in units."""

    def turn(self, size: int) -> sp.csr_array:
        """The map between the rows of second-order cones and these. It is its own inverse."""
        u, v = self.rows[:, 0], self.rows[:, 1]
        cells = np.r_[u, u, v, v], np.r_[u, v, u, v]
        change = np.repeat([_HALF - 1, _HALF, _HALF, -_HALF - 1], len(u))
        turn = sp.eye_array(size, format="csr") + sp.csr_array((change, cells), (size, size))
        turn.data = np.where(abs(turn.data) < 0.9, _HALF * np.sign(turn.data), 1.0)
        return turn

    @property
    def center(self) -> Floats:
        return (np.arange(self.rows.shape[1]) < 2).astype(float)

    @property
    def freedoms(self) -> Floats:
        return np.vstack([np.eye(2), np.full((self.rows.shape[1] - 2, 2), 0.5)])

    def contains(self, points: Floats, dual: bool) -> Bools:
        u, v = points[:, 0], points[:, 1]
        return (u >= 0) & (v >= 0) & (2 * u * v >= (points[:, 2:] ** 2).sum(axis=1))

    def constrain(self, columns: Any) -> cp.Constraint:
        turned = self._turn @ columns
        return cp.SOC(turned[0], turned[1:])

    def multipliers(self, constraint: cp.Constraint) -> Floats:
        return super().multipliers(constraint) @ self._turn

    @property
    def _turn(self) -> sp.csr_array:
        size = self.rows.shape[1]
        return Rotated(np.arange(size)[None]).turn(size)


class Exponential(Cones):
    """y·exp(x/y) ≤ z. Scaling z by k alone keeps the cone, if y·log(k) is added to x."""

    @property
    def center(self) -> Floats:
        return np.array([-1.0, 1.0, 1.0])

    @property
    def freedoms(self) -> Floats:
        return np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])

    def contains(self, points: Floats, dual: bool) -> Bools:
        x, y, z = points.T
        if dual:
            x, y, z = -y, -x, math.e * z
        with np.errstate(all="ignore"):
            return np.where(y > 0, x <= y * np.log(z / y), (y == 0) & (x <= 0) & (z >= 0))

    def constrain(self, columns: Any) -> cp.Constraint:
        return cp.ExpCone(columns[0], columns[1], columns[2])


@dataclass(frozen=True, eq=False)
class Power(Cones):
    """The mean of all entries but the last, with ``weights`` (k, d − 1), bounds the last."""

    weights: Floats

    @property
    def center(self) -> Floats:
        return np.append(np.ones(self.weights.shape[1]), 0.0)

    @property
    def freedoms(self) -> Floats:
        count, size = self.weights.shape
        own = np.broadcast_to(np.eye(size), (count, size, size))
        return np.concatenate([own, self.weights[:, None]], axis=1)

    def contains(self, points: Floats, dual: bool) -> Bools:
        bases = points[:, :-1] / (self.weights if dual else 1.0)
        means = (abs(bases) ** self.weights).prod(axis=1)
        return (bases >= 0).all(axis=1) & (means >= abs(points[:, -1]))

    def constrain(self, columns: Any) -> cp.Constraint:
        if self.weights.shape[1] == 2:
            return cp.PowCone3D(columns[0], columns[1], columns[2], self.weights[:, 0])
        return cp.PowConeND(columns[:-1], columns[-1], self.weights.T)


class Semidefinite(Cones):
    """One matrix: its upper triangle by columns, with √2 on the entries off the diagonal."""

    @property
    def center(self) -> Floats:
        return np.equal(*self._cells).astype(float)

    @property
    def freedoms(self) -> Floats:
        return np.eye(self._order)[np.array(self._cells)].mean(axis=0)

    def contains(self, points: Floats, dual: bool) -> Bools:
        return self.distances(points) == 0

    def distances(self, points: Floats, dual: bool = False) -> Floats:
        matrix = (self._unpack @ points[0]).reshape(self._order, -1)
        return np.maximum(-np.linalg.eigvalsh(matrix)[:1], 0.0)

    def constrain(self, columns: Any) -> cp.Constraint:
        return cp.reshape(self._unpack @ columns, (self._order, self._order), order="F") >> 0

    def multipliers(self, constraint: cp.Constraint) -> Floats:
        return (np.ravel(constraint.dual_value) @ self._unpack)[None]

    @property
    def _order(self) -> int:
        return math.isqrt(2 * self.rows.size)

    @property
    def _cells(self) -> tuple[Any, ...]:
        return np.tril_indices(self._order)

    @property
    def _unpack(self) -> sp.csr_array:
        (i, j), n, entries = self._cells, self._order, np.arange(self.rows.size)
        cells = np.r_[i * n + j, j * n + i], np.r_[entries, entries]
        return sp.csr_array((np.tile(np.where(i == j, 0.5, _HALF), 2), cells))


def _parts(constraint: cp.Constraint) -> list[Any]:
    value = constraint.dual_value
    return value if isinstance(value, list) else [value]
