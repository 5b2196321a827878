"""Reading link rates that a problem uses only through their sums over destinations.

Such a problem treats all destinations alike, so two can stand for them: the first, and the sum of
the rest. With only one, a load would be a column and its capacity a bound, which is another shape
of program, with other names in its errors.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import StandIn, dense_value
from cvx_jcrs.support.arrays import Floats

_WIDTH = 2


def stand_in_for(r: cp.Expression, others: list[Any]) -> StandIn | None:
    """A narrow variable for the (L, D) link rates ``r``, if the ``others`` use only their loads."""
    own = r.variables()
    if len(own) != 1 or r.shape[1] <= _WIDTH:
        return None
    if set(internals.declared_attributes(variable := own[0])) != {"nonneg"}:
        return None
    for axis, shape in ((1, r.shape), (0, r.shape[::-1])):
        if variable.shape == shape:
            with suppress(_Unlike):
                return _Narrower(variable, axis).stand_in(r, others)
    return None


class _Unlike(Exception):
    """An expression may tell one destination from another."""


class _Narrow(NamedTuple):
    """An expression of the narrow variable, whose ``axis`` still runs over the destinations."""

    expression: Any
    axis: int


class _Narrower:
    """Copies each expression of a variable up to the sum that takes its destinations away."""

    def __init__(self, variable: cp.Variable, axis: int) -> None:
        self._variable, self._axis = variable, axis
        self._narrow = cp.Variable(_narrowed(variable.shape, axis), variable.name(), nonneg=True)
        self._seen: dict[int, _Narrow | None] = {}
        self._sums: dict[int, Any] = {}

    def stand_in(self, r: cp.Expression, others: list[Any]) -> StandIn:
        rates = self._of(r)
        if rates is None or rates.axis != 1 or any(map(self._of, others)):
            raise _Unlike
        return StandIn(self._variable, self._narrow, self._axis, rates.expression, self._sums)

    def _of(self, atom: Any) -> _Narrow | None:
        """None if the expression has no axis of destinations."""
        if internals.atom_kind(atom) == "variable" and atom.id == self._variable.id:
            return _Narrow(self._narrow, self._axis)
        if id(atom) not in self._seen:
            args = [self._of(argument) for argument in atom.args]
            copy, axis = _copied(atom, args) if any(args) else (None, None)
            if axis is None and copy is not None:
                self._sums[id(atom)] = copy
            self._seen[id(atom)] = None if axis is None else _Narrow(copy, axis)
        return self._seen[id(atom)]


def _copied(atom: Any, args: list[Any]) -> tuple[Any, int | None]:
    """An atom on its narrow arguments, and its axis of destinations if it has not summed that."""
    kind, side = internals.atom_kind(atom), int(args[0] is None)
    if kind in ("add", "negate") and all(args):
        alike = {(a.shape, narrow.axis) for a, narrow in zip(atom.args, args, strict=True)}
        if len(alike) == 1:
            return atom.copy([narrow.expression for narrow in args]), args[0].axis
    if len(args) == 1:
        return _moved(atom, *args[0])
    if kind not in ("multiply", "divide", "matmul") or len(args) != 2:
        raise _Unlike
    (narrow, axis), factor = args[side], atom.args[1 - side]
    if factor.variables() or factor.ndim > 2:
        raise _Unlike
    left: int | None = axis
    if kind != "matmul":
        if not factor.shape == atom.args[side].shape == atom.shape or (side and kind == "divide"):
            raise _Unlike
        factor = _alike(factor, axis)
    elif axis == (0 if side else narrow.ndim - 1):
        factor, left = _alike(factor, factor.ndim - 1 if side else 0), None
    else:
        left = atom.ndim - 1 if side else 0
    factor = factor if isinstance(factor, cp.Expression) else cp.Constant(factor)
    return atom.copy([factor, narrow] if side else [narrow, factor]), left


def _moved(atom: Any, narrow: Any, axis: int) -> tuple[Any, int | None]:
    """`_copied` for a sum, a transpose, or a choice of links."""
    if internals.atom_kind(atom) == "sum":
        left = axis if atom.ndim == narrow.ndim else 0
        return atom.copy([narrow]), None if axis in internals.summed_axes(atom) else left
    if internals.is_transpose(atom):
        return narrow.T, narrow.ndim - 1 - axis
    if (key := internals.index_key(atom)) is not None and narrow.ndim == 2 and len(key) <= 2:
        key = (*key, slice(None), slice(None))[:2]
        links, destinations = key[1 - axis], key[axis]
        whole = isinstance(destinations, slice) and destinations == slice(None)
        if whole and links is not None and links is not Ellipsis and np.ndim(links) <= 1:
            return narrow[key], axis if atom.ndim == 2 else 0
    raise _Unlike


def _alike(constant: Any, axis: int) -> Floats:
    """The narrow value of a constant that does not change along an axis."""
    value = _unspread(constant)
    value = value.reshape((1,) * (constant.ndim - value.ndim) + value.shape)
    if not (value == (first := value.take([0], axis))).all():
        raise _Unlike
    return np.broadcast_to(first, _narrowed(constant.shape, axis))


def _unspread(constant: Any) -> Floats:
    """What broadcasts to a constant's value. CVXPY spreads a column by a product with ones."""
    if internals.is_broadcast(constant):
        return dense_value(constant.args[0])
    outer = internals.atom_kind(constant) == "matmul" and [a.ndim for a in constant.args] == [2, 2]
    if outer and constant.args[0].shape[1] == 1:
        column, row = map(dense_value, constant.args)
        for kept, ones in ((column, row), (row, column)):
            if (ones == 1).all():
                return kept
    return dense_value(constant)


def _narrowed(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return (*shape[:axis], _WIDTH, *shape[axis + 1 :])
