"""Dates that are written as numbers: spreadsheet serials, epoch times, and digits like 20240331."""

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.cells import ParseOptions, refuse_cells
from fmpp_core.parsing.days import AFTER_ALL, BEFORE_ALL
from fmpp_core.parsing.placeholders import on_default_dates
from fmpp_core.parsing.zones import DAY

NUMBER, EXCEL, DIGITS = "number", "excel", "digits"
_PER_SECOND = {
    "epoch_seconds": 1,
    "epoch_milliseconds": 1e3,
    "epoch_microseconds": 1e6,
    "epoch_nanoseconds": 1e9,
}
NUMERIC_FORMATS = (NUMBER, EXCEL, *_PER_SECOND)

SERIAL_OF_1970 = 25569
USUAL_SERIALS = (32874, 55154)  # 1990 to 2050
_USUAL_EPOCH_SECONDS = (3e8, 1e10)  # 1979 to 2286
_USUAL_YEARS = (1900, 2300)
_YEARS = (1900, 2101)
_MIN_SHARE = 0.9
# Plain times often start at 0, and a few others may lie in the range of dates by chance.
_MIN_BESIDE_ZERO = 10
_NO_YEAR = (0, 2999, 3000, 4712, 9998, 9999)
_NINES = [10.0**digits - 1 for digits in range(5, 15)]


def numeric_format(column: pd.Series, numbers: Floats, options: ParseOptions) -> str:
    """What a column's numbers stand for. They are in `options.unit`, unless all look like dates.

    Placeholders, like 0 or 99991231, are left out of that test.
    """
    known = numbers[~np.isnan(numbers)]
    if options.time_format is not None or not len(known):
        return options.time_format or NUMBER
    name, plain = repr(column.name), f'`time_format = "{NUMBER}"` for plain {options.unit}'
    whole = bool((known % 1 == 0).all())
    if whole and _are_digits(known):
        options.notes.append(f"The numbers in {name} are read as dates, year first. Set {plain}.")
        return DIGITS
    for kind, size in _PER_SECOND.items():
        share = _share(known[~_may_be_placeholders(known, kind)] / size, _USUAL_EPOCH_SECONDS)
        if share < _MIN_SHARE or (size == 1 and options.unit == "seconds"):
            continue
        if share == 1:
            options.notes.append(f"The numbers in {name} are read as {kind.replace('_', ' ')}. Set {plain}.")
            return kind
        options.notes.append(
            f"The numbers in {name} are read as {options.unit}, though most look like dates. "
            f'If they are, set `time_format = "{kind}"`.'
        )
    if _lie_within(known, _may_be_placeholders(known, EXCEL), USUAL_SERIALS, options.unit == "days"):
        if options.unit == "days":
            return EXCEL
        cause = f'may be a spreadsheet\'s date. Set `time_format = "{EXCEL}"` if so, or {plain}.'
        refuse_cells(column, ~np.isnan(numbers), cause)
    if whole and options.unit != "years" and _lie_within(known, np.isin(known, _NO_YEAR), _YEARS, False):
        cause = f'may be a year. Set `unit = "years"` or `time_format = "%Y"` if so, or {plain}.'
        refuse_cells(column, ~np.isnan(numbers), cause)
    return NUMBER


def serial_ticks(column: pd.Series, numbers: Floats, kind: str) -> Ints:
    """Microseconds since 1970 of spreadsheet serials or epoch times."""
    ticks = _ticks(numbers, kind)
    refuse_cells(
        column, np.abs(ticks) > 3e6 * DAY, f"is too large for {kind!r}. Correct it, or `time_format`."
    )
    return np.nan_to_num(ticks).astype(np.int64)


def as_digits(numbers: Floats) -> Floats:
    """Numbers like 20240331, with 0 or a row of nines for each placeholder that is no such date."""
    nines = np.isin(numbers, _NINES)
    return np.where(nines, 99999999, np.where(np.isin(numbers, (-1, 10101, 10101000000)), 0, numbers))


def plain_placeholders(numbers: Floats, unit: str) -> Bools:
    """The placeholders among plain numbers that are years, or seconds since 1970."""
    known = ~np.isnan(numbers)
    if unit == "years":
        suspect = np.isin(numbers, _NO_YEAR)
        return suspect & _lie_within(numbers[known], suspect[known], _YEARS, True)
    if unit == "seconds":
        suspect = _may_be_placeholders(numbers, "epoch_seconds")
        # Since 2001: seconds from a sequence's own start do not all exceed 31 years.
        return suspect & _lie_within(numbers[known], suspect[known], (1e9, _USUAL_EPOCH_SECONDS[1]), True)
    return np.zeros(len(numbers), dtype=bool)


def are_all_placeholders(numbers: Floats) -> bool:
    """Whether numbers that stand for dates hold no real one, in whichever format."""
    numbers = numbers[as_digits(numbers) != 0]
    # Other small numbers are likelier lengths of time.
    return bool(((numbers < 0) | (numbers >= _NINES[0])).all()) and any(
        _may_be_placeholders(numbers, kind).all() for kind in (EXCEL, *_PER_SECOND)
    )


def _ticks(numbers: Floats, kind: str) -> Floats:
    with np.errstate(over="ignore"):
        if kind == EXCEL:
            # A spreadsheet keeps milliseconds; the digits beyond them are rounding.
            ticks = np.round((numbers - SERIAL_OF_1970) * (DAY / 1000)) * 1000
        else:
            ticks = np.round(numbers * (1e6 / _PER_SECOND[kind]))
    # The limits of 64 bits, and a row of nines that is too late for a real date.
    limit = (np.abs(numbers) == 2.0**63) | (np.isin(numbers, _NINES) & (ticks > 4e15))
    return np.where(limit, np.where(numbers > 0, AFTER_ALL, BEFORE_ALL) * float(DAY), ticks)


def _may_be_placeholders(numbers: Floats, kind: str) -> Bools:
    ticks = _ticks(numbers, kind)
    span = USUAL_SERIALS if kind == EXCEL else np.multiply(_USUAL_EPOCH_SECONDS, _PER_SECOND[kind])
    unusual = ((numbers < span[0]) | (numbers >= span[1])) & (np.abs(ticks) <= 3e6 * DAY)
    # In fine units, every small number is on the first day of 1970. Placeholders are on a quarter hour.
    ticks = np.where(unusual, ticks, 0)
    on_quarter = (ticks % 9e8 == 0) & (ticks != 0)
    exact = np.isin(numbers, (0, -1)) | on_quarter | (np.abs(ticks) > 2 * DAY)
    found: Bools = unusual & (exact | (kind == EXCEL))
    found[found] = on_default_dates(ticks[found])
    return found


def _lie_within(numbers: Floats, suspect: Bools, span: tuple[float, float], few_suffice: bool) -> bool:
    """Whether all numbers but the suspected placeholders are in `span`."""
    rest = numbers[~suspect]
    return _share(rest, span) == 1 and (few_suffice or not suspect.any() or len(rest) >= _MIN_BESIDE_ZERO)


def _share(numbers: Floats, span: tuple[float, float]) -> float:
    return float(((numbers >= span[0]) & (numbers < span[1])).mean()) if len(numbers) else 0.0


def _are_digits(numbers: Floats) -> bool:
    """Year and month, then perhaps the day, the minute and the second. A few bad dates do not hide them."""
    numbers = as_digits(numbers)
    numbers = numbers[(numbers != 0) & (numbers != 99999999)]
    for after_month in (0, 2, 6, 8):
        year, month = np.divmod(numbers // 10**after_month, 100)
        day = numbers // 10 ** (after_month - 2) % 100 if after_month else month
        # Placeholders are on the first or last days of a year.
        default = (year >= 1000) & (year <= 9999) & np.isin(100 * month + day, (100, 101, 1212, 1230, 1231))
        unusual = (year < _USUAL_YEARS[0]) | (year >= _USUAL_YEARS[1])
        if len(numbers) and (default | ~unusual).all() and (after_month or not unusual.all()):
            return min(_share(month, (1, 13)), _share(np.where(default, 1, day), (1, 32))) >= _MIN_SHARE
    return False
