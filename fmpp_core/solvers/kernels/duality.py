"""The two steps that turn a gradient into that of a feasible dual point."""

import math

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel
from fmpp_core.solvers.kernels.simd import full, load, maximum, total
from fmpp_core.solvers.layout import LANES


@kernel
def balance_classes(
    gradient: NDArray, observed: NDArray, bounds: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Move probability between classes until each has as much in all as it has examples.

    In every example, class k gives the share give[k] of its probability to its marker's pool and takes the
    share take[k] of the pool. With `observed` = XᵀY, the result Q's Xᵀ(Q − Y) needs no pass over the data.
    Returns that, `give` and `take`.
    """
    width = gradient.shape[1]
    give, take, balanced = np.zeros(width), np.zeros(width), np.zeros(gradient.shape)
    for z in range(len(bounds) - 1):
        classes = range(np.uint64(bounds[z]), np.uint64(bounds[z + 1]))
        deficit = 0.0
        for k in classes:
            deficit += max(-gradient[0, k], 0.0)
        if deficit > 0:
            for k in classes:
                excess = max(gradient[0, k], 0.0)
                give[k] = excess / (excess + observed[0, k])
                take[k] = max(-gradient[0, k], 0.0) / deficit
        for j in range(1, len(gradient)):
            pool = 0.0
            for k in classes:
                pool += give[k] * (gradient[j, k] + observed[j, k])
            for k in classes:
                balanced[j, k] = gradient[j, k] - give[k] * (gradient[j, k] + observed[j, k]) + take[k] * pool
    return balanced, give, take


@kernel
def dual_norm(gradient: NDArray, l1: NDArray, l2: NDArray, least: float) -> float:
    """The smallest t ≥ least with ‖soft_threshold(gradient[j], t·l1[j])‖₂ ≤ t·l2[j] for every j ≥ 1."""
    t = least
    for j in range(1, len(gradient)):
        # The excess is convex and falls with t, so Newton's method climbs to its root without passing it.
        for _ in range(200):
            sizes = squares = full(gradient, 0.0)
            for k in range(0, gradient.shape[1], LANES):
                g = load(gradient, j, k)
                u = maximum(maximum(g, g * -1.0) - t * l1[j], 0.0)
                sizes = sizes + u
                squares = squares + u * u
            norm = math.sqrt(total(squares))
            if norm <= t * l2[j]:
                break
            t += (norm - t * l2[j]) / (l1[j] * total(sizes) / norm + l2[j]) + 2e-16 * t
    return t


@kernel
def ridge_conjugate(gradient: NDArray, l1: NDArray, l2: NDArray, ridge: NDArray) -> float:
    """Σ_j (‖soft_threshold(gradient[j], l1[j])‖₂ − l2[j])₊² / (2 ridge[j]), over j ≥ 1."""
    value = 0.0
    for j in range(1, len(gradient)):
        squares = full(gradient, 0.0)
        for k in range(0, gradient.shape[1], LANES):
            g = load(gradient, j, k)
            u = maximum(maximum(g, g * -1.0) - l1[j], 0.0)
            squares = squares + u * u
        value += max(math.sqrt(total(squares)) - l2[j], 0.0) ** 2 / (2 * ridge[j])
    return value
