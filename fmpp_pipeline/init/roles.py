"""Sorting the other columns into markers, covariates, profile and those left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.events.association import combined
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import column_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, read_labels
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.attributes import kind_of, later_episodes, why_no_covariate, why_no_profile
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, share_changing, summarise_column
from fmpp_pipeline.init.markers import marker_name_rank, ranked_markers, shifted_copies
from fmpp_pipeline.init.object_centric import object_columns
from fmpp_pipeline.readers.leak_warnings import NAMED_LIKE_THE_FUTURE, suspect_by_name

_MAX_MARKERS = 2
_MAX_SECOND_MARKER_VALUES = 50
_MAX_COMPARED = 12
_MAX_COVARIATES = 20
_RARELY, _USUALLY = 0.02, 0.5
# With fewer rows per value, one column can settle another by chance.
_ROWS_PER_VALUE = 5


@dataclass
class ColumnRoles:
    """`markers` are best first. `profile` and `covariates` map a kind to its columns, `left_out` a reason."""

    markers: list[str] = field(default_factory=list)
    other_markers: list[str] = field(default_factory=list)
    profile: dict[str, list[str]] = field(default_factory=dict)
    covariates: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)

    @property
    def attributes(self) -> list[str]:
        return [name for kinds in (self.profile, self.covariates) for each in kinds.values() for name in each]

    def leave_out(self, name: str, reason: str) -> None:
        for names in (self.other_markers, *self.profile.values(), *self.covariates.values()):
            if name in names:
                names.remove(name)
        self.left_out.setdefault(reason, []).append(name)


def sort_columns(
    frame: pd.DataFrame,
    columns: Sequence[ColumnSummary],
    line: Timeline,
    given: Sequence[str] = (),
    decimal: str | None = None,
) -> ColumnRoles:
    """`given` are the markers that the user chose, if any. They are not among `columns`."""
    roles = ColumnRoles()
    changes = {each: _share_changing(each, line) for each in columns}
    reasons = _unfit(frame, changes, line)
    # Each call in a log of calls has an `outcome` of its own, which can be forecast.
    for column in (each for each in columns if changes[each] >= _USUALLY and each.distinct > 2):
        if reasons.get(column.name) == NAMED_LIKE_THE_FUTURE and not column.name_has(keywords.LATER):
            del reasons[column.name]
    changing = {
        each: share for each, share in changes.items() if share > _RARELY and each.name not in reasons
    }
    ranked = ranked_markers(changing)
    if not given:
        compared = ranked[:_MAX_COMPARED]
        later = {each.name for each in compared if each.name_has(keywords.LATER)}
        reasons |= shifted_copies([_labels(frame, each, line) for each in compared], line, later)
    markers = [summarise_column(column_of(frame, name)) for name in given]
    for column in (each for each in ranked if each.name not in reasons):
        if settler := next((each for each in markers if _settles(each, column, line)), None):
            reasons[column.name] = f"settled by {settler.name!r}"
        elif not given and (not markers or _suits_as_next(column, markers, changes)):
            markers.append(column)
            roles.markers.append(column.name)
        elif column.distinct <= _MAX_SECOND_MARKER_VALUES:
            roles.other_markers.append(column.name)

    n_covariates = 0
    for column in dict.fromkeys([*ranked, *columns]):
        if column in markers:
            continue
        cells = frame[column.name]
        kind = kind_of(column, cells, decimal)
        varies = column in changing or _belongs_to_later_events(column, line)
        why_not = why_no_covariate if varies else why_no_profile
        reason = reasons.get(column.name) or why_not(column, kind, cells, line)
        if not reason and varies and (n_covariates := n_covariates + 1) > _MAX_COVARIATES:
            reason = f"beyond the first {_MAX_COVARIATES} covariates"
        if reason:
            roles.leave_out(column.name, reason)
        else:
            (roles.covariates if varies else roles.profile).setdefault(kind, []).append(column.name)
    return roles


def _unfit(frame: pd.DataFrame, changes: dict[ColumnSummary, float], line: Timeline) -> dict[str, str]:
    """The columns that can have no role, with the reason."""
    columns = list(changes)
    reasons = {each.name: "names other objects of the event" for each in object_columns(frame, columns)}
    episodes = later_episodes([each for each in columns if changes[each] <= _RARELY])
    reasons |= dict.fromkeys(episodes, "numbered like an attribute of a later episode")
    for column in columns:
        values = read_labels(frame[column.name], column.name).values if column.distinct <= 100 else None
        reason = suspect_by_name(column.name, values)
        if (
            column.kind is ColumnKind.EMPTY
            or column.distinct <= 1
            or column.codes[line.rows].max() == UNKNOWN
        ):
            reasons[column.name] = "empty, or one value throughout"
        elif reason:
            reasons[column.name] = reason
    return reasons


def _share_changing(column: ColumnSummary, line: Timeline) -> float:
    """A ward is often empty where the patient is in none, which is a change too."""
    codes = column.codes[line.rows]
    share = share_changing(codes, line.sequence)
    if share > _RARELY and marker_name_rank(column) > 0:
        return share_changing(codes + 1, line.sequence)
    return share


def _belongs_to_later_events(column: ColumnSummary, line: Timeline) -> bool:
    """Whether only some events have a value, and seldom the first, like the amount of a payment."""
    filled = column.codes[line.rows] != UNKNOWN
    holders = len(np.unique(line.sequence[filled]))
    return bool(filled.sum() < 1.5 * holders and filled[line.offsets[:-1]].sum() < 0.8 * holders)


def _suits_as_next(
    column: ColumnSummary, markers: Sequence[ColumnSummary], changes: dict[ColumnSummary, float]
) -> bool:
    return (
        len(markers) < _MAX_MARKERS
        and column.distinct <= _MAX_SECOND_MARKER_VALUES
        and changes[column] >= changes[markers[0]] / 2
    )


def _labels(frame: pd.DataFrame, column: ColumnSummary, line: Timeline) -> Labels:
    return read_labels(frame[column.name], column.name).take(line.rows)


def _settles(marker: ColumnSummary, column: ColumnSummary, line: Timeline) -> bool:
    """Whether each value of the marker always comes with one value of the column."""
    own: Ints = marker.codes[line.rows]
    values = len(np.unique(own))
    return len(own) >= _ROWS_PER_VALUE * values and combined(own, column.codes[line.rows]).max() < values
