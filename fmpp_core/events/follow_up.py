"""How long each event has been watched, and how long its sequence then stayed idle."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import ended_last_values, has_value

# A silence is long if it outlasts this share of the gaps between events.
LONG = 0.99


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One row per event, with times in the log's unit.

    `watched` runs from the end of an event's stay, or from the event if no end is stated, to `now`. It is
    NaN for a stay that is not over. `idle` runs from there to the next event, or to `now` if `is_last`.
    `long_silence` is how long an event must be watched before its lack of a successor means anything.
    """

    now: float
    period: float
    watched: Floats
    idle: Floats
    is_last: Bools
    long_silence: float

    @classmethod
    def of(cls, log: EventLog) -> "FollowUp | None":
        """None if the sequences share no clock, or if no time passes within any."""
        if log.clock is None:
            return None
        instants, is_last = log.instants, log.is_last
        steps = (np.roll(log.time, -1) - log.time)[~is_last]
        if not (steps > 0).any():
            return None
        now = float(instants.max()) if log.clock.observed_until is None else log.clock.observed_until
        stays = np.nan_to_num(log.duration) if log.has_stay_ends else np.zeros(log.n_events)
        watched = now - instants - stays
        is_open = is_last & np.isnan(log.duration) & has_value(log.markers[0], ended_last_values(log))
        watched[is_open | (watched < 0)] = np.nan
        idle = watched.copy()
        idle[~is_last] = np.maximum(steps - stays[~is_last], 0.0)
        long_silence = float(np.quantile(steps[steps > 0], LONG))
        return cls(now, now - float(instants.min()), watched, idle, is_last, long_silence)

    @property
    def is_judged(self) -> Bools:
        """Whether each event has been watched long enough for a successor to have come."""
        return self.watched >= self.long_silence
