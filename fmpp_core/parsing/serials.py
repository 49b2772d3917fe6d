"""Dates that are written as numbers: spreadsheet serials, epoch times, and digits like 20240331."""

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.cells import ParseOptions, refuse_cells
from fmpp_core.parsing.zones import DAY

NUMBER, EXCEL, DIGITS = "number", "excel", "digits"
_PER_SECOND = {
    "epoch_seconds": 1,
    "epoch_milliseconds": 1e3,
    "epoch_microseconds": 1e6,
    "epoch_nanoseconds": 1e9,
}
NUMERIC_FORMATS = (NUMBER, EXCEL, *_PER_SECOND)

_SERIAL_OF_1970 = 25569
_USUAL_SERIALS = (32874, 55154)  # 1990 to 2050
_USUAL_EPOCH_SECONDS = (3e8, 1e10)  # 1979 to 2286
_USUAL_YEARS = (1900, 2300)
_MIN_SHARE = 0.9


def numeric_format(column: pd.Series, numbers: Floats, options: ParseOptions) -> str:
    """What a column's numbers stand for. They are in `options.unit`, unless all look like dates."""
    known = numbers[~np.isnan(numbers)]
    if options.time_format is not None or not len(known):
        return options.time_format or NUMBER
    name, plain = repr(column.name), f'`time_format = "{NUMBER}"` for plain {options.unit}'
    whole = bool((known % 1 == 0).all())
    if whole and _are_digits(known):
        options.notes.append(f"The numbers in {name} are read as dates, year first. Set {plain}.")
        return DIGITS
    for kind, size in _PER_SECOND.items():
        share = _share(known / size, _USUAL_EPOCH_SECONDS)
        if share < _MIN_SHARE or (size == 1 and options.unit == "seconds"):
            continue
        if share == 1:
            options.notes.append(f"The numbers in {name} are read as {kind.replace('_', ' ')}. Set {plain}.")
            return kind
        options.notes.append(
            f"The numbers in {name} are read as {options.unit}, though most look like dates. "
            f'If they are, set `time_format = "{kind}"`.'
        )
    if _share(known, _USUAL_SERIALS) == 1:
        if options.unit == "days":
            return EXCEL
        cause = f'may be a spreadsheet\'s date. Set `time_format = "{EXCEL}"` if so, or {plain}.'
        refuse_cells(column, ~np.isnan(numbers), cause)
    if whole and options.unit != "years" and _share(known, (_USUAL_YEARS[0], 2101)) == 1:
        cause = f'may be a year. Set `unit = "years"` or `time_format = "%Y"` if so, or {plain}.'
        refuse_cells(column, ~np.isnan(numbers), cause)
    return NUMBER


def serial_ticks(column: pd.Series, numbers: Floats, kind: str) -> Ints:
    """Microseconds since 1970 of spreadsheet serials or epoch times."""
    if kind == EXCEL:
        # A spreadsheet keeps milliseconds; the digits beyond them are rounding.
        ticks = np.round((numbers - _SERIAL_OF_1970) * (DAY / 1000)) * 1000
    else:
        ticks = np.round(numbers * (1e6 / _PER_SECOND[kind]))
    refuse_cells(
        column, np.abs(ticks) > 3e6 * DAY, f"is too large for {kind!r}. Correct it, or `time_format`."
    )
    return np.nan_to_num(ticks).astype(np.int64)


def _share(numbers: Floats, span: tuple[float, float]) -> float:
    return float(((numbers >= span[0]) & (numbers < span[1])).mean())


def _are_digits(numbers: Floats) -> bool:
    """Year and month, then perhaps the day, the minute and the second. A few bad dates do not hide them."""
    for after_month in (0, 2, 6, 8):
        year, month = np.divmod(numbers // 10**after_month, 100)
        if _share(year, _USUAL_YEARS) == 1:
            day = numbers // 10 ** (after_month - 2) % 100 if after_month else month
            return min(_share(month, (1, 13)), _share(day, (1, 32))) >= _MIN_SHARE
    return False
