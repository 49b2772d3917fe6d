"""Passes over the examples, LANES rows at a time, so that no examples × classes array ever exists.

Products with X run along classes. The softmax runs along examples, on a transposed block, where it needs no
sums across lanes and no padding between markers. All passes work in the precision of `weights`.
"""

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.elementary import exp, log
from fmpp_core.solvers.kernels.moments import add_moments
from fmpp_core.solvers.kernels.rows import TILE, gather, scatter, transpose_tile
from fmpp_core.solvers.kernels.simd import full, load, maximum, store, total
from fmpp_core.solvers.layout import LANES, Examples


@subroutine
def _transpose(source: NDArray, out: NDArray) -> None:
    for row in range(0, source.shape[0], TILE):
        for column in range(0, source.shape[1], TILE):
            transpose_tile(source, row, column, out)


@subroutine
def _workspace(weights: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    by_example = np.empty((LANES, weights.shape[1]), weights.dtype)
    by_class = np.empty((weights.shape[1], LANES), weights.dtype)
    return by_example, by_class, np.empty((3, LANES), weights.dtype)


@subroutine
def _probabilities(
    examples: Examples, first: int, weights: NDArray, by_example: NDArray, by_class: NDArray, scratch: NDArray
) -> float:
    """Fill `by_class` with one block's probabilities, 0 where the target is unknown. Return its loss.

    The last row of `scratch` is left with the block's sample weights.
    """
    indptr, indices, data, targets, bounds, sample_weight = examples
    for i in range(LANES):
        scratch[2, i] = sample_weight[first + i]
        gather(indices, data, indptr[first + i], indptr[first + i + 1], weights, by_example, i)
    _transpose(by_example, by_class)
    loss = 0.0
    for z in range(len(bounds) - 1):
        for i in range(LANES):
            target = targets[first + i, z]
            scratch[0, i] = target >= 0
            scratch[1, i] = by_class[max(target, 0), i]
        peak = load(by_class, bounds[z], 0)
        for k in range(bounds[z] + 1, bounds[z + 1]):
            peak = maximum(peak, load(by_class, k, 0))
        mass = full(weights, 0.0)
        for k in range(bounds[z], bounds[z + 1]):
            odds = exp(load(by_class, k, 0) - peak)
            store(by_class, k, 0, odds)
            mass = mass + odds
        known = load(scratch, 0, 0)
        loss += total((peak - load(scratch, 1, 0) + log(mass)) * known * load(scratch, 2, 0))
        share = known / mass
        for k in range(bounds[z], bounds[z + 1]):
            store(by_class, k, 0, load(by_class, k, 0) * share)
    return loss


@kernel
def loss_and_gradient(
    examples: Examples, start: int, stop: int, weights: NDArray, gradient: NDArray
) -> float:
    """Return the loss of rows start..stop, and add Xᵀ(P − Y) to `gradient`."""
    indptr, indices, data, targets, _, _ = examples
    by_example, by_class, scratch = _workspace(weights)
    loss = 0.0
    for first in range(start, stop, LANES):
        loss += _probabilities(examples, first, weights, by_example, by_class, scratch)
        for i in range(LANES):
            for z in range(targets.shape[1]):
                if targets[first + i, z] >= 0:
                    by_class[targets[first + i, z], i] -= 1
        for k in range(len(by_class)):
            store(by_class, k, 0, load(by_class, k, 0) * load(scratch, 2, 0))
        _transpose(by_class, by_example)
        for i in range(LANES):
            scatter(indices, data, indptr[first + i], indptr[first + i + 1], by_example, i, gradient, 0)
    return loss


@kernel
def curvature(
    examples: Examples, start: int, stop: int, weights: NDArray, dense: int, step: int, moments: NDArray
) -> float:
    """`add_moments` for rows start..stop."""
    by_example, by_class, scratch = _workspace(weights)
    lines = np.empty((LANES + 1, weights.shape[1]), weights.dtype)
    columns, values = np.empty(dense, np.int32), np.empty(dense, weights.dtype)
    for first in range(start, stop, LANES):
        _probabilities(examples, first, weights, by_example, by_class, scratch)
        for k in range(len(by_class)):
            p = load(by_class, k, 0)
            store(by_class, k, 0, (p - p * p) * load(scratch, 2, 0))
        _transpose(by_class, lines)
        for i in range(LANES):
            add_moments(examples, first + i, lines, i, len(weights), step, columns, values, moments)
    return 0.0


@kernel
def dual_entropy(
    examples: Examples, start: int, stop: int, weights: NDArray, give: NDArray, take: NDArray, scale: float
) -> float:
    """The entropy of Y + scale · (Q − Y), where Q is P balanced by `give` and `take`."""
    _, _, _, targets, bounds, _ = examples
    by_example, by_class, scratch = _workspace(weights)
    entropy = 0.0
    for first in range(start, stop, LANES):
        _probabilities(examples, first, weights, by_example, by_class, scratch)
        for z in range(len(bounds) - 1):
            pool = full(weights, 0.0)
            for k in range(bounds[z], bounds[z + 1]):
                pool = pool + load(by_class, k, 0) * give[k]
            for k in range(bounds[z], bounds[z + 1]):
                store(by_class, k, 0, (load(by_class, k, 0) * (1 - give[k]) + pool * take[k]) * scale)
            for i in range(LANES):
                if targets[first + i, z] >= 0:
                    by_class[targets[first + i, z], i] += 1 - scale
        block = full(weights, 0.0)
        for k in range(bounds[-1]):
            q = load(by_class, k, 0)
            block = block - q * log(q)
        entropy += total(block * load(scratch, 2, 0))
    return entropy
