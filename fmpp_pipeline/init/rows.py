"""Guessing the keys that say how rows become events, each tested by reading the rows."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.events.ids import column_names, has_float_twins, read_ids, repaired_ids
from fmpp_core.events.lifecycle import INSTANCE, Transition, transitions_of
from fmpp_core.events.row_order import runs_newest_first, ties_run_oldest_first
from fmpp_core.events.rows import RowLayout, read_rows, share_paired
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import ParseOptions, column_of
from fmpp_core.parsing.labels import UNKNOWN, merged, read_labels
from fmpp_core.parsing.spelling import places_of
from fmpp_core.parsing.times import validate_options
from fmpp_core.parsing.units import natural_unit
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, share_changing, summarise_column
from fmpp_pipeline.init.time_columns import guess_clock, is_offset, unit_in_name

_COLUMN_KEYS = ("id", "time", "end", "duration", "lifecycle")
_READING = ("timezone", "day_first", "time_format", "decimal")
# The standard lifecycle of XES has thirteen transitions, and a file may spell each in several ways.
_MAX_TRANSITIONS = 40
_MAX_ACTIVITY_COLUMNS = 8
_MOST = 0.6


def guess_rows(
    frame: pd.DataFrame, columns: Sequence[ColumnSummary], events: dict[str, Any], warnings: list[str]
) -> Timeline:
    """Complete `events`, which has an id, from the unused `columns`. Return the timeline that it gives."""
    ids = read_ids(frame, events["id"])
    if "merge_ids" not in events and has_float_twins(ids, events["id"]):
        events["merge_ids"] = True
    sequence = repaired_ids(ids, events["id"], events.get("merge_ids", False), []).codes
    given = set(events)
    events.update(guess_clock(frame, columns, sequence, events, warnings))
    for key in [key for key in _COLUMN_KEYS if events.get(key) == ""]:
        del events[key]
    clock = summarise_column(column_of(frame, events.get("duration") or column_names(events["time"])[0]))
    has_numbers = clock.kind is ColumnKind.NUMBERS and (
        "duration" in events or isinstance(events["time"], str)
    )
    named = unit_in_name(clock) if has_numbers else None
    settings = {key: events[key] for key in _READING if key in events}
    options = validate_options(ParseOptions(events.get("unit") or named or "days", **settings))
    if has_numbers and is_offset(clock) and named is None and not {"unit", "time_format"} & given:
        raise InputError(
            f"{clock.name!r} counts time from some moment, and the file does not say in what unit. Is it "
            "seconds, minutes, hours or days? Set `unit`."
        )

    line = _with_usable_end(frame, events, options, "end" in given, warnings)
    taken = named_columns(frame, events)
    activities = _activities(frame, [each for each in columns if each.name not in taken], events, sequence)
    if "lifecycle" not in given and not {"end", "duration"} & events.keys():
        activities = _guess_lifecycle(frame, columns, activities, line, events) or activities
    if "newest_first" not in events and runs_newest_first(line):
        if activities and ties_run_oldest_first(line, activities[0].codes[line.rows]):
            warnings.append(
                "The rows run newest first, but those at one instant seem to be in their true order, which "
                "is kept (--newest-first)."
            )
        else:
            events["newest_first"] = True
    if events.get("lifecycle") or events.get("newest_first"):
        line = _timeline(frame, events, options, [each.name for each in activities[:1]])
    if "unit" not in events:
        is_plain = has_numbers and not (line.dated and "duration" not in events)
        events["unit"] = options.unit if is_plain else _natural_unit(line, options.unit, events, warnings)
        if is_plain and named is None:
            warnings.append(
                f"The file does not say what unit {clock.name!r} is in. Days are assumed (--unit)."
            )
    return line


def named_columns(frame: pd.DataFrame, events: dict[str, Any]) -> list[str]:
    """The columns that `events` uses to make events of rows."""
    names = [name for key in _COLUMN_KEYS if events.get(key) for name in column_names(events[key])]
    return [*names, INSTANCE] if events.get("lifecycle") and places_of(INSTANCE, frame.columns) else names


def without_transitions(frame: pd.DataFrame, columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """The columns that may be part of an id. Starts and completions would each make an orderly sequence."""
    return [each for each in columns if not _holds_transitions(frame, each)]


def _holds_transitions(frame: pd.DataFrame, column: ColumnSummary) -> bool:
    if column.kind is not ColumnKind.LABELS or not 1 < column.distinct <= _MAX_TRANSITIONS:
        return False
    labels = read_labels(frame[column.name], column.name)
    transitions = transitions_of(labels)[labels.codes != UNKNOWN]
    # Activities called Start and End are no transitions: a sequence has one of each, among many others.
    are_most = np.mean(transitions != Transition.OTHER) > _MOST
    return Transition.START in transitions and bool(are_most or column.name_has({"lifecycle", "transition"}))


def _timeline(
    frame: pd.DataFrame, events: dict[str, Any], options: ParseOptions, activity: Sequence[str] = ()
) -> Timeline:
    """Rows are paired only once there is an `activity` to pair them by."""
    keys = {each.name: events.get(each.name, each.default) for each in fields(RowLayout)}
    layout = RowLayout(**{**keys, "lifecycle": keys["lifecycle"] if activity else None})
    return read_rows(frame, layout, activity if layout.lifecycle else (), options, merge_spellings=True).line


def _with_usable_end(
    frame: pd.DataFrame, events: dict[str, Any], options: ParseOptions, is_given: bool, warnings: list[str]
) -> Timeline:
    """The timeline, after dropping a guessed `end` that it cannot be read with."""
    try:
        return _timeline(frame, events, options)
    except InputError as error:
        if is_given or "end" not in events:
            raise
        cause = error
    end = events.pop("end")
    line = _timeline(frame, events, options)
    warnings.append(
        f"Stays last until the next event, since {end!r} does not read as their end (--end). {cause}"
    )
    return line


def _activities(
    frame: pd.DataFrame, columns: Sequence[ColumnSummary], events: dict[str, Any], sequence: Ints
) -> list[ColumnSummary]:
    """The columns that may be the first marker, likeliest first."""
    if markers := events.get("markers"):
        return [summarise_column(column_of(frame, markers[0]))]
    repeating = [
        each
        for each in columns
        if each.kind in (ColumnKind.LABELS, ColumnKind.PROSE, ColumnKind.NUMBERS)
        and 1 < each.distinct <= len(frame) / 2
        and not each.fractional
    ]
    repeating.sort(key=lambda each: (not each.name_has(keywords.MARKER), each.kind is ColumnKind.NUMBERS))
    changing = (each for each in repeating if share_changing(each.codes, sequence) > 0.1)
    return list(islice(changing, _MAX_ACTIVITY_COLUMNS))


def _guess_lifecycle(
    frame: pd.DataFrame,
    columns: Sequence[ColumnSummary],
    activities: Sequence[ColumnSummary],
    line: Timeline,
    events: dict[str, Any],
) -> list[ColumnSummary]:
    """Name a column whose starts are mostly completed by a later row of one activity, and return that one."""
    for column in columns:
        if not _holds_transitions(frame, column):
            continue
        transitions = transitions_of(read_labels(frame[column.name], column.name))[line.rows]
        for activity in (each for each in activities if each.name != column.name):
            codes = merged(read_labels(frame[activity.name], activity.name), []).codes[line.rows]
            if share_paired(transitions, codes, line) > 1 / 2:
                events["lifecycle"] = column.name
                return [activity]
    return []


def _natural_unit(line: Timeline, unit: str, events: dict[str, Any], warnings: list[str]) -> str:
    """The cells carry their own unit, so any will do: take the one that suits the typical stay."""
    if "ends_after" in events:
        # The user gave that number without seeing a guessed unit.
        warnings.append(f"`ends_after` is taken to be in {unit} (--unit).")
        return unit
    positive = line.duration[line.duration > 0]
    return natural_unit(float(np.median(positive)), unit) if len(positive) else "days"
