"""Array types shared by the package, and sums that do not depend on the number of threads."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
# The rows, columns and values of a sparse matrix.
Entries = tuple[Ints, Ints, Floats]
NO_ENTRIES: Entries = np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0)

_SUBSCRIPTS = {(1, 1): "i,i", (2, 1): "ki,i", (1, 2): "k,ki"}


def dot(a: Floats, b: Floats) -> Any:
    """``a @ b`` without BLAS, whose order of summation changes with its thread count."""
    return np.einsum(_SUBSCRIPTS[a.ndim, b.ndim], a, b)


def group_sums(groups: Ints, values: Floats, count: int) -> Floats:
    """For each of ``count`` groups, the sum of its members' values."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def entries_of(matrix: sp.csr_array, first_row: int) -> Entries:
    """The positive entries, with rows that count from ``first_row``."""
    rows = np.arange(first_row, first_row + matrix.shape[0], dtype=np.uint32)
    kept, rows = matrix.data > 0, rows.repeat(np.diff(matrix.indptr))
    return rows[kept], matrix.indices[kept].astype(np.uint32), matrix.data[kept].astype(float)


def same_entries(a: sp.csr_array | None, b: sp.csr_array | None) -> bool:
    """Whether two matrices store the same entries in the same order, or both are None."""
    if a is None or b is None:
        return a is b
    parts = "shape", "indptr", "indices", "data"
    return all(np.array_equal(getattr(a, part), getattr(b, part)) for part in parts)


def clipped(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """`numpy.clip`, without the checks that cost more than the work on a small network."""
    return np.minimum(np.maximum(values, lower), upper)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and 0 where ``bottom`` is too small to divide by."""
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 1e-200)


def relative(part: Floats, whole: Floats) -> float:
    """‖part‖ / ‖whole‖, or just ‖part‖ where ``whole`` is zero."""
    part, whole = part.ravel(), whole.ravel()
    return math.sqrt(dot(part, part) / (dot(whole, whole) or 1.0))
