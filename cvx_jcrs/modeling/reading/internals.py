"""Every contact with the parts of CVXPY that are not its public interface.

A CVXPY release that moves one of them breaks this module and its test, and nothing else.
"""

from __future__ import annotations

from functools import cache
from types import SimpleNamespace
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.broadcast_to import broadcast_to
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution
from cvxpy.settings import SOLUTION_PRESENT

from cvx_jcrs.support.arrays import Floats, Ints
from jcrs_oracles import Oracle

# Atom classes by name. A subclass is looked up before its parents.
_KINDS = {
    "AddExpression": "add",
    "NegExpression": "negate",
    "multiply": "multiply",
    "DivExpression": "divide",
    "MulExpression": "matmul",
    "Sum": "sum",
    "Power": "power",
    "GeoMean": "geo_mean",
    "Pnorm": "pnorm",
    **{name: name for name in ["log", "log1p", "exp", "xexp", "logistic", "huber", "entr"]},
    **{name: name for name in ["rel_entr", "kl_div", "quad_over_lin", "abs", "norm1", "norm_inf"]},
    **{name: name for name in ["minimum", "maximum", "min", "max"]},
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


def value_at(
    expression: Any, values: dict[int, Floats], parts: dict[int, Any] | None = None
) -> Any:
    """CVXPY's own value of an expression, were its variables to have these values by id.

    ``parts`` has what to take in place of some of its parts, by their ``id``.
    """
    expression = parts.get(id(expression), expression) if parts else expression
    if isinstance(expression, cp.Variable):
        return values[expression.id]
    if not expression.args:
        return expression.value
    return expression.numeric([value_at(argument, values, parts) for argument in expression.args])


def attach_note(item: Any, note: object) -> None:
    """Keep a note on a problem or a constraint, where its pickles and copies will have it too."""
    item._jcrs_note = note


def note_on(item: Any) -> Any:
    return getattr(item, "_jcrs_note", None)


def exponent(power: Any) -> float:
    return float(power.p.value)


def needs_nonneg(power: Any) -> bool:
    """Whether a power is defined only for arguments of 0 or more. Only 2, 4, 8... are not."""
    return not (exponent(power) > 1 and np.log2(exponent(power)).is_integer())


def is_elementwise(atom: Any) -> bool:
    return isinstance(atom, Elementwise)


def is_broadcast(atom: Any) -> bool:
    return type(atom) in (Promote, broadcast_to)


def is_transpose(atom: Any) -> bool:
    """Whether an atom is a plain ``.T``."""
    return type(atom) is transpose and atom.axes is None


def index_key(atom: Any) -> tuple[Any, ...] | None:
    """What the user wrote between the brackets, if the atom is such an indexing."""
    if type(atom) not in (index, special_index):
        return None
    key = atom._orig_key if type(atom) is index else atom.key
    return key if isinstance(key, tuple) else (key,)


def curvature(atom: Any) -> int:
    """1 if an atom is convex in the variables, −1 if it is concave, and 0 if that is unknown."""
    if atom_kind(atom) == "power" and atom.args[0].is_affine():  # the exponent may be a Parameter
        return -1 if 0 < exponent(atom) < 1 else 1
    return 1 if atom.is_convex() else -1 if atom.is_concave() else 0


def has_mean(expression: Any) -> bool:
    """Whether a geometric mean or a p-norm is the expression, up to constants."""
    if atom_kind(expression) in ("geo_mean", "pnorm"):
        return True
    varying = [argument for argument in expression.args if not argument.is_constant()]
    return len(varying) == 1 and has_mean(varying[0])


def geometric_mean(atom: Any) -> tuple[cp.Expression, Ints, Floats] | None:
    """For a mean of all entries: its argument, the entries that count, and their weights."""
    if atom_kind(atom) != "geo_mean" or atom.size != 1:
        return None
    entries = np.arange(atom.args[0].size)[getattr(atom, "_keep", slice(None))]
    return atom.args[0], entries, np.array(atom.w, dtype=float)


def norm_order(atom: Any) -> float | None:
    """p, for a p-norm of all entries."""
    return float(atom.p) if atom_kind(atom) == "pnorm" and atom.size == 1 else None


def summed_axes(atom: Any) -> tuple[int, ...]:
    """The axes of its first argument that a sum, a maximum or the like runs over."""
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
    """Fill in values, duals, status and ``solver_stats``, as a CVXPY solver would.

    ``Problem.unpack`` would also evaluate the objective, which can take copies of all of r.
    """
    for variable in problem.variables():
        variable.save_value(primal[variable.id] if status in SOLUTION_PRESENT else None)
    for constraint in problem.constraints:
        if constraint.id in dual:
            constraint.save_dual_value(dual[constraint.id])
    problem._status, problem._value = status, value
    problem._solution = Solution(status, value, primal, dual, {})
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


class ConicForm:
    """CVXPY's conic form of a problem at its parameters' values, with the way back.

    It minimizes ``x @ P @ x / 2 + c @ x + offset``, with ``b - A @ x`` in the cones of ``dims``,
    which are laid out as Clarabel takes them.
    """

    def __init__(self, problem: cp.Problem) -> None:
        data, self._chain, self._inverse = problem.get_problem_data(
            cp.CLARABEL, ignore_dpp=True, solver_opts={}
        )
        self.c, self.A, self.b, self.dims = data["c"], data["A"], data["b"], data["dims"]
        self.P = sp.csr_array(data.get("P", (len(self.c), len(self.c))))
        self.offset = float(self._inverse[-1]["offset"])
        self._starts = data["param_prob"].var_id_to_col

    def columns(self, variable: cp.Variable) -> Any:
        """Where a variable with no attributes lies in x."""
        return self._starts[variable.id] + np.arange(variable.size)

    def invert(self, x: Floats, y: Floats) -> tuple[dict[int, Any], dict[int, Any]]:
        """The values of the problem's variables, and the duals of its constraints, by id."""
        raw = SimpleNamespace(status="Solved", x=x, z=y, obj_val=0.0, solve_time=0, iterations=0)
        solution = self._chain.invert(raw, self._inverse)
        return solution.primal_vars, solution.dual_vars
