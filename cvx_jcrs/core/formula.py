"""Any function of one rate, as steps for a small stack machine that also carries two derivatives.

A step is a triple ``(a, operation, b)``, stored in a utility table after the plain terms.

========  ==============================================================================
LINE      push ``a·(x + b)``
CONSTANT  push b
AFFINE    top ← ``a·top + b``
POWER     top ← ``top^b``, defined only for top ≥ 0 unless a is 0
LOG, EXP  top ← its logarithm, or its exponential
ADD, MULTIPLY, MINIMUM
          replace the top two by their sum, their product or the lesser
END       add ``a·top`` to the function. b is where its domain starts, if that is above 0
========  ==============================================================================
"""

import math

from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import inner_kernel, lean_kernel

LINE, CONSTANT, AFFINE, POWER, LOG, EXP, ADD, MULTIPLY, MINIMUM, END = (-2.0 - k for k in range(10))
# The stack is four variables, so that a kernel need not allocate.
DEPTH = 4


@inner_kernel
def _times(a: float, b: float) -> float:
    """A product in which zero beats infinity, as it does at the edge of a domain."""
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@inner_kernel
def evaluate(table: Floats, f: int, first: int, x: float) -> tuple[float, float, float, float]:
    """The steps of row f from column ``first`` on: their value, left slope and −U″ at x.

    The last number is 0 inside the domain, 1 if that lies above x, and −1 if it lies below.
    Outside, an argument is taken to be at its edge, so that rounding there does no harm.
    """
    top = second = third = fourth = (0.0, 0.0, 0.0)
    total = slope = bend = outside = 0.0
    for j in range(first, table.shape[1], 3):
        a, step, b = table[f, j], table[f, j + 1], table[f, j + 2]
        v, d, dd = top
        if step == 0.0:
            break
        if step >= CONSTANT:
            second, third, fourth = top, second, third
            top = (a * (x + b), a, 0.0) if step == LINE else (b, 0.0, 0.0)
        elif step == AFFINE:
            top = _times(a, v) + b, _times(a, d), _times(a, dd)
        elif step >= EXP:
            if v < 0.0 and (step == LOG or (step == POWER and a != 0.0)):
                v, outside = 0.0, outside if outside != 0.0 else 1.0 if d > 0.0 else -1.0
            if step == POWER:
                v += 0.0  # a negative zero would turn the sign of a pole
                g, g1 = v**b, b * v ** (b - 1.0)
                g2 = (b - 1.0) * g1 / v if v != 0.0 else _times(b * (b - 1.0), v ** (b - 2.0))
            elif step == LOG:
                g, g1, g2 = math.log(v) if v > 0.0 else -math.inf, 1.0 / abs(v), -1.0 / (v * v)
            else:
                g = g1 = g2 = math.exp(v)
            top = g, _times(g1, d), _times(g2, d * d) + _times(g1, dd)
        elif step >= MINIMUM:
            w, e, ee = second
            if step == ADD:
                top = v + w, d + e, dd + ee
            elif step == MULTIPLY:
                curve = _times(dd, w) + 2.0 * _times(d, e) + _times(v, ee)
                top = _times(v, w), _times(d, w) + _times(v, e), curve
            elif w < v or (w == v and e > d):
                top = second
            second, third = third, fourth
        else:
            total, slope, bend = total + _times(a, v), slope + _times(a, d), bend - _times(a, dd)
    return total, slope, max(bend, 0.0) if bend == bend else math.inf, outside


@lean_kernel
def fit_to_domain(table: Floats, rows: Ints, firsts: Ints, box: Floats) -> None:
    """Narrow each (lower, upper) of ``box`` to the domain of that row's steps, by bisection."""
    for k in range(len(rows)):
        f, first = rows[k], firsts[k]
        for end in range(2):
            low, high, away = box[k, 0], min(box[k, 1], 1e300), 1.0 - 2.0 * end
            if evaluate(table, f, first, high if end else low)[3] != away:
                continue
            if evaluate(table, f, first, low if end else high)[3] == away:  # no part is inside
                box[k, 0], box[k, 1] = 1.0, 0.0
                break
            while True:
                wide = high > 4.0 * low + 1e-300
                middle = math.sqrt(max(low, 1e-301)) * math.sqrt(high) if wide else (low + high) / 2
                if not low < middle < high:
                    break
                if (evaluate(table, f, first, middle)[3] == away) == (end == 0):
                    low = middle
                else:
                    high = middle
            box[k, end] = low if end else high
