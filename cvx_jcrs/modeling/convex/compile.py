"""A CVXPY problem as a conic program and its radios."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.solvers.conic.cones import (
    Cones,
    Exponential,
    Nonnegative,
    Power,
    Rotated,
    Semidefinite,
    Zero,
)
from cvx_jcrs.solvers.conic.program import Program
from cvx_jcrs.solvers.conic.radios import Radio
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError

_MOST_QUOTED = 200


class Compiled:
    """Each schedulable constraint becomes ``load <= supply``, and a `Radio` limits the supply.

    Attributes
    ----------
    program, radios : the problem, whose maximized objective is ``-(cost + offset)``.
    atoms : each schedulable constraint's `ScheduledCapacity`, in order.
    """

    def __init__(self, objective: cp.Minimize | cp.Maximize, constraints: list[Any]) -> None:
        _require(objective.is_dcp(), "The objective", objective)
        self.sign = 1.0 if isinstance(objective, cp.Maximize) else -1.0
        self.atoms, supplies, airtimes = [], [], []
        self._stand_ins: dict[int, cp.Constraint] = {}
        ties = [cp.Variable() == 0]  # CVXPY has no conic form for a problem of constants
        for constraint in dict.fromkeys(constraints):
            stand_in = constraint
            if (atom := internals.scheduled_capacity(constraint)) is not None:
                self.atoms.append(atom)
                supplies.append(cp.Variable(atom.size))
                airtimes.append(cp.Variable())
                stand_in = constraint.args[0] <= supplies[-1]
                ties.append(airtimes[-1] == atom.args[1])
            _require(stand_in.is_dcp(), "The constraint", constraint)
            self._stand_ins[constraint.id] = stand_in
        problem = cp.Problem(objective, [*self._stand_ins.values(), *ties])
        _refuse_integers(problem)
        self._form = form = internals.ConicForm(problem)
        self.offset = form.offset
        self.radios = [
            Radio(atom.oracle, form.columns(supply), int(form.columns(airtime)[0]), _fixed(atom))
            for atom, supply, airtime in zip(self.atoms, supplies, airtimes, strict=True)
        ]
        self.program, self._turn = _program(form)

    def values(self, x: Floats) -> dict[int, Any]:
        """The user's variables by id."""
        return self._form.invert(x[: len(self.program.c)], np.zeros(len(self.program.h)))[0]

    def duals(self, y: Floats) -> dict[int, Any]:
        """The user's constraints' dual values by id."""
        duals = self._form.invert(np.zeros(len(self.program.c)), y @ self._turn)[1]
        return {own: duals[c.id] for own, c in self._stand_ins.items() if c.id in duals}


def _require(convex: bool, what: str, item: object) -> None:
    if not convex:
        raise NotJCRSError(
            f"{what} `{item!s:.{_MOST_QUOTED}}` does not follow the rules of disciplined convex "
            'programming (DCP), and method="jcrs_exact" solves only problems that do.'
        )


def _refuse_integers(problem: cp.Problem) -> None:
    whole = [v for v in problem.variables() if v.attributes["integer"] or v.attributes["boolean"]]
    sets = [c for c in problem.constraints if isinstance(c, cp.FiniteSet)]
    if whole or sets:
        cause = f"{whole[0].name()} is an integer variable" if whole else "It has a FiniteSet"
        raise NotJCRSError(
            f"{cause}, so the problem is not convex and no prices can prove an optimum. "
            'method="jcrs_exact" can solve its continuous relaxation.'
        )


def _fixed(atom: Any) -> float | None:
    return None if atom.args[1].variables() else float(np.ravel(atom.args[1].value)[0])


def _program(form: internals.ConicForm) -> tuple[Program, sp.csr_array]:
    """The program, and the map from CVXPY's rows to its own."""
    cones, size = _cones(form.dims), len(form.b)
    turn = sp.eye_array(size, format="csr")
    for rotated in cones:
        if isinstance(rotated, Rotated):
            turn = rotated.turn(size) @ turn
    # A limit of ∞ says nothing, and one of −∞ cannot be met: these rows become 0 ≤ 1 and 0 ≤ −1.
    limits = np.arange(size) - form.dims.zero
    endless = np.isinf(form.b) & (limits >= 0) & (limits < form.dims.nonneg)
    h = turn @ np.where(endless, np.sign(form.b), form.b)
    G = sp.csr_array(turn @ sp.diags_array(endless - 1.0) @ form.A)
    G.eliminate_zeros()
    if not all(np.isfinite(data).all() for data in (G.data, h, form.c, form.P.data)):
        raise NotJCRSError("The problem has a coefficient or a constant that is NaN or infinite.")
    return Program(form.P, form.c, G, h, cones), turn


def _cones(dims: Any) -> tuple[Cones, ...]:
    taken = 0

    def rows(count: int, size: int) -> Ints:
        nonlocal taken
        taken += count * size
        return np.arange(taken - count * size, taken).reshape(count, size)

    cones: list[Cones] = [Zero(rows(dims.zero, 1)), Nonnegative(rows(dims.nonneg, 1))]
    by_size: dict[int, list[Ints]] = {}
    for size in dims.soc:
        by_size.setdefault(size, []).append(rows(1, size))
    cones += [(Rotated if n > 1 else Nonnegative)(np.vstack(r)) for n, r in by_size.items()]
    cones += [Semidefinite(rows(1, n * (n + 1) // 2)) for n in dims.psd]
    cones.append(Exponential(rows(dims.exp, 3)))
    for size, means in groupby([*([a, 1 - a] for a in dims.p3d), *dims.pnd], len):
        weights = np.array(list(means), dtype=float)
        cones.append(Power(rows(len(weights), size + 1), weights))
    return tuple(each for each in cones if each.rows.size)
