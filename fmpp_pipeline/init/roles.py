"""Sorting the other columns into markers, profile and those left out, by how they behave in a sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, share_changing

_MAX_MARKERS = 2
_FEW_VALUES = 5
_MAX_CATEGORIES = 1000
_NEARLY_ALL = 0.98
# Among fewer sequences, a column can match their lengths or endings by chance.
_SEQUENCES_TO_JUDGE = 20


@dataclass
class ColumnRoles:
    """`markers` are best first. `left_out` maps a reason to its columns."""

    markers: list[str] = field(default_factory=list)
    other_markers: list[str] = field(default_factory=list)
    profile: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)


def sort_columns(columns: Sequence[ColumnSummary], line: Timeline) -> ColumnRoles:
    roles = ColumnRoles()
    sequence = line.sequence
    changes = {each: share_changing(each.codes[line.rows], sequence) for each in columns}
    changing = [each for each in columns if changes[each] > 1 - _NEARLY_ALL]
    markers: list[ColumnSummary] = []
    for column in sorted(changing, key=lambda each: _marker_score(each, changes[each]), reverse=True):
        if reason := _why_no_marker(column, markers):
            roles.left_out.setdefault(reason, []).append(column.name)
        else:
            markers.append(column)
    for place, column in enumerate(markers):
        is_chosen = place < _MAX_MARKERS and changes[column] >= changes[markers[0]] / 2
        (roles.markers if is_chosen else roles.other_markers).append(column.name)
    endings = [np.diff(line.offsets), *(each.codes[line.rows[line.last_events]] for each in markers[:1])]
    for column in (each for each in columns if each not in changing):
        if reason := _why_no_profile(column, column.codes[line.rows], sequence, line, endings):
            roles.left_out.setdefault(reason, []).append(column.name)
        else:
            amount = column.kind is ColumnKind.NUMBERS and not column.name_has(keywords.ID | {"code", "zip"})
            kind = "text" if column.kind is ColumnKind.PROSE else "numeric" if amount else "categorical"
            roles.profile.setdefault(kind, []).append(column.name)
    return roles


def _marker_score(column: ColumnSummary, changes: float) -> tuple[bool, bool, bool, bool, float]:
    rich = column.distinct > _FEW_VALUES
    return changes >= 0.3, column.kind is ColumnKind.LABELS, rich, column.name_has(keywords.MARKER), changes


def _why_no_marker(column: ColumnSummary, markers: Sequence[ColumnSummary]) -> str | None:
    if column.kind is ColumnKind.PROSE:
        return "free text that changes from event to event"
    if column.distinct > max(20, column.filled * len(column.codes) / 2):
        return "different in most rows"
    # Whole numbers may be categories if they are named like codes, or are few and all that there is.
    is_code = column.name_has(keywords.ID | {"code"}) or (not markers and column.distinct <= 100)
    if not (
        column.kind is ColumnKind.LABELS
        or (column.kind is ColumnKind.NUMBERS and is_code and not column.fractional)
    ):
        return "times or measurements that change from event to event"
    if column.filled < 0.5:
        return "empty in most rows"
    for marker in markers[:_MAX_MARKERS]:
        if marker.distinct > _FEW_VALUES and _purity(marker.codes, column.codes) == 1:
            return f"settled by {marker.name!r}"
    return None


def _why_no_profile(
    column: ColumnSummary, codes: Ints, sequence: Ints, line: Timeline, endings: list[Ints]
) -> str | None:
    events = np.flatnonzero(codes != UNKNOWN)
    holders, first = np.unique(sequence[events], return_index=True)
    values = codes[events[first]]
    if column.distinct <= 1 or not len(holders):
        return "empty, or one value throughout"
    if column.name_has(keywords.FUTURE):
        return "looks like the future, by its name"
    if column.kind in (ColumnKind.DATES, ColumnKind.SPANS):
        return "one time per sequence, which may be in the future"
    if np.mean(events[first] == line.offsets[holders]) < 0.8:
        return "looks like the future: often filled in only after the first event"
    if len(holders) >= _SEQUENCES_TO_JUDGE and any(_determines(values, each[holders]) for each in endings):
        return "looks like the future: it gives away a sequence's length or last event"
    named_id = column.kind is ColumnKind.NUMBERS and column.words[-1:] and column.words[-1] in keywords.ID
    if named_id or (
        column.kind is ColumnKind.LABELS and column.distinct > min(_MAX_CATEGORIES, max(20, len(holders) / 2))
    ):
        return "looks like another id"
    return None


def _determines(values: Ints, endings: Ints) -> bool:
    """Whether the values that several sequences share determine their endings, which are not all alike."""
    shared = np.bincount(values)[values] > 1
    if shared.sum() < _SEQUENCES_TO_JUDGE:
        return False
    by_chance = _purity(np.zeros_like(values[shared]), endings[shared])
    return by_chance < 0.9 and _purity(values[shared], endings[shared]) >= _NEARLY_ALL


def _purity(groups: Ints, labels: Ints) -> float:
    """Cluster purity: the share of `labels` that are the most frequent one in their group."""
    counts = pd.DataFrame({"group": groups, "label": labels}).value_counts()
    return float(counts.groupby(level="group").max().sum() / len(groups))
