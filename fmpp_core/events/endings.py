"""What the data says about how sequences end: on certain values, or by going quiet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.follow_up import LONG, FollowUp
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import has_value, is_ending, lasting_values
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.parsing.units import convert, natural_unit

_NEARLY_ALWAYS = 0.85
_MIN_EVENTS = 5
_MIN_QUIET = 10
# The share of sequences that makes another marker, or `ends_after`, worth naming.
_MANY = 0.05
_FEW_RETURNING = 0.1
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class EndingValue:
    """Of the value's `n_events` that were judged, `n_last` were the last of their sequence."""

    marker: str
    value: str
    n_last: int
    n_events: int


@dataclass(frozen=True)
class Quiet:
    """`n_sequences` have no ending value, and have been idle for `after`.

    `returning` is the Kaplan-Meier estimate of the share that have another event after so long.
    """

    after: float
    n_sequences: int
    returning: float


@dataclass(frozen=True)
class Endings:
    """What the log's own `ends` and `ends_after` leave out.

    `values` are nearly always last among the events that were watched for `long_silence`. `undecided` ones
    are nearly always last too, but are too rare or too recent to judge, or the log has no clock.
    """

    values: tuple[EndingValue, ...]
    undecided: tuple[EndingValue, ...]
    quiet: Quiet | None
    long_silence: float | None

    @classmethod
    def of(cls, log: EventLog, follow_up: FollowUp | None, find_values: bool = True) -> "Endings":
        """Without `find_values`, the log's own `ends` are taken to be complete."""
        values: list[EndingValue] = []
        ended = is_ending(log)
        if follow_up is not None and find_values:
            for marker in log.markers:
                found = _nearly_always_last(log, marker, _judged(marker, follow_up) & ~ended, _MIN_EVENTS)
                # Among many clerks or codes, a few are last by chance or because of the first marker.
                if marker is not log.markers[0]:
                    found = [each for each in found if each.n_last >= _MANY * log.n_sequences]
                values += found
                ended = is_ending(log) | is_ending(log, by_marker(values))
        first = log.markers[0]
        judged = np.zeros(log.n_events, dtype=bool) if follow_up is None else _judged(first, follow_up)
        too_few = np.append(first.counts(np.flatnonzero(judged)) < _MIN_EVENTS, False)[first.codes]
        return cls(
            tuple(values),
            tuple(_nearly_always_last(log, first, too_few & ~ended, 2 if follow_up else _MIN_EVENTS)),
            None if follow_up is None or log.ends_after else _quiet(log, follow_up, ended | too_few),
            None if follow_up is None else follow_up.long_silence,
        )


def by_marker(values: Sequence[EndingValue]) -> Mapping[str, list[str]]:
    """The values in the form of `ends`."""
    found: dict[str, list[str]] = {}
    for each in values:
        found.setdefault(each.marker, []).append(each.value)
    return found


def _judged(marker: Labels, follow_up: FollowUp) -> Bools:
    """A value that appeared late may be slower than any before it, so its events must be watched longer."""
    oldest = np.zeros(len(marker.values) + 1)
    np.fmax.at(oldest, marker.codes, follow_up.watched)
    is_new = (oldest < follow_up.period / 2 - follow_up.long_silence)[marker.codes]
    longest_gap = follow_up.idle[~follow_up.is_last].max()
    judged: Bools = follow_up.is_judged & (~is_new | (follow_up.watched >= 3 * longest_gap))
    return judged


def _nearly_always_last(log: EventLog, marker: Labels, among: Bools, min_events: int) -> list[EndingValue]:
    """Commonest first. A few repeats, like a payment in two parts, do not count against a value."""
    is_last = log.is_last
    is_repeated = ~is_last & (np.roll(marker.codes, -1) == marker.codes) & (marker.codes != UNKNOWN)
    is_duplicate = is_repeated & (np.roll(log.time, -1) == log.time) & (log.clock is not None)
    among = among & ~is_duplicate
    total, last, repeats = (
        marker.counts(np.flatnonzero(among & each)) for each in (True, is_last, is_repeated)
    )
    chosen = (last >= min_events) & (last >= _NEARLY_ALWAYS * (total - np.minimum(repeats, total / 10)))
    return [
        EndingValue(marker.name, marker.values[code], int(last[code]), int(total[code]))
        for code in sorted(np.flatnonzero(chosen), key=lambda code: -last[code])
    ]


def _quiet(log: EventLog, follow_up: FollowUp, left_out: Bools) -> Quiet | None:
    """The shortest round silence that outlasts nearly all gaps, and after which few sequences return."""
    in_stay = follow_up.is_last & np.isnan(log.duration) & has_value(log.markers[0], lasting_values(log))
    usable = ~left_out & ~in_stay & ~np.isnan(follow_up.idle)
    idle, returned = follow_up.idle[usable], ~follow_up.is_last[usable]
    gaps = idle[returned & (idle > 0)]
    shortest = float(np.quantile(gaps, LONG)) if len(gaps) else follow_up.long_silence
    ages = follow_up.now - log.instants[log.offsets[:-1]]
    next_best = None
    # The rest of the period has to show that they do not return.
    for after in _round_numbers(shortest, follow_up.period * 2 / 3, log.unit):
        longer = idle >= after
        count = int((longer & ~returned).sum())
        if count < max(_MIN_QUIET, _MANY * (ages >= after).sum()):
            break
        returning = _share_returning(idle[longer], returned[longer])
        # A slow stay ends at a steady rate, however long it has lasted. A finished sequence does not.
        before, beyond = _hazard(idle, returned, after / 2, after), _hazard(idle, returned, after, np.inf)
        if beyond > before * 2 / 3:
            continue
        if returning <= _FEW_RETURNING:
            return Quiet(after, count, returning)
        # Returns may thin out slowly. The fall counts only where ordinary gaps cannot have caused it.
        if returning <= 2 * _FEW_RETURNING and after / 2 >= shortest:
            next_best = Quiet(after, count, returning)
    return next_best


def _round_numbers(low: float, high: float, unit: str) -> Iterator[float]:
    """Spans that are round as a person would state them: 60 days, and not 1,500 hours."""
    natural = natural_unit(low, unit)
    scale = max(1.0, convert(1.0, "days" if natural == "years" else natural, unit))
    for power in range(int(np.floor(np.log10(low / scale))), int(np.ceil(np.log10(high / scale))) + 1):
        numbers = (scale * float(f"{each}e{power}") for each in _ROUND_NUMBERS)
        yield from (each for each in numbers if low < each <= high)


def _share_returning(idle: Floats, returned: Bools) -> float:
    order = np.lexsort((~returned, idle))
    return float(1 - np.prod(1 - returned[order] / np.arange(len(idle), 0, -1)))


def _hazard(idle: Floats, returned: Bools, start: float, stop: float) -> float:
    """Next events per unit of idle time between `start` and `stop`."""
    exposure = (np.clip(idle, start, stop) - start).sum()
    return float((returned & (idle >= start) & (idle < stop)).sum() / exposure) if exposure else np.inf
