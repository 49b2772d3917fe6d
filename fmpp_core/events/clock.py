"""The time axis that a log's sequences share. A log given by durations alone has none."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import Times, read_times
from fmpp_core.parsing.units import SECONDS

# A start plus a time since then may miss an instant by this share, through rounding alone.
ROUNDING = 4e-15


@dataclass(frozen=True, eq=False)
class Clock:
    """`starts` has each sequence's first time. Times are in the log's unit, since 1970 if `dated`.

    A log of dates without times runs on the `wall_clock` of its zone, on which every day has 24 hours.
    """

    starts: Floats
    dated: bool
    timezone: str
    observed_until: float | None = None
    observed_from: float | None = None
    wall_clock: bool = False

    def local(self, instants: Floats, unit: str) -> pd.DatetimeIndex:
        """Dated `instants` as the clocks in the time zone showed them."""
        stamps = pd.DatetimeIndex(_as_dates(instants, unit), tz="UTC")
        return stamps if self.wall_clock else stamps.tz_convert(self.timezone)

    def local_hours(self, instants: Floats, unit: str) -> Ints:
        """The whole hours from 1970 to the `local` times."""
        is_plain = self.wall_clock or self.timezone == "UTC"
        dates = _as_dates(instants, unit) if is_plain else self.local(instants, unit).tz_localize(None).values
        hours: Ints = dates.astype("datetime64[h]").astype(np.int64)
        return hours

    def shown(self, instant: float, unit: str) -> str:
        """An instant as text that `read_instant` reads back."""
        if not self.dated:
            return f"{instant:.15g}"
        stamp = self.local(np.array([instant]), unit)[0]
        is_plain = self.wall_clock or self.timezone == "UTC"
        return str(stamp.tz_localize(None) if is_plain else stamp).removesuffix(" 00:00:00")

    def scaled(self, factor: float) -> "Clock":
        until, since = (
            None if each is None else each * factor for each in (self.observed_until, self.observed_from)
        )
        return replace(self, starts=self.starts * factor, observed_until=until, observed_from=since)

    def instants_of(self, times: Times) -> Floats:
        """Other times on this clock, with NaN for the unknown."""
        times = on_wall_clock(times, self.timezone) if self.wall_clock else times
        return np.where(times.known, times.ticks / times.ticks_per_unit, np.nan)


def _as_dates(instants: Floats, unit: str) -> np.ndarray:
    return (instants * (SECONDS[unit] * 1e3)).round().astype("datetime64[ms]")


def on_wall_clock(times: Times, timezone: str) -> Times:
    """Dates as the zone's clocks showed them."""
    # Zone rules overflow in the calendar's last year, which tables use for "never".
    usual = times.known & (np.abs(times.ticks) < 2e17)
    stamps = pd.DatetimeIndex(np.where(usual, times.ticks, 0).astype("datetime64[us]"), tz="UTC")
    return replace(
        times, ticks=np.where(usual, stamps.tz_convert(timezone).tz_localize(None).asi8, times.ticks)
    )


def read_instant(name: str, value: object, clock: Clock | None, unit: str) -> float:
    """The setting `name` as a time on the clock: a date if the log's times are dates, and else a number."""
    found, dated = float("nan"), clock is not None and clock.dated
    try:
        if clock is None or not dated:
            found = float(str(value))
        else:
            column = pd.Series([str(value)], name=name)
            (times,) = read_times([column], ParseOptions(unit, clock.timezone), literal=True)
            found = float(clock.instants_of(times)[0]) if times.are_dates else found
    except ValueError:
        pass
    if not abs(found) < float("inf"):
        kind = "dates. Write it like 2024-03-31 14:05" if dated else f"numbers. Give a number of {unit}"
        raise InputError(f"`{name}` is {str(value)!r}, and the log's times are {kind}.")
    return found
