"""Durations in a workbook. Formatted as a time of day, 24 hours or more arrive as a date of 1900."""

import re
from datetime import date, datetime, time, timedelta

from fmpp_core.errors import InputError

# Excel counts a 29 February 1900 that never was, and its 59th and 60th days both arrive as this one.
_DOUBLED_DAY = date(1900, 2, 28)
_LAST_YEAR = 1909
# In styles.xml: a built-in format for a time of day, or a custom one with hours and no day or year.
_CLOCK_FORMAT = re.compile(rb'<(?:\w+:)?xf [^>]*numFmtId="(?:18|19|20|21|45|47)"|formatCode="[^"dyDY]*[hH]:')
_OPEN_DOCUMENT = re.compile(r"PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S")


def has_clock_format(styles: bytes) -> bool:
    return bool(_CLOCK_FORMAT.search(styles))


def with_durations(name: str, cells: list[object], clock_format: bool) -> list[object]:
    """A column with its durations as text like 30:15:00. `clock_format`: some cell shows no date."""
    kinds = set(map(type, cells))
    has_clock = time in kinds or timedelta in kinds
    if has_clock or (clock_format and datetime in kinds):
        days = {cell for cell in cells if isinstance(cell, date)}
        # Among real dates, one of 1900 is a placeholder. So is the only date of a column.
        if days and all(day.year <= _LAST_YEAR for day in days) and (has_clock or len(days) > 1):
            from_1904 = all(day.year >= 1904 for day in days)
            cells = [_elapsed(name, cell, from_1904) if isinstance(cell, date) else cell for cell in cells]
            has_clock = True
    return [_as_clock(cell) for cell in cells] if has_clock else cells


def _elapsed(name: str, day: date, from_1904: bool) -> timedelta:
    moment = day if isinstance(day, datetime) else datetime.combine(day, time())
    if from_1904:
        return moment - datetime(1904, 1, 1)
    if moment.date() == _DOUBLED_DAY:
        raise InputError(
            f"In column {name!r}, a duration is formatted as a time of day, and may be of 59 or 60 days. "
            "Give the column the format [h]:mm:ss."
        )
    return moment - datetime(1899, 12, 31 if moment.date() < _DOUBLED_DAY else 30)


def _as_clock(cell: object) -> object:
    if isinstance(cell, str) and (found := _OPEN_DOCUMENT.fullmatch(cell)):
        cell = timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    if not isinstance(cell, timedelta):
        return cell
    minutes, milliseconds = divmod(round(abs(cell.total_seconds()) * 1000), 60_000)
    sign = "-" if cell < timedelta() else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
