"""Dense arrays that take far less memory than their size."""

import mmap
from contextlib import suppress

import numpy as np

from cvx_jcrs.support.arrays import Floats

# Fewer zeros than this are not worth a mapping of their own.
_FEW = 2**18


def compact(array: np.ndarray) -> np.ndarray:
    """The array, or if all its rows are equal, a read-only view that repeats a copy of one."""
    if len(array) < 2 or not (array == array[0]).all():
        return array
    return np.broadcast_to(array[:1].copy(), array.shape)


def untouched_zeros(size: int) -> Floats:
    """`numpy.zeros` asks for huge pages, in which one nonzero costs 2 MB. Here it costs 4 kB.

    Raises `MemoryError` if the system will not give so many addresses.
    """
    if size < _FEW:
        return np.zeros(size)
    try:
        pages = mmap.mmap(-1, 8 * size, access=mmap.ACCESS_COPY)  # private, so reading is free
    except (OSError, OverflowError) as error:
        raise MemoryError(f"Cannot map {8 * size:,} bytes.") from error
    if (small := getattr(mmap, "MADV_NOHUGEPAGE", None)) is not None:
        with suppress(OSError):  # the kernel has no huge pages
            pages.madvise(small)
    return np.frombuffer(pages)
