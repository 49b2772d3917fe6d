"""The compiled loop that sums each sequence's history. Its cost is linear in the sequence's length."""

import numpy as np
from numba import njit

from fmpp_core.arrays import Bools, Floats, Ints

# A decayed sum, or one event's Gaussian weight, under this counts as zero.
NEGLIGIBLE = 1e-7


@njit(cache=True, nogil=True)
def walk_history(
    offsets: Ints,
    time: Floats,
    wanted: Bools,
    entry_offsets: Ints,
    entry_time: Floats,
    entry_column: Ints,
    n_columns: int,
    width: float,
    gaussian: bool,
    indptr: Ints,
    indices: Ints,
    data: Floats,
) -> None:
    """Write one sparse row of kernel sums per `wanted` event. With empty `data`, write `indptr` alone.

    The entries `entry_offsets[i]:entry_offsets[i + 1]` become known at event i. The exponential kernel is
    a recursion, which an infinite width turns into counting. The Gaussian one is summed over a window.
    """
    reach = width * np.sqrt(-np.log(NEGLIGIBLE))
    total = np.zeros(n_columns)
    live = np.empty(n_columns, np.int32)
    n_live = row = 0
    for sequence in range(len(offsets) - 1):
        window = offsets[sequence]
        summed_to, summed_at, fresh = entry_offsets[window], time[window], True
        for event in range(offsets[sequence], offsets[sequence + 1]):
            if not wanted[event]:
                continue
            now = time[event]
            if fresh or now > summed_at:
                decay = 0.0 if fresh or gaussian else np.exp((summed_at - now) / width)
                kept = 0
                for column in live[:n_live]:
                    total[column] *= decay
                    if total[column] < NEGLIGIBLE:
                        total[column] = 0.0
                    else:
                        live[kept] = column
                        kept += 1
                n_live = kept
                if gaussian:
                    while now - time[window] > reach:
                        window += 1
                    summed_to = entry_offsets[window]
            for entry in range(summed_to, entry_offsets[event + 1]):
                age = max(now - entry_time[entry], 0.0) / width
                weight = np.exp(-age * age if gaussian else -age)
                if weight >= NEGLIGIBLE:
                    column = entry_column[entry]
                    if total[column] == 0.0:
                        live[n_live] = column
                        n_live += 1
                    total[column] += weight
            summed_to, summed_at, fresh = entry_offsets[event + 1], now, False
            start = indptr[row]
            indptr[row + 1] = start + n_live
            row += 1
            if len(data):
                for place in range(n_live):
                    indices[start + place] = live[place]
                    data[start + place] = total[live[place]]
