"""Counters that threads share while they run a kernel.

What a thread wrote before it changed a counter is there for any thread that sees the change.
"""

from __future__ import annotations

import threading
from typing import Any

from numba import types
from numba.extending import intrinsic

from cvx_jcrs.support.arrays import Ints
from cvx_jcrs.support.compiled import Kernel
from cvx_jcrs.support.lanes import INTERPRETED

_LOCK = threading.Lock()


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counters = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(counters.data, [values[1]])


def _read(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_pointer(context, builder, signature, values), "acquire", 8)

    return types.int64(counters, types.int64), generate


def _replace(typing: Any, counters: Any, index: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(pointer, *values[2:], "seq_cst"), 1)

    return types.boolean(counters, types.int64, types.int64, types.int64), generate


def _replace_plainly(counters: Ints, index: int, old: int, new: int) -> bool:
    with _LOCK:
        if found := bool(counters[index] == old):
            counters[index] = new
    return found


# ``read(counters, index)`` looks afresh each time.
read: Kernel = (lambda counters, index: counters[index]) if INTERPRETED else intrinsic(_read)
# ``replace(counters, index, old, new)`` says whether it found ``old`` there, and so wrote ``new``.
replace: Kernel = _replace_plainly if INTERPRETED else intrinsic(_replace)
