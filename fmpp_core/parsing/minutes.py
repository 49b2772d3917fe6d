"""Masking the minutes and seconds of written times, which leaves few distinct texts to parse."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.arrays import Bools, Ints

# No day or month has these numbers, so a mask that lands on a date is noticed.
MASK_MINUTE, MASK_SECOND = 47, 53
_ZERO = ord("0")
_MAX_FRACTION = 9


def mask_minutes(cells: pa.Array) -> tuple[pa.Array, Bools, Ints]:
    """`cells` with each clock at HH:47:53.000, which have a clock, and the microseconds to add back."""
    cells = pa.concat_arrays([cells.fill_null("").cast(pa.large_string())])
    place = _find(cells, r"\d:[0-5]\d:[0-5]\d", 2)
    if (place < 0).any():
        place = np.where(place < 0, _find(cells, r"[ -]\d\d\.[0-5]\d\.[0-5]\d", 4), place)
    found, rest = place >= 0, np.zeros(len(cells), dtype=np.int64)
    if not found.any():
        return cells, found, rest
    _, bounds, data = cells.buffers()
    offsets = np.frombuffer(bounds, np.int64, len(cells) + 1)
    text = np.append(np.frombuffer(data, np.uint8), np.zeros(_MAX_FRACTION + 1, np.uint8))
    at, end = (offsets[:-1] + place)[found], offsets[1:][found]
    micro = np.zeros(len(at), dtype=np.int64)
    mask = f"{MASK_MINUTE}{MASK_SECOND}".encode()
    for step, seconds, digit in zip((0, 1, 3, 4), (600, 60, 10, 1), mask, strict=True):
        micro += (text[at + step].astype(np.int64) - digit) * seconds * 10**6
        text[at + step] = digit
    rows = np.flatnonzero(np.isin(text[at + 5], list(b".,")))
    for decimal in range(1, _MAX_FRACTION + 1):
        there = at[rows] + 5 + decimal
        is_digit = (there < end[rows]) & (text[there] >= _ZERO) & (text[there] <= _ZERO + 9)
        rows, there = rows[is_digit], there[is_digit]
        micro[rows] += (text[there].astype(np.int64) - _ZERO) * (10**6 // 10**decimal)
        text[there] = _ZERO
    rest[found] = micro
    return pa.Array.from_buffers(cells.type, len(cells), [None, bounds, pa.py_buffer(text)]), found, rest


def _find(cells: pa.Array, pattern: str, step: int) -> Ints:
    """The byte that is `step` past the start of each cell's first match, or -1."""
    start = pc.find_substring_regex(cells, pattern).to_numpy()
    return np.where(start < 0, -1, start + step)
