"""Pairing the rows that start and complete an activity, after the lifecycle model of XES (IEEE 1849)."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import column_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, read_labels
from fmpp_core.parsing.spelling import places_of, spelling_key

# The standard names of the columns.
TRANSITION, INSTANCE = "lifecycle:transition", "concept:instance"
# Why a row like schedule or suspend is set aside. It is no fault of the row.
OTHER_TRANSITION = "neither starting nor ending a stay"


class Transition(IntEnum):
    START = 0
    COMPLETE = 1
    ABORT = 2
    OTHER = 3


_WORDS = {
    Transition.START: "start started begin",
    Transition.COMPLETE: "complete completed end ended finish finished stop stopped unknown",
    Transition.ABORT: "abort aborted ate_abort pi_abort abort_activity abort_case",
}
_TRANSITIONS = {word: kind for kind, words in _WORDS.items() for word in words.split()}


@dataclass(frozen=True, eq=False)
class Lifecycle:
    """Each row's `Transition`, and codes of its activity and of that activity's instance."""

    transitions: Ints
    activities: Ints
    instances: Ints

    @classmethod
    def read(cls, frame: pd.DataFrame, name: str, activities: Ints) -> "Lifecycle":
        labels = read_labels(column_of(frame, name), name)
        transitions = transitions_of(labels)
        if len(frame) and (transitions == Transition.OTHER).all():
            raise InputError(
                f"`lifecycle` names {name!r}, which has values like {labels.values[0][:80]!r} and neither "
                "'start' nor 'complete'. Name another column, or remove `lifecycle`."
            )
        if places_of(INSTANCE, frame.columns):
            return cls(transitions, activities, read_labels(column_of(frame, INSTANCE), INSTANCE).codes)
        return cls(transitions, activities, np.full(len(frame), UNKNOWN))

    def pair(self, rows: Ints, sequence: Ints, ticks: np.ndarray) -> Ints:
        """For each row, the row that ends the stay which it starts, or `UNKNOWN`. Only `rows` are paired.

        Rows with one instance are paired first, and the rest first in, first out.
        """
        rows = rows[self.transitions[rows] != Transition.OTHER]
        is_start = self.transitions == Transition.START
        # At one instant starts come first, so that a stay of no length is paired in any order of rows.
        rows = rows[np.lexsort((~is_start[rows], ticks[rows]))]
        partner = np.full(len(is_start), UNKNOWN)
        has_instance = self.instances != UNKNOWN
        keys = [self.activities, sequence]
        starts, ends = _first_in_first_out(rows[has_instance[rows]], is_start, [self.instances, *keys])
        partner[starts] = ends
        is_left = np.ones(len(is_start), dtype=bool)
        is_left[starts] = is_left[ends] = False
        starts, ends = _first_in_first_out(rows[is_left[rows]], is_start, keys)
        may_match = ~(has_instance[starts] & has_instance[ends])
        partner[starts[may_match]] = ends[may_match]
        return partner


def transitions_of(labels: Labels) -> Ints:
    """Each row's `Transition`. As in XES, a row that states none is complete."""
    kinds = [_TRANSITIONS.get(spelling_key(each), Transition.OTHER) for each in labels.values]
    found: Ints = np.array([*kinds, Transition.COMPLETE])[labels.codes]
    return found


def _first_in_first_out(rows: Ints, is_start: Bools, keys: list[Ints]) -> tuple[Ints, Ints]:
    """The starts and ends that pair up among `rows`, which are in order of time, within equal `keys`."""
    rows = rows[np.lexsort([each[rows] for each in keys])]
    group = np.cumsum(np.any([np.diff(each[rows], prepend=UNKNOWN - 1) != 0 for each in keys], axis=0))
    opens = is_start[rows]
    balance = pd.Series(np.where(opens, 1, -1)).groupby(group).cumsum()
    # An end finds nothing open just when it takes the balance to a new low.
    lowest = balance.groupby(group).cummin().clip(upper=0)
    closes = ~opens & (lowest == lowest.groupby(group).shift(fill_value=0)).to_numpy()
    rank = pd.Series(opens).groupby(group).cumsum().to_numpy()
    is_closed = opens & (rank <= np.bincount(group, closes)[group])
    return rows[is_closed], rows[closes]
