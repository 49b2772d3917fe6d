"""Products with the model of the Hessian, one feature at a time, and its BFGS update."""

import math

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.simd import convert, full, load, store, total
from fmpp_core.solvers.layout import LANES, Hessian

# A measured curvature below this share of the modelled one is raised to it (Powell's damping).
_MIN_CURVATURE = 0.02


@subroutine
def couple(hessian: Hessian, move: NDArray, loads: NDArray, j: int, out: NDArray) -> None:
    """out[0] = row j of (Hessian − its `diagonal`) · move, where loads[i] = factor i · move."""
    dense, gram, slots, factors = hessian.dense, hessian.gram, hessian.slots, hessian.factors
    for k in range(0, move.shape[1], LANES):
        even = odd = full(move, 0.0)
        for b in range(
            dense % 2, dense if j < dense else 0, 2
        ):  # Column 0 is tied to none, so may be skipped.
            even = even + load(gram, j * dense + b, k) * load(move, b, k)
            odd = odd + load(gram, j * dense + b + 1, k) * load(move, b + 1, k)
        for i in range(0, hessian.rank, 2):
            even = even + load(factors, j * slots + i, k) * loads[i]
            odd = odd - load(factors, j * slots + i + 1, k) * loads[i + 1]
        store(out, 0, k, convert(even + odd, out))


@subroutine
def project(hessian: Hessian, j: int, source: NDArray, row: int, out: NDArray) -> None:
    """out[i] = row j of factor i · source[row]."""
    for i in range(0, hessian.rank, 2):
        even = odd = full(source, 0.0)
        for k in range(0, source.shape[1], LANES):
            even = even + load(hessian.factors, j * hessian.slots + i, k) * load(source, row, k)
            odd = odd + load(hessian.factors, j * hessian.slots + i + 1, k) * load(source, row, k)
        out[i], out[i + 1] = total(even), total(odd)


@kernel
def bfgs_update(hessian: Hessian, move: NDArray, change: NDArray) -> bool:
    """Fill the next two factors so that the model maps `move` to `change`, the change in the gradient.

    `move` is centred, in single precision. Returns False, with nothing filled, if it carries no information.
    """
    rows, width = move.shape
    loads, part = np.zeros(hessian.slots, np.float32), np.zeros(hessian.slots, np.float32)
    for j in range(rows):
        project(hessian, j, move, j, part)
        for i in range(hessian.rank):
            loads[i] += part[i]
    predicted, line = np.empty((rows, width)), np.empty((1, width))
    expected = found = full(line, 0.0)
    for j in range(rows):
        couple(hessian, move, loads, j, line)
        for k in range(0, width, LANES):
            step = convert(load(move, j, k), line)
            value = load(line, 0, k) + load(hessian.diagonal, j, k) * step
            store(predicted, j, k, value)
            expected, found = expected + value * step, found + load(change, j, k) * step
    modelled, measured = total(expected), total(found)
    if not (modelled > 0 and abs(measured) < math.inf):
        return False
    least = _MIN_CURVATURE * modelled
    trust = 1.0 if measured >= least else (modelled - least) / (modelled - measured)
    up, down = 1 / math.sqrt(max(measured, least)), 1 / math.sqrt(modelled)
    for j in range(rows):
        at = j * hessian.slots + hessian.rank
        for k in range(0, width, LANES):
            value = load(predicted, j, k)
            blend = load(change, j, k) * trust + value * (1 - trust)
            store(hessian.factors, at, k, convert(blend * up, move))
            store(hessian.factors, at + 1, k, convert(value * down, move))
    return True
