"""Choosing the markers among the columns that change within a sequence."""

from collections.abc import Mapping, Sequence

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.events.leaks import spread, tells_next
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary

# The cost of a fit grows with a marker's values, but hardly with a covariate's.
MANY_VALUES = 200
_FEW_VALUES = 5
_ACTIVITY = 2


def marker_name_rank(column: ColumnSummary) -> int:
    """2 for a name like `activity`, 1 like `status` or `ward`, −1 like `resource` or `old_status`, else 0."""
    if column.name_has(keywords.ACTOR | keywords.EARLIER | keywords.LATER):
        return -1
    if column.name_has(keywords.ACTIVITY) and not column.name_has({"instance"}):
        return _ACTIVITY
    return int(column.distinct > 2 and column.name_has(keywords.MARKER | keywords.PLACE))


def ranked_markers(changes: Mapping[ColumnSummary, float]) -> list[ColumnSummary]:
    """The columns that could be forecast, best first. `changes` has the share of sequences with a change."""

    def score(column: ColumnSummary) -> tuple[float, ...]:
        name = marker_name_rank(column)
        return (
            changes[column] >= 0.3,
            column.distinct <= MANY_VALUES or name == _ACTIVITY,
            not column.name_has(keywords.COUNTER),
            column.kind is ColumnKind.LABELS or name == _ACTIVITY,
            name,
            column.kind is not ColumnKind.NUMBERS or column.name_has(keywords.CODE),
            column.distinct > _FEW_VALUES,
            column.name_has(keywords.PLACE),
            column.distinct > 2,
            changes[column],
        )

    found = [each for each in changes if _could_be_marker(each)]
    ranked = sorted(found, key=score, reverse=True)
    # Whole numbers may be categories if they are named like codes, or are few and all that there is.
    return [
        each
        for each in ranked
        if each.kind is not ColumnKind.NUMBERS
        or each.name_has(keywords.CODE)
        or marker_name_rank(each) == _ACTIVITY
        or (each is ranked[0] and each.distinct <= 100)
    ]


def _could_be_marker(column: ColumnSummary) -> bool:
    name = marker_name_rank(column)
    is_category = column.kind in (ColumnKind.LABELS, ColumnKind.NUMBERS) or (
        column.kind is ColumnKind.PROSE and name == _ACTIVITY
    )
    return (
        is_category
        and not column.fractional
        and column.distinct <= max(20, column.filled * len(column.codes) / 2)
        and column.filled >= (0.1 if name > 0 else 0.5)
    )


def shifted_copies(columns: Sequence[Labels], line: Timeline, later: set[str]) -> dict[str, str]:
    """Of two columns that are one event apart, the one to leave out, with the reason.

    That is the one which lags, like `From status`, unless the other holds the future, like `next_activity`:
    it is among the names `later`, or is empty at the last events. `columns` have a code per event.
    """
    events = spread(np.delete(np.arange(len(line.rows)), line.last_events))
    found: dict[str, str] = {}
    for lagging in columns:
        for leading in columns:
            if leading is lagging or {leading.name, lagging.name} & found.keys():
                continue
            if not tells_next(leading, lagging, events):
                continue
            if leading.name in later or _marks_the_end(leading.codes, line):
                found[leading.name] = f"gives away the next value of {lagging.name!r}"
            else:
                found[lagging.name] = f"its next value can be read off the current {leading.name!r}"
    return found


def _marks_the_end(codes: Ints, line: Timeline) -> bool:
    return bool((codes[line.last_events] == UNKNOWN).mean() > 0.9)
