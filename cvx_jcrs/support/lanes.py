"""Sixteen numbers that a kernel treats as one, in vector instructions.

The compiler seldom finds such instructions itself, as it cannot prove that arrays do not overlap.
Lanes take ``+ - * /`` and ``>``, among themselves and with a float. Each lane gets just what scalar
arithmetic would give, on any processor. Without the compiler, lanes are NumPy arrays.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cvx_jcrs.support.arrays import Bools, Floats

# Sixteen doubles fill two AVX-512 registers, or four of AVX2.
LANES = 16
INTERPRETED: bool = config.DISABLE_JIT  # type: ignore[attr-defined]


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.vector = ir.VectorType(element, LANES)
        super().__init__(name=f"lanes({element})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.vector)


_NUMBERS, _TRUTHS = _Vector(ir.DoubleType()), _Vector(ir.IntType(1))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation by ``emit(builder, *vectors)``, with a float repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def vector(kind: Any, value: Any) -> Any:
            if isinstance(kind, _Vector):
                return value
            one = builder.insert_element(_NUMBERS.vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        return emit(builder, *map(vector, signature.args, values))

    return generate


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b)


def _define(operation: Any, result: _Vector, emit: Callable[..., Any]) -> None:
    pairs = (_NUMBERS, _NUMBERS), (_NUMBERS, types.float64), (types.float64, _NUMBERS)
    type_callable(operation)(lambda _: lambda a, b: result if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(_lowered(emit))


_define(operator.add, _NUMBERS, ir.IRBuilder.fadd)
_define(operator.sub, _NUMBERS, ir.IRBuilder.fsub)
_define(operator.mul, _NUMBERS, ir.IRBuilder.fmul)
_define(operator.truediv, _NUMBERS, ir.IRBuilder.fdiv)
_define(operator.gt, _TRUTHS, _greater)


def _function(plain: Callable[..., Any], result: Any, generate: Callable[..., Any]) -> Any:
    """For kernels, a function of type ``result``. ``plain`` is the same without the compiler."""
    typers = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
        4: lambda _, a, b, c, d: (result(a, b, c, d), generate),
    }
    return plain if INTERPRETED else intrinsic(typers[plain.__code__.co_argcount])


def _compiled_as(result: Any, emit: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    return partial(_function, result=result, generate=_lowered(emit))


def _access(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Load from a contiguous matrix, or store a fourth argument there."""
    kinds = signature.args
    matrix = context.make_array(kinds[0])(context, builder, values[0])
    row, column = (context.cast(builder, values[k], kinds[k], types.intp) for k in (1, 2))
    place = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
    pointer = builder.bitcast(builder.gep(matrix.data, [place]), _NUMBERS.vector.as_pointer())
    if len(values) == 3:
        return builder.load(pointer, align=8)
    builder.store(values[3], pointer, align=8)
    return context.get_dummy_value()


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
    return builder.call(root, [a])


def _any(builder: Any, truths: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(truths, bits), bits(0))


@partial(_function, result=_NUMBERS, generate=_access)
def load(matrix: Floats, row: int, column: int) -> Floats:
    return matrix[row, column : column + LANES].copy()


@partial(_function, result=types.none, generate=_access)
def store(matrix: Floats, row: int, column: int, values: Floats) -> None:
    matrix[row, column : column + LANES] = values


@_compiled_as(_NUMBERS, lambda _, a: a)
def repeated(number: float) -> Floats:
    return np.full(LANES, number)


@_compiled_as(_NUMBERS, ir.IRBuilder.select)
def where(truths: Bools, a: Floats, b: Floats) -> Floats:
    return np.where(truths, a, b)


@_compiled_as(_NUMBERS, lambda builder, a, b: builder.select(_greater(builder, a, b), a, b))
def larger(a: Floats, b: Floats) -> Floats:
    return np.where(a > b, a, b)


@_compiled_as(_NUMBERS, lambda builder, a, b: builder.select(_greater(builder, b, a), a, b))
def smaller(a: Floats, b: Floats) -> Floats:
    return np.where(b > a, a, b)


@_compiled_as(_NUMBERS, _root)
def sqrt(a: Floats) -> Floats:
    return np.sqrt(a)


@_compiled_as(types.boolean, _any)
def anywhere(truths: Bools) -> bool:
    return bool(truths.any())
