"""Which rows of a table are events, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.events.ids import Columns, column_names, read_ids, repaired_ids
from fmpp_core.events.lifecycle import OTHER_TRANSITION, TRANSITION, Lifecycle, Transition, transitions_of
from fmpp_core.events.row_order import count_ties, runs_newest_first, ties_run_oldest_first
from fmpp_core.events.screening import reasons_to_set_aside, refuse_ids_as_markers
from fmpp_core.events.time_of_day import check_time_columns, name_of
from fmpp_core.events.timeline import PAIRED, Timeline, read_timeline
from fmpp_core.parsing.cells import ParseOptions, column_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, merged, read_labels
from fmpp_core.parsing.spelling import places_of

_REVERSED = "The rows run newest first, so those at one instant are read from the bottom up"
# How the notes begin that only say that a key did its work.
ROUTINE_NOTES = (_REVERSED, PAIRED)
_PAIRS_TO_JUDGE = 20
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class RowLayout:
    """The arguments of `EventLog.from_frame` that say how rows become events."""

    id: Columns
    time: Columns | None = None
    end: Columns | None = None
    duration: str | None = None
    lifecycle: str | None = None
    newest_first: bool = False
    merge_ids: bool = False

    def __post_init__(self) -> None:
        check_time_columns("time", self.time)
        check_time_columns("end", self.end)
        if (
            len(given := [key for key in ("end", "duration", "lifecycle") if getattr(self, key) is not None])
            > 1
        ):
            raise InputError(
                f"`{given[0]}` and `{given[1]}` both say how long a stay lasts. Keep one of them."
            )
        if self.lifecycle is not None and self.time is None:
            raise InputError("`lifecycle` needs a `time` column. Name one, or remove `lifecycle`.")


@dataclass(frozen=True, eq=False)
class EventRows:
    """The events of a table. `line.rows` are their places in it, and `markers` have one label each."""

    line: Timeline
    ids: tuple[str, ...]
    markers: list[Labels]
    set_aside: pd.DataFrame


def read_rows(
    frame: pd.DataFrame,
    layout: RowLayout,
    markers: Sequence[str],
    options: ParseOptions,
    merge_spellings: bool,
) -> EventRows:
    """The first of the `markers` is the activity whose rows `lifecycle` pairs."""
    if frame.empty:
        raise InputError("There are no events: the table has no rows.")
    sequence = repaired_ids(read_ids(frame, layout.id), layout.id, layout.merge_ids, options.notes)
    labels = [read_labels(column_of(frame, name), str(name)) for name in markers]
    refuse_ids_as_markers(labels)
    reasons = reasons_to_set_aside(sequence, labels)
    if len(ids := column_names(layout.id)) > 1:
        reasons[sequence.codes == UNKNOWN] = f"empty {' or '.join(ids)}"
    kept = np.flatnonzero(reasons == "")
    usable, lifecycle = frame.iloc[kept], None
    if layout.lifecycle is not None:
        activities = merged(labels[0], []) if merge_spellings else labels[0]
        lifecycle = Lifecycle.read(usable, layout.lifecycle, activities.codes[kept])
    clock = (layout.time, layout.end, layout.duration)
    line = read_timeline(usable, sequence.codes[kept], *clock, options, layout.newest_first, lifecycle)
    if not len(line.rows):
        lacking = " or ".join(map(repr, [*ids, *column_names(layout.time)[:1]]))
        lacking += "" if lifecycle is None else f", or a {layout.lifecycle!r} {OTHER_TRANSITION}"
        raise InputError(f"There are no events: every row has an empty {lacking}. Check these columns.")
    if layout.time is not None:
        reasons[kept] = f"empty {name_of(layout.time)}"
    reasons[kept[line.other_rows]] = OTHER_TRANSITION
    reasons[kept[line.rows]] = reasons[kept[line.paired_rows]] = ""
    line = replace(
        line, rows=kept[line.rows], paired_rows=kept[line.paired_rows], other_rows=kept[line.other_rows]
    )
    labels = [each.take(line.rows) for each in labels]
    if labels:
        options.notes.extend(_about_order(line, labels[0], layout.newest_first))
    if labels and layout.time is not None and (layout.end, layout.duration, lifecycle) == (None, None, None):
        options.notes.extend(_about_pairs(frame, line, labels))
    unused = reasons != ""
    set_aside = pd.DataFrame({"row": frame.index[unused].to_flat_index(), "reason": reasons[unused]})
    return EventRows(line, sequence.take(line.rows).values, labels, set_aside)


def _about_order(line: Timeline, marker: Labels, newest_first: bool) -> list[str]:
    ties = count_ties(line)
    if newest_first:
        if ties and runs_newest_first(replace(line, rows=-line.rows)):
            return [
                f"`newest_first` is set, but the rows run oldest first. It reverses {ties:,} events that "
                "share an instant: remove it, unless those are newest first."
            ]
        return [f"{_REVERSED}: {ties:,}."] if ties and line.starts is not None else []
    if not runs_newest_first(line) or ties_run_oldest_first(line, marker.codes):
        return []
    effect = (
        f"{ties:,} events that share an instant may be"
        if ties
        else "any that come to share an instant will be"
    )
    return [f"The rows run newest first, so {effect} read backwards. Set `newest_first = true`."]


def _about_pairs(frame: pd.DataFrame, line: Timeline, markers: Sequence[Labels]) -> list[str]:
    """A note if the log seems to have a row for the start of each activity and another for its end."""
    columns = list(markers[1:])
    if places := places_of(TRANSITION, frame.columns):
        columns.append(read_labels(frame.iloc[line.rows, places[0]], str(frame.columns[places[0]])))
    for column in columns:
        if share_paired(transitions_of(column), markers[0].codes, line) > 1 / 2:
            return [
                f"{column.name!r} starts and completes activities, so each is two events and seems to follow "
                f'itself. Set `lifecycle = "{column.name}"` to pair them into stays.'
            ]
    codes, sequence = markers[0].codes, line.sequence
    odd = np.flatnonzero((np.arange(len(codes)) - line.offsets[sequence]) % 2)
    later = odd[(odd + 1 < len(codes))]
    later = later[sequence[later + 1] == sequence[later]]
    if (
        len(later) >= _PAIRS_TO_JUDGE
        and np.mean(codes[odd] == codes[odd - 1]) >= _NEARLY_ALL
        and np.mean(codes[later] == codes[later + 1]) < 1 / 2
    ):
        return [
            f"Values of {markers[0].name!r} come twice in a row, as if one row starts an activity and the "
            "next completes it. If a column says which, name it with `lifecycle`."
        ]
    return []


def share_paired(transitions: np.ndarray, activities: np.ndarray, line: Timeline) -> float:
    """The share of starts that a later row of their activity ends. Both arrays have a code per event."""
    if not (starts := int((transitions == Transition.START).sum())):
        return 0.0
    lifecycle = Lifecycle(transitions, activities, np.full(len(activities), UNKNOWN))
    partner = lifecycle.pair(np.arange(len(activities)), line.sequence, line.time)
    return int((partner != UNKNOWN).sum()) / starts
