"""The time axis that a log's sequences share. A log given by durations alone has none."""

from dataclasses import dataclass

import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import read_times
from fmpp_core.parsing.units import SECONDS

# A start plus a time since then may miss an instant by this share, through rounding alone.
ROUNDING = 4e-15


@dataclass(frozen=True, eq=False)
class Clock:
    """`starts` has each sequence's first time. Times are in the log's unit, since 1970 if `dated`."""

    starts: Floats
    dated: bool
    timezone: str
    observed_until: float | None = None

    def local(self, instants: Floats, unit: str) -> pd.DatetimeIndex:
        """Dated `instants` as the clocks in the time zone showed them."""
        milliseconds = (instants * (SECONDS[unit] * 1e3)).round().astype("datetime64[ms]")
        return pd.DatetimeIndex(milliseconds, tz="UTC").tz_convert(self.timezone)


def read_instant(name: str, value: object, dated: bool, options: ParseOptions) -> float:
    """The setting `name` as a time on a clock: a date if the log's times are dates, and else a number."""
    try:
        if not dated:
            found = float(str(value))
        else:
            (times,) = read_times(
                [pd.Series([str(value)], name=name)], ParseOptions(options.unit, options.timezone)
            )
            found = (
                times.ticks[0] / times.ticks_per_unit if times.are_dates and times.known[0] else float("nan")
            )
    except ValueError:
        found = float("nan")
    if not abs(found) < float("inf"):
        kind = (
            "dates. Write it like 2024-03-31 14:05" if dated else f"numbers. Give a number of {options.unit}"
        )
        raise InputError(f"`{name}` is {str(value)!r}, and the log's times are {kind}.")
    return float(found)
