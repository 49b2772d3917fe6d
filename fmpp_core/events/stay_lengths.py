"""Columns of ends and durations, in which a few bad cells cost only their stays' lengths."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_timedelta64_dtype

from fmpp_core.arrays import Bools, Floats
from fmpp_core.errors import InputError
from fmpp_core.events.ids import Columns
from fmpp_core.events.time_of_day import time_column
from fmpp_core.parsing.cells import TEXT, ParseOptions, filled_cells, first_cell, flags, refuse_cells
from fmpp_core.parsing.dates import split_dates
from fmpp_core.parsing.numbers import look_like_numbers, read_spans
from fmpp_core.parsing.times import Times, read_times

# How the note begins that some stays lost their length.
UNKNOWN_DURATION = "Events kept with an unknown duration"
# A column is wrong as a whole once this many of its filled cells are bad, and this share of them.
_MANY_CELLS, _LARGE_SHARE = 5, 0.25
_MAX_TRIALS = 200


def read_starts_and_ends(
    frame: pd.DataFrame, time: Columns, end: Columns, options: ParseOptions
) -> tuple[Times, Times, pd.Series]:
    """The times in both columns, and the cells of `end`."""
    starts, of_starts = time_column(frame, time, options)
    ends, of_ends = time_column(frame, end, options)
    n_notes = len(options.notes)

    def read(cells: pd.Series) -> list[Times]:
        if of_starts.time_format == of_ends.time_format:
            return read_times([starts, cells], of_starts)
        return [*read_times([starts], of_starts), _read_ends(cells, of_ends)]

    try:
        first, last = read(ends)
    except InputError:
        bad, filled = _unreadable_ends(ends, of_ends)
        if not bad.any() or _are_too_many(bad, filled):
            raise
        del options.notes[n_notes:]
        first, last = read(ends.mask(bad))
        _note(ends, bad, "is not a time", options)
    return first, last, ends


def read_durations(column: pd.Series, options: ParseOptions) -> Floats:
    """Like `read_spans`, with NaN for a few cells that are negative or cannot be read."""
    n_notes = len(options.notes)
    try:
        return read_spans(column, options)
    except InputError:
        bad, filled = _unreadable_durations(column, options)
        if not bad.any() or _are_too_many(bad, filled):
            raise
    del options.notes[n_notes:]
    spans = read_spans(column.mask(bad), options)
    _note(column, bad, "is negative, or is not a duration", options)
    return spans


def without_early_ends(column: pd.Series, time: str, spans: Floats, options: ParseOptions) -> Floats:
    """`spans` run from `time` to the ends in `column`. The negative ones become unknown."""
    if not (early := spans < 0).any():
        return spans
    cause = f"is before the row's {time!r}"
    if _are_too_many(early, ~np.isnan(spans)):
        refuse_cells(column, early, f"{cause}, which makes a negative duration. Check `time` and `end`.")
    _note(column, early, cause, options)
    return np.where(early, np.nan, spans)


def _read_ends(column: pd.Series, options: ParseOptions) -> Times:
    """`read_times` takes its second column for ends."""
    return read_times([pd.Series(None, column.index, dtype=TEXT), column], options)[1]


def _are_too_many(bad: Bools, filled: Bools) -> bool:
    n_bad, n_filled = int(bad.sum()), int(filled.sum())
    return 1 < n_bad == n_filled or (n_bad >= _MANY_CELLS and n_bad > _LARGE_SHARE * n_filled)


def _note(column: pd.Series, bad: Bools, cause: str, options: ParseOptions) -> None:
    options.notes.append(f"{UNKNOWN_DURATION}: {bad.sum():,}. Row {first_cell(column, bad)} {cause}.")


def _unreadable_ends(column: pd.Series, options: ParseOptions) -> tuple[Bools, Bools]:
    """The bad cells, and the filled ones."""
    cells = filled_cells(column, ParseOptions())
    filled, numbers = flags(cells.is_valid()), look_like_numbers(cells)
    if "%" in (pattern := options.time_format or ""):
        usual = (
            pd.to_datetime(cells.to_pandas(), format=pattern, utc=True, errors="coerce").notna().to_numpy()
        )
    else:
        # Most ends are ISO 8601, which pandas tells far more quickly.
        stamps = pd.to_datetime(cells.to_pandas(), format="ISO8601", utc=True, errors="coerce")
        dates = stamps.notna().to_numpy(copy=True)
        if (rest := filled & ~dates).any():
            dates[rest] = split_dates(column[rest], cells.filter(rest)).readable
        usual = numbers if numbers.sum() >= (dates & ~numbers).sum() else dates & ~numbers
    example = cells.filter(usual)[:1].to_pylist()

    def is_readable(text: str) -> bool:
        # A word for an open end looks like no time, and yet it is read.
        return any(_succeeds(_read_ends, [*example, text], options, day_first) for day_first in (True, False))

    return _failing(cells, cells, filled & ~usual, is_readable), filled


def _unreadable_durations(column: pd.Series, options: ParseOptions) -> tuple[Bools, Bools]:
    """The bad cells, and the filled ones. Cells that differ only in their digits are tried as one."""
    if is_timedelta64_dtype(column):
        return (column < pd.Timedelta(0)).to_numpy(dtype=bool, na_value=False), column.notna().to_numpy()
    cells = filled_cells(column, ParseOptions())
    shapes = pc.replace_substring_regex(pc.replace_substring_regex(cells, r":[6-9]\d", ":#"), r"\d+", "1")
    filled, either_mark = flags(cells.is_valid()), replace(options, decimal=".")
    return _failing(cells, shapes, filled, lambda text: _succeeds(read_spans, [text], either_mark)), filled


def _failing(cells: pa.Array, kinds: pa.Array, suspects: Bools, is_readable: Callable[[str], bool]) -> Bools:
    """Those of the `suspects` that cannot be read. One cell is tried for each of the commonest `kinds`."""
    rows = np.flatnonzero(suspects)
    codes = kinds.take(rows).dictionary_encode().indices.to_numpy()
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    fails = np.ones(len(first), dtype=bool)
    for code in np.argsort(-counts, kind="stable")[:_MAX_TRIALS]:
        fails[code] = not is_readable(cells[int(rows[first[code]])].as_py())
    bad = np.zeros(len(suspects), dtype=bool)
    bad[rows] = fails[codes]
    return bad


def _succeeds(
    read: Callable[[pd.Series, ParseOptions], object],
    texts: list[str],
    options: ParseOptions,
    day_first: bool | None = None,
) -> bool:
    try:
        read(pd.Series(texts, dtype=TEXT, name=""), replace(options, day_first=day_first, notes=[]))
    except InputError:
        return False
    return True
