"""Column-wise work on a matrix that is stored by rows."""

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel
from fmpp_core.solvers.kernels.rows import scatter
from fmpp_core.solvers.kernels.simd import convert, load, maximum, store
from fmpp_core.solvers.layout import LANES, Examples


@kernel
def select_columns(
    indptr: NDArray, indices: NDArray, data: NDArray, position: NDArray, out: tuple[NDArray, NDArray, NDArray]
) -> None:
    """Copy column j to column position[j] of `out`, or skip it if that is −1. `out` has one spare entry."""
    out_indptr, out_indices, out_data = out
    size = 0
    for i in range(len(indptr) - 1):
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            # Writing always and advancing sometimes avoids a branch that cannot be predicted.
            column = position[np.uint32(indices[e])]
            out_indices[np.uint64(size)] = column
            out_data[np.uint64(size)] = data[e]
            size += column >= 0
        out_indptr[i + 1] = size


@kernel
def describe_columns(indptr: NDArray, indices: NDArray, data: NDArray, rows: NDArray, out: NDArray) -> None:
    """Bring each column's row of `out` up to date with these `rows`: its count, sum, least and greatest."""
    for i in rows:
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j, value = np.uint32(indices[e]), np.float64(data[e])
            out[j, 0] += 1
            out[j, 1] += value
            out[j, 2] = min(out[j, 2], value)
            out[j, 3] = max(out[j, 3], value)


@kernel
def count_entries(
    indptr: NDArray, indices: NDArray, rows: NDArray, position: NDArray, counts: NDArray
) -> None:
    """Add to counts[k] the entries of rows[k] whose column has a position."""
    for k, i in enumerate(rows):
        size = 0
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            size += position[np.uint32(indices[e])] >= 0
        counts[k] += size


@kernel
def copy_rows(
    source: tuple[NDArray, NDArray, NDArray],
    rows: NDArray,
    position: NDArray,
    shift: NDArray,
    scale: NDArray,
    out: tuple[NDArray, NDArray, NDArray],
) -> None:
    """Write rows[k] from `out`'s k-th cursor on, with column j at position[j] as (x − shift) · scale."""
    (indptr, indices, data), (cursors, out_indices, out_data) = source, out
    for k, i in enumerate(rows):
        at = np.uint64(cursors[k])
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = np.uint32(indices[e])
            if position[j] >= 0:
                out_indices[at], out_data[at] = position[j], (data[e] - shift[j]) * scale[j]
                at += np.uint64(1)
        cursors[k] = at


@kernel
def class_sums(examples: Examples, out: NDArray) -> None:
    """Add XᵀY to `out`, for targets that are classes."""
    indptr, indices, data, targets, _, sample_weight = examples
    for i in range(len(targets)):
        for target in targets[i]:
            for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1] if target >= 0 else 0)):
                out[np.uint32(indices[e]), np.uint32(target)] += data[e] * sample_weight[i]


@kernel
def sign_sums(examples: Examples, out: NDArray) -> None:
    """Add XᵀY to the left half of `out`, and Xᵀ(1 − Y) to its right half, for binary targets."""
    indptr, indices, data, signs, _, sample_weight = examples
    width, line = signs.shape[1], np.empty((1, out.shape[1]))
    for i in range(len(signs)):
        for k in range(0, width, LANES):
            sign = convert(load(signs, i, k), out) * sample_weight[i]
            store(line, 0, k, maximum(sign, 0.0))
            store(line, 0, width + k, maximum(sign * -1.0, 0.0))
        scatter(indices, data, indptr[i], indptr[i + 1], line, 0, out, 0)
