"""The date in a written time. A log has few distinct dates, so each is read on its own."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from fmpp_core.parsing.months import folded, is_weekday, languages_of, months_named

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o|°)(?!\w)")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)?$")
_PART = re.compile(r"[0-9]+|[^\W\d_]+")
_SHAPE = re.compile(r"[^\W_](?:[-/., '’]|[^\W_]){3,60}")
_CJK_UNITS = str.maketrans("年月日년월일", "      ")
# Words between a date's parts, or between it and the clock: "of", "year", "day", "at".
_FILLERS = frozenset(
    "a af alle as d de del dem den feira g gada godine kl klo la las le les m o of om ore r the um v "  # noqa: SIM905
    "в г о р".split()
)
_EPOCH = date(1970, 1, 1).toordinal()
# POSIX reads the years 69 to 99 as 1969 to 1999, and 00 to 68 as 2000 to 2068.
_PIVOT = 69

# Days outside the years 1 to 9999, for placeholders that are on no calendar.
BEFORE_ALL, AFTER_ALL = date.min.toordinal() - _EPOCH - 366, date.max.toordinal() - _EPOCH + 366
# MySQL's and SAP's zeros, the same as PHP and Java print them, and a spreadsheet's day 0 of January 1900.
_ZEROS = re.compile(
    r"0+(?:[-/. ]0+){0,2}|0?0:00(?::00)?|-infinity|0000-\d\d-\d\d|-0*1-11-30|0002-11-30"
    r"|1900[-/.]?01[-/.]?00|(?:0?0[-/. ](?:0?1|jan)|0?1/0?0)[-/. ](?:19)?00"
)
_NINES = re.compile(r"9{8}|9999[-/.]99[-/.]99|99[-/.]99[-/.]9999|\+?infinity|\+?[1-9]\d{4,8}-\d\d-\d\d")


class Day(NamedTuple):
    """Days since 1970 when read day first and month first; None where that reading is no date.

    With `unclear_month`, the month's name has several meanings, and the days follow one of them.
    """

    day_first: int | None = None
    month_first: int | None = None
    short_year: bool = False
    unclear_month: bool = False


def read_days(texts: Sequence[str], timezone: str) -> list[Day]:
    """The dates of one column, whose names of months are in one language."""
    days = [read_day(text) for text in texts]
    if not any(day.unclear_month for day in days):
        return days
    words = {part for text in texts for part in _parts(text) if part.isalpha()}
    languages = languages_of(words, timezone)
    return [read_day(text, languages) for text in texts]


def read_day(text: str, languages: Collection[str] = ()) -> Day:
    """A year and a month alone mean the month's first day."""
    if _ZEROS.fullmatch(text):
        return Day(BEFORE_ALL, BEFORE_ALL)
    if _NINES.fullmatch(text):
        return Day(AFTER_ALL, AFTER_ALL)
    parts = _parts(text)
    if len(parts) == 2:
        year, month = sorted(parts, key=lambda part: not _is_year(part))
        return _one_way(year, month, "1", languages) if _is_year(year) else Day()
    if len(parts) != 3:
        return Day()
    first, second, last = parts
    if _is_year(first):
        # Latvian writes the year, the day and then the month's name.
        month, day = (last, second) if last.isalpha() else (second, last)
        return _one_way(first, month, day, languages)
    if first.isalpha():
        return _one_way(last, first, second, languages)
    if second.isalpha():
        return _one_way(last, second, first, languages)
    # In 24-03-15 the year is as often first as last.
    if len(last) == 2 and "-" in text:
        return Day()
    return Day(_days(last, second, first), _days(last, first, second), len(last) == 2)


def _parts(text: str) -> list[str]:
    """The numbers and the month's name."""
    text = text.lower() if text.isascii() else folded(text.translate(_CJK_UNITS))
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text))
    if not _SHAPE.fullmatch(text):
        return []
    if compact := _COMPACT.match(text):
        return [part for part in compact.groups() if part]
    parts = _PART.findall(text)
    # In a code, like A-2024-01-05 or 2024M01D05, letters are not set off by spaces.
    if " " not in text and "’" not in text:
        return parts
    parts = [part for place, part in enumerate(parts) if part not in _FILLERS or (place, len(part)) == (0, 1)]
    if len(parts) == 4 and parts[0].isalpha() and is_weekday(parts[0]):
        return parts[1:]
    return parts[:3] if len(parts) == 4 and parts[3].isalpha() and is_weekday(parts[3]) else parts


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdigit()


def _one_way(year: str, month: str, day: str, languages: Collection[str]) -> Day:
    if not (year + day).isdigit():
        return Day()
    months = sorted(map(str, months_named(month, languages))) if month.isalpha() else [month]
    readings = [days for each in months if (days := _days(year, each, day)) is not None]
    return Day(readings[0], readings[0], len(year) == 2, len(months) > 1) if readings else Day()


def _days(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
