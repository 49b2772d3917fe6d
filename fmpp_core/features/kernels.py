"""The compiled loops that build features. Each costs time in proportion to the entries that it visits."""

import numpy as np
from numba import njit

from fmpp_core.arrays import Bools, Floats, Ints

# A decayed sum, or one event's Gaussian weight, under this counts as zero.
NEGLIGIBLE = 1e-7
# 2⁶⁴ over the golden ratio, for Fibonacci hashing.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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


@njit(cache=True, nogil=True)
def number_combinations(codes: Ints, skips_unknown: bool) -> tuple[Ints, Ints]:
    """Number the distinct columns of `codes` as they first appear, and give where each first does.

    With `skips_unknown`, one that has a negative code gets -1.
    """
    n_factors, n_rows = codes.shape
    size = 2
    while size < 2 * n_rows:
        size *= 2
    # A hash table with linear probing, never over half full.
    slots = np.full(size, -1, np.int32)
    numbers, firsts, n_found = np.full(n_rows, -1, np.int32), np.empty(n_rows, np.int32), 0
    for row in range(n_rows):
        key, is_known = np.uint64(0), True
        for factor in range(n_factors):
            key = (key + np.uint64(np.int64(codes[factor, row]) + 2)) * _GOLDEN
            is_known = is_known and codes[factor, row] >= 0
        if skips_unknown and not is_known:
            continue
        slot = np.int64(key >> np.uint64(32)) & (size - 1)
        while slots[slot] >= 0:
            first, factor = firsts[slots[slot]], 0
            while factor < n_factors and codes[factor, first] == codes[factor, row]:
                factor += 1
            if factor == n_factors:
                break
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], firsts[n_found] = n_found, row
            n_found += 1
        numbers[row] = slots[slot]
    return numbers, firsts[:n_found].copy()


@njit(cache=True, nogil=True)
def count_earlier(offsets: Ints, codes: Ints, counts: Ints, found: Ints) -> None:
    """Fill in how many earlier events of its sequence had each event's code.

    `counts` is scratch space: a zero for each code, and a last one for -1.
    """
    for sequence in range(len(offsets) - 1):
        for event in range(offsets[sequence], offsets[sequence + 1]):
            found[event] = counts[codes[event]]
            counts[codes[event]] += 1
        for event in range(offsets[sequence], offsets[sequence + 1]):
            counts[codes[event]] = 0


@njit(cache=True, nogil=True)
def append_singles(
    columns: Ints, values: Floats, first: int, ends: Ints, indices: Ints, data: Floats
) -> None:
    """Write one entry at each row's end, and move that on. With empty `data`, only move the `ends`.

    A negative column is no entry, and the others count from `first`. Empty `values` are all 1.
    """
    for row in range(len(ends)):
        if columns[row] >= 0:
            if len(data):
                indices[ends[row]] = first + columns[row]
                data[ends[row]] = values[row] if len(values) else 1.0
            ends[row] += 1


@njit(cache=True, nogil=True)
def append_rows(
    starts: Ints,
    stops: Ints,
    columns: Ints,
    values: Floats,
    places: Ints,
    first: int,
    ends: Ints,
    indices: Ints,
    data: Floats,
) -> None:
    """Like `append_singles`, for the entries `starts[i]:stops[i]` that are not 0.

    Column j goes to `first + places[j]`, or nowhere if its place is negative. Entries that meet are added.
    """
    size = 0
    for place in places:
        size = max(size, place + 1)
    latest_row, written_at = np.full(size, -1, np.int64), np.full(size, -1, np.int64)
    for row in range(len(ends)):
        end = ends[row]
        for entry in range(starts[row], stops[row]):
            place = places[columns[entry]]
            if place < 0 or values[entry] == 0:
                continue
            if latest_row[place] != row:
                latest_row[place], written_at[place] = row, end
                if len(data):
                    indices[end], data[end] = first + place, values[entry]
                end += 1
            elif len(data):
                data[written_at[place]] += values[entry]
        ends[row] = end


@njit(cache=True, nogil=True)
def count_columns(starts: Ints, stops: Ints, columns: Ints, n_columns: int) -> Ints:
    """How many of the entries `starts[i]:stops[i]` each column has."""
    counts = np.full(n_columns, 0, np.int64)
    for row in range(len(starts)):
        for entry in range(starts[row], stops[row]):
            counts[columns[entry]] += 1
    return counts


@njit(cache=True, nogil=True)
def measure_columns(indices: Ints, data: Floats, n_columns: int) -> tuple[Floats, Floats, Floats]:
    """Each column's max |x|, Σ|x| and Σx²."""
    largest, total, squares = np.zeros(n_columns), np.zeros(n_columns), np.zeros(n_columns)
    for entry in range(len(data)):
        column, size = indices[entry], np.float64(abs(data[entry]))
        largest[column] = max(largest[column], size)
        total[column] += size
        squares[column] += size * size
    return largest, total, squares


@njit(cache=True, nogil=True)
def clip_and_scale(indices: Ints, data: Floats, limits: Floats, scales: Floats) -> None:
    """In place, clip each entry at its column's limit and divide it by its scale."""
    for entry in range(len(data)):
        column = indices[entry]
        data[entry] = min(max(data[entry], -limits[column]), limits[column]) / scales[column]


@njit(cache=True, nogil=True)
def multiply_entries(rows: Ints, columns: Ints, data: Floats, n_rows: int, weights: Floats) -> Floats:
    """The matrix with these entries, in coordinate form, times `weights`."""
    product = np.zeros((n_rows, weights.shape[1]))
    for entry in range(len(data)):
        row, column, value = rows[entry], columns[entry], data[entry]
        for target in range(weights.shape[1]):
            product[row, target] += value * weights[column, target]
    return product
