"""The order of a table's rows, and when each stay starts and how long it lasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.clock import on_wall_clock
from fmpp_core.events.ids import Columns
from fmpp_core.events.lifecycle import Lifecycle, Transition
from fmpp_core.events.stay_lengths import read_durations, read_starts_and_ends, without_early_ends
from fmpp_core.events.time_of_day import name_of, time_column
from fmpp_core.parsing.cells import ParseOptions, column_of, some_rows
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.times import Times, read_times
from fmpp_core.parsing.zones import DAY, stand_for_never

# How the note begins that counts the pairs of a `lifecycle`.
PAIRED = "Stays paired from two rows"


@dataclass(frozen=True, eq=False)
class Timeline:
    """The usable `rows` by sequence and time. `time` counts from the sequence's first event, at `starts`.

    With `has_stay_ends`, the table states the durations. With a lifecycle, `paired_rows` end other rows'
    stays, and `other_rows` neither start nor end one.
    """

    rows: Ints
    offsets: Ints
    time: Floats
    duration: Floats
    dated: bool = False
    starts: Floats | None = None
    wall_clock: bool = False
    has_stay_ends: bool = False
    paired_rows: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    other_rows: Ints = field(default_factory=lambda: np.empty(0, dtype=int))

    @property
    def sequence(self) -> Ints:
        """The sequence of each event."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @property
    def last_events(self) -> Ints:
        return self.offsets[1:] - 1


def read_timeline(
    frame: pd.DataFrame,
    sequence: Ints,
    time: Columns | None,
    end: Columns | None,
    duration: str | None,
    options: ParseOptions,
    newest_first: bool = False,
    lifecycle: Lifecycle | None = None,
) -> Timeline:
    """`sequence` numbers each row's sequence.

    A stay lasts its `duration`, or until its `end`, or until the row that `lifecycle` pairs it with, or else
    until the next event.
    """
    rows = np.arange(len(frame))[:: -1 if newest_first else 1]
    if time is None:
        if duration is None:
            raise InputError("Name the column of times with `time`, or that of durations with `duration`.")
        return _from_durations(rows, sequence, read_durations(column_of(frame, duration), options), options)
    if end is not None and duration is None:
        starts, ends, cells = read_starts_and_ends(frame, time, end, options)
        if wall_clock := _are_dates_alone([starts, ends], options.timezone):
            starts, ends = (on_wall_clock(each, options.timezone) for each in (starts, ends))
        starts, spans = _until(cells, name_of(time), starts, ends, options)
        return _from_times(rows, sequence, starts, spans, wall_clock)
    column, own = time_column(frame, time, options)
    (starts,) = read_times([column], own)
    if wall_clock := _are_dates_alone([starts], options.timezone):
        starts = on_wall_clock(starts, options.timezone)
    if lifecycle is not None:
        return _from_pairs(rows, sequence, starts, lifecycle, wall_clock, options)
    stated = None if duration is None else read_durations(column_of(frame, duration), options)
    return _from_times(rows, sequence, starts, stated, wall_clock)


def _from_durations(rows: Ints, sequence: Ints, spans: Floats, options: ParseOptions) -> Timeline:
    """`rows` are in order, and times are the running sum. An unknown duration does not move the clock."""
    rows = rows[np.argsort(sequence[rows], kind="stable")]
    offsets, spans = _offsets(sequence[rows]), spans[rows]
    if gaps := int(np.isnan(np.delete(spans, offsets[1:] - 1)).sum()):
        options.notes.append(f"Stays with a successor but no duration: {gaps:,}. They do not move the clock.")
    steps = np.roll(np.nan_to_num(spans), 1)
    steps[offsets[:-1]] = 0.0
    times = pd.Series(steps).groupby(sequence[rows]).cumsum().to_numpy()
    return Timeline(rows, offsets, times, spans, has_stay_ends=True)


def _from_times(
    rows: Ints, sequence: Ints, starts: Times, stated: Floats | None, wall_clock: bool
) -> Timeline:
    """`stated` has each row's duration, if the table states them."""
    rows = rows[starts.known[rows]]
    # The sort is stable: events at one instant keep their order in `rows`.
    rows = rows[np.lexsort((starts.ticks[rows], sequence[rows]))]
    offsets = _offsets(sequence[rows])
    ticks = starts.ticks[rows]
    if stated is not None:
        spans = stated[rows]
    else:
        spans = (np.roll(ticks, -1) - ticks) / starts.ticks_per_unit
        spans[offsets[1:] - 1] = np.nan
    first = np.repeat(ticks[offsets[:-1]], np.diff(offsets))
    return Timeline(
        rows,
        offsets,
        (ticks - first) / starts.ticks_per_unit,
        spans,
        starts.are_dates,
        ticks[offsets[:-1]] / starts.ticks_per_unit,
        wall_clock,
        has_stay_ends=stated is not None,
    )


def _from_pairs(
    rows: Ints, sequence: Ints, times: Times, lifecycle: Lifecycle, wall_clock: bool, options: ParseOptions
) -> Timeline:
    """A stay is the event of its start row. The row that ends it gives nothing but its time."""
    partner = lifecycle.pair(rows[times.known[rows]], sequence, times.ticks)
    is_paired = partner != UNKNOWN
    ends = partner[is_paired]
    is_start, is_alone = (lifecycle.transitions == each for each in (Transition.START, Transition.COMPLETE))
    is_other = ~is_start & ~is_alone
    is_alone[ends] = is_other[ends] = False
    spans = None
    if is_start.any():
        spans = np.where(is_alone, 0.0, np.nan)
        spans[is_paired] = (times.ticks[ends] - times.ticks[is_paired]) / times.ticks_per_unit
        counts = {
            "Of these, aborted": lifecycle.transitions[ends] == Transition.ABORT,
            "Starts without an end, which have no duration yet": is_start & ~is_paired & times.known,
            "Complete rows without a start, which are events of no length": is_alone & times.known,
        }
        others = "".join(f" {what}: {each.sum():,}." for what, each in counts.items() if each.any())
        options.notes.append(f"{PAIRED}: {len(ends):,}.{others}")
    line = _from_times(rows[(is_start | is_alone)[rows]], sequence, times, spans, wall_clock)
    return replace(line, paired_rows=ends, other_rows=np.flatnonzero(is_other))


def _are_dates_alone(columns: Sequence[Times], timezone: str) -> bool:
    """Whether all times are local midnights, between which summer time would leave 23 or 25 hours."""
    return timezone != "UTC" and all(
        not each.known.any()
        or (
            each.are_dates
            and not (on_wall_clock(each, timezone).ticks % DAY)[
                each.known & ~stand_for_never(each.ticks)
            ].any()
        )
        for each in columns
    )


def _until(
    column: pd.Series, time: str, starts: Times, ends: Times, options: ParseOptions
) -> tuple[Times, Floats]:
    """When each row's event happens, and how long it is from then to its end."""
    if starts.known.any() and ends.known.any() and ends.are_dates != starts.are_dates:
        raise InputError(
            f"One of {time!r} and {column.name!r} reads as dates and the other as plain numbers. "
            "Use one kind, or say what the numbers are with `time_format`."
        )
    known = ends.known
    if ends.are_dates and (never := known & stand_for_never(ends.ticks)).any():
        options.notes.append(f"Stays that end in the year 9999, read as not yet ended: {never.sum():,}.")
        known = known & ~never
    if (alone := known & ~starts.known).any():
        options.notes.append(
            f"Rows with an empty {time!r}, read as events of no length at their {column.name!r}: "
            f"{alone.sum():,} {some_rows(column.index[alone])}."
        )
        ticks = np.where(alone, ends.ticks, starts.ticks) if starts.known.any() else ends.ticks
        starts = replace(ends, ticks=ticks, known=starts.known | alone)
    spans = np.where(known, (ends.ticks - starts.ticks) / starts.ticks_per_unit, np.nan)
    return starts, without_early_ends(column, time, spans, options)


def _offsets(sequence: Ints) -> Ints:
    return np.append(np.flatnonzero(np.diff(sequence, prepend=UNKNOWN)), len(sequence))
