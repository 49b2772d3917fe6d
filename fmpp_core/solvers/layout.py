"""The arrays that kernels read.

Solvers work on `weights` of shape (1 + features, classes): Θ transposed, under a first row of intercepts.
The classes of all markers lie side by side, padded with zeros to a multiple of LANES.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

LANES = 16
_CACHE_LINE = 64


class Examples(NamedTuple):
    """X in compressed rows, with a first column of ones, and its targets. Empty rows pad it to LANES.

    Binary `targets` are signs, with a column for each column of `weights`. There are then no markers.
    """

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    data: NDArray[np.floating]
    targets: NDArray  # (rows, markers): a column of `weights`, or −1
    bounds: NDArray[np.int64]  # marker z owns the columns bounds[z] to bounds[z + 1]
    sample_weight: NDArray[np.float64]  # (rows,): what each row's loss is multiplied by

    @property
    def is_single(self) -> bool:
        """Data in single precision is that of a chain: many collinear columns, and a loose tolerance."""
        return self.data.dtype == np.float32

    @property
    def is_binary(self) -> bool:
        return self.targets.dtype.kind == "f"


class Hessian(NamedTuple):
    """diagonal + gram + Σ_i (−1)^i f_i f_iᵀ, where the gram ties columns within a class, not across."""

    diagonal: NDArray[np.float64]
    gram: NDArray[np.float32]  # row a · dense + b ties columns a and b
    dense: int
    factors: NDArray[np.float32]  # row j · slots + i is row j of the factor f_i
    slots: int
    rank: int  # the factors in use


class Subproblem(NamedTuple):
    """A linear model of the loss at `origin`, the diagonal to use in the Hessian's place, and the penalty."""

    origin: NDArray[np.float64]
    gradient: NDArray[np.float64]
    metric: NDArray[np.float64]
    l1: NDArray[np.float64]
    l2: NDArray[np.float64]
    ridge: NDArray[np.float64]
    bounds: NDArray[np.int64]
    members: NDArray[np.float64]  # (markers, classes): 1 where the marker owns the class


class ByColumns(NamedTuple):
    """The X of `Examples` in compressed columns."""

    indptr: NDArray[np.int64]
    rows: NDArray[np.int32]
    data: NDArray[np.floating]


class WorkingWeights(NamedTuple):
    """Some single weights, class by class. Class k has those from starts[k] on, with its intercept first."""

    starts: NDArray[np.intp]
    columns: NDArray[np.intp]
    is_free: NDArray[np.bool_]  # The others are listed for their anchor alone.
    values: NDArray[np.float64]
    anchor: NDArray[np.float64]
    l1: NDArray[np.float64]  # for each column
    ridge: NDArray[np.float64]  # for each column


def padded(size: int) -> int:
    return LANES * max(1, math.ceil(size / LANES))


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -buffer.__array_interface__["data"][0] % _CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)
