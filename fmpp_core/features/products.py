"""Sparse features times a slice of Θ. SciPy would copy the whole slice, even for one forecast."""

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints


def entries_times(rows: Ints, columns: Ints, data: Floats, n_rows: int, weights: Floats) -> Floats:
    """The matrix with these entries @ `weights`, which is (columns, classes) in any layout."""
    # Numba is slow to import, and reading a model's file does not need it.
    from fmpp_core.features import kernels

    # A copy pays for itself once its rows are read several times each.
    weights = np.ascontiguousarray(weights) if len(data) > 2 * len(weights) else np.asarray(weights)
    return kernels.multiply_entries(rows, columns, data, n_rows, weights)


def matrix_times(matrix: csr_array, weights: Floats) -> Floats:
    """`matrix @ weights`."""
    if len(matrix.data) > len(weights):
        product: Floats = matrix @ weights
        return product
    rows = np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return entries_times(rows, matrix.indices.astype(np.int64), matrix.data, matrix.shape[0], weights)
