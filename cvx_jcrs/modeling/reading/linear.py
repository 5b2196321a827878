"""Reading the coefficients of affine CVXPY expressions.

The walk goes from the top down and carries only the entries that are asked for, so a model of many
small constraints on one large variable costs no more than the entries it names. Entries are
numbered in column-major order, as in CVXPY.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import BadDataError, NotJCRSError


class Part(NamedTuple):
    """Adds ``weights[k] * expression[entries[k]]`` to row ``rows[k]``."""

    expression: Any
    rows: Ints
    entries: Ints
    weights: Floats


class StandIn(NamedTuple):
    """``narrow`` is read in place of ``variable``, which has the destinations along ``axis``.

    ``rates`` is what that makes of the (L, D) link rates, and ``sums`` has the same, by ``id``, for
    each expression that sums over the destinations.
    """

    variable: cp.Variable
    narrow: cp.Variable
    axis: int
    rates: cp.Expression
    sums: dict[int, cp.Expression]


class Variables:
    """The entries of a problem's variables, numbered as the columns of one matrix.

    Further groups of columns may be added after the first ``n_stated``.
    """

    def __init__(self, variables: list[cp.Variable], stand_in: StandIn | None = None) -> None:
        self.all, self.stand_in = sorted(variables, key=lambda variable: variable.id), stand_in
        self.sums = stand_in.sums if stand_in else {}
        if stand_in:
            self.all = [stand_in.narrow if v.id == stand_in.variable.id else v for v in self.all]
        self.starts = np.cumsum([0] + [variable.size for variable in self.all])
        self.offsets = {v.id: int(start) for v, start in zip(self.all, self.starts, strict=False)}
        self.size = self.n_stated = int(self.starts[-1])
        self._labels: tuple[str, ...] = ()
        self._numbers = np.arange(0)

    def add(self, count: int, label: str) -> Ints:
        """New columns, which errors will call ``label``. A shallow copy is left as it was."""
        self.size += count
        self.starts, self._labels = np.append(self.starts, self.size), (*self._labels, label)
        return np.arange(self.size - count, self.size)

    def owners(self, columns: Ints) -> Ints:
        """The index of each column's variable in `all`, or of its group after those."""
        return np.searchsorted(self.starts, columns, side="right") - 1

    def kin(self, columns: Bools) -> Bools:
        """All the columns of the variables to which any of ``columns`` belongs."""
        chosen = np.zeros(len(self.starts) - 1, dtype=bool)
        chosen[self.owners(np.flatnonzero(columns))] = True
        return np.repeat(chosen, np.diff(self.starts))

    @property
    def scalars(self) -> Bools:
        """The columns that are a variable, or a group, by themselves."""
        return np.repeat(np.diff(self.starts) == 1, np.diff(self.starts))

    @property
    def added(self) -> Bools:
        return np.arange(self.size) >= self.n_stated

    def name(self, column: int) -> str:
        """A column as the user would write it, such as ``r[3, 0]``."""
        if (owner := int(self.owners(np.array(column)))) >= len(self.all):
            return self._labels[owner - len(self.all)]
        variable = self.all[owner]
        index = np.unravel_index(column - self.offsets[variable.id], variable.shape, order="F")
        return variable.name() + (f"[{', '.join(map(str, index))}]" if index else "")

    def columns(self, variable: cp.Variable) -> Ints:
        return np.arange(self.offsets[variable.id], self.offsets[variable.id] + variable.size)

    def by_id(self, values: Floats) -> dict[int, Floats]:
        """A value per column, as an array for each variable."""
        return {
            variable.id: values[start : start + variable.size].reshape(variable.shape, order="F")
            for variable, start in zip(self.all, self.starts, strict=False)
        }

    def value_of(self, scalar: Any, values: Floats) -> float:
        """CVXPY's own value of an expression, at a value per column."""
        return np.asarray(internals.value_at(scalar, self.by_id(values), self.sums)).item()

    def numbered(self, shape: tuple[int, ...], first: int = 0) -> Ints:
        """An array of this shape that holds its entries' numbers. Costs nothing the second time."""
        last = first + int(np.prod(shape, dtype=np.int64))
        if last > len(self._numbers):
            self._numbers = np.arange(2 * last if first else last)
        return self._numbers[first:last].reshape(shape, order="F")

    def forget_numbers(self) -> None:
        self._numbers = np.arange(0)

    def whole(self, expression: Any, first_row: int = 0, weight: float = 1.0) -> Part:
        entries = self.numbered((expression.size,))
        return Part(expression, entries + first_row, entries, np.full(len(entries), weight))


class Linearizer:
    """Collects rows ``matrix @ columns + constants``. ``curved`` gets each nonlinear part."""

    def __init__(self, variables: Variables, n_rows: int, curved: Callable[[Part], None]) -> None:
        self.variables, self.constants = variables, np.zeros(n_rows)
        self._curved = curved
        self._found: list[tuple[Ints, Ints, Floats]] = []

    def add(self, part: Part) -> None:
        pending = [part]
        with np.errstate(invalid="ignore", divide="ignore"):
            while pending:
                pending.extend(self._expand(pending.pop()))

    def put(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self._found.append((rows, columns, values))

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Rows, columns and coefficients, with repeats and zeros."""
        if len(self._found) == 1:
            return self._found[0]
        empty = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        rows, columns, values = (np.concatenate(a) for a in zip(empty, *self._found, strict=True))
        return rows, columns, values

    def matrix(self) -> sp.csr_array:
        rows, columns, values = self.entries()
        self._found = []
        shape, starts = (len(self.constants), self.variables.size), np.arange(len(rows) + 1)
        if len(rows) == shape[0] and (rows == starts[:-1]).all() and values.all():  # as in log(x)
            return sp.csr_array((values, columns, starts), shape, copy=True)
        matrix = sp.csr_array((values, (rows, columns)), shape)
        matrix.eliminate_zeros()
        return matrix

    def _expand(self, part: Part) -> Iterator[Part]:
        atom, rows, entries, weights = part
        kind = internals.atom_kind(atom)
        if kind == "variable":
            self.put(rows, entries + self.variables.offsets[atom.id], weights)
        elif not len(rows):
            return
        elif id(atom) in self.variables.sums:
            yield part._replace(expression=self.variables.sums[id(atom)])
        elif kind == "power" and internals.exponent(atom) == 0:
            np.add.at(self.constants, rows, weights)
        elif atom.is_constant() and not atom.variables():
            values = np.ravel(dense_value(atom), order="F")[entries]
            np.add.at(self.constants, rows, np.where(weights == 0, 0.0, weights * values))
        elif kind == "add":
            yield from (self.argument(part, argument) for argument in atom.args)
        elif kind == "negate":
            yield Part(atom.args[0], rows, entries, -weights)
        elif kind == "sum":
            yield self.summands(part)
        elif kind == "rearrange":
            yield from self._rearranged(part)
        elif kind == "power" and internals.exponent(atom) == 1:
            yield part._replace(expression=atom.args[0])
        elif kind in ("multiply", "divide") and atom.args[1].is_constant():
            yield self._scaled(part, atom.args[0], atom.args[1], 1 if kind == "multiply" else -1)
        elif kind == "multiply" and atom.args[0].is_constant():
            yield self._scaled(part, atom.args[1], atom.args[0], 1)
        elif kind == "matmul" and _is_plain_product(atom):
            yield _multiplied(part)
        elif kind in ("affine", "matmul") and atom.is_atom_affine():
            for argument, jacobian in internals.jacobians(atom):
                picked, repeat = _rows_of(jacobian, entries)
                yield Part(argument, rows[repeat], picked.indices, weights[repeat] * picked.data)
        else:
            self._curved(part)

    def argument(self, part: Part, argument: Any) -> Part:
        """The same entries of one argument of an elementwise atom, which may be broadcast."""
        shape = part.expression.shape
        if argument.shape == shape:
            return part._replace(expression=argument)
        spread = np.broadcast_to(self.variables.numbered(argument.shape), shape)
        return part._replace(expression=argument, entries=_pick(spread, part.entries))

    def summands(self, part: Part) -> Part:
        """The entries of its first argument that a sum adds up."""
        argument, axes = part.expression.args[0], internals.summed_axes(part.expression)
        kept = [axis for axis in range(argument.ndim) if axis not in axes]
        table = self.variables.numbered(argument.shape).transpose(*kept, *axes)
        table = table.reshape((part.expression.size, -1), order="F")
        rows, weights = part.rows.repeat(table.shape[1]), part.weights.repeat(table.shape[1])
        return Part(argument, rows, table[part.entries].ravel(), weights)

    def _scaled(self, part: Part, argument: Any, factor: Any, power: int) -> Part:
        values = np.ravel(dense_value(factor), order="F")[self.argument(part, factor).entries]
        weights = part.weights * values if power == 1 else part.weights / values
        return self.argument(part, argument)._replace(weights=weights)

    def _rearranged(self, part: Part) -> Iterator[Part]:
        """Apply an atom that only moves entries to their numbers, to see where they go."""
        atom, rows, entries, weights = part
        starts = np.cumsum([0] + [argument.size for argument in atom.args]).tolist()
        numbers = [
            self.variables.numbered(a.shape, s) for a, s in zip(atom.args, starts, strict=False)
        ]
        moved = np.asarray(internals.evaluate(atom, numbers)).reshape(atom.shape, order="F")
        origins = _pick(moved, entries).astype(np.int64, copy=False)
        if len(atom.args) == 1:
            yield Part(atom.args[0], rows, origins, weights)
            return
        order = np.argsort(origins, kind="stable")
        groups = np.split(order, np.searchsorted(origins[order], starts[1:-1]))
        for argument, start, group in zip(atom.args, starts, groups, strict=False):
            yield Part(argument, rows[group], origins[group] - start, weights[group])


def affine_rows(expression: Any, variables: Variables) -> tuple[sp.csr_array, Floats] | None:
    """An expression's entries as ``matrix @ columns + constants``, or None if it is not affine."""
    curved: list[Part] = []
    reader = Linearizer(variables, expression.size, curved.append)
    reader.add(variables.whole(expression))
    return None if curved else (reader.matrix(), reader.constants)


def constant_value(expression: Any) -> Any:
    """The value of a constant expression, as an array or a sparse matrix."""
    for parameter in expression.parameters():
        if parameter.value is None:
            raise BadDataError(f"The parameter {parameter.name()} has no value: set its .value.")
    if expression.is_complex():
        raise NotJCRSError("The problem has complex numbers: give its data as real numbers.")
    return expression.value


def dense_value(expression: Any) -> Floats:
    value = constant_value(expression)
    return np.asarray(value.toarray() if sp.issparse(value) else value, dtype=float)


def _pick(array: Ints, entries: Ints) -> Ints:
    if array.ndim < 2 or len(entries) > array.size // 4:
        return np.ravel(array, order="F")[entries]
    return array[np.unravel_index(entries, array.shape, order="F")]


def _is_plain_product(atom: Any) -> bool:
    return all(1 <= a.ndim <= 2 for a in atom.args) and any(a.is_constant() for a in atom.args)


def _multiplied(part: Part) -> Part:
    """Entry (i, j) of ``left @ right`` is Σ_k left[i, k]·right[k, j], one side being constant."""
    left, right = part.expression.args
    height, inner = (left.shape[0] if left.ndim == 2 else 1), right.shape[0]
    j, i = np.divmod(part.entries, height)
    if left.is_constant():
        picked, repeat = _rows_of(constant_value(left).reshape((height, inner)), i)
        argument, entries = right, picked.indices + inner * j[repeat]
    else:
        picked, repeat = _rows_of(constant_value(right).reshape((inner, -1)).T, j)
        argument, entries = left, i[repeat] + height * picked.indices.astype(np.int64)
    return Part(argument, part.rows[repeat], entries, part.weights[repeat] * picked.data)


class _Entries(NamedTuple):
    indices: Ints
    data: Floats


def _rows_of(matrix: Any, rows: Ints) -> tuple[_Entries, Ints]:
    """The nonzeros of the given rows, and for each the position of its row in ``rows``."""
    if not sp.issparse(matrix) and len(rows) <= len(matrix):
        chosen = np.asarray(matrix, dtype=float)[rows]
        repeat, indices = np.nonzero(chosen)
        return _Entries(indices, chosen[repeat, indices]), repeat
    picked = sp.csr_array(matrix, dtype=float)[rows]
    repeat = np.repeat(np.arange(len(rows)), np.diff(picked.indptr))
    return _Entries(picked.indices, picked.data), repeat
