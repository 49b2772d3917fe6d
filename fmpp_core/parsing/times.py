"""Columns of times, whether they are typed, written out or numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype, is_timedelta64_dtype

from fmpp_core.arrays import Bools, Ints
from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.cells import ParseOptions, filled_cells, flags, matching, refuse_cells, some_rows
from fmpp_core.parsing.dates import Dates, settle_day_first, split_dates
from fmpp_core.parsing.numbers import look_like_numbers, parse_numbers, read_numbers
from fmpp_core.parsing.open_ends import without_open_ends
from fmpp_core.parsing.placeholders import find_placeholders, on_default_dates
from fmpp_core.parsing.serials import (
    DIGITS,
    EXCEL,
    NUMBER,
    NUMERIC_FORMATS,
    are_all_placeholders,
    as_digits,
    numeric_format,
    plain_placeholders,
    serial_ticks,
)
from fmpp_core.parsing.spans import look_like_spans, span_seconds
from fmpp_core.parsing.spelling import as_text
from fmpp_core.parsing.units import SECONDS
from fmpp_core.parsing.zone_names import from_named_zone
from fmpp_core.parsing.zones import DAY, to_utc, zone_named

_CLOCK_ALONE = "%H:%M:%S"
# The day on which `strptime` puts a clock without a date.
_START_OF_1900 = -25567 * DAY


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


def read_times(columns: Sequence[pd.Series], options: ParseOptions, *, literal: bool = False) -> list[Times]:
    """The times in each of one table's columns, which share one order of day and month.

    A second column holds the ends of stays. Placeholders and words for an open end are not `known`.
    With `literal`, as for a setting, a date like 9999-12-31 is that date.
    """
    columns = [*columns[:1], *(without_open_ends(column, options) for column in columns[1:])]
    found = [_read(column, options) for column in columns]
    written = [each for each in found if isinstance(each, Dates)]
    day_first = settle_day_first(written, options)
    times = [_from_dates(each, day_first, options) if isinstance(each, Dates) else each for each in found]
    if literal or _has_no_year(options.time_format):
        return times
    placeholders = _placeholders(times, any(each.short_year.any() for each in written), options)
    return [
        _without(times[place], rows, columns[place], "not yet ended" if place else "empty", options)
        for place, rows in enumerate(placeholders)
    ]


def _has_no_year(time_format: str | None) -> bool:
    """Whether a pattern puts every time in 1900."""
    return time_format is not None and "%" in time_format and not re.search("%[YyGcxs]", time_format)


def _without(times: Times, rows: Bools, column: pd.Series, meaning: str, options: ParseOptions) -> Times:
    _note_placeholders(column, rows, meaning, options)
    return replace(times, ticks=np.where(rows, 0, times.ticks), known=times.known & ~rows)


def _note_placeholders(column: pd.Series, rows: Bools, meaning: str, options: ParseOptions) -> None:
    if rows.any():
        options.notes.append(
            f"Placeholder dates in {column.name!r} like {as_text(column.iloc[rows.argmax()])[:80]!r}, "
            f"read as {meaning}: {rows.sum():,} {some_rows(column.index[rows])}."
        )


def _placeholders(times: Sequence[Times], short_years: bool, options: ParseOptions) -> list[Bools]:
    found = [np.zeros(len(each.known), dtype=bool) for each in times]
    for dated in (True, False):
        if not (places := [place for place, each in enumerate(times) if each.are_dates == dated]):
            continue
        ticks = [times[place].ticks[times[place].known] for place in places]
        if dated:
            rows = find_placeholders(ticks, short_years)
        elif times[0].are_dates and times[0].known.any():
            # Ends that are all 0 show no format of their own.
            rows = [np.full(len(each), are_all_placeholders(each)) for each in ticks]
        else:
            cuts = np.cumsum([len(each) for each in ticks])[:-1]
            rows = np.split(plain_placeholders(np.concatenate(ticks), options.unit), cuts)
        for place, chosen in zip(places, rows, strict=True):
            found[place][times[place].known] = chosen
    return found


def _from_dates(dates: Dates, day_first: bool, options: ParseOptions) -> Times:
    ticks = dates.ticks(day_first)
    for zone, rows in dates.named_zones.items():
        ticks = from_named_zone(dates.column, ticks, rows, zone, options)
    return _instants(dates.column, ticks, dates.known, dates.zoned, options)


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
        if look_like_spans(cells[:100].drop_null()).sum() > len(cells[:100].drop_null()) / 2:
            _refuse_spans(column, cells)
        return split_dates(column, cells, options.timezone)
    kind, known = numeric_format(column, numbers, options), ~np.isnan(numbers)
    if kind == NUMBER:
        return Times(numbers, known, 1.0, are_dates=False)
    if kind == DIGITS:
        return split_dates(
            column, pa.array(as_digits(numbers), mask=~known).cast(pa.int64()).cast(pa.string())
        )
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


def _refuse_spans(column: pd.Series, cells: pa.Array) -> None:
    """Refuse a column of clocks. A spreadsheet writes its zero date as 00:00:00, so that one may stay."""
    cause = (
        "is not a time, since it has no date. If these count from one moment, with hours past 24 on later "
        f'days, set `time_format = "{_CLOCK_ALONE}"`. If they are lengths, name them with `duration`.'
    )
    refuse_cells(column, look_like_spans(cells) & ~matching(cells, "0?0:00:00"), cause)


def _by_pattern(column: pd.Series, pattern: str, options: ParseOptions) -> Times:
    cells = filled_cells(column, options)
    known, texts = flags(cells.is_valid()), cells.to_pandas()
    if pattern == _CLOCK_ALONE and look_like_spans(cells)[known].all():
        ticks = np.round(np.nan_to_num(span_seconds(column, cells, options)) * 1e6)
        refuse_cells(
            column, ticks > 1e6 * DAY, "is too large for a time. Correct it, or leave the cell empty."
        )
        return _instants(column, _START_OF_1900 + ticks.astype(np.int64), known, False, options)
    # pandas would read the words "now" and "today" as the present moment.
    stamps = pd.to_datetime(
        texts.mask(texts.isin(["now", "today"])), format=pattern, utc=True, errors="coerce"
    )
    ticks = stamps.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64).copy()
    if (unread := known & stamps.isna().to_numpy()).any():
        # Placeholders need not follow the pattern, and some are no dates at all.
        dates = split_dates(column[unread], cells.filter(unread))
        days = np.nan_to_num(np.fmax(dates.day_first, dates.month_first)).astype(np.int64)
        known[unread] = ~(dates.readable & on_default_dates(days * DAY))
        placeholders, unread = unread & ~known, unread & known
        _note_placeholders(column, placeholders, "empty", options)
    refuse_cells(column, unread, f"is not a time like {pattern!r}. Correct it, or `time_format`.")
    return _instants(column, ticks, known, "%z" in pattern.lower(), options)


def _stamped(column: pd.Series, stamps: pd.Series, zoned: bool, options: ParseOptions) -> Times:
    ticks = stamps.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64)
    return _instants(column, ticks, stamps.notna().to_numpy(), zoned, options)


def _instants(
    column: pd.Series, ticks: Ints, known: Bools, zoned: Bools | bool, options: ParseOptions
) -> Times:
    ticks = to_utc(column, np.where(known, ticks, 0), known & ~np.asarray(zoned), options)
    return Times(ticks, known, SECONDS[options.unit] * 1e6, are_dates=True)


def _mostly_numbers(cells: pa.Array) -> bool:
    # Among written dates, any number of cells may hold the placeholder 0.
    if not (zeros := matching(cells, "0+"))[flags(cells.is_valid())].all():
        cells = cells.filter(~zeros)
    return bool(2 * look_like_numbers(cells).sum() > flags(cells.is_valid()).sum())
