"""The sparse group penalty and its proximal map. A row of `weights` is one feature's group."""

import math

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.simd import full, load, maximum, minimum, store, total
from fmpp_core.solvers.layout import LANES


@kernel
def penalty_value(weights: NDArray, l1: NDArray, l2: NDArray) -> float:
    """Σ_j l1[j] ‖weights[j]‖₁ + l2[j] ‖weights[j]‖₂."""
    value = 0.0
    for j in range(len(weights)):
        sizes = squares = full(weights, 0.0)
        for k in range(0, weights.shape[1], LANES):
            w = load(weights, j, k)
            sizes = sizes + maximum(w, w * -1.0)
            squares = squares + w * w
        value += l1[j] * total(sizes) + l2[j] * math.sqrt(total(squares))
    return value


@subroutine
def shrink(
    pull: NDArray, metric: NDArray, j: int, l1: float, l2: float, ridge: float, length: float
) -> float:
    """Replace pull[0] by the w that minimises ½ Σ (metric[j] + ridge) w² − pull[0]·w + l1 ‖w‖₁ + l2 ‖w‖₂.

    `length` is a guess at ‖w‖₂, and the result is a better one, or 1 if l2 = 0. It is 0 only if w is.
    """
    width = pull.shape[1]
    squares = full(pull, 0.0)
    for k in range(0, width, LANES):
        u = load(pull, 0, k)
        u = u - minimum(maximum(u, -l1), l1)
        store(pull, 0, k, u)
        squares = squares + u * u
    if total(squares) <= l2 * l2:
        for k in range(0, width, LANES):
            store(pull, 0, k, full(pull, 0.0))
        return 0.0
    # ‖w‖ is the root of 1/‖u / (metric·‖w‖ + l2)‖ = 1. That is concave and nearly linear: ideal for Newton.
    for _ in range(50 if l2 > 0 else 0):
        value = slope = full(pull, 0.0)
        for k in range(0, width, LANES):
            h = load(metric, j, k) + ridge
            inverse = full(pull, 1.0) / (h * length + l2)
            ratio = load(pull, 0, k) * inverse
            value = value + ratio * ratio
            slope = slope + ratio * ratio * h * inverse
        norm = total(value)
        change = norm * (math.sqrt(norm) - 1) / total(slope)
        length = max(length + change, 1e-200)
        if abs(change) <= 1e-4 * length:
            break
    length = length if l2 > 0 else 1.0
    ridge += l2 / length
    for k in range(0, width, LANES):
        store(pull, 0, k, load(pull, 0, k) / (load(metric, j, k) + ridge))
    return length


@kernel
def proximal_step(point: NDArray, gradient: NDArray, metric: NDArray, l1: NDArray, l2: NDArray) -> NDArray:
    """The w that minimises gradient·w + ½ Σ metric (w − point)² + the penalty."""
    out = np.empty_like(point)
    pull = np.empty((1, point.shape[1]))
    for j in range(len(point)):
        squares = full(point, 0.0)
        for k in range(0, point.shape[1], LANES):
            w = load(point, j, k)
            store(pull, 0, k, w * load(metric, j, k) - load(gradient, j, k))
            squares = squares + w * w
        shrink(pull, metric, j, l1[j], l2[j], 0.0, math.sqrt(total(squares)))
        for k in range(0, point.shape[1], LANES):
            store(out, j, k, load(pull, 0, k))
    return out
