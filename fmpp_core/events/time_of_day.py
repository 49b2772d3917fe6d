"""Times that a table holds in two columns: a date, and a time of day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.errors import InputError
from fmpp_core.events.ids import Columns, column_names
from fmpp_core.parsing.cells import (
    TEXT,
    ParseOptions,
    column_of,
    filled_cells,
    flags,
    refuse_cells,
    some_rows,
)

# How a time of day is written without colons, by its number of digits.
_DIGIT_PATTERNS = {6: "%H%M%S", 4: "%H%M", 2: "%H"}
_CLOCK_DIRECTIVE = re.compile(r"%[HI]")
_MIDNIGHT = re.compile(
    r"(?:t|,? +|:)(?:0?0[:.]00(?:[:.]00)?(?:[.,]0+)?|12[:.]00(?:[:.]00)?(?:[.,]0+)? *am)"
    r" *(?:z|utc|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?<![\d:+-])\d\d?:\d\d")
_WHOLE = re.compile(r"(\d{1,6})(?:\.0)?")
_FRACTION = re.compile(r"0?[.,]\d+|\d(?:[.,]\d+)?e-\d+", re.IGNORECASE)
_DOTTED = re.compile(r"(\d\d?)[.h](\d\d)(?:\.(\d\d))?")
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_SERIAL = re.compile(r"(\d{5})(?:[.,]0+)?")
_EXCEL_ZERO = datetime(1899, 12, 30)
# With fewer distinct values, short numbers may well be times just after midnight that lost their zeros.
_DISTINCT_TO_JUDGE = 10


def time_column(
    frame: pd.DataFrame, columns: Columns, options: ParseOptions
) -> tuple[pd.Series, ParseOptions]:
    """The cells of `time` or `end` as one column, and the options that read it."""
    first, *others = (column_of(frame, name) for name in column_names(columns))
    if not others:
        return first, options
    pattern = options.time_format if "%" in (options.time_format or "") else None
    joined = _joined(first, others[0], pattern, options)
    if pattern is not None and not has_clock_directive(pattern):
        return joined, replace(options, time_format=f"{pattern} %H:%M:%S")
    return joined, options


def has_clock_directive(time_format: str | None) -> bool:
    """Whether a `time_format` describes the time of day too, and not the date alone."""
    return bool(_CLOCK_DIRECTIVE.search(time_format or ""))


def split_pattern(pattern: str) -> tuple[str, str]:
    """The parts of a `time_format` for the date and for the time of day."""
    found = _CLOCK_DIRECTIVE.search(pattern)
    return (pattern[: found.start()].rstrip(), pattern[found.start() :]) if found else (pattern, "%H:%M:%S")


def check_time_columns(key: str, columns: Columns | None) -> None:
    if columns is not None and not 1 <= len(set(names := column_names(columns))) == len(names) <= 2:
        raise InputError(f'`{key}` is {columns!r}. Name one column, or two like ["Date", "Time"].')


def name_of(columns: Columns) -> str:
    """What messages call the column that `time_column` gives."""
    return " + ".join(map(str, column_names(columns)))


def digits_of(column: pd.Series) -> int | None:
    """How many digits a column of times like 90500 had before it lost its leading zeros.

    It is None if the column is written in another way, and 0 if its cells do not show.
    """
    return _digits(filled_cells(column, ParseOptions()).drop_null().unique().to_pylist())


def date_cells(column: pd.Series, options: ParseOptions) -> pa.Array:
    """Dates as text without a midnight. Numbers are written out, unless a `time_format` describes them."""
    cells, as_written = filled_cells(column, options).dictionary_encode(), "%" in (options.time_format or "")
    return _mapped(cells, lambda text: _MIDNIGHT.sub("", text) if as_written else _date(text))


def clock_cells(column: pd.Series, digits: int | None, options: ParseOptions) -> pa.Array:
    """Times of day like 09:05:00. Whole numbers have so many `digits`; by default, the column decides."""
    cells = filled_cells(column, options).dictionary_encode()
    texts = cells.dictionary.to_pylist()
    if digits is None and (digits := _digits(texts)) is not None and digits < 6:
        advice = 'Describe the date and the time of day together, like `time_format = "%Y%m%d %H%M%S"`.'
        if not digits:
            cause = f"may be hours and minutes, or a time with seconds that lost its leading zeros. {advice}"
            refuse_cells(column, flags(cells.is_valid()), cause)
        read_as = "hours and minutes" if digits == 4 else "hours"
        options.notes.append(f"The numbers in {column.name!r} are read as {read_as}. If not: {advice}")
    # 09.05 is five past nine, unless the column has fractions of a day like 0.378.
    dotted = not any(_FRACTION.fullmatch(each) for each in texts) or any(
        _DOTTED.fullmatch(each) and not each.startswith("0.") for each in texts
    )
    return _mapped(cells, lambda text: _clock(text, digits, dotted))


def _joined(date: pd.Series, clock: pd.Series, pattern: str | None, options: ParseOptions) -> pd.Series:
    dates = date_cells(date, options)
    cause = (
        f"has a time of day, so it cannot be joined with {clock.name!r}. Name the date first and the time of "
        "day second, or one column alone."
    )
    refuse_cells(date, flags(pc.match_substring_regex(dates, r"\d:\d\d")), cause)
    # A word like Present has no time of day.
    is_date = flags(pc.match_substring_regex(dates, r"\d"))
    if pattern is not None and has_clock_directive(pattern):
        clocks, midnight = _as_written(clock, split_pattern(pattern)[1], options)
    else:
        clocks, midnight = clock_cells(clock, None, options), "00:00:00"
    if len(rows := date.index[is_date & flags(clocks.is_null())]):
        options.notes.append(
            f"Rows with a {date.name!r} and an empty {clock.name!r}, read as at midnight: {len(rows):,} "
            f"{some_rows(rows)}."
        )
    both = pc.binary_join_element_wise(dates, clocks.fill_null(midnight), pa.scalar(" ", pa.large_string()))
    name = name_of([str(date.name), str(clock.name)])
    return pd.Series(pc.if_else(is_date, both, dates), dtype=TEXT, name=name).set_axis(date.index)


def _as_written(column: pd.Series, pattern: str, options: ParseOptions) -> tuple[pa.Array, str]:
    """The cells for a `pattern` to read, with any lost zeros put back; and midnight in that pattern."""
    digits = next((count for count, each in _DIGIT_PATTERNS.items() if each == pattern), 0)
    cells = filled_cells(column, options).dictionary_encode()
    padded = _mapped(
        cells, lambda text: found[1].zfill(digits) if (found := _WHOLE.fullmatch(text)) else text
    )
    return padded, _EXCEL_ZERO.strftime(pattern)


def _mapped(cells: pa.DictionaryArray, convert: Callable[[str], str]) -> pa.Array:
    return pa.array([*map(convert, cells.dictionary.to_pylist())], pa.large_string()).take(cells.indices)


def _date(text: str) -> str:
    text = _MIDNIGHT.sub("", text)
    if text == "0":  # What a spreadsheet leaves of SAP's empty date, 00000000.
        return "0000-00-00"
    if found := _COMPACT_DATE.fullmatch(text):
        return "-".join(found.groups())
    if found := _SERIAL.fullmatch(text):
        return (_EXCEL_ZERO + timedelta(days=int(found[1]))).date().isoformat()
    return text


def _digits(texts: Sequence[str]) -> int | None:
    wholes = [found[1] for each in texts if (found := _WHOLE.fullmatch(each))]
    numbers = np.array(wholes, dtype=int)
    if 2 * len(wholes) <= len(texts) or not numbers.any():
        return None
    width = max(map(len, wholes))
    if width > 4 or numbers.max() > 2400:
        return 6
    if len(wholes) < _DISTINCT_TO_JUDGE and not any(len(each) == 4 and each[0] == "0" for each in wholes):
        return 0
    return 4 if width > 2 else 2 if numbers.max() <= 24 else 0


def _clock(text: str, digits: int | None, dotted: bool) -> str:
    """Text that is no time of day stays as it is, for `read_times` to refuse."""
    if found := _WHOLE.fullmatch(text):
        padded = found[1].zfill(digits or 6).ljust(6, "0")
        return f"{padded[:2]}:{padded[2:4]}:{padded[4:]}" if digits or not int(padded) else text
    if dotted and (found := _DOTTED.fullmatch(text)):
        return f"{found[1]:0>2}:{found[2]}:{found[3] or '00'}"
    if _FRACTION.fullmatch(text):
        # Spreadsheets write a fraction of a day to as few as six places, which is a tenth of a second.
        minutes, seconds = divmod(round(float(text.replace(",", ".")) * 86400), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    # Spreadsheets and databases put a day like 1899-12-30 before a time alone, and pandas puts "0 days".
    if found := _CLOCK.search(text):
        text = text[found.start() :]
    return f"{text:0>5}:00" if _CLOCK.fullmatch(text) else text
