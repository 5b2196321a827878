"""Every contact with the parts of CVXPY that are not its public interface.

A CVXPY release that moves one of them breaks this module and its test, and nothing else.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import Oracle

# Atom classes by name. A subclass is looked up before its parents.
_KINDS = {
    "AddExpression": "add",
    "NegExpression": "negate",
    "multiply": "multiply",
    "DivExpression": "divide",
    "MulExpression": "matmul",
    "Sum": "sum",
    "log1p": "log1p",
    "log": "log",
    "Power": "power",
    "minimum": "minimum",
    "maximum": "maximum",
    "quad_over_lin": "quad_over_lin",
    "QuadForm": "quad_form",
    "Variable": "variable",
    "ScheduledCapacity": "other",
    "AffAtom": "affine",
    **dict.fromkeys(["index", "special_index", "reshape", "transpose", "Wrap"], "rearrange"),
    **dict.fromkeys(["Promote", "broadcast_to", "Hstack", "Vstack", "Concatenate"], "rearrange"),
}


def atom_kind(expression: cp.Expression) -> str:
    """What an expression's outermost node does: one of the values of ``_KINDS``, or "other"."""
    return _kind_of(type(expression))


@cache
def _kind_of(cls: type) -> str:
    return next((_KINDS[c.__name__] for c in cls.__mro__ if c.__name__ in _KINDS), "other")


def evaluate(atom: Any, arguments: list[Any]) -> Any:
    """The atom applied to NumPy arrays."""
    return atom.numeric(arguments)


def jacobians(atom: Any) -> list[tuple[cp.Expression, sp.csr_array]]:
    """For a linear atom: each argument that has variables, and the matrix that is applied to it."""
    stand_ins = [
        a if a.is_constant() else cp.Variable(a.shape, value=np.zeros(a.shape)) for a in atom.args
    ]
    gradients = atom.copy(stand_ins).grad
    return [
        (argument, sp.csr_array(sp.coo_array(_matrix(gradients[stand_in])).T))
        for argument, stand_in in zip(atom.args, stand_ins, strict=True)
        if stand_in is not argument
    ]


def _matrix(gradient: Any) -> Any:
    return gradient if sp.issparse(gradient) else np.atleast_2d(gradient)


def value_at(expression: Any, values: dict[int, Floats]) -> Any:
    """CVXPY's own value of an expression, were its variables to have these values by id."""
    if isinstance(expression, cp.Variable):
        return values[expression.id]
    if not expression.args:
        return expression.value
    return expression.numeric([value_at(argument, values) for argument in expression.args])


def attach_note(item: Any, note: object) -> None:
    """Keep a note on a problem or a constraint, where its pickles and copies will have it too."""
    item._jcrs_note = note


def note_on(item: Any) -> Any:
    return getattr(item, "_jcrs_note", None)


def exponent(power: Any) -> float:
    return float(power.p.value)


def summed_axes(atom: Any) -> tuple[int, ...]:
    """The axes of its first argument that a sum, or a sum of squares, runs over."""
    ndim = atom.args[0].ndim
    axes = range(ndim) if atom.axis is None else np.atleast_1d(atom.axis)
    return tuple(int(axis) % ndim for axis in axes)


def comparison(constraint: cp.Constraint) -> tuple[str, float] | None:
    """A plain constraint as ``(relation, sign)``: it says ``sign * constraint.expr relation 0``.

    The types must match exactly, because a subclass could mean anything.
    """
    forms: dict[type, tuple[str, float]] = {
        cp.constraints.Equality: ("==", 1.0),
        cp.constraints.Zero: ("==", 1.0),
        cp.constraints.Inequality: ("<=", 1.0),
        cp.constraints.NonPos: ("<=", 1.0),
        cp.constraints.NonNeg: ("<=", -1.0),
    }
    return forms.get(type(constraint))


def scheduled_capacity(constraint: cp.Constraint) -> Any:
    """The `ScheduledCapacity` of a schedulable constraint, and None for any other constraint."""
    last = constraint.args[-1]
    plain = type(constraint) is cp.constraints.Inequality
    return last if plain and isinstance(last, ScheduledCapacity) else None


def declared_attributes(variable: cp.Variable) -> dict[str, Any]:
    """The attributes that were set on a variable, such as ``nonneg`` or ``bounds``."""
    return {
        name: value
        for name, value in variable.attributes.items()
        if value is not None and value is not False
    }


def store_solution(
    problem: Any,
    status: str,
    value: float | None,
    primal: dict[int, Floats | None],
    dual: dict[int, Any],
    stats: dict[str, Any],
) -> None:
    """Fill in values, duals, status and ``solver_stats``, as a CVXPY solver would."""
    with np.errstate(all="ignore"):
        problem.unpack(Solution(status, value, primal, dual, {}))
    # unpack evaluates the objective, where a zero weight on log(0) gives NaN.
    problem._value = value
    problem._solver_stats = SolverStats(**stats)


class ScheduledCapacity(AffAtom):
    """The link capacities that some time-sharing of an oracle's schedules provides.

    CVXPY drops constraint classes that it does not know, but it cannot skip an atom: every ordinary
    solve has to canonicalize this one, and stops there. Its value is that of the last JCRS solve.
    Its arguments are the load, and the time that the schedules share.
    """

    def __init__(self, load: cp.Expression, airtime: cp.Expression, oracle: Oracle) -> None:
        self.oracle = oracle
        self.supply: Floats | None = None
        super().__init__(load, airtime)

    def name(self) -> str:
        return f"Conv(Γ of {self.oracle.name})"

    def get_data(self) -> Any:
        return [self.oracle]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape

    def numeric(self, values: list[Floats]) -> Floats:
        return np.full(self.shape, np.nan) if self.supply is None else self.supply

    def graph_implementation(self, *_: Any, **__: Any) -> NoReturn:
        raise cp.SolverError(
            "A schedulable constraint is known only through its MaxWeight oracle, which CVXPY's "
            'solvers cannot call. Use problem.solve(method="jcrs_exact") for the centralized '
            'optimum, or problem.solve(method="jcrs").'
        )
