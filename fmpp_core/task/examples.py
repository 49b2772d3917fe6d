"""What is to be forecast: a log with its duration bins, its examples and their targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.log import DURATION, END, EventLog
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.parsing.units import SLACK
from fmpp_core.task.durations import DurationBins, time_scale
from fmpp_core.task.observations import HORIZON_SHARE, Observations
from fmpp_core.task.survival import SurvivalData
from fmpp_core.task.vocabulary import MAX_VALUES

# Start plus duration may miss the next event's time by rounding alone.
_SUM_ROUNDING = 1e-11
_MIN_SHARE_TO_SEE_ENDS = 0.02
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Task:
    """One example is the forecast made just after one event: of the next event, and of this stay's bin.

    In a backtest every event is an example, since training cannot know which are the last. Its `cutoff` is
    infinite, or for one fold's training the time after which all targets are unknown.

    Under censoring, an example has targets if they were known within the `horizon`, or if it was watched
    for that long. `sample_weights` then makes up for those that were not.
    """

    log: EventLog
    bins: DurationBins
    time_scale: float
    cutoff: float | None = field(default=None, kw_only=True)
    given_horizon: float | None = field(default=None, kw_only=True)
    # A marker with more values than this has its rare ones pooled.
    max_values: ClassVar[int] = MAX_VALUES

    @classmethod
    def define(
        cls,
        log: EventLog,
        edges: Sequence[float] | None = None,
        representatives: Sequence[float] | None = None,
    ) -> "Task":
        if not log.n_examples:
            raise InputError(
                "There is nothing to learn from: every sequence has one event. Check that `id` names the "
                "sequence and not the event."
            )
        bins = DurationBins.choose(log.duration, log.unit, edges, representatives)
        return cls(log, bins, time_scale(log.duration))

    @cached_property
    def events(self) -> Ints:
        """The event that each example follows."""
        every = np.arange(self.log.n_events)
        if self.log.learns_from_last or self.cutoff is not None:
            return every
        return np.delete(every, self.log.last_events)

    @cached_property
    def sequences(self) -> Ints:
        """The sequence of each example."""
        return self.log.sequence[self.events]

    @cached_property
    def clusters(self) -> Ints:
        """For each example, what is held out and resampled whole: its group, or else its sequence."""
        return self.log.clusters[self.sequences]

    @cached_property
    def observed(self) -> Observations:
        return Observations(self.log, np.inf if self.cutoff is None else self.cutoff)

    @cached_property
    def horizon(self) -> float:
        return (
            self.horizon_of(np.arange(len(self.events))) if self.given_horizon is None else self.given_horizon
        )

    def horizon_of(self, rows: Ints) -> float:
        """How long a fair share of these examples were watched; infinite if that is enough to see an end."""
        seen = self.observed
        follow_up = seen.follow_up[self.events[rows]]
        if not seen.is_censored or not len(follow_up := follow_up[follow_up >= 0]):
            return np.inf
        if seen.idle_limit is not None and (follow_up >= seen.idle_limit).mean() >= _MIN_SHARE_TO_SEE_ENDS:
            return np.inf
        return float(np.quantile(follow_up, 1 - HORIZON_SHARE, method="lower"))

    @cached_property
    def outcome_times(self) -> SurvivalData:
        """When each example's targets were all known. One that ends its sequence by rule says nothing."""
        seen, events = self.observed, self.events
        wait, stay = seen.waits.take(events), seen.stays.take(events)
        time = np.where(seen.is_followed[events], np.nan_to_num(np.fmax(wait.length, stay.length)), np.nan)
        time = np.where(stay.is_censored, np.nan, time)
        time = np.where(seen.is_end[events], np.maximum(seen.end_time[events], wait.entry), time)
        known = time <= self.horizon
        pending = ~known & (wait.is_censored | seen.is_followed[events])
        follow_up = np.minimum(seen.follow_up[events], self.horizon)
        found = SurvivalData(
            np.where(known, time, np.nan), pending & (wait.entry <= follow_up), follow_up, wait.entry
        )
        return found.only(~seen.is_final[events] | (known & seen.is_followed[events]))

    @cached_property
    def is_complete(self) -> Bools:
        """Whether each example's next event, or its being the end, was seen within the horizon."""
        return ~np.isnan(self.outcome_times.length)

    @cached_property
    def is_end(self) -> Bools:
        return self.is_complete & self.observed.is_end[self.events]

    @cached_property
    def is_beyond_horizon(self) -> Bools:
        return self.outcome_times.is_censored & (self.outcome_times.follow_up >= self.horizon)

    def sample_weights(self, rows: Ints) -> Floats | None:
        """Inverse probability of censoring weights, with a mean of one over the examples with targets."""
        if not (self.observed.is_censored or self.observed.is_truncated):
            return None
        counted = (self.is_complete | self.is_beyond_horizon)[rows]
        # A sequence's later events are watched for less long than its first, and some values come later.
        events, log = self.events[rows], self.log
        strata = 2 * (log.markers[0].codes[events] + 1) + (events > log.offsets[log.sequence[events]])
        weights = np.maximum(self.outcome_times.take(rows).stratified_weights(strata), _TINY)
        return np.where(counted, weights / weights[counted].mean(), 1.0) if counted.any() else None

    @cached_property
    def durations(self) -> Floats:
        """Each example's stay as a target, cut off just past the horizon. An end has none."""
        stays = self.observed.stays.length[self.events]
        stated = np.where(self.is_complete & ~self.is_end, self.log.duration[self.events], np.nan)
        beyond = np.fmin(stays, self.horizon * SLACK**2)
        is_timed = ~np.isnan(self.observed.stays.exit[self.events])
        return np.where(self.is_beyond_horizon & is_timed, beyond, np.where(np.isnan(stays), np.nan, stated))

    @cached_property
    def markers(self) -> tuple[Labels, ...]:
        """Each event's markers, with its stay's bin last."""
        return (*self.log.markers, Labels(DURATION, self.bins.labels, self.bins.assign(self.log.duration)))

    @cached_property
    def targets(self) -> tuple[Labels, ...]:
        """Each example's targets, in the order of `markers`."""
        first, *others = (
            self.next_values(each, self.events, self.is_complete & ~self.is_end) for each in self.log.markers
        )
        if self.log.closed or self.observed.idle_limit is not None:
            first = Labels(
                first.name, (*first.values, END), np.where(self.is_end, len(first.values), first.codes)
            )
        return (first, *others, Labels(DURATION, self.bins.labels, self.bins.assign(self.durations)))

    def next_values(self, marker: Labels, events: Ints, known: Bools) -> Labels:
        """The marker at the event after each of `events`, where that is `known`."""
        following = marker.codes[np.minimum(events + 1, self.log.n_events - 1)]
        return Labels(marker.name, marker.values, np.where(known, following, UNKNOWN))

    @cached_property
    def ended_by(self) -> Ints:
        """For each stay, the first later event of its sequence by whose time it has ended, or `UNKNOWN`."""
        log = self.log
        ends = (log.time + log.duration) * (1 - _SUM_ROUNDING)
        # Complex numbers sort by real part and then imaginary: one search serves every sequence.
        sequence = log.sequence
        found = np.searchsorted(sequence + 1j * log.time, sequence + 1j * np.nan_to_num(ends))
        found = np.maximum(found, np.arange(1, log.n_events + 1))
        return np.where((found < log.offsets[1:][sequence]) & ~np.isnan(ends), found, UNKNOWN)

    @cached_property
    def last_ended_bin(self) -> Ints:
        """For each event, the bin of its sequence's latest stay to have ended by then."""
        log, ended = self.log, np.flatnonzero(self.ended_by != UNKNOWN)
        latest = np.full(log.n_events, UNKNOWN)
        np.maximum.at(latest, self.ended_by[ended], ended)
        latest = np.maximum.accumulate(latest)
        return np.where(latest >= log.offsets[log.sequence], self.bins.assign(log.duration[latest]), UNKNOWN)

    @cached_property
    def is_last(self) -> Bools:
        return self.events == self.log.last_events[self.sequences]

    @cached_property
    def last_stays(self) -> Ints:
        """The last events that are no examples, though their stays have a length to learn from."""
        last = self.log.last_events
        return last[~np.isnan(self.log.duration[last]) & (len(self.events) < self.log.n_events)]
