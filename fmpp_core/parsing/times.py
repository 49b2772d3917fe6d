"""Columns of times, whether they are typed, written out or numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype, is_timedelta64_dtype

from fmpp_core.arrays import Bools, Ints
from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.cells import ParseOptions, filled_cells, flags, refuse_cells
from fmpp_core.parsing.dates import Dates, settle_day_first, split_dates
from fmpp_core.parsing.numbers import look_like_numbers, parse_numbers, read_numbers
from fmpp_core.parsing.serials import DIGITS, EXCEL, NUMBER, NUMERIC_FORMATS, numeric_format, serial_ticks
from fmpp_core.parsing.units import SECONDS
from fmpp_core.parsing.zones import to_utc, zone_named


@dataclass(frozen=True, eq=False)
class Times:
    """Instants as `ticks`. Timestamps stay whole microseconds until subtracted, so their gaps are exact."""

    ticks: np.ndarray
    known: Bools
    ticks_per_unit: float
    are_dates: bool


def validate_options(options: ParseOptions) -> ParseOptions:
    require_known("unit", options.unit, SECONDS)
    if options.timezone != "UTC":
        zone_named(options.timezone)
    if options.time_format is not None:
        check_time_format(options.time_format)
    if options.decimal is not None:
        require_known("decimal mark", options.decimal, ".,")
    return options


def check_time_format(time_format: str) -> str:
    if "%" not in time_format:
        require_known("time_format", time_format, NUMERIC_FORMATS)
        return time_format
    try:
        pd.to_datetime(["0"], format=time_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"{time_format!r} is no `time_format` ({error}). Write it like %d.%m.%Y.") from None
    return time_format


def read_times(columns: Sequence[pd.Series], options: ParseOptions) -> list[Times]:
    """The times in each of one table's columns, which share one order of day and month."""
    found = [_read(column, options) for column in columns]
    day_first = settle_day_first([each for each in found if isinstance(each, Dates)], options)
    return [
        _instants(each.column, each.ticks(day_first), each.known, each.zoned, options)
        if isinstance(each, Dates)
        else each
        for each in found
    ]


def _read(column: pd.Series, options: ParseOptions) -> Times | Dates:
    if is_datetime64_any_dtype(column):
        return _stamped(column, pd.to_datetime(column, utc=True), column.dt.tz is not None, options)
    if is_timedelta64_dtype(column):
        spans = read_numbers(column.dt.total_seconds(), options) / SECONDS[options.unit]
        return Times(spans, ~np.isnan(spans), 1.0, are_dates=False)
    if options.time_format is not None and "%" in options.time_format:
        return _by_pattern(column, options.time_format, options)
    if is_numeric_dtype(column):
        numbers = read_numbers(column, options)
    elif times := _all_iso(column, cells := filled_cells(column, options), options):
        return times
    elif _mostly_numbers(cells):
        numbers = parse_numbers(column, cells, options.decimal)
    else:
        return split_dates(column, cells)
    kind, known = numeric_format(column, numbers, options), ~np.isnan(numbers)
    if kind == NUMBER:
        return Times(numbers, known, 1.0, are_dates=False)
    if kind == DIGITS:
        return split_dates(column, pa.array(numbers, mask=~known).cast(pa.int64()).cast(pa.string()))
    return _instants(column, serial_ticks(column, numbers, kind), known, kind != EXCEL, options)


def _all_iso(column: pd.Series, cells: pa.Array, options: ParseOptions) -> Times | None:
    """A short cut through Arrow's parser, for ISO 8601 with an offset in every cell or in none."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            # Arrow goes on past a fault, so the first cells are tried alone.
            cells[:100].cast(pa.timestamp("us", zone))
            ticks = cells.cast(pa.timestamp("us", zone)).cast(pa.int64()).fill_null(0).to_numpy()
            return _instants(column, ticks, flags(cells.is_valid()), zone is not None, options)
    return None


def _by_pattern(column: pd.Series, pattern: str, options: ParseOptions) -> Times:
    cells = filled_cells(column, options).to_pandas()
    # pandas would read the words "now" and "today" as the present moment.
    stamps = pd.to_datetime(
        cells.mask(cells.isin(["now", "today"])), format=pattern, utc=True, errors="coerce"
    )
    cause = f"is not a time like {pattern!r}. Correct it, or `time_format`."
    refuse_cells(column, (cells.notna() & stamps.isna()).to_numpy(), cause)
    return _stamped(column, stamps, "%z" in pattern.lower(), options)


def _stamped(column: pd.Series, stamps: pd.Series, zoned: bool, options: ParseOptions) -> Times:
    ticks = stamps.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64)
    return _instants(column, ticks, stamps.notna().to_numpy(), zoned, options)


def _instants(
    column: pd.Series, ticks: Ints, known: Bools, zoned: Bools | bool, options: ParseOptions
) -> Times:
    ticks = to_utc(column, np.where(known, ticks, 0), known & ~np.asarray(zoned), options)
    return Times(ticks, known, SECONDS[options.unit] * 1e6, are_dates=True)


def _mostly_numbers(cells: pa.Array) -> bool:
    return bool(2 * look_like_numbers(cells).sum() > flags(cells.is_valid()).sum())
