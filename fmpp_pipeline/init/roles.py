"""Sorting the other columns into markers, profile and those left out, by how they behave in a sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import Column, Kind, share_changing

_MOST_MARKERS = 2
_FEW_VALUES = 5
_MOST_CATEGORIES = 1000
_NEARLY_ALL = 0.98
# Among fewer sequences, a column can match their lengths or endings by chance.
_SEQUENCES_TO_JUDGE = 20


@dataclass
class Roles:
    """`markers` are best first. `left_out` maps a reason to its columns."""

    markers: list[str] = field(default_factory=list)
    other_markers: list[str] = field(default_factory=list)
    profile: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)


def sort_columns(columns: Sequence[Column], line: Timeline) -> Roles:
    roles = Roles()
    sequence = line.sequence
    changes = {each: share_changing(each.codes[line.rows], sequence) for each in columns}
    changing = [each for each in columns if changes[each] > 1 - _NEARLY_ALL]
    markers: list[Column] = []
    for column in sorted(changing, key=lambda each: _marker_merit(each, changes[each]), reverse=True):
        if reason := _why_no_marker(column, markers):
            roles.left_out.setdefault(reason, []).append(column.name)
        else:
            markers.append(column)
    for place, column in enumerate(markers):
        lively = place < _MOST_MARKERS and changes[column] >= changes[markers[0]] / 2
        (roles.markers if lively else roles.other_markers).append(column.name)
    endings = [np.diff(line.offsets), *(each.codes[line.rows[line.last_events]] for each in markers[:1])]
    for column in (each for each in columns if each not in changing):
        if reason := _why_no_profile(column, column.codes[line.rows], sequence, line, endings):
            roles.left_out.setdefault(reason, []).append(column.name)
        else:
            amount = column.kind is Kind.NUMBERS and not column.says(keywords.ID | {"code", "zip"})
            kind = "text" if column.kind is Kind.PROSE else "numeric" if amount else "categorical"
            roles.profile.setdefault(kind, []).append(column.name)
    return roles


def _marker_merit(column: Column, changes: float) -> tuple[bool, bool, bool, bool, float]:
    rich = column.distinct > _FEW_VALUES
    return changes >= 0.3, column.kind is Kind.LABELS, rich, column.says(keywords.MARKER), changes


def _why_no_marker(column: Column, markers: Sequence[Column]) -> str | None:
    if column.kind is Kind.PROSE:
        return "free text that changes from event to event"
    if column.distinct > max(20, column.filled * len(column.codes) / 2):
        return "different in most rows"
    # Whole numbers may be categories if they are named like codes, or are few and all that there is.
    is_code = column.says(keywords.ID | {"code"}) or (not markers and column.distinct <= 100)
    if not (
        column.kind is Kind.LABELS or (column.kind is Kind.NUMBERS and is_code and not column.fractional)
    ):
        return "times or measurements that change from event to event"
    if column.filled < 0.5:
        return "empty in most rows"
    for marker in markers[:_MOST_MARKERS]:
        if marker.distinct > _FEW_VALUES and _share_foretold(marker.codes, column.codes) == 1:
            return f"settled by {marker.name!r}"
    return None


def _why_no_profile(
    column: Column, codes: Ints, sequence: Ints, line: Timeline, endings: list[Ints]
) -> str | None:
    events = np.flatnonzero(codes != UNKNOWN)
    holders, first = np.unique(sequence[events], return_index=True)
    values = codes[events[first]]
    if column.distinct <= 1 or not len(holders):
        return "empty, or one value throughout"
    if column.says(keywords.FUTURE):
        return "looks like the future, by its name"
    if column.kind in (Kind.DATES, Kind.SPANS):
        return "one time per sequence, which may be in the future"
    if np.mean(events[first] == line.offsets[holders]) < 0.8:
        return "looks like the future: often filled in only after the first event"
    if len(holders) >= _SEQUENCES_TO_JUDGE and any(_foretells(values, each[holders]) for each in endings):
        return "looks like the future: it gives away a sequence's length or last event"
    named_id = column.kind is Kind.NUMBERS and column.words[-1:] and column.words[-1] in keywords.ID
    if named_id or (
        column.kind is Kind.LABELS and column.distinct > min(_MOST_CATEGORIES, max(20, len(holders) / 2))
    ):
        return "looks like another id"
    return None


def _foretells(values: Ints, endings: Ints) -> bool:
    """Whether the values that several sequences share settle their endings, which are not all alike."""
    shared = np.bincount(values)[values] > 1
    if shared.sum() < _SEQUENCES_TO_JUDGE:
        return False
    by_chance = _share_foretold(np.zeros_like(values[shared]), endings[shared])
    return by_chance < 0.9 and _share_foretold(values[shared], endings[shared]) >= _NEARLY_ALL


def _share_foretold(causes: Ints, effects: Ints) -> float:
    """The share of effects that are the commonest one of their cause."""
    counts = pd.DataFrame({"cause": causes, "effect": effects}).value_counts()
    return float(counts.groupby(level="cause").max().sum() / len(causes))
