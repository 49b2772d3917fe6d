"""Coordinate descent on single weights, one class at a time, for a softmax with the lasso and a ridge.

Each class takes a proximal Newton step while the others are held, as in Friedman, Hastie and Tibshirani
(2010). Only each row's sum of odds is kept between classes, so no examples × classes array ever exists.
"""

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.elementary import exp, log
from fmpp_core.solvers.kernels.simd import full, load, maximum, minimum, store, total
from fmpp_core.solvers.layout import LANES, ByColumns, WorkingWeights

# The rows of the work array. Each has a number for every example.
_SCORE, _MOVE, _SLOPE, _CURVATURE, _REST, _TRUTH, _PEAK, _MASS, _NEXT_MASS, _WEIGHT = range(10)
_PASSES, _HALVINGS = 2, 6
# Curvature grows exponentially along a long step, so each weight is stiffened by this share of its slope.
_LONG_STEP_STIFFNESS = 0.5
_MAX_SCORE = 60.0


@subroutine
def _add_column(X: ByColumns, j: int, factor: float, work: NDArray, row: int) -> None:
    for e in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
        work[row, np.uint32(X.rows[e])] += factor * X.data[e]


@subroutine
def _scores(X: ByColumns, own: WorkingWeights, k: int, work: NDArray) -> None:
    first = own.starts[k]
    work[_SCORE] = own.anchor[first] + own.values[first]
    for a in range(first + 1, own.starts[k + 1]):
        value = own.anchor[a] + own.values[a]
        if value:
            _add_column(X, own.columns[a], value, work, _SCORE)


@subroutine
def _normalise(X: ByColumns, own: WorkingWeights, work: NDArray) -> None:
    """Each row's highest score, and the sum of its odds against that."""
    work[_PEAK] = -1e300
    for k in range(len(own.starts) - 1):
        _scores(X, own, k, work)
        for i in range(0, work.shape[1], LANES):
            score, before = load(work, _SCORE, i), load(work, _PEAK, i)
            peak = maximum(score, before)
            store(work, _MASS, i, load(work, _MASS, i) * exp(before - peak) + exp(score - peak))
            store(work, _PEAK, i, peak)


@subroutine
def _linearise(work: NDArray) -> tuple[float, float]:
    """Fill each row's slope and curvature in the class's score, and return their sums."""
    slopes = curvatures = full(work, 0.0)
    for i in range(0, work.shape[1], LANES):
        score, mass = minimum(load(work, _SCORE, i) - load(work, _PEAK, i), _MAX_SCORE), load(work, _MASS, i)
        odds, weight = exp(score), load(work, _WEIGHT, i)
        rest = maximum(mass - odds, mass * 1e-9)
        p = odds / (odds + rest)
        slope, curvature = p * weight - load(work, _TRUTH, i), (p - p * p) * weight
        store(work, _SCORE, i, score)
        store(work, _REST, i, rest)
        store(work, _MASS, i, odds + rest)
        store(work, _SLOPE, i, slope)
        store(work, _CURVATURE, i, curvature)
        slopes, curvatures = slopes + slope, curvatures + curvature
    return total(slopes), total(curvatures)


@subroutine
def _newton_step(X: ByColumns, own: WorkingWeights, k: int, work: NDArray, steps: NDArray) -> None:
    """Fill the class's `steps`. The intercept follows each of them, which centres the columns."""
    first, last = own.starts[k], own.starts[k + 1]
    slope, mass = _linearise(work)
    mass += _LONG_STEP_STIFFNESS * abs(slope) + 1e-12
    steps[first:last] = 0
    steps[first] = -slope / mass
    for turn in range(_PASSES):
        for place in range(first + 1, last):
            a = first + last - place if turn % 2 else place
            j, value = own.columns[a], own.values[a] + steps[a]
            if not own.is_free[a] or (turn and not value):
                continue
            slope = mean = square = 0.0
            for e in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
                i, x = np.uint32(X.rows[e]), X.data[e]
                weighted = x * work[_CURVATURE, i]
                slope, mean, square = slope + x * work[_SLOPE, i], mean + weighted, square + x * weighted
            slope += mean * steps[first] + own.ridge[j] * value
            excess = abs(slope + np.sign(value) * own.l1[j]) if value else max(abs(slope) - own.l1[j], 0.0)
            metric = max(square - mean * mean / mass, 0.0) + own.ridge[j] + _LONG_STEP_STIFFNESS * excess
            target = metric * value - slope
            change = np.sign(target) * max(abs(target) - own.l1[j], 0.0) / (metric + 1e-300) - value
            if change:
                steps[a] += change
                steps[first] -= change * mean / mass
                for e in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
                    i = np.uint32(X.rows[e])
                    work[_SLOPE, i] += change * X.data[e] * work[_CURVATURE, i]


@subroutine
def _rise(own: WorkingWeights, k: int, work: NDArray, steps: NDArray, share: float) -> float:
    """How much a share of the step adds to the objective. The odds there are left in place of the slopes."""
    loss = full(work, 0.0)
    for i in range(0, work.shape[1], LANES):
        move = load(work, _MOVE, i) * share
        odds = exp(minimum(load(work, _SCORE, i) + move, _MAX_SCORE))
        store(work, _SLOPE, i, odds)
        ratio = (odds + load(work, _REST, i)) / load(work, _MASS, i)
        loss = loss + log(ratio) * load(work, _WEIGHT, i) - move * load(work, _TRUTH, i)
    rise = total(loss)
    for a in range(own.starts[k], own.starts[k + 1]):
        j, old, new = own.columns[a], own.values[a], own.values[a] + share * steps[a]
        rise += own.l1[j] * (abs(new) - abs(old)) + own.ridge[j] * (new * new - old * old) / 2
    return rise


@kernel
def sweep_classes(X: ByColumns, truth: NDArray, weight: NDArray, own: WorkingWeights, sweeps: int) -> None:
    """Advance `own.values` in place. A row without a `truth` must have no `weight`."""
    work, steps = np.zeros((_WEIGHT + 1, len(truth))), np.zeros(len(own.values))
    work[_WEIGHT] = weight
    _normalise(X, own, work)
    for _ in range(sweeps):
        work[_NEXT_MASS] = 0
        for k in range(len(own.starts) - 1):
            first, last = own.starts[k], own.starts[k + 1]
            for i in range(len(truth)):
                work[_TRUTH, i] = weight[i] * (truth[i] == k)
            _scores(X, own, k, work)
            _newton_step(X, own, k, work, steps)
            work[_MOVE] = steps[first]
            for a in range(first + 1, last):
                if steps[a]:
                    _add_column(X, own.columns[a], steps[a], work, _MOVE)
            share = 1.0
            while not _rise(own, k, work, steps, share) <= 1e-9 and share:
                share = share / 2 if share > 0.5**_HALVINGS else 0.0
            for a in range(first, last):
                own.values[a] += share * steps[a]
            for i in range(len(truth)):
                work[_MASS, i] = work[_REST, i] + work[_SLOPE, i]
                work[_NEXT_MASS, i] += work[_SLOPE, i]
        # A sum without subtractions keeps rounding errors from growing.
        work[_MASS] = work[_NEXT_MASS]


@kernel
def working_weights(
    weights: NDArray, gradient: NDArray, anchor: NDArray, limits: NDArray, width: int
) -> NDArray:
    """For each class and column: 2 if its weight may move, or else 1 if it has an anchor, or else 0."""
    found = np.zeros((width, len(weights)), np.uint8)
    for j in range(len(weights)):
        for k in range(width):
            if not j or weights[j, k] or abs(gradient[j, k]) > limits[j]:
                found[k, j] = 2
            elif anchor[j, k]:
                found[k, j] = 1
    return found
