"""The event log: clean, ordered sequences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError, require_known, suggest
from fmpp_core.events.clock import ROUNDING, Clock, read_instant
from fmpp_core.events.ids import Columns, column_names, read_ids
from fmpp_core.events.profile import Profile, SideTable, as_names, read_covariates, read_profile
from fmpp_core.events.screening import (
    count_duplicates,
    count_overlaps,
    reasons_to_set_aside,
    refuse_ids_as_markers,
)
from fmpp_core.events.timed_profile import read_timed_profile
from fmpp_core.events.timeline import Timeline, read_timeline
from fmpp_core.parsing.cells import ParseOptions, column_of, is_same_column
from fmpp_core.parsing.labels import UNKNOWN, Labels, filled, merged, read_labels
from fmpp_core.parsing.spelling import as_text, places_of, spelling_key
from fmpp_core.parsing.times import validate_options
from fmpp_core.parsing.units import SECONDS, convert

END = "(end)"
DURATION = "duration"
JOINT = "joint"
# How the note begins that an ending value does not occur, which is usual among running sequences.
ABSENT_END = "No event has the `ends` value"
_RESERVED = ("id", "time", DURATION, JOINT)
_RECENT_EVENTS = 50


@dataclass(frozen=True, eq=False, repr=False)
class EventLog:
    """Sequences of events, each event with several categorical markers. Build one with `from_frame`.

    Sequence `s` is called `ids[s]` and holds the events `offsets[s]:offsets[s + 1]`. `time` counts from the
    sequence's first event and `duration` is NaN where unknown; both are in `unit`. `set_aside` has the
    `row` and `reason` of each row that is not an event, and `notes` has what else a user should know.
    Events that repeat another, and stays that outlast the next event's start, are kept and counted.
    `covariates` and `timed_profile` have a row per event. With `has_stay_ends`, the table stated each stay's
    length; without, a stay lasts until the next event.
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

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        id: Columns,
        markers: Sequence[str],
        time: str | None = None,
        end: str | None = None,
        duration: str | None = None,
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
    ) -> "EventLog":
        """Read a table with one row per event. Errors name a row by its label in the frame's index.

        Give `time` (timestamps, or numbers in `unit`), optionally with `end` or `duration`; or give
        `duration` alone, with each sequence's rows in order. `closed` says that every sequence is complete.
        `fill` maps a marker to a value for its empty cells, which are otherwise unknown. `text`,
        `categorical` and `numeric` name profile columns, and `tables` adds more from other tables.
        `covariates` maps those same three kinds to columns that are known when each event happens.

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
        _check_roles(id, markers, end, duration, fill)
        options = validate_options(ParseOptions(unit, timezone, day_first, time_format, decimal))
        if frame.empty:
            raise InputError("There are no events: the table has no rows.")
        sequence = read_ids(frame, id)
        per_event = _covariate_columns(covariates or {})
        labels = [read_labels(column_of(frame, name), str(name)) for name in markers]
        refuse_ids_as_markers(labels)
        reasons = reasons_to_set_aside(sequence, labels)
        kept = np.flatnonzero(reasons == "")
        line = read_timeline(frame.iloc[kept], sequence.codes[kept], time, end, duration, options)
        rows = kept[line.rows]
        if not len(rows):
            lacking = " or ".join(repr(name) for name in (*column_names(id), time) if name is not None)
            raise InputError(f"There are no events: every row has an empty {lacking}. Check these columns.")
        reasons[np.delete(kept, line.rows)] = f"empty {time}"

        clean = _clean_markers([each.take(rows) for each in labels], fill, merge_spellings, options)
        endings = _ending_values(ends, markers, clean, options)
        finishes = ends_after is not None or bool(endings)
        if (closed or finishes) and END in clean[0].values:
            key = "closed" if closed else "ends" if endings else "ends_after"
            raise InputError(
                f"{clean[0].name!r} has the value {END!r}, which `{key}` adds itself. Rename it."
            )
        ids = sequence.take(rows).values
        own = SideTable(frame.iloc[rows], id, text=text, categorical=categorical, numeric=numeric)
        profile = read_profile(
            [own, *(each for each in tables if each.time is None)], ids, options, merge_spellings
        )
        clock = _clock(line, observed_until, observed_from, ends_after, finishes, closed, options)
        timed = [each for each in tables if each.time is not None]
        fixed = [*as_names(text), *as_names(categorical), *as_names(numeric)]
        for stay in (name for name in (end, duration) if name is not None):
            _guard_against_leak(frame, stay, per_event, [*markers, *fixed], options)
        each_event = read_covariates(SideTable(own.frame, id, **per_event), options, merge_spellings)
        timed_profile = read_timed_profile(timed, ids, line, clock, profile, options, merge_spellings)
        unused = reasons != ""
        return cls(
            ids=ids,
            offsets=line.offsets,
            time=line.time,
            duration=line.duration,
            markers=clean,
            profile=profile,
            unit=unit,
            closed=closed,
            set_aside=pd.DataFrame({"row": frame.index[unused].to_flat_index(), "reason": reasons[unused]}),
            notes=tuple(options.notes),
            n_duplicates=count_duplicates(line, clean, time is not None, (end, duration) != (None, None)),
            n_overlaps=count_overlaps(line),
            covariates=each_event,
            clock=clock,
            ends=endings,
            ends_after=None if ends_after is None else float(ends_after),
            has_stay_ends=(end, duration) != (None, None),
            groups=None if group is None else _groups(own.frame, group, line, ids),
            timed_profile=timed_profile,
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


def _clock(
    line: Timeline,
    observed_until: object,
    observed_from: object,
    ends_after: float | None,
    finishes: bool,
    closed: bool,
    options: ParseOptions,
) -> Clock | None:
    """`finishes` says that the log has `ends` or `ends_after`."""
    is_number = isinstance(ends_after, Real) and not isinstance(ends_after, bool)
    if ends_after is not None and not (is_number and 0 < ends_after < np.inf):
        raise InputError(f"`ends_after` must be a positive number of {options.unit}; got {ends_after!r}.")
    if observed_until is not None and (line.starts is None or closed):
        raise InputError(
            "`observed_until` needs a `time` column, and a log that is not `closed`. Remove one."
        )
    if line.starts is None:
        for name, value in (("ends_after", ends_after), ("observed_from", observed_from)):
            if value is not None:
                raise InputError(f"`{name}` needs a `time` column. Name one, or remove `{name}`.")
        return None
    clock = Clock(line.starts, line.dated, options.timezone, wall_clock=line.wall_clock)
    instants = line.starts[line.sequence] + line.time
    until = since = None
    if observed_until is not None:
        until = read_instant("observed_until", observed_until, clock, options.unit)
        if late := int((instants[line.last_events] > until + ROUNDING * abs(until)).sum()):
            raise InputError(
                f"`observed_until` is {str(observed_until)!r}, but {late:,} sequences have later events. Set "
                "it to when the log was exported."
            )
    elif finishes and not closed:
        until = _latest_time(instants, instants + line.duration)
    if observed_from is not None:
        since = read_instant("observed_from", observed_from, clock, options.unit)
        if until is not None and observed_until is not None and since >= until:
            raise InputError(
                f"`observed_from` is {str(observed_from)!r}. It must be before `observed_until`."
            )
    return replace(clock, observed_until=until, observed_from=since)


def _latest_time(starts: Floats, ends: Floats) -> float:
    """The last start or end of a stay. Ends far past the last event are plans, and do not count."""
    latest = np.sort(starts)[-_RECENT_EVENTS:]
    reach = latest[-1] + (latest[-1] - latest[0] if len(starts) > _RECENT_EVENTS else np.inf)
    # Once events have stopped, only ends are left. They are not plans if no stay is still open, or if they
    # are a large part of all ends, as in a cohort that began together.
    are_plans = np.isnan(ends).any() and (ends > reach).sum() < (ends <= reach).sum() / 4
    return float(ends[ends <= (reach if are_plans else np.inf)].max(initial=latest[-1]))


def _ending_values(
    ends: Sequence[str] | Mapping[str, Sequence[str]] | None,
    names: Sequence[str],
    markers: Sequence[Labels],
    options: ParseOptions,
) -> dict[str, tuple[str, ...]]:
    """By the marker's name in the log. A value that the log lacks may yet come, so it gets only a note."""
    if ends is None:
        return {}
    found: dict[str, tuple[str, ...]] = {}
    for name, values in (ends if isinstance(ends, Mapping) else {names[0]: ends}).items():
        if not (places := places_of(name, names) or places_of(name, [each.name for each in markers])):
            raise InputError(f"`ends` names {name!r}, which is not a marker. {suggest(name, names)}")
        marker = markers[places[0]]
        texts = [as_text(each) for each in (values if is_list_like(values) else [values])]
        if "" in texts:
            raise InputError("`ends` has an empty value. Name empty cells with `fill`, and list that name.")
        found[marker.name] = tuple(dict.fromkeys((*found.get(marker.name, ()), *texts)))
        options.notes.extend(
            f"{ABSENT_END} {value!r}. {suggest(value, marker.values)}"
            for value in found[marker.name]
            if spelling_key(value) not in map(spelling_key, marker.values)
        )
    return {name: values for name, values in found.items() if values}


def _groups(frame: pd.DataFrame, group: str, line: Timeline, ids: Sequence[str]) -> Labels:
    """Each sequence's one value of the column `group`. `frame` has the events in order."""
    cells, codes = read_labels(column_of(frame, group), str(group)), np.full(len(ids), UNKNOWN)
    np.maximum.at(codes, line.sequence, cells.codes)
    if (differs := (cells.codes != UNKNOWN) & (cells.codes != codes[line.sequence])).any():
        raise InputError(
            f"The sequence {ids[line.sequence[differs.argmax()]]!r} has several values of {group!r}. `group` "
            "must name a column that is the same throughout a sequence."
        )
    return replace(cells, codes=codes)


def _clean_markers(
    markers: list[Labels], fill: Mapping[str, str], merge: bool, options: ParseOptions
) -> tuple[Labels, ...]:
    """With empty cells filled, spellings merged, and names that results can use."""
    markers = [filled(each, as_text(fill.get(each.name, ""))) for each in markers]
    if merge:
        markers = [merged(each, options.notes) for each in markers]
    options.notes.extend(
        f"The marker {each.name!r} is shown as {_shown(each.name)!r}, because results use that name."
        for each in markers
        if each.name in _RESERVED
    )
    return tuple(replace(each, name=_shown(each.name)) for each in markers)


def _covariate_columns(covariates: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    for kind in covariates:
        require_known("kind of covariate", kind, ("text", "categorical", "numeric"))
    return {kind: as_names(names) for kind, names in covariates.items()}


def _guard_against_leak(
    frame: pd.DataFrame,
    stay: str,
    covariates: Mapping[str, list[str]],
    others: list[str],
    options: ParseOptions,
) -> None:
    """The column `stay` says how long stays last, which is a target. `others` are markers and the profile."""
    cause = f"{stay!r} gives away how long a stay lasts"
    if any(is_same_column(frame, stay, name) for names in covariates.values() for name in names):
        raise InputError(f"{cause}, so it cannot be a covariate.")
    if any(is_same_column(frame, stay, name) for name in others):
        options.notes.append(f"{cause}. As a marker or in the profile, it flatters the scores of duration.")


def _shown(marker: str) -> str:
    return f"{marker} (marker)" if marker in _RESERVED else marker


def _check_roles(
    id: Columns, markers: list[str], end: str | None, duration: str | None, fill: Mapping[str, str]
) -> None:
    if not markers:
        raise InputError("`markers` is empty. Name at least one column to forecast.")
    ids = column_names(id)
    if len({*ids, *map(_shown, markers)}) < len(ids) + len(markers) or set(ids) & set(markers):
        raise InputError("`id` and `markers` must all be different columns.")
    if end is not None and duration is not None:
        raise InputError("`end` and `duration` both say how long a stay lasts. Keep one of them.")
    for name in fill:
        require_known("marker to fill called", name, markers)
