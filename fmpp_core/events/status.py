"""Which sequences are finished, and which are still running."""

from collections.abc import Mapping, Sequence

import numpy as np

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.log import EventLog
from fmpp_core.events.truncation import as_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, positions
from fmpp_core.parsing.units import SLACK


def has_value(marker: Labels, values: Sequence[str]) -> Bools:
    """Whether each event's marker is one of `values`, in any spelling."""
    return positions(marker.values, values)[marker.codes] != UNKNOWN


def is_ending(log: EventLog, ends: Mapping[str, Sequence[str]] | None = None) -> Bools:
    """Whether each event has one of the values in `ends`, which are by default the log's own."""
    found = np.zeros(log.n_events, dtype=bool)
    for marker in log.markers:
        if values := (log.ends if ends is None else ends).get(marker.name):
            found |= has_value(marker, values)
    return found


def lasting_values(log: EventLog, known: Bools | None = None) -> tuple[str, ...]:
    """The first marker's values whose stays have a stated end, so that a missing one means "not over yet".

    A value like Discharge has none. `known` says which stays were seen to end; by default, all with a length.
    """
    known = ~np.isnan(log.duration) if known is None else known
    # A reopened ticket's Closed may end at the next event, without Closed being a stay.
    return _with_ends(log, known & (log.is_last | ~is_ending(log)))


def ended_last_values(log: EventLog) -> tuple[str, ...]:
    """The first marker's values whose stays have a stated end even when no event follows."""
    return _with_ends(log, log.is_last)


def _with_ends(log: EventLog, among: Bools) -> tuple[str, ...]:
    if not log.has_stay_ends:
        return ()
    marker = log.markers[0]
    ended = marker.counts(np.flatnonzero(among & (log.duration > 0)))
    # A few ends among many events are slips of data entry.
    return tuple(
        value
        for value, each, total in zip(marker.values, ended, marker.counts(), strict=True)
        if each > total / 100
    )


def is_finished(log: EventLog, elapsed: Floats, lasting: Sequence[str] = ()) -> Bools:
    """For each sequence of a log as `as_of` gives it, whether `ends` or `ends_after` has finished it.

    A sequence whose last stay is not over is running. `lasting` adds to the log's `lasting_values`.
    """
    last = log.last_events
    stays = log.duration[last] if log.has_stay_ends else np.zeros(len(last))
    is_lasting = has_value(log.markers[0], tuple(dict.fromkeys((*lasting, *lasting_values(log)))))[last]
    in_stay = np.isnan(stays) & is_lasting
    finished = is_ending(log)[last]
    if log.ends_after is not None:
        finished |= elapsed * SLACK >= np.nan_to_num(stays) + log.ends_after
    return finished & ~in_stay


def finished_sequences(log: EventLog) -> Bools:
    """For each sequence, whether it was finished when the log was exported."""
    if log.closed or not (log.ends or log.ends_after):
        return np.full(log.n_sequences, log.closed)
    # `as_of` blanks the ends that are still to come, and those show that a value's stays last.
    return is_finished(*as_of(log), lasting_values(log))
