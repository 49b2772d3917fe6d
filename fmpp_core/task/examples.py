"""What is to be forecast: a log with its duration bins, its examples and their targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.clock import ROUNDING
from fmpp_core.events.log import DURATION, END, EventLog
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.task.durations import DurationBins, time_scale
from fmpp_core.task.vocabulary import MAX_VALUES

# Start plus duration may miss the next event's time by rounding alone.
_SUM_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Task:
    """One example is the forecast made just after one event: of the next event, and of this stay's bin.

    In a backtest every event is an example, since training cannot know which are the last. Its `cutoff` is
    infinite, or for one fold's training the time after which all targets are unknown.
    """

    log: EventLog
    bins: DurationBins
    time_scale: float
    cutoff: float | None = field(default=None, kw_only=True)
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

    def without_later_profile(self) -> Self:
        """The same, without the profile values that come from rows after the `cutoff`."""
        if self.cutoff is None or np.isinf(self.cutoff):
            return self
        counts = np.bincount(self.sequences[self.follow_up >= 0], minlength=self.log.n_sequences)
        return replace(self, log=replace(self.log, profile=self.log.profile.known_by(counts)))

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
    def censoring_time(self) -> float:
        """The time up to which events and the ends of stays are known."""
        until = self.log.clock.observed_until if self.log.clock else None
        return min(each for each in (until, self.cutoff, np.inf) if each is not None)

    @cached_property
    def follow_up(self) -> Floats:
        """The time from each example's event to the censoring time."""
        if np.isinf(self.censoring_time):
            return np.full(len(self.events), np.inf)
        return self.censoring_time + ROUNDING * abs(self.censoring_time) - self.log.instants[self.events]

    @cached_property
    def stays(self) -> Floats:
        """The length of each example's stay, if it was seen to end. A closed sequence's last has none."""
        lengths = self.log.duration[self.events]
        return np.where((lengths <= self.follow_up) & ~(self.is_last & self.log.closed), lengths, np.nan)

    @cached_property
    def is_censored(self) -> Bools:
        """Whether each example's stay was still going on at the censoring time."""
        lengths, at_risk = self.log.duration[self.events], np.isfinite(self.follow_up) & (self.follow_up >= 0)
        is_later = (lengths > self.follow_up) | (np.isnan(lengths) & ~self.is_followed)
        return at_risk & is_later & ~(self._is_over & self.log.closed)

    @cached_property
    def durations(self) -> Floats:
        """The stays that can be scored. Follow-up that ends before the last edge would favour short ones."""
        return np.where(self._sees_all_bins, self.stays, np.nan)

    @property
    def has_hazards(self) -> bool:
        """Whether stays can be censored, so that the duration is fitted as `hazards`."""
        return bool(np.isfinite(self.censoring_time) and self.bins.edges)

    @cached_property
    def hazards(self) -> Ints:
        """(examples, edges): 1 if the stay ends in that bin, 0 if it goes on, else `UNKNOWN`.

        A bin counts only if the follow-up covers all of it, even for a stay that ended early in it.
        """
        ended, places = self._bins(self.stays)[:, None], np.arange(len(self.bins.edges))
        return np.where(
            (places <= ended) & (self.follow_up[:, None] >= self.bins.edges), places == ended, UNKNOWN
        )

    @cached_property
    def markers(self) -> tuple[Labels, ...]:
        """Each event's markers, with its stay's bin last."""
        return (*self.log.markers, Labels(DURATION, self.bins.labels, self.bins.assign(self.log.duration)))

    @cached_property
    def targets(self) -> tuple[Labels, ...]:
        """Each example's targets, in the order of `markers`."""
        first, *others = self.log.markers
        bins = np.where(self._sees_all_bins, self._bins(self.stays), UNKNOWN)
        return (
            self._next(first, ends=self.log.closed),
            *(self._next(marker, ends=False) for marker in others),
            Labels(DURATION, self.bins.labels, bins),
        )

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
    def is_followed(self) -> Bools:
        """Whether each example's next event had come by the censoring time."""
        gaps = np.roll(self.log.time, -1)[self.events] - self.log.time[self.events]
        return ~self.is_last & (gaps <= self.follow_up)

    @cached_property
    def is_last(self) -> Bools:
        return self.events == self.log.last_events[self.sequences]

    @property
    def _is_over(self) -> Bools:
        """Whether this is a last event that, with any stay it has, was over by the censoring time."""
        return self.is_last & (np.nan_to_num(self.log.duration[self.events]) <= self.follow_up)

    @property
    def _sees_all_bins(self) -> Bools:
        return self.follow_up >= max(self.bins.edges, default=0.0)

    def _next(self, marker: Labels, ends: bool) -> Labels:
        """The marker at each example's next event. If it `ends` sequences, the last is followed by `END`."""
        values, last = ((*marker.values, END), len(marker.values)) if ends else (marker.values, UNKNOWN)
        following = np.minimum(self.events + 1, self.log.n_events - 1)
        codes = np.where(self.is_last, last, marker.codes[following])
        return Labels(marker.name, values, np.where(self.is_followed | self._is_over, codes, UNKNOWN))

    def _bins(self, stays: Floats) -> Ints:
        """The stays' bins, with censored stays counted in the last."""
        return np.where(self.is_censored, len(self.bins.edges), self.bins.assign(stays))
