"""Signs that a log covers only a window of time: it is right-censored, or left-truncated."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.follow_up import FollowUp
from fmpp_core.events.log import EventLog

_RARELY = 0.1
_MIN_SEQUENCES = 5
_MIN_MISSING = 10


@dataclass(frozen=True)
class LeftTruncation:
    """`n_begun` sequences began before `since`, and none was over by then, where `n_expected` would be."""

    since: float
    n_begun: int
    n_expected: int


def count_stopped_midway(log: EventLog, follow_up: FollowUp) -> int:
    """The recent sequences that stop on a value that is rarely last, or 0 if chance explains them."""
    marker, last, judged = log.markers[0], log.last_events, follow_up.is_judged
    old = judged[last]
    if old.sum() < _MIN_SEQUENCES:
        return 0
    is_rare = marker.counts(last[old]) < _RARELY * marker.counts(np.flatnonzero(judged))
    midway = np.append(is_rare, False)[marker.codes[last]]
    usual_share = (midway[old].sum() + 1) / (old.sum() + 1)
    # A cut stops most of those that are in progress at a time, which Little's law counts.
    in_progress = float(np.median(_lengths(log)[old])) * log.n_sequences / follow_up.period
    # Where most gaps are far shorter than the longest, the sign shows only among the very latest.
    for shrink in (1, 4, 16, 64):
        recent = ~(follow_up.watched[last] >= follow_up.long_silence / shrink)
        found, expected = int(midway[recent].sum()), float(usual_share * recent.sum())
        if found >= max(_MIN_SEQUENCES, in_progress / 5, 2 * expected + 3 * expected**0.5):
            return found
    return 0


def count_late_starts(log: EventLog, follow_up: FollowUp) -> int:
    """The sequences that began too late to have run their course, or 0 if arrivals had tailed off by then.

    Of those that begin within a median length of the log's end, a complete log holds under half.
    """
    ages = follow_up.now - log.instants[log.offsets[:-1]]
    length = min(float(np.median(_lengths(log)[ages >= np.median(ages)])), follow_up.period / 2)
    if not length:
        return 0
    earlier = min(4 * length, follow_up.period - length)
    found = int((ages < length).sum())
    usual = ((ages >= length) & (ages <= length + earlier)).sum() * length / earlier
    return found if found >= max(_MIN_SEQUENCES, usual / 2 + 2 * np.sqrt(usual / 2)) else 0


def left_truncation(log: EventLog, is_over: Bools) -> LeftTruncation | None:
    """Whether the sequences that were over before some time are missing."""
    if not is_over.any():
        return None
    starts, lengths = log.instants[log.offsets[:-1]], _lengths(log)
    since = float((starts + lengths)[is_over].min())
    early = starts < since
    if early.all():
        return None
    # Later sequences that are still running count as long ones, so this expects too few, if anything.
    shorter = np.searchsorted(np.sort(lengths[~early & is_over]), since - starts[early])
    expected = shorter.sum() / (~early).sum()
    # A process may be slower at first, which leaves a small share missing.
    if expected < max(_MIN_MISSING, early.sum() / 4):
        return None
    return LeftTruncation(since, int(early.sum()), round(expected))


def _lengths(log: EventLog) -> Floats:
    last = log.last_events
    lengths: Floats = log.time[last] + np.nan_to_num(log.duration[last])
    return lengths
