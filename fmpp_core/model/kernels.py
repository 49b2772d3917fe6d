"""The compiled loops over the intervals of a time grid."""

import numpy as np
from numba import njit

from fmpp_core.arrays import Floats, Ints


@njit(cache=True, nogil=True)
def nest_hazards(logits: Floats, lasts: Ints, hazards: Floats) -> None:
    """Fill in each interval's cumulative hazard, from the logits of the blocks and of their inner intervals.

    Block b ends with the interval `lasts[b]`, which takes all that ends in the block and is left by then.
    The intervals after the last block have plain hazards.
    """
    for row in range(len(hazards)):
        interval = 0
        for block in range(len(lasts)):
            ends, goes_on = -np.logaddexp(0.0, -logits[row, block]), -np.logaddexp(0.0, logits[row, block])
            passed = log_survival = 0.0
            while interval < lasts[block]:
                passed += np.logaddexp(0.0, logits[row, len(lasts) + interval - block])
                later = np.logaddexp(goes_on, ends - passed)
                hazards[row, interval] = max(log_survival - later, 0.0)
                log_survival, interval = later, interval + 1
            hazards[row, interval] = max(log_survival - goes_on, 0.0)
            interval += 1
        for rest in range(interval, hazards.shape[1]):
            hazards[row, rest] = np.logaddexp(0.0, logits[row, rest])


@njit(cache=True, nogil=True)
def locate_levels(ends: Floats, rows: Ints, levels: Floats, intervals: Ints) -> None:
    """Fill in the first interval of each row whose end reaches its level, and make the level relative to it.

    A row of `ends` is a distribution function, which ascends to 1.
    """
    for point in range(len(rows)):
        row, level, interval = rows[point], levels[point], 0
        # Counting has no branch to mispredict, and so beats bisection on a short row.
        for place in range(ends.shape[1] - 1):
            interval += ends[row, place] < level
        width = ends[row, interval] - (ends[row, interval - 1] if interval else 0.0)
        inside = 1 - (ends[row, interval] - level) / max(width, 1e-300)
        intervals[point], levels[point] = interval, min(max(inside, 0.0), 1 - 1e-12)


@njit(cache=True, nogil=True)
def tilted_points(tilts: Floats, passed: Ints, size: int, rows: Ints, levels: Floats, places: Ints) -> None:
    """Turn each interval in `places` into the place of the point at its level, or into −1 if all have passed.

    Every interval has `size` points. A row's first `passed` are ruled out, and the weights of the rest fall
    exponentially by its `tilts`.
    """
    masses = np.full(tilts.shape, np.nan)
    for point in range(len(rows)):
        row, interval = rows[point], places[point]
        first, tilt = min(max(passed[row] - interval * size, 0), size), tilts[row, interval]
        tilt = 1e-9 if abs(tilt) < 1e-9 else tilt
        if np.isnan(masses[row, interval]):
            masses[row, interval] = np.expm1(tilt * (first / size - 1))
        # The inverse of a truncated exponential's distribution function.
        chosen = first + np.log1p(levels[point] * masses[row, interval]) / tilt * -size
        places[point] = -1 if first == size else interval * size + int(min(chosen, size - 1))
