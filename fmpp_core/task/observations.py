"""What a log had shown of each event's stay and next event, by some time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.clock import ROUNDING
from fmpp_core.events.log import END, EventLog
from fmpp_core.events.status import has_value, is_ending, lasting_values
from fmpp_core.parsing.units import SLACK
from fmpp_core.task.survival import SurvivalData
from fmpp_core.task.vocabulary import MIN_EXAMPLES

# Scores and weighted fits look this far ahead at most: the share of the events that were watched for longer.
HORIZON_SHARE = 0.1
# A value is absorbing if it has at most this share of the successors that other values would have had.
_ABSORBING_SHARE = 0.01
# Start plus duration may miss the next event's time by rounding alone.
_SUM_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Observations:
    """Every array has one entry per event. Nothing in them depends on what came after `cutoff`.

    The *stay* is the length that an event starts, and the *wait* is the time to the next event. They are one
    time unless the log states the stays apart.
    """

    log: EventLog
    cutoff: float = np.inf

    @cached_property
    def censoring_time(self) -> float:
        """The time up to which events and the ends of stays are known."""
        return min(self.cutoff, np.inf if self._observed_until is None else self._observed_until)

    @property
    def is_censored(self) -> bool:
        """Whether a sequence with no later event may be running. In any other log, it says nothing."""
        return self._observed_until is not None or (self.log.closed and self.cutoff < np.inf)

    @property
    def is_truncated(self) -> bool:
        return self.log.clock is not None and self.log.clock.observed_from is not None

    @property
    def can_end(self) -> bool:
        """Whether the log shows that some events have no successor. One with its own `END` needs no other."""
        return self.log.closed or (self.is_censored and END not in self.log.markers[0].values)

    @cached_property
    def follow_up(self) -> Floats:
        """The time from each event to the censoring time; negative for an event after it."""
        if np.isinf(self.censoring_time):
            return np.full(self.log.n_events, np.inf)
        return self.censoring_time + ROUNDING * abs(self.censoring_time) - self.log.instants

    @cached_property
    def entry(self) -> Floats:
        """How long after each event the log began to watch."""
        if self.log.clock is None or (since := self.log.clock.observed_from) is None:
            return np.zeros(self.log.n_events)
        return np.maximum(since - ROUNDING * abs(since) - self.log.instants, 0.0)

    @cached_property
    def idle_limit(self) -> float | None:
        """The idle time after which a sequence has ended.

        A closed log cannot say when an end became known. At a cut-off, it takes `ends_after` or else the
        longest idle time that had ended, but no more than enough events had been watched for.
        """
        if not (self.is_censored and self.can_end):
            return None
        if self.log.ends_after is not None or not self.log.closed:
            return self.log.ends_after
        idle = self._gap - np.nan_to_num(self._stated_stay)
        reach = float(np.quantile(self.follow_up[self.follow_up >= 0], 1 - HORIZON_SHARE))
        longest = min(float(np.nanmax(idle, initial=0.0)), reach)
        return longest or _SUM_ROUNDING * max(reach, 1.0)

    @cached_property
    def end_time(self) -> Floats:
        """How long after each event it would be known that none follows."""
        if self.idle_limit is None:
            return np.full(self.log.n_events, 0.0 if self.log.closed else np.inf)
        return np.where(self._is_in_stay, np.inf, np.nan_to_num(self._stated_stay) + self.idle_limit)

    @cached_property
    def is_end(self) -> Bools:
        """Whether the event is known to end its sequence."""
        if self.idle_limit is None:
            over = np.nan_to_num(self._stated_stay) >= self.entry
            return np.isnan(self._gap) & self.log.closed & over
        watched = (self.entry <= self.end_time) & (self.end_time <= self.follow_up)
        return watched & ~(self._gap <= self.end_time * SLACK)

    @cached_property
    def is_followed(self) -> Bools:
        """Whether the next event was seen to come."""
        in_time = True if self.idle_limit is None else self._gap <= self.end_time * SLACK
        return (self._gap >= self.entry) & in_time

    @cached_property
    def has_separate_waits(self) -> bool:
        """Whether some stay was seen to end at another time than that of the next event."""
        stay = self._stated_stay
        alone = np.isnan(self._gap) & (stay > 0) & (self.log.closed or self.is_censored)
        return bool((alone | (~np.isnan(stay + self._gap) & ~self.comes_at_stay_end)).any())

    @cached_property
    def has_overlaps(self) -> bool:
        """Whether some stay was seen to outlast the next event."""
        return bool(((self.stays.exit > self.waits.length) & ~self.comes_at_stay_end).any())

    @cached_property
    def comes_at_stay_end(self) -> Bools:
        return np.abs(self._gap - self._stated_stay) <= _SUM_ROUNDING * (self.log.time + self._gap)

    @cached_property
    def waits(self) -> SurvivalData:
        """An end counts as censored when it became known. In a closed log it says nothing of the wait."""
        # Without times, the wait is the stay, and may be missing.
        gaps = self._gap if self.log.clock is not None else self.log.duration
        censored = self.is_censored & (self.entry <= self.follow_up) & (np.isnan(self._gap) | self.is_end)
        if self.idle_limit is None:
            follow_up = self._watched
        else:
            censored &= self.entry <= self.end_time
            follow_up = np.minimum(self.follow_up, self.end_time)
        return SurvivalData(np.where(self.is_followed, gaps, np.nan), censored, follow_up, self.entry)

    @cached_property
    def stays(self) -> SurvivalData:
        stay = np.where(self._stated_stay >= self.entry, self._stated_stay, np.nan)
        if self.has_separate_waits:
            return SurvivalData(
                stay, self._is_in_stay & (self.entry <= self.follow_up), self._watched, self.entry
            )
        if self.log.closed or self.is_censored:
            return self.waits
        # A last stay counts, if it has a length.
        return replace(self.waits, length=np.where(self.is_followed, self.waits.length, stay))

    @cached_property
    def absorbing_states(self) -> tuple[str, ...]:
        """The first marker's values that were watched for long, and next to never had a successor."""
        marker, waits = self.log.markers[0], np.sort(self._gap[~np.isnan(self._gap)])
        if not self.is_censored or self.idle_limit is not None or not len(waits):
            return ()
        usual = np.searchsorted(waits, self.follow_up - np.nan_to_num(self._stated_stay), side="right") / len(
            waits
        )
        expected = np.bincount(marker.codes + 1, usual * ~self._is_in_stay, len(marker.values) + 1)[1:]
        followed = marker.counts(np.flatnonzero(~np.isnan(self._gap)))
        absorbing = (expected >= MIN_EXAMPLES) & (followed <= _ABSORBING_SHARE * expected)
        return tuple(marker.values[code] for code in np.flatnonzero(absorbing))

    @cached_property
    def is_final(self) -> Bools:
        """Whether the event has a value after which nothing is expected, by `ends` or by being absorbing."""
        if not self.is_censored:
            return np.zeros(self.log.n_events, dtype=bool)
        by_rule = is_ending(self.log) & (not self.log.closed)
        return by_rule | has_value(self.log.markers[0], self.absorbing_states)

    @cached_property
    def lasting_values(self) -> tuple[str, ...]:
        past = replace(self.log, duration=self._stated_stay)
        return lasting_values(past.keep(np.flatnonzero(self.follow_up >= 0))) if past.has_stay_ends else ()

    @property
    def _observed_until(self) -> float | None:
        return self.log.clock.observed_until if self.log.clock else None

    @property
    def _watched(self) -> Floats:
        """A log that is not censored is taken as complete, even at a cut-off."""
        return self.follow_up if self.is_censored else np.full(self.log.n_events, np.inf)

    @cached_property
    def _gap(self) -> Floats:
        """The time to the next event, or NaN if none had come."""
        gaps = np.diff(self.log.time, append=np.nan)
        if not self.log.has_stay_ends:
            # These were worked out from whole ticks, and so are exact.
            gaps = np.where(np.isnan(self.log.duration), gaps, self.log.duration)
        gaps[self.log.last_events] = np.nan
        return np.where(gaps <= self.follow_up, gaps, np.nan)

    @cached_property
    def _stated_stay(self) -> Floats:
        """The length that the log states for each stay, or NaN if it had not ended."""
        return np.where(
            self.log.has_stay_ends & (self.log.duration <= self.follow_up), self.log.duration, np.nan
        )

    @cached_property
    def _is_in_stay(self) -> Bools:
        """Whether a stated stay was still going on: after a later event, only where stays overlap."""
        if not self.is_censored:
            return np.zeros(self.log.n_events, dtype=bool)
        stay = self._stated_stay
        overlaps = ((stay > self._gap) & ~self.comes_at_stay_end).any()
        may_go_on = np.isnan(self._gap) | (overlaps & (self.follow_up <= np.nanmax(stay, initial=0.0)))
        return (
            np.isnan(stay)
            & (self.follow_up >= 0)
            & may_go_on
            & has_value(self.log.markers[0], self.lasting_values)
        )
