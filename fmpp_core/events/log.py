"""The event log: clean, ordered sequences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError, require_known
from fmpp_core.events.attributes import covariate_columns, guard_against_leak, read_groups
from fmpp_core.events.clock import Clock
from fmpp_core.events.ids import Columns, IdIndex, column_names
from fmpp_core.events.markers import ABSENT_END, DURATION, JOINT, check_markers, clean_markers, ending_values
from fmpp_core.events.observed_period import read_clock
from fmpp_core.events.profile import Profile, SideTable, as_names, read_covariates, read_profile
from fmpp_core.events.rows import RowLayout, read_rows
from fmpp_core.events.screening import count_duplicates, count_overlaps
from fmpp_core.events.timed_profile import read_timed_profile
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.parsing.times import validate_options
from fmpp_core.parsing.units import SECONDS, convert

__all__ = ["ABSENT_END", "DURATION", "END", "JOINT", "EventLog"]

END = "(end)"


@dataclass(frozen=True, eq=False, repr=False)
class EventLog:
    """Sequences of events, each event with several categorical markers. Build one with `from_frame`.

    Sequence `s` is called `ids[s]` and holds the events `offsets[s]:offsets[s + 1]`. `time` counts from the
    sequence's first event and `duration` is NaN where unknown; both are in `unit`. `set_aside` has the
    `row` and `reason` of each row that is not an event, and `notes` has what else a user should know.
    Events that repeat another, and stays that outlast the next event's start, are kept and counted.
    `covariates` and `timed_profile` have a row per event. With `has_stay_ends`, the table stated each stay's
    length; without, a stay lasts until the next event. `n_paired` rows only end another row's stay.
    """

    ids: tuple[str, ...]
    offsets: Ints
    time: Floats
    duration: Floats
    markers: tuple[Labels, ...]
    profile: Profile
    unit: str
    closed: bool
    set_aside: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"row": [], "reason": []}))
    notes: tuple[str, ...] = ()
    n_duplicates: int = 0
    n_overlaps: int = 0
    covariates: Profile = field(default_factory=Profile)
    clock: Clock | None = None
    ends: dict[str, tuple[str, ...]] = field(default_factory=dict)
    ends_after: float | None = None
    has_stay_ends: bool = False
    groups: Labels | None = None
    timed_profile: Profile = field(default_factory=Profile)
    n_paired: int = 0

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        id: Columns,
        markers: Sequence[str],
        time: Columns | None = None,
        end: Columns | None = None,
        duration: str | None = None,
        lifecycle: str | None = None,
        newest_first: bool = False,
        unit: str = "days",
        closed: bool = False,
        fill: Mapping[str, str] | None = None,
        text: Sequence[str] = (),
        categorical: Sequence[str] = (),
        numeric: Sequence[str] = (),
        tables: Sequence[SideTable] = (),
        covariates: Mapping[str, Sequence[str]] | None = None,
        ends: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        ends_after: float | None = None,
        observed_until: object = None,
        observed_from: object = None,
        group: str | None = None,
        timezone: str = "UTC",
        day_first: bool | None = None,
        time_format: str | None = None,
        decimal: str | None = None,
        merge_spellings: bool = True,
        merge_ids: bool = False,
    ) -> "EventLog":
        """Read a table with one row per event. Errors name a row by its label in the frame's index.

        Give `time` (timestamps, or numbers in `unit`), optionally with `end` or `duration`; or give
        `duration` alone, with each sequence's rows in order. `closed` says that every sequence is complete.
        `fill` maps a marker to a value for its empty cells, which are otherwise unknown. `text`,
        `categorical` and `numeric` name profile columns, and `tables` adds more from other tables.
        `covariates` maps those same three kinds to columns that are known when each event happens.

        `id` may list several columns, and `time` and `end` may each list a date and a time of day. The
        column `lifecycle` pairs the rows that start and complete a value of the first marker into one stay,
        by `concept:instance` if the frame has it. With `newest_first`, rows at one instant are in reverse
        order. `merge_ids` reads ids like 100.0 as 100, in `tables` too.

        A sequence is finished once its latest event has one of the `ends` (values of the first marker, or a
        dict of values by marker), or once it has been idle for `ends_after`. The others are running, and
        right-censored at `observed_until`, which with either key defaults to the log's latest time.
        `observed_from` says that the table lacks what was over before that time. Sequences that share a
        value of the column `group`, like a patient's admissions, are always held out together.

        Times without an offset are in `timezone`. `day_first`, `time_format` and `decimal` settle what a
        column cannot: 01/02/2024, a number that may be a date, and 1,234. `merge_spellings` makes one
        value of those that differ only in spaces, letter case or Unicode form.
        """
        markers, fill = as_names(markers), fill or {}
        check_markers(markers, column_names(id), fill)
        layout = RowLayout(id, time, end, duration, lifecycle, newest_first, merge_ids)
        options = validate_options(ParseOptions(unit, timezone, day_first, time_format, decimal))
        per_event = covariate_columns(covariates or {})
        events = read_rows(frame, layout, markers, options, merge_spellings)
        line, ids = events.line, events.ids
        clean = clean_markers(events.markers, fill, merge_spellings, options)
        endings = ending_values(ends, markers, clean, options)
        finishes = ends_after is not None or bool(endings)
        if (closed or finishes) and END in clean[0].values:
            key = "closed" if closed else "ends" if endings else "ends_after"
            raise InputError(
                f"{clean[0].name!r} has the value {END!r}, which `{key}` adds itself. Rename it."
            )
        index = IdIndex(ids, id, merge_ids)
        own = SideTable(frame.iloc[line.rows], id, text=text, categorical=categorical, numeric=numeric)
        profile = read_profile(
            own,
            line.sequence,
            [each for each in tables if each.time is None],
            index,
            options,
            merge_spellings,
        )
        clock = read_clock(line, observed_until, observed_from, ends_after, finishes, closed, options)
        timed = [each for each in tables if each.time is not None]
        fixed = [*as_names(text), *as_names(categorical), *as_names(numeric)]
        # One column of dates may serve both `time` and `end`.
        for stay in (each for each in column_names(end or duration) if each not in column_names(time)[:-1]):
            guard_against_leak(frame, stay, per_event, [*markers, *fixed], options)
        each_event = read_covariates(SideTable(own.frame, id, **per_event), options, merge_spellings)
        timed_profile = read_timed_profile(timed, index, line, clock, profile, options, merge_spellings)
        return cls(
            ids=ids,
            offsets=line.offsets,
            time=line.time,
            duration=line.duration,
            markers=clean,
            profile=profile,
            unit=unit,
            closed=closed,
            set_aside=events.set_aside,
            notes=tuple(options.notes),
            n_duplicates=count_duplicates(line, clean, time is not None, line.has_stay_ends),
            n_overlaps=count_overlaps(line),
            covariates=each_event,
            clock=clock,
            ends=endings,
            ends_after=None if ends_after is None else float(ends_after),
            has_stay_ends=line.has_stay_ends,
            groups=None if group is None else read_groups(own.frame, group, line, ids),
            timed_profile=timed_profile,
            n_paired=len(line.paired_rows),
        )

    @property
    def n_sequences(self) -> int:
        return len(self.ids)

    @property
    def n_events(self) -> int:
        return len(self.time)

    @property
    def learns_from_last(self) -> bool:
        """Whether last events are examples too: of the sequence's end, or of a censored stay."""
        return self.closed or (self.clock is not None and self.clock.observed_until is not None)

    @property
    def n_examples(self) -> int:
        """Events with a successor, or all events if the last ones are learned from."""
        return self.n_events - (0 if self.learns_from_last else self.n_sequences)

    @property
    def instants(self) -> Floats:
        """Each event's time on the shared clock, or since its sequence's first event if there is none."""
        return self.time if self.clock is None else self.time + self.clock.starts[self.sequence]

    @cached_property
    def sequence(self) -> Ints:
        """The sequence of each event."""
        return np.repeat(np.arange(self.n_sequences), np.diff(self.offsets))

    @property
    def last_events(self) -> Ints:
        """The last event of each sequence."""
        return self.offsets[1:] - 1

    @property
    def is_last(self) -> Bools:
        """Whether each event is the last of its sequence."""
        found = np.zeros(self.n_events, dtype=bool)
        found[self.last_events] = True
        return found

    @property
    def clusters(self) -> Ints:
        """For each sequence, a number that those of its `group` share. It ascends if there are no groups."""
        own = np.arange(self.n_sequences)
        if self.groups is None:
            return own
        return np.where(self.groups.codes == UNKNOWN, len(self.groups.values) + own, self.groups.codes)

    def profile_at(self, events: Ints) -> Profile:
        """The profile as it was known at each of these events, with one row each."""
        sequences = self.sequence[events]
        fixed = self.profile.take(sequences).known_by(events - self.offsets[sequences] + 1)
        timed = self.timed_profile.take(events)
        return Profile((*fixed.tokens, *timed.tokens), (*fixed.numbers, *timed.numbers))

    def take(self, sequences: Sequence[int] | Ints) -> "EventLog":
        """The log of the sequences at these positions."""
        chosen = np.arange(self.n_sequences)[np.asarray(sequences) if len(sequences) else []]
        lengths = self.offsets[chosen + 1] - self.offsets[chosen]
        offsets = np.append(0, np.cumsum(lengths))
        events = np.arange(offsets[-1]) + np.repeat(self.offsets[chosen] - offsets[:-1], lengths)
        return self._select(chosen, offsets, events)

    def keep(self, events: Ints) -> "EventLog":
        """The log of these ascending events, which must be a prefix of each sequence."""
        chosen, lengths = np.unique(self.sequence[events], return_counts=True)
        return self._select(chosen, np.append(0, np.cumsum(lengths)), events)

    def in_unit(self, unit: str) -> "EventLog":
        """The same log, with its times and durations in `unit`."""
        require_known("unit", unit, SECONDS)
        factor = convert(1.0, self.unit, unit)
        return replace(
            self,
            time=self.time * factor,
            duration=self.duration * factor,
            unit=unit,
            clock=self.clock and self.clock.scaled(factor),
            ends_after=self.ends_after and self.ends_after * factor,
        )

    def _select(self, sequences: Ints, offsets: Ints, events: Ints) -> "EventLog":
        return replace(
            self,
            ids=tuple(self.ids[each] for each in sequences.tolist()),
            offsets=offsets,
            time=self.time[events],
            duration=self.duration[events],
            markers=tuple(marker.take(events) for marker in self.markers),
            profile=self.profile.take(sequences),
            covariates=self.covariates.take(events),
            timed_profile=self.timed_profile.take(events),
            groups=self.groups and self.groups.take(sequences),
            clock=self.clock and replace(self.clock, starts=self.clock.starts[sequences]),
        )

    def to_frame(self) -> pd.DataFrame:
        """The clean events, with the columns `id`, `time`, `duration` and then the markers."""
        ids = np.array(self.ids, dtype=object)[self.sequence]
        markers = {marker.name: marker.as_text() for marker in self.markers}
        return pd.DataFrame({"id": ids, "time": self.time, DURATION: self.duration, **markers})

    def __repr__(self) -> str:
        names = [marker.name for marker in self.markers]
        return f"EventLog({self.n_sequences} sequences, {self.n_events} events, markers={names})"
