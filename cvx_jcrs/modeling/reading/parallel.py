"""Rows that are multiples of one another."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support.arrays import Floats, Ints


def leads(matrix: sp.csr_array) -> Floats:
    """Each row's first coefficient, or 0. The indices must be sorted."""
    return np.append(matrix.data, 0.0)[matrix.indptr[:-1]] * (np.diff(matrix.indptr) > 0)


def ratios(matrix: sp.csr_array, models: sp.csr_array) -> Floats:
    """The multiple of each row of ``models`` that the same row of ``matrix`` is, or NaN."""
    first = leads(models)
    found = leads(matrix) / np.where(first == 0, 1.0, first)
    singles = np.count_nonzero(first) == models.nnz == matrix.nnz == len(first)
    if singles and found.all() and np.array_equal(matrix.indices, models.indices):
        return found
    rest = abs(matrix - sp.diags_array(found) @ models).sum(axis=1)
    return np.where(rest <= 1e-13 * abs(matrix).sum(axis=1), found, np.nan)


def parallel_rows(matrix: sp.csr_array) -> Ints:
    """For each row, the first of which it is a multiple. No row may be empty."""
    probe = np.random.default_rng(0).random(matrix.shape[1])
    hashes = (matrix @ probe / leads(matrix)).astype(np.float32)
    ends = matrix.indices[matrix.indptr[:-1]], matrix.indices[matrix.indptr[1:] - 1]
    keys = np.column_stack([*ends, np.diff(matrix.indptr), hashes])
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    first = first[inverse.ravel()]
    return np.where(np.isnan(ratios(matrix, matrix[first])), np.arange(len(first)), first)


def unit_forms(forms: sp.csr_array) -> sp.csr_array:
    """Each row over the size of its first coefficient, and made positive if it has one sign.

    Any other keeps its sign, as a net outflow should.
    """
    first, sizes = leads(forms), np.diff(forms.indptr)
    rows = np.arange(len(sizes)).repeat(sizes)
    mixed = np.bincount(rows, forms.data * first[rows] < 0, len(sizes)) > 0
    units = np.where(mixed, abs(first), first)
    return sp.csr_array((forms.data / units[rows], forms.indices, forms.indptr), forms.shape)
