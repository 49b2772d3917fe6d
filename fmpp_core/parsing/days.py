"""The date in a written time. A log has few distinct dates, so each is read on its own."""

import re
from datetime import date
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_OF = {name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)?$")
_PART = re.compile(r"[0-9]+|[a-z]+")
_SHAPE = re.compile(r"[0-9a-z][-0-9a-z/., 年月日년월일]{3,30}")
_EPOCH = date(1970, 1, 1).toordinal()
# POSIX reads the years 69 to 99 as 1969 to 1999, and 00 to 68 as 2000 to 2068.
_PIVOT = 69


class Day(NamedTuple):
    """Days since 1970 when read day first and month first; None where that reading is no date."""

    day_first: int | None = None
    month_first: int | None = None
    short_year: bool = False


def read_day(text: str) -> Day:
    """`text` is in lower case. A year and a month alone mean the month's first day."""
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text))
    if not _SHAPE.fullmatch(text):
        return Day()
    compact = _COMPACT.match(text)
    parts = [part for part in compact.groups() if part] if compact else _PART.findall(text)
    if len(parts) == 2:
        year, month = sorted(parts, key=lambda part: not _is_year(part))
        return _one_way(year, month, "1") if _is_year(year) else Day()
    if len(parts) != 3:
        return Day()
    first, second, last = parts
    if _is_year(first):
        return _one_way(first, second, last)
    if first.isalpha():
        return _one_way(last, first, second)
    if second.isalpha():
        return _one_way(last, second, first)
    # In 24-03-15 the year is as often first as last.
    if len(last) == 2 and "-" in text:
        return Day()
    return Day(_days(last, second, first), _days(last, first, second), len(last) == 2)


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdigit()


def _one_way(year: str, month: str, day: str) -> Day:
    days = _days(year, month, day)
    return Day(days, days, len(year) == 2)


def _days(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
        return date(century + int(year), _MONTH_OF.get(month) or int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
