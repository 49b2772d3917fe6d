"""The page's time axis: the moment of the forecast, and the days or weeks that follow it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.events.log import EventLog
from fmpp_core.parsing.units import SECONDS, convert, natural_unit
from fmpp_core.prediction.context import ForecastContext

_MAX_PERIODS, _MIN_PERIODS = 42, 7
_FREQUENCIES = {"hours": "h", "days": "D", "weeks": "W-MON", "months": "MS", "years": "YS"}


@dataclass(frozen=True, eq=False)
class Periods:
    """`ends` count from the forecast, in the log's unit. Each period is `size` of `unit` long.

    On a calendar, `dates` has the local times at which they begin, and last the end of all. The first period
    is then under way already.
    """

    ends: Floats
    size: float
    unit: str
    dates: pd.DatetimeIndex | None = None

    @property
    def name(self) -> str:
        return self.unit[:-1] if self.size == 1 else f"{self.size:g} {self.unit}"


def moment_of(context: ForecastContext) -> pd.Timestamp | None:
    """None unless the log has dates, and all its sequences are forecast at the same time."""
    log = context.log
    if log.clock is None or not log.clock.dated or not log.n_sequences or np.isnan(context.elapsed).any():
        return None
    return log.clock.local(log.instants[log.last_events[:1]] + context.elapsed[:1], log.unit)[0]


def periods_until(horizon: float, unit: str, moment: pd.Timestamp | None) -> Periods:
    """The finest periods of which a few dozen reach `horizon`."""
    if (
        moment is None
        or convert(horizon, unit, "hours") < 2
        or convert(horizon, unit, "years") > _MAX_PERIODS
    ):
        return _round_periods(horizon, unit)
    name = next(each for each in _FREQUENCIES if convert(horizon, unit, each) <= _MAX_PERIODS)
    count = max(math.ceil(convert(horizon, unit, name)) + 1, _MIN_PERIODS)
    now, step = moment.tz_localize(None), pd.tseries.frequencies.to_offset(_FREQUENCIES[name])
    first = now.floor("h") if name == "hours" else step.rollback(now.normalize())
    dates = pd.date_range(first, periods=count + 1, freq=step)
    # Of an hour that comes twice, the later one is sure to follow the forecast.
    ends = dates[1:].tz_localize(moment.tz, ambiguous=np.zeros(count, bool), nonexistent="shift_forward")
    return Periods(np.asarray((ends - moment).total_seconds()) / SECONDS[unit], 1, name, dates)


def wall_seconds(dates: pd.DatetimeIndex | pd.Series) -> Floats:
    """Local times as seconds since 1970, so that a browser in any zone shows them as the log's clocks did."""
    local = pd.DatetimeIndex(dates).tz_localize(None).to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(local), np.nan, local.astype(np.int64))


def has_times_of_day(log: EventLog) -> bool:
    if log.clock is None or not log.clock.dated:
        return False
    return not log.clock.local(log.instants[log.last_events], log.unit).tz_localize(None).is_normalized


def _round_periods(horizon: float, unit: str) -> Periods:
    own = natural_unit(horizon / 4, unit)
    span = convert(horizon, unit, own)
    power = 10.0 ** math.floor(math.log10(span / _MAX_PERIODS))
    size = next(power * each for each in (1, 2, 5, 10) if span / (power * each) <= _MAX_PERIODS)
    size = max(size, 1.0) if span >= 4 else size
    count = max(math.ceil(span / size), _MIN_PERIODS)
    return Periods(np.arange(1, count + 1) * convert(size, own, unit), size, own)
