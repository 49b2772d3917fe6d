"""Accelerated block coordinate descent on a quadratic model of the loss, plus the penalty.

Adding one number to all of a marker's classes leaves the loss unchanged, which the Hessian's model does not
know. So weights = origin + move + shift, where the model sees only `move`, and the shift is almost free.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine
from fmpp_core.solvers.kernels.hessian import couple, project
from fmpp_core.solvers.kernels.proximal import shrink
from fmpp_core.solvers.kernels.simd import convert, full, load, store, total
from fmpp_core.solvers.layout import LANES, Hessian, Subproblem

# The curvature left to a shift, as a share of the diagonal's. Without any, shifts would be unbounded.
_SHIFT_COST = 0.02
# The descent ends when a sweep gains less than this share of what the first one did.
_MIN_GAIN = 0.01


@subroutine
def _shift(task: Subproblem, j: int, offset: NDArray, slope: NDArray, delta: NDArray) -> None:
    """Take from `delta` the change of shift that is best for each marker, given the shift so far."""
    for z in range(len(task.members)):
        first, last = task.bounds[z] // LANES * LANES, task.bounds[z + 1]
        pull = stiffness = full(slope, 0.0)
        for k in range(first, last, LANES):
            h, inside = load(task.metric, j, k), load(task.members, z, k)
            pull = pull + inside * (load(slope, 0, k) - h * load(offset, 0, k) * _SHIFT_COST)
            stiffness = stiffness + inside * h
        change = total(pull) / (total(stiffness) * (1 + _SHIFT_COST))
        for k in range(first, last, LANES):
            store(delta, 0, k, load(delta, 0, k) - convert(load(task.members, z, k) * change, delta))


@subroutine
def _extrapolate(current: NDArray, last: NDArray, j: int, momentum: float) -> float:
    squares = full(current, 0.0)
    for k in range(0, current.shape[1], LANES):
        value = load(current, j, k)
        ahead = value + (value - load(last, j, k)) * momentum
        store(current, j, k, ahead)
        store(last, j, k, value)
        squares = squares + ahead * ahead
    return total(squares)


@kernel
def descend(task: Subproblem, hessian: Hessian, sweeps: int, weights: NDArray, move: NDArray) -> int:
    """Advance `weights` from the origin and `move` from zero, in place. Returns the number of sweeps."""
    rows, width = weights.shape
    metric, l1, l2 = task.metric, task.l1, task.l2
    loads, part = np.zeros(hessian.slots, np.float32), np.zeros(hessian.slots, np.float32)
    slope, target, offset = np.empty((1, width)), np.empty((1, width)), np.empty((1, width))
    delta, lengths = np.zeros((1, width), np.float32), np.zeros(rows)
    last_weights, last_move, last_loads = weights.copy(), move.copy(), loads.copy()
    first_gain = last_gain = 0.0
    age = 0
    for sweep in range(sweeps):
        gain, along = 0.0, full(weights, 0.0)
        for turn in range(rows):
            # A sweep down and one back up make a symmetric operator, which momentum can speed up.
            j = rows - 1 - turn if sweep % 2 else turn
            if lengths[j] == 0 and sweep % 4:
                continue
            couple(hessian, move, loads, j, slope)
            squares = full(weights, 0.0)
            for k in range(0, width, LANES):
                h, w, d = load(metric, j, k), load(weights, j, k), convert(load(move, j, k), weights)
                g = load(task.gradient, j, k) + load(slope, 0, k) + h * d
                store(slope, 0, k, g)
                store(target, 0, k, h * w - g)
                store(offset, 0, k, w - load(task.origin, j, k) - d)
                squares = squares + w * w
            length = math.sqrt(total(squares))
            lengths[j] = shrink(target, metric, j, l1[j], l2[j], task.ridge[j], length) + length
            if lengths[j] == 0:
                continue
            for k in range(0, width, LANES):
                d = load(target, 0, k) - load(weights, j, k)
                store(delta, 0, k, convert(d, delta))
                store(slope, 0, k, load(slope, 0, k) + d * load(metric, j, k))
            if j > 0:
                _shift(task, j, offset, slope, delta)
            squares = full(weights, 0.0)
            for k in range(0, width, LANES):
                d = convert(load(delta, 0, k), weights)
                squares = squares + d * d * load(metric, j, k)
                velocity = convert(load(move, j, k) + load(delta, 0, k) - load(last_move, j, k), weights)
                along = along + d * velocity * load(metric, j, k)
            project(hessian, j, delta, 0, part)
            size, extra = total(squares), 0.0
            for i in range(0, hessian.rank, 2):
                extra += part[i] * part[i] - part[i + 1] * part[i + 1]
            # The step ignored the factors' curvature within this row. Shorten it if that is large.
            share = 1.0 if extra <= 0.7 * size else size / (size + extra)
            for k in range(0, width, LANES):
                store(move, j, k, load(move, j, k) + load(delta, 0, k) * share)
                store(weights, j, k, load(target, 0, k) * share + load(weights, j, k) * (1 - share))
            for i in range(hessian.rank):
                loads[i] += share * part[i]
            gain += share * size
        first_gain = gain if sweep == 0 else first_gain
        if gain <= _MIN_GAIN * first_gain or sweep == sweeps - 1:
            return sweep + 1
        if sweep % 2:
            age = 0 if total(along) < 0 or (age > 0 and gain > 1.5 * last_gain) else age + 1
            momentum, last_gain = age / (age + 1), gain
            for j in range(rows):
                lengths[j] = _extrapolate(weights, last_weights, j, momentum)
                _extrapolate(move, last_move, j, momentum)
            for i in range(hessian.rank):
                loads[i], last_loads[i] = loads[i] + momentum * (loads[i] - last_loads[i]), loads[i]
    return 0
