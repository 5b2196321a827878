"""Array types shared by the package, and sums that do not depend on the number of threads."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

_SUBSCRIPTS = {(1, 1): "i,i", (2, 1): "ki,i", (1, 2): "k,ki"}


def dot(a: Floats, b: Floats) -> Any:
    """``a @ b`` without BLAS, whose order of summation changes with its thread count."""
    return np.einsum(_SUBSCRIPTS[a.ndim, b.ndim], a, b)


def group_sums(groups: Ints, values: Floats, count: int) -> Floats:
    """For each of ``count`` groups, the sum of its members' values."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def same_entries(a: sp.csr_array | None, b: sp.csr_array | None) -> bool:
    """Whether two matrices store the same entries in the same order, or both are None."""
    if a is None or b is None:
        return a is b
    parts = "shape", "indptr", "indices", "data"
    return all(np.array_equal(getattr(a, part), getattr(b, part)) for part in parts)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and 0 where ``bottom`` is too small to divide by."""
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 1e-200)


def relative(part: Floats, whole: Floats) -> float:
    """‖part‖ / ‖whole‖, or just ‖part‖ where ``whole`` is zero."""
    part, whole = part.ravel(), whole.ravel()
    return math.sqrt(dot(part, part) / (dot(whole, whole) or 1.0))
