"""The order of a table's rows, and when each stay starts and how long it lasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.clock import on_wall_clock
from fmpp_core.parsing.cells import ParseOptions, column_of, refuse_cells
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.numbers import read_spans
from fmpp_core.parsing.times import Times, read_times
from fmpp_core.parsing.zones import DAY, stand_for_never


@dataclass(frozen=True, eq=False)
class Timeline:
    """The usable `rows` by sequence and time. `time` counts from the sequence's first event, at `starts`."""

    rows: Ints
    offsets: Ints
    time: Floats
    duration: Floats
    dated: bool = False
    starts: Floats | None = None
    wall_clock: bool = False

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
    time: str | None,
    end: str | None,
    duration: str | None,
    options: ParseOptions,
) -> Timeline:
    """`sequence` numbers each row's sequence."""
    if time is not None:
        return _from_times(frame, sequence, time, end, duration, options)
    if duration is not None:
        return _from_durations(frame, sequence, duration, options)
    raise InputError("Name the column of times with `time`, or that of durations with `duration`.")


def _from_durations(frame: pd.DataFrame, sequence: Ints, duration: str, options: ParseOptions) -> Timeline:
    """Rows are in order, and times are the running sum. An unknown duration does not move the clock."""
    rows = np.argsort(sequence, kind="stable")
    offsets = _offsets(sequence[rows])
    spans = read_spans(column_of(frame, duration), options)[rows]
    if gaps := int(np.isnan(np.delete(spans, offsets[1:] - 1)).sum()):
        options.notes.append(f"Stays with a successor but no duration: {gaps:,}. They do not move the clock.")
    steps = np.roll(np.nan_to_num(spans), 1)
    steps[offsets[:-1]] = 0.0
    return Timeline(rows, offsets, pd.Series(steps).groupby(sequence[rows]).cumsum().to_numpy(), spans)


def _from_times(
    frame: pd.DataFrame,
    sequence: Ints,
    time: str,
    end: str | None,
    duration: str | None,
    options: ParseOptions,
) -> Timeline:
    """A stay lasts its `duration`, or until its `end`, or else until the next event."""
    starts, *ends = read_times([column_of(frame, name) for name in (time, end) if name is not None], options)
    wall_clock = _are_dates_alone([starts, *ends], options.timezone)
    if wall_clock:
        starts, *ends = (on_wall_clock(each, options.timezone) for each in (starts, *ends))
    rows = np.flatnonzero(starts.known)
    # The sort is stable: events at one instant keep their order in the table.
    rows = rows[np.lexsort((starts.ticks[rows], sequence[rows]))]
    offsets = _offsets(sequence[rows])
    ticks = starts.ticks[rows]
    if duration is not None:
        spans = read_spans(column_of(frame, duration), options)[rows]
    elif end is not None:
        spans = _until(column_of(frame, end), time, starts, ends[0], options)[rows]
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
    )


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


def _until(column: pd.Series, time: str, starts: Times, ends: Times, options: ParseOptions) -> Floats:
    known = starts.known & ends.known
    if known.any() and ends.are_dates != starts.are_dates:
        raise InputError(
            f"One of {time!r} and {column.name!r} reads as dates and the other as plain numbers. "
            "Use one kind, or say what the numbers are with `time_format`."
        )
    if ends.are_dates and (never := known & stand_for_never(ends.ticks)).any():
        options.notes.append(f"Stays that end in the year 9999, read as not yet ended: {never.sum():,}.")
        known &= ~never
    cause = f"is before the row's {time!r}, which makes a negative duration. Correct it, or leave it empty."
    refuse_cells(column, known & (ends.ticks < starts.ticks), cause)
    return np.where(known, (ends.ticks - starts.ticks) / starts.ticks_per_unit, np.nan)


def _offsets(sequence: Ints) -> Ints:
    return np.append(np.flatnonzero(np.diff(sequence, prepend=UNKNOWN)), len(sequence))
