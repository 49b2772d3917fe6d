"""What a log shows of each event's suffix: the time until its sequence ends, or an outcome turns up.

These times count the event itself, so they are zero at a last event. `after_next` moves them on by one.
"""

from dataclasses import replace

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import is_ending
from fmpp_core.task.observations import Observations
from fmpp_core.task.outcomes import Outcome
from fmpp_core.task.survival import SurvivalData

TIME_TO_NEXT, TIME_TO_END = "time to next", "time to end"


def has_ends(log: EventLog) -> bool:
    """Whether the log says when a sequence is over."""
    return log.closed or bool(log.ends) or log.ends_after is not None


def time_to_end(seen: Observations) -> SurvivalData:
    """Until the first event that finishes the sequence, or the end of its last stay.

    A sequence that goes quiet ends with its last event, but that shows only after the idle limit. So each
    row counts as watched for that much less.
    """
    log, is_last = seen.log, _ends_by_rule(seen) | seen.is_end
    lag = seen.idle_limit or 0.0
    if log.ends and not log.closed and (watched := seen.follow_up[seen.follow_up >= 0]).size:
        # Where `ends` finishes sequences too, a long idle limit must not leave nothing to learn from.
        lag = min(lag, float(np.median(watched)))
    return _until(seen, is_last, _busy_until(seen), seen.follow_up - lag)[0]


def time_to_outcome(seen: Observations, outcome: Outcome) -> tuple[SurvivalData, Bools]:
    """Until the outcome turns up or the sequence is known to be over, and whether it was the outcome."""
    occurs, log = outcome.occurs(seen.log) & (seen.follow_up >= 0), seen.log
    is_last = occurs | _ends_by_rule(seen) | (seen.is_final & (not log.ends))
    times = log.time + np.where(seen.is_end & ~is_last, seen.end_time, 0.0)
    lengths, stops = _until(seen, is_last | seen.is_end, times, seen.follow_up)
    return lengths, occurs[stops] & ~np.isnan(lengths.length)


def after_next(seen: Observations, lengths: SurvivalData) -> SurvivalData:
    """The same times from each event, without counting the event itself.

    An event that has no successor is censored if one may yet come, and otherwise says nothing.
    """
    following = np.minimum(np.arange(seen.log.n_events) + 1, seen.log.n_events - 1)
    length = np.where(
        seen.is_followed, np.diff(seen.log.time, append=0.0) + lengths.length[following], np.nan
    )
    is_open = seen.is_censored & np.isnan(length) & ~seen.is_end & (lengths.follow_up >= 0)
    return replace(lengths, length=length, is_censored=is_open)


def _ends_by_rule(seen: Observations) -> Bools:
    return is_ending(seen.log) & (seen.follow_up >= 0) & (not seen.log.closed)


def _busy_until(seen: Observations) -> Floats:
    """When each event's stay, and the earlier ones of its sequence, were all over; infinite if not yet."""
    log = seen.log
    if not seen.has_separate_waits:
        return log.time
    stays = np.where(seen.stays.is_censored, np.inf, np.nan_to_num(seen.stays.length))
    # Complex numbers compare by their real part first, so the running maximum restarts in each sequence.
    ends = log.sequence.astype(complex)
    ends.imag = log.time + np.nan_to_num(seen.stays.length)
    return np.maximum(np.maximum.accumulate(ends).imag, log.time + stays)


def _until(seen: Observations, stops: Bools, times: Floats, follow_up: Floats) -> tuple[SurvivalData, Ints]:
    """The time from each event to the `times` of the first of the `stops` from it on; and that stop."""
    log, every = seen.log, np.arange(seen.log.n_events)
    first = np.minimum.accumulate(np.where(stops | log.is_last, every, log.n_events)[::-1])[::-1]
    length = np.where(stops[first], times[first] - log.time, np.nan)
    length = np.where(np.isfinite(length) & (length <= follow_up), length, np.nan)
    is_censored = seen.is_censored & np.isnan(length) & (follow_up >= 0)
    return SurvivalData(length, is_censored, follow_up, np.zeros(log.n_events)), first
