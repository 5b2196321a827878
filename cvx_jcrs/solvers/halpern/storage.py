"""How an iteration stores its variables: each kind is a (4, size) array with the rows below.

The iteration is the paper's linearized ADMM step (a primal–dual hybrid gradient step) applied to
path rates and row prices, then reflected and pulled towards the last restart point (Halpern).
"""

import math

import numpy as np

from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.compiled import inline_kernel

# The Halpern iterate, the restart point, the step's own (nonnegative) output, and the step size.
ITERATE, ANCHOR, OUTPUT, STEP = range(4)


def stored(values: Floats, steps: Floats) -> Floats:
    rows = np.empty((STEP + 1, len(values)))
    rows[:STEP], rows[STEP] = values, steps
    return rows


@inline_kernel
def advance(rows: Floats, i: int, output: float, pull: float) -> float:
    """Record a step's output and move the iterate. Returns the reflected point."""
    reflected = 2.0 * output - rows[ITERATE, i]
    rows[OUTPUT, i] = output
    rows[ITERATE, i] = reflected + pull * (rows[ANCHOR, i] - reflected)
    return reflected


@inline_kernel
def log_rate(weight: float, base: float, width: float) -> float:
    """The x at which ``x = base + width·weight/x``, with no branch and no cancellation."""
    product = weight * width
    larger = 0.5 * (abs(base) + math.sqrt(base * base + 4.0 * product))
    return product / (larger + 1e-300) + max(base, 0.0)
