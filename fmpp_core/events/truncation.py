"""A log as it stood at an earlier time."""

from dataclasses import replace

import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError
from fmpp_core.events.clock import ROUNDING, read_instant
from fmpp_core.events.log import EventLog


def as_of(log: EventLog, at: object = None) -> tuple[EventLog, Floats]:
    """The events up to `at`, and each remaining sequence's elapsed time since its last event.

    Stays that end later are censored, and profile values from later rows are blank. In a log of durations
    alone, `at` counts from each sequence's first event. None means the log's `observed_until`, if any.
    """
    if at is not None:
        now = read_instant("at", at, log.clock, log.unit)
    elif log.clock is not None and log.clock.observed_until is not None:
        now = log.clock.observed_until
    else:
        return log, np.full(log.n_sequences, np.nan)
    left = now - log.instants
    slack = ROUNDING * (abs(now) + log.time)
    if not (past := left >= -slack).any():
        whose = f" in the sequence {log.ids[0]!r}" if log.n_sequences == 1 else ""
        raise InputError(f"No event happened by {str(at)!r}{whose}. Choose a later time.")
    log = replace(log, duration=np.where(log.duration <= left + slack, log.duration, np.nan))
    counts = np.bincount(log.sequence[past], minlength=log.n_sequences)
    log = replace(log, profile=log.profile.known_by(counts)).keep(np.flatnonzero(past))
    return log, np.maximum(left[past][log.last_events], 0.0)
