"""Passes over examples whose targets are binary, with one column of `weights` for each.

`targets` holds the signs +1 and −1, or 0 where a target is unknown. Each row is worked on whole.
"""

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.elementary import exp, log
from fmpp_core.solvers.kernels.moments import add_moments
from fmpp_core.solvers.kernels.rows import gather, scatter
from fmpp_core.solvers.kernels.simd import convert, full, load, maximum, minimum, store, total
from fmpp_core.solvers.layout import LANES, Examples


@subroutine
def _errors(examples: Examples, row: int, weights: NDArray, out: NDArray) -> float:
    """out[0] = the probability of the wrong answer to each target. Returns the row's unweighted loss."""
    indptr, indices, data, signs, _, _ = examples
    gather(indices, data, indptr[row], indptr[row + 1], weights, out, 0)
    loss = full(weights, 0.0)
    for k in range(0, weights.shape[1], LANES):
        sign = convert(load(signs, row, k), weights)
        margin = load(out, 0, k) * sign
        right, wrong = exp(minimum(margin, 0.0)), exp(minimum(margin * -1.0, 0.0))
        loss = loss + (log(right + wrong) + maximum(margin * -1.0, 0.0)) * sign * sign
        store(out, 0, k, wrong / (right + wrong))
    return total(loss)


@kernel
def logistic_loss_and_gradient(
    examples: Examples, start: int, stop: int, weights: NDArray, gradient: NDArray
) -> float:
    """Return the loss of rows start..stop, and add Xᵀ(P − Y) to `gradient`."""
    indptr, indices, data, signs, _, sample_weight = examples
    line, loss = np.empty((1, weights.shape[1]), weights.dtype), 0.0
    for row in range(start, stop):
        loss += _errors(examples, row, weights, line) * sample_weight[row]
        for k in range(0, weights.shape[1], LANES):
            store(line, 0, k, load(line, 0, k) * convert(load(signs, row, k), weights) * -sample_weight[row])
        scatter(indices, data, indptr[row], indptr[row + 1], line, 0, gradient, 0)
    return loss


@kernel
def logistic_curvature(
    examples: Examples, start: int, stop: int, weights: NDArray, dense: int, step: int, moments: NDArray
) -> float:
    """`add_moments` for rows start..stop."""
    signs, sample_weight = examples.targets, examples.sample_weight
    lines = np.empty((2, weights.shape[1]), weights.dtype)
    columns, values = np.empty(dense, np.int32), np.empty(dense, weights.dtype)
    for row in range(start, stop):
        _errors(examples, row, weights, lines)
        for k in range(0, weights.shape[1], LANES):
            p, sign = load(lines, 0, k), convert(load(signs, row, k), weights)
            store(lines, 0, k, (p - p * p) * sign * sign * sample_weight[row])
        add_moments(examples, row, lines, 0, len(weights), step, columns, values, moments)
    return 0.0


@kernel
def logistic_dual_entropy(
    examples: Examples, start: int, stop: int, weights: NDArray, give: NDArray, take: NDArray, scale: float
) -> float:
    """The entropy of Y + scale · (Q − Y), where Q moves the share `give` of the way from P to `take`."""
    signs, sample_weight = examples.targets, examples.sample_weight
    line, shares, goals = np.empty((1, weights.shape[1])), give.reshape(1, -1), take.reshape(1, -1)
    entropy = 0.0
    for row in range(start, stop):
        _errors(examples, row, weights, line)
        for k in range(0, weights.shape[1], LANES):
            sign, wrong = convert(load(signs, row, k), weights), load(line, 0, k)
            goal = (load(goals, 0, k) - 0.5) * sign * -1.0 + 0.5
            q = (wrong + (goal - wrong) * load(shares, 0, k)) * scale
            rest = q * -1.0 + 1.0
            entropy -= total((q * log(q) + rest * log(rest)) * sign * sign) * sample_weight[row]
    return entropy
