"""Checks for rows that are not events, ids named as markers, duplicates and overlaps."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools
from fmpp_core.errors import InputError
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.parsing.spelling import spelling_key

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?", re.IGNORECASE)
_ROWS_TO_SPOT_AN_ID = 1000
# A few repeated rows do not make an id a marker.
_NEARLY_ALL = 0.99
# Start plus duration may pass the next event's time by rounding alone.
_ROUNDING = 1e-9


def reasons_to_set_aside(sequence: Labels, markers: Sequence[Labels]) -> np.ndarray:
    """For each row, why it is not an event; empty where it may be one."""
    reasons = np.full(len(sequence.codes), "", dtype=object)
    unmarked = np.all([each.codes == UNKNOWN for each in markers], axis=0)
    codes = np.unique(sequence.codes[unmarked & (sequence.codes != UNKNOWN)])
    totals = [code for code in codes if _TOTAL.fullmatch(sequence.values[code])]
    reasons[unmarked & np.isin(sequence.codes, totals)] = "holding totals"
    is_header = np.all([_own_name(each) for each in (sequence, *markers)], axis=0)
    reasons[is_header] = "repeating the header"
    reasons[sequence.codes == UNKNOWN] = f"empty {sequence.name}"
    return reasons


def refuse_ids_as_markers(markers: Sequence[Labels]) -> None:
    for marker in markers:
        rows = len(marker.codes)
        if rows >= _ROWS_TO_SPOT_AN_ID and len(marker.values) >= _NEARLY_ALL * rows:
            raise InputError(
                f"The marker {marker.name!r} has {len(marker.values):,} values in {rows:,} rows, so it is "
                "likely an id, which cannot be forecast. Take it out of `markers`."
            )


def count_duplicates(line: Timeline, markers: Sequence[Labels], timed: bool, lasting: bool) -> int:
    """Events that repeat an earlier one of their sequence in their markers and any given times."""
    stated = [line.time] * timed + [line.duration] * lasting
    keys = pd.DataFrame(dict(enumerate([line.sequence, *stated, *(each.codes for each in markers)])))
    return int(keys.duplicated().sum())


def count_overlaps(line: Timeline) -> int:
    """Stays that end after their sequence's next event."""
    late = (line.time + line.duration) * (1 - _ROUNDING) > np.roll(line.time, -1)
    return int(np.delete(late, line.last_events).sum())


def _own_name(labels: Labels) -> Bools:
    """Whether each row's label is the name of its column."""
    name = spelling_key(labels.name)
    spelled = [len(value) == len(labels.name) and spelling_key(value) == name for value in labels.values]
    found: Bools = np.array([*spelled, False])[labels.codes]
    return found
