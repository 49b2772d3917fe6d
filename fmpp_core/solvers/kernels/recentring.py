"""Adding one number to all of a marker's classes changes the penalty and not the loss. Find the best one."""

import math

from numpy.typing import NDArray

from fmpp_core.solvers.kernels.compilation import kernel, subroutine


@subroutine
def _level(pull: float, size: int, spread: float, l2: float, ridge: float) -> float:
    """The mean u at which the slope of the smooth terms cancels `pull`."""
    if ridge == 0:
        room = size * (size * l2 * l2 - pull * pull)
        return -pull * math.sqrt(spread / room) if room > 0 else math.inf
    # The slope is concave in |u|, so Newton's method climbs to the root from zero.
    u = 0.0
    for _ in range(12):
        length = math.sqrt(spread + size * u * u) + 1e-12
        excess = abs(pull) - size * u * (l2 / length + ridge)
        u += excess / (size * (l2 * (spread + 1e-24) / length**3 + ridge))
    return -u if pull > 0 else u


@subroutine
def _best_shift(weights: NDArray, j: int, first: int, last: int, l1: float, l2: float, ridge: float) -> float:
    """The t that minimises the penalty of weights[j] after adding t to its entries first..last."""
    size, mean, spread = last - first, 0.0, 0.0
    for k in range(first, last):
        mean += weights[j, k] / size
    for k in range(weights.shape[1]):
        deviation = weights[j, k] - (mean if first <= k < last else 0.0)
        spread += deviation * deviation
    # The penalty is convex, with a kink wherever an entry is zero. Walk downhill from kink to kink.
    t = 0.0
    for _ in range(size + 1):
        signs, zeros, below, above = 0, 0, -math.inf, math.inf
        for k in range(first, last):
            kink = -weights[j, k]
            signs += (kink < t) - (kink > t)
            zeros += kink == t
            below = max(below, kink if kink < t else -math.inf)
            above = min(above, kink if kink > t else math.inf)
        length = math.sqrt(spread + size * (mean + t) ** 2)
        slope = l1 * signs + l2 * size * (mean + t) / max(length, 1e-300) + ridge * size * (mean + t)
        if abs(slope) <= l1 * zeros:
            break
        # Up to the next kink the lasso's slope is constant, and the group's may cancel it.
        pull = l1 * (signs - zeros if slope > 0 else signs + zeros)
        level = _level(pull, size, spread, l2, ridge) - mean
        if below < level < above:
            return level
        t = below if slope > 0 else above
        if math.isinf(t):
            return 0.0
    return t


@kernel
def recentre(weights: NDArray, bounds: NDArray, l1: NDArray, l2: NDArray, ridge: NDArray) -> None:
    """Lower the penalty in place, one feature and marker at a time."""
    for j in range(1, len(weights)):
        for z in range(len(bounds) - 1):
            used = 0
            for k in range(bounds[z], bounds[z + 1]):
                used += weights[j, k] != 0
            # Where zeros are the majority, the solver's own steps settle the shift.
            if 2 * used > bounds[z + 1] - bounds[z]:
                t = _best_shift(weights, j, bounds[z], bounds[z + 1], l1[j], l2[j], ridge[j])
                for k in range(bounds[z], bounds[z + 1]):
                    weights[j, k] += t
