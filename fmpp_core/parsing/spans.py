"""Lengths of time that are written like a clock, or as ISO 8601 durations."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.arrays import Bools, Floats
from fmpp_core.parsing.cells import ParseOptions, flags, matching, refuse_cells
from fmpp_core.parsing.units import SECONDS

_CLOCK = r"(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
# The days come first as Python and PostgreSQL, Oracle, and .NET write them: "1 day, ", "+01 " and "1.".
_CLOCKED = rf"\+?(?:(?P<days>\d+)(?: days?,? | |\.))?{_CLOCK}"
_AFTER_A_DATE = r"[1-9]\d{4,} \d.*"
_DAYS = r"(?P<days>\d+) days?"
# A spreadsheet's cell of 24 hours or more comes out as a date, counted from day 0 of January 1900.
_OVERFLOWED = rf"1900-01-(?P<days>\d\d)[ T]{_CLOCK}"
_PAIR = r"(?P<{}>\d+):(?P<{}>[0-5]\d)"
_PAIRS = {"%H:%M": _PAIR.format("hours", "minutes"), "%M:%S": _PAIR.format("minutes", "seconds")}


def _designated(*units: str) -> str:
    return "".join(rf"(?:(?P<{unit}>\d+(?:[.,]\d+)?){unit[0].upper()})?" for unit in units)


_ISO = (
    rf"P{_designated('years', 'months', 'weeks', 'days')}(?:T{_designated('hours', 'minutes', 'seconds')})?"
)


def look_like_spans(cells: pa.Array) -> Bools:
    clocked = matching(cells, _CLOCKED) & ~matching(cells, _AFTER_A_DATE)
    spans = clocked | _are_iso(cells)
    # On their own, these are likelier labels and dates.
    return spans | matching(cells, f"{_DAYS}|{_OVERFLOWED}") if clocked.any() else spans


def look_like_short_clocks(cells: pa.Array) -> Bools:
    """Like 36:15, which may be hours and minutes, or minutes and seconds."""
    return matching(cells, _PAIRS["%H:%M"])


def are_written_spans(cells: pa.Array) -> bool:
    return bool((look_like_spans(cells) | look_like_short_clocks(cells) | matching(cells, _DAYS)).any())


def span_seconds(column: pd.Series, cells: pa.Array, options: ParseOptions) -> Floats:
    """NaN for empty cells."""
    forms = [_CLOCKED, _DAYS, _OVERFLOWED, _ISO]
    if options.time_format in _PAIRS:
        forms.append(_PAIRS[options.time_format])
    else:
        cause = (
            "may be hours and minutes, or minutes and seconds. Write it like 36:15:00; or, if the project "
            'has no `time`, set `time_format = "%H:%M"` or `time_format = "%M:%S"`.'
        )
        refuse_cells(column, look_like_short_clocks(cells), cause)
    seconds = np.full(len(cells), np.nan)
    for form in forms:
        if (rows := _are_iso(cells) if form == _ISO else matching(cells, form)).any():
            sizes = _sizes(cells.filter(rows), form)
            seconds[rows] = sum(size * SECONDS[unit] for unit, size in sizes.items())
            if form == _ISO:
                by_calendar = rows.copy()
                by_calendar[rows] = sizes["years"] + sizes["months"] > 0
                _check_months(column, by_calendar, options)
    if (unread := flags(cells.is_valid()) & np.isnan(seconds)).any():
        negative = unread & matching(cells, r"-(?:P|\d+[: .]).*|P.*-\d.*")
        refuse_cells(column, negative, "is a negative duration. Correct it, or leave the cell empty.")
        cause = "is not a duration like the others. Write them all like 36:15:00 or P1DT12H15M."
        refuse_cells(column, unread, cause)
    return seconds


def _are_iso(cells: pa.Array) -> Bools:
    return matching(cells, _ISO) & ~matching(cells, "P|.*T")


def _sizes(cells: pa.Array, form: str) -> dict[str, Floats]:
    """How many of each unit the cells have."""
    distinct = cells.dictionary_encode()
    found = pc.extract_regex(distinct.dictionary, f"^{form}$")
    return {
        field.name: pc.utf8_lpad(pc.replace_substring(part, ",", "."), 1, "0")
        .cast(pa.float64())
        .to_numpy()[distinct.indices.to_numpy()]
        for field, part in zip(found.type, found.flatten(), strict=True)
    }


def _check_months(column: pd.Series, by_calendar: Bools, options: ParseOptions) -> None:
    if options.unit not in ("months", "years"):
        cause = (
            f'counts months or years, which have no fixed number of {options.unit}. Set `unit = "months"` '
            'or `unit = "years"`, or write it in days, like P45D. Minutes come after a T, like PT5M.'
        )
        refuse_cells(column, by_calendar, cause)
