"""Local clock times in a named zone."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.errors import InputError, suggest
from fmpp_core.parsing.cells import ParseOptions, some_rows

DAY = 86400 * 10**6
# Zone rules overflow in the calendar's first and last years, which tables use for "always" and "never".
_EARLIEST, _LATEST = np.array(["0002", "9999"], dtype="datetime64[us]").view(np.int64)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()), max_size=3)
        raise InputError(f"There is no timezone {name!r}. {hint}") from None


def stand_for_never(ticks: Ints) -> Bools:
    never: Bools = ticks >= _LATEST
    return never


def to_utc(column: pd.Series, ticks: Ints, local: Bools, options: ParseOptions) -> Ints:
    """`ticks`, with the `local` ones moved from `options.timezone` to UTC."""
    if options.timezone == "UTC":
        return ticks
    zone, rows = zone_named(options.timezone), np.flatnonzero(local & (ticks > _EARLIEST) & (ticks < _LATEST))
    clock = pd.DatetimeIndex(ticks[rows].view("datetime64[us]"))
    placed = clock.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    moved = ticks.copy()
    moved[rows] = placed.asi8
    if len(unclear := rows[placed.isna()]):
        for row in unclear:
            offset = zone.utcoffset(datetime(1970, 1, 1) + timedelta(microseconds=int(ticks[row])))
            moved[row] = ticks[row] - (offset or timedelta()) // timedelta(microseconds=1)
        options.notes.append(
            f"Times of {column.name!r} in an hour that clocks in {options.timezone} repeat or skip: "
            f"{len(unclear):,} {some_rows(column.index[unclear])}. They take the offset before the change."
        )
    return moved
