"""Compiled arithmetic on one flow's utility, and on all flows at once.

A utility table has one row per flow: its box, then ``linear·x − quadratic·x²/2``, then any number
of terms ``(weight, alpha, shift)``. A term is ``weight·(x + shift)^(1−alpha) / (1−alpha)``, the
logarithm at alpha = 1, or ``weight·min(x, shift)`` where alpha is `CAPPED`. The steps of any
other function follow, as `formula` describes them, and then zeros.
"""

import math

import numpy as np

from cvx_jcrs.core.formula import END, evaluate
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.compiled import inline_kernel, inner_kernel, lean_kernel

LOWER, UPPER, LINEAR, QUADRATIC, TERMS = range(5)
CAPPED = -1.0
# A function that still rises here is taken to rise for ever.
_BEYOND = 1e150


@inner_kernel
def _inverse_power(base: float, alpha: float) -> float:
    """``base ** -alpha``, without the slow general power for the common exponents."""
    if alpha == 1.0:
        return 1.0 / base
    if alpha == 2.0:
        return 1.0 / (base * base)
    if alpha == 0.5:
        return 1.0 / np.sqrt(base)
    return base**-alpha


@inline_kernel
def value(table: Floats, f: int, x: float) -> float:
    """U_f(x)."""
    total = x * (table[f, LINEAR] - 0.5 * table[f, QUADRATIC] * x)
    for j in range(TERMS, table.shape[1], 3):
        weight, alpha, shift = table[f, j], table[f, j + 1], table[f, j + 2]
        if alpha == 0.0:
            break
        if alpha < CAPPED:
            return total + evaluate(table, f, j, x)[0]
        if alpha == CAPPED:
            total += weight * min(x, shift)
        elif x + shift <= 0.0:
            total -= math.inf if alpha >= 1.0 else 0.0
        elif alpha == 1.0:
            total += weight * math.log(x + shift)
        else:
            total += weight * (x + shift) * _inverse_power(x + shift, alpha) / (1.0 - alpha)
    return total


@inline_kernel
def derivatives(table: Floats, f: int, x: float) -> tuple[float, float]:
    """U′_f(x), taken from the left at a knee, and −U″_f(x)."""
    curvature = table[f, QUADRATIC]
    slope = table[f, LINEAR] - curvature * x
    for j in range(TERMS, table.shape[1], 3):
        weight, alpha, shift = table[f, j], table[f, j + 1], table[f, j + 2]
        if alpha == 0.0:
            break
        if alpha < CAPPED:
            _, more_slope, more_curvature, _ = evaluate(table, f, j, x)
            return slope + more_slope, curvature + more_curvature
        if alpha == CAPPED:
            slope += weight if x <= shift else 0.0
        else:
            base = max(x + shift, 0.0)
            term = weight * _inverse_power(base, alpha)
            slope += term
            curvature += alpha * term / base
    return slope, curvature


@inner_kernel
def log_rate(weight: float, shift: float, price: float, stiffness: float) -> float:
    """The root of ``weight / (x + shift) = price + stiffness·x``, free of cancellation."""
    middle = price + stiffness * shift
    root = math.sqrt((price - stiffness * shift) ** 2 + 4.0 * stiffness * weight)
    if middle > 0.0:
        return 2.0 * (weight - price * shift) / (middle + root)
    return (root - middle) / (2.0 * stiffness) if stiffness > 0.0 else math.inf


@inline_kernel
def best_rate(table: Floats, f: int, price: float, stiffness: float, guess: float) -> float:
    """The x in flow f's box that maximizes ``U_f(x) − price·x − stiffness·x²/2``."""
    net_price = price - table[f, LINEAR]
    net_stiffness = stiffness + table[f, QUADRATIC]
    weight, alpha, shift = table[f, TERMS], table[f, TERMS + 1], table[f, TERMS + 2]
    one_term = table.shape[1] == TERMS + 3 or table[f, TERMS + 4] == 0.0
    if alpha == 0.0:
        if net_stiffness > 0.0:
            x = -net_price / net_stiffness
        else:
            x = math.inf if net_price < 0.0 else 0.0
    elif one_term and alpha == 1.0:
        x = log_rate(weight, shift, net_price, net_stiffness)
    elif one_term and alpha > 0.0 and net_stiffness == 0.0:
        x = _inverse_power(net_price / weight, 1.0 / alpha) - shift if net_price > 0 else math.inf
    else:
        return _newton_rate(table, f, price, stiffness, guess)
    return min(max(x, table[f, LOWER]), table[f, UPPER])


@inner_kernel
def _newton_rate(table: Floats, f: int, price: float, stiffness: float, guess: float) -> float:
    """`best_rate` by Newton's method, inside a bracket that every step narrows."""
    low, high = table[f, LOWER], table[f, UPPER]
    smooth = stepped = False
    for j in range(TERMS, table.shape[1], 3):
        stepped = table[f, j + 1] < CAPPED
        if table[f, j + 1] == 0.0 or stepped:
            break
        knee = table[f, j + 2]
        if table[f, j + 1] != CAPPED:
            smooth = True
        elif low <= knee <= high:  # Newton cannot cross a knee, so settle which side x is on
            if derivatives(table, f, knee)[0] < price + stiffness * knee:
                high = knee
            elif derivatives(table, f, knee * (1 + 4e-16) + 1e-300)[0] > price + stiffness * knee:
                low = knee
            else:
                return knee
    if high == math.inf and stiffness + table[f, QUADRATIC] == 0.0 and not stepped:
        spare = price - table[f, LINEAR]
        if spare < 0.0 or (spare == 0.0 and smooth):
            return math.inf
    x = min(max(guess, low), high)
    low_tried = high_tried = False
    stride = math.inf
    for _ in range(400):
        slope, curvature = derivatives(table, f, x)
        excess = slope - price - stiffness * x
        if excess > 0.0:
            low, low_tried = x, True
        else:
            high, high_tried = x, True
        if high - low <= 4e-16 * x:
            return low if stepped else x  # the side of a kink or a pole on which slopes are known
        if excess == 0.0 and not (stepped and curvature + stiffness == 0.0):
            return x
        if low > _BEYOND:
            return high
        step = excess / (curvature + stiffness) if curvature < math.inf else math.inf
        if abs(step) <= 1e-7 * x and low <= x + step <= high:  # the error squares with each step
            return x + step
        if low < x + step < high and abs(step) < 0.5 * stride:
            following = x + step
        elif excess <= 0.0 and not low_tried:
            following = low
        elif excess > 0.0 and not high_tried:
            following = high if high < math.inf else max(16.0 * x, 1.0)
        elif high > 4.0 * low:  # rates span many decades, so halve the exponent
            following = max(math.sqrt(low * high), high / 1024.0)
        else:
            following = 0.5 * (low + high)
        stride, x = abs(following - x), following
    return x


@lean_kernel
def best_rates(table: Floats, prices: Floats, stiffness: Floats, rates: Floats) -> None:
    """`best_rate` for every flow, starting from ``rates`` and overwriting them."""
    for f in range(len(rates)):
        rates[f] = best_rate(table, f, prices[f], stiffness[f], rates[f])


@lean_kernel
def all_values(table: Floats, rates: Floats, values: Floats) -> None:
    for f in range(len(rates)):
        values[f] = value(table, f, rates[f])


@lean_kernel
def all_derivatives(table: Floats, rates: Floats, slopes: Floats, curvatures: Floats) -> None:
    for f in range(len(rates)):
        slopes[f], curvatures[f] = derivatives(table, f, rates[f])


@lean_kernel
def totals(table: Floats, rates: Floats) -> tuple[float, float]:
    """Σ U_f(x_f), and the gap's divisor Σ x_f·|U′_f(x_f)|."""
    utility = spending = 0.0
    for f in range(len(rates)):
        x = rates[f]
        utility += value(table, f, x)
        edge = 0.0  # U′ is infinite where the domain starts, so rates count from there
        stepped = False
        for j in range(TERMS, table.shape[1], 3):
            if table[f, j + 1] > 0.0:
                edge = max(edge, -table[f, j + 2])
            elif table[f, j + 1] == END:
                edge, stepped = max(edge, table[f, j + 2]), True
        if x > edge:
            # A formula's kinks are known only to rounding error, so look from just before them.
            slope, curvature = derivatives(table, f, x * (1 - 1e-12) if stepped else x)
            # U′ vanishes at the peak of a quadratic; a sliver of its size keeps the divisor > 0.
            sliver = curvature * (x - edge) if stepped else table[f, QUADRATIC] * x
            size = max(abs(slope), 1e-6 * sliver)
            spending += (x - edge) * (size if size < math.inf else 0.0)
    return utility, spending
