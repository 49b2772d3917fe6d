"""The columns' moments under each class's weights p(1 − p), from which the Hessian is modelled."""

import math

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.rows import scatter, scatter_squares
from fmpp_core.solvers.kernels.simd import convert, load, store
from fmpp_core.solvers.layout import LANES, Examples


@subroutine
def add_moments(
    examples: Examples,
    row: int,
    lines: NDArray,
    line: int,
    size: int,
    step: int,
    columns: NDArray,
    values: NDArray,
    moments: NDArray,
) -> None:
    """Add one row, with the weights `lines[line]`. The last line, `columns` and `values` are scratch.

    `moments` holds Σ x_a for all `size` columns, then Σ x_a², and then a square table of Σ x_a x_b for the
    first `len(columns)`. That has each pair in one of its two places, and counts only one row in `step`.
    """
    indices, data, dense = examples.indices, examples.data, len(columns)
    begin, end = examples.indptr[row], examples.indptr[row + 1]
    scatter(indices, data, begin, end, lines, line, moments, 0)
    scatter_squares(indices, data, begin, end, lines, line, moments, size)
    # A hash, because every k-th row could be the same event of each sequence.
    if not dense or (row * 2654435761 >> 16) % step:
        return
    count, spare = 0, len(lines) - 1
    for e in range(begin, end):
        if indices[e] < dense:
            columns[count], values[count] = indices[e], data[e]
            for k in range(0, lines.shape[1], LANES):
                store(lines, spare, k, load(lines, line, k) * data[e])
            count += 1
            scatter(columns, values, 0, count, lines, spare, moments, 2 * size + indices[e] * dense)


@kernel
def covariances(pairs: NDArray, diagonal: NDArray, floor: float, shrinkage: float, out: NDArray) -> None:
    """From the table of `add_moments`: the sample's correlations, scaled to the variances `diagonal`.

    Column 0 is the intercept. It is tied to no other, and the diagonal of `out` is left at 0.
    """
    dense, width = int(math.sqrt(len(pairs)) + 0.5), pairs.shape[1]
    sums, means, factors = np.empty((dense, width)), np.empty((dense, width)), np.empty((dense, width))
    for a in range(1, dense):
        for k in range(width):
            sums[a, k] = pairs[a * dense, k] + pairs[a, k]
            means[a, k] = sums[a, k] / (pairs[0, k] + 1e-12)
            square = pairs[a * dense + a, k]
            variance = max(square - means[a, k] * sums[a, k], 0.0) + floor * square + 1e-12
            factors[a, k] = math.sqrt(shrinkage * diagonal[a, k] / variance) if shrinkage < 1 else 1.0
    for a in range(1, dense):
        for b in range(1, a):
            for k in range(0, width, LANES):
                pair = convert(load(pairs, a * dense + b, k) + load(pairs, b * dense + a, k), sums)
                value = (
                    (pair - load(means, a, k) * load(sums, b, k)) * load(factors, a, k) * load(factors, b, k)
                )
                store(out, a * dense + b, k, convert(value, out))
                store(out, b * dense + a, k, convert(value, out))
