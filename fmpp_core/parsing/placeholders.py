"""Dates that systems write for "no date" or "never", told from real ones by their distance from the rest."""

from collections.abc import Sequence

import numpy as np

from fmpp_core.arrays import Bools, Ints
from fmpp_core.parsing.zones import DAY


def _ticks(*dates: str) -> Ints:
    return np.sort(np.array(dates, dtype="datetime64[us]").view(np.int64))


_YEAR = 365 * DAY
_DEFAULTS = _ticks(
    *("0001-01-01", "0001-01-03"),  # .NET and Go; the same on the Julian calendar
    *("0100-01-01", "1000-01-01", "1753-01-01"),  # the least dates of Access, MySQL and SQL Server
    *("1582-10-14", "1601-01-01", "1840-12-31", "1858-11-17"),  # the zeros of SPSS, Windows, MUMPS and VMS
    *("1899-12-30", "1900-01-01", "1904-01-01"),  # spreadsheets and SQL Server
    *("1960-01-01", "1970-01-01", "1980-01-01"),  # SAS and Stata, Unix, DOS
    *("1901-12-13", "2038-01-19", "2106-02-07", "2286-11-20"),  # the limits of 32 bits and of 10 digits
    *("1677-09-21", "2262-04-11", "1816-03-30"),  # those of nanoseconds in 64 bits; 9999-12-31 after overflow
    "2079-06-06",  # the limit of SQL Server's smalldatetime
    *("1111-11-11", "1800-01-01", "1901-01-01", "2222-02-02", "2222-02-22", "2222-12-31"),
    *("2050-01-01", "2050-12-31", "2099-01-01", "2100-12-31", "2200-12-31", "4712-12-31"),
    *(f"{century}00-01-01" for century in range(21, 100)),
)
# What 1899-12-30, 9999-12-31, 1900-01-01, 0001-01-01, 4712-12-31 and 1753-01-01 become with two digits.
_WITH_SHORT_YEAR = _ticks("1999-12-30", "2000-01-01", "2001-01-01", "2012-12-31", "2053-01-01")
_YEAR_1900, _FAR_FUTURE, _LAST_YEARS = _ticks("1900", "2300", "9998")
_CALENDAR = _ticks("0000-12-29", "10000-01-03")
_MIN_DISTANCE = 10 * _YEAR
# Anonymised logs move their dates centuries ahead, so any other date must lie much further off.
_MIN_FUTURE_DISTANCE = 200 * _YEAR
# A date among the middle 90% of the others is real, however sparse they are.
_TAIL = 0.05


def on_default_dates(ticks: np.ndarray, short_years: bool = False) -> Bools:
    """Which times may be placeholders. A zone may have moved one by a day, and a time of day may follow."""
    dates = np.union1d(_DEFAULTS, _WITH_SHORT_YEAR) if short_years else _DEFAULTS
    near: Bools = _distance(ticks - DAY // 4, dates) <= DAY * 1.25
    return near | (ticks >= _LAST_YEARS) | off_calendar(ticks)


def off_calendar(ticks: np.ndarray) -> Bools:
    outside: Bools = (ticks < _CALENDAR[0]) | (ticks > _CALENDAR[1])
    return outside


def find_placeholders(columns: Sequence[Ints], short_years: bool = False) -> list[Bools]:
    """The placeholders among the known times of each of one table's columns.

    The distance is fixed, and does not grow with the log's range, so that a few rows of a log are read
    like the whole of it.
    """
    ticks = np.concatenate(columns)
    default, future = on_default_dates(ticks, short_years), ticks >= _FAR_FUTURE
    found = off_calendar(ticks)
    if (default | future).any() and not found.all():
        rest = ticks[~default & ~future]
        if not len(rest):
            rest = ticks[~default]
        if not len(rest):
            rest = _real_defaults(ticks[~found])
        if not len(rest):
            return [np.ones(len(each), dtype=bool) for each in columns]
        rest, suspects = np.sort(rest), np.flatnonzero(default | future)
        tail, times = int(_TAIL * len(rest)), ticks[suspects]
        far = _distance(times, rest) > np.where(default[suspects], _MIN_DISTANCE, _MIN_FUTURE_DISTANCE)
        found[suspects] |= far & ((times < rest[tail]) | (times > rest[-1 - tail]))
    return np.split(found, np.cumsum([len(each) for each in columns])[:-1])


def _real_defaults(ticks: Ints) -> Ints:
    """Of times that are all on default dates, those that can be real.

    A log may count from a system's zero, and then has several times on that day.
    """
    distinct = np.unique(ticks)
    close = np.diff(distinct) < 2 * DAY
    several = (np.append(close, False) | np.append(False, close)) & (distinct < _LAST_YEARS)
    # `strptime` and spreadsheets put a clock without a date on their first day.
    clock = (np.abs(distinct - _YEAR_1900) < 3 * DAY) & (distinct % DAY != 0)
    real: Ints = distinct[several | clock | (distinct > _YEAR_1900 + 50 * _YEAR) & (distinct < _FAR_FUTURE)]
    return real if not len(real) or several.any() else real[[np.argmin(np.abs(real))]]


def _distance(ticks: np.ndarray, ordered: Ints) -> np.ndarray:
    """From each of `ticks` to the nearest of `ordered`."""
    after = np.searchsorted(ordered, ticks).clip(max=len(ordered) - 1)
    return np.minimum(np.abs(ordered[after] - ticks), np.abs(ordered[(after - 1).clip(min=0)] - ticks))
