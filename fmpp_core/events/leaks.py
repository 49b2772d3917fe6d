"""Columns that seem to give away what is forecast, found on a sample of the log."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.association import combined, impurity, partial_spearman, partial_tau, rank_bins
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import Profile, Tokens
from fmpp_core.events.status import finished_sequences
from fmpp_core.parsing.labels import UNKNOWN, Labels, positions

_MAX_SEQUENCES = 2000
_MAX_EVENTS = 10_000
_MAX_WORDS = 20
_MIN_EVENTS = 20
_NEARLY_ALL = 0.98
# Values of τ. A column that names one of two equally common ends rightly 9 times in 10 has 0.64.
_FAR_BETTER, _NEARLY_EXACT = 0.6, 0.9
_MIN_CORRELATION = 0.9
# A marker is hard to tell from a column if more than this share of the guesses are wrong.
_UNCERTAIN = 0.05


class Revealed(Enum):
    """What a column gives away."""

    NEXT_VALUE = auto()
    STAY = auto()
    REMAINDER = auto()
    LAST_EVENT = auto()
    LENGTH = auto()


@dataclass(frozen=True)
class Leak:
    """`marker` is the one whose `NEXT_VALUE` is revealed. One that never changes reveals its own."""

    column: str
    revealed: Revealed
    marker: str | None = None


@dataclass(frozen=True, eq=False)
class _Suspect:
    """A column, or one word of it. `codes` serve every kind, and `numbers` only a numeric one."""

    name: str
    codes: Ints
    values: tuple[str, ...] = ()
    numbers: Floats | None = None

    def take(self, rows: Ints) -> "_Suspect":
        if self.numbers is None:
            return _Suspect(self.name, self.codes[rows], self.values)
        return _Suspect(self.name, rank_bins(self.numbers[rows]), numbers=self.numbers[rows])


def find_leaks(log: EventLog) -> list[Leak]:
    """At most one leak for each column. They are suspects: an honest column can predict as well."""
    chosen = _sample(log)
    finished, log = finished_sequences(log)[chosen], log.take(chosen)
    events = spread(np.arange(log.n_events))
    covariates = list(_predictors(log.covariates))
    fixed = [
        *_predictors(log.profile.known_by(np.ones(log.n_sequences, dtype=int))),
        *(each.take(log.offsets[:-1]) for each in covariates if _is_constant(each.codes, log.sequence)),
    ]
    found: dict[str, Leak] = {}
    for leak in (
        *_next_values(log, covariates, events[~log.is_last[events]]),
        *_of_sequences(log, fixed, finished),
        *_of_events(log, covariates, events),
    ):
        found.setdefault(leak.column, leak)
    return list(found.values())


def spread(events: Ints) -> Ints:
    """A random sample of `events` that is the same on every call, and small enough to screen quickly."""
    return np.sort(np.random.default_rng(0).permutation(events)[:_MAX_EVENTS])


def tells_next(source: Labels, marker: Labels, events: Ints) -> bool:
    """Whether the marker's next value can be read off `source` at these events, which have successors."""
    events = events[marker.codes[events + 1] != UNKNOWN]
    if len(events) < _MIN_EVENTS:
        return False
    now, then, own = marker.codes[events], marker.codes[events + 1], source.codes[events]
    if (now == then).mean() >= _NEARLY_ALL:
        return False
    used = Labels(source.name, source.values, own).take(np.arange(len(own)))
    if (positions(used.values, marker.values)[used.codes] == then).mean() >= _NEARLY_ALL:
        return True
    # A finer name for the current state, like a substatus, may settle the next one honestly.
    return (
        partial_tau(then, own, now) >= _NEARLY_EXACT
        and _error(then, own) <= 1 - _NEARLY_ALL
        and _error(now, own) > _UNCERTAIN
    )


def _sample(log: EventLog) -> Ints:
    order = np.random.default_rng(0).permutation(log.n_sequences)[:_MAX_SEQUENCES]
    enough = np.searchsorted(np.cumsum(np.diff(log.offsets)[order]), 10 * _MAX_EVENTS)
    return np.sort(order[: enough + 1])


def _predictors(fields: Profile) -> Iterator[_Suspect]:
    for numbers in fields.numbers:
        yield _Suspect(numbers.name, rank_bins(numbers.values), numbers=numbers.values)
    for tokens in fields.tokens:
        if tokens.kind == "categorical":
            yield _Suspect(tokens.name, _category(tokens), tokens.tokens)
        else:
            commonest = np.argsort(-tokens.present.sum(axis=0), kind="stable")[:_MAX_WORDS]
            for present in tokens.present[:, commonest].toarray().T:
                yield _Suspect(tokens.name, present.astype(np.int64) - 1, ("",))


def _category(tokens: Tokens) -> Ints:
    codes = np.full(tokens.present.shape[0], UNKNOWN)
    rows, columns = tokens.present.nonzero()
    codes[rows] = columns
    return codes


def _is_constant(codes: Ints, sequence: Ints) -> bool:
    """Whether nearly every sequence has one value throughout."""
    changed = np.unique(sequence[1:][(np.diff(codes) != 0) & (np.diff(sequence) == 0)])
    return len(changed) <= (1 - _NEARLY_ALL) * int(np.count_nonzero(np.bincount(sequence) > 1))


def _error(labels: Ints, groups: Ints) -> float:
    errors = impurity(labels, groups)
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else 1.0


def _next_values(log: EventLog, covariates: list[_Suspect], events: Ints) -> Iterator[Leak]:
    sources = [*log.markers, *map(_as_labels, covariates)]
    for marker in log.markers:
        known = events[(marker.codes[events] != UNKNOWN) & (marker.codes[events + 1] != UNKNOWN)]
        stays = len(known) >= _MIN_EVENTS and (marker.codes[known] == marker.codes[known + 1]).all()
        if stays and len(marker.values) > 1:
            yield Leak(marker.name, Revealed.NEXT_VALUE, marker.name)
        for source in sources:
            if source is not marker and tells_next(source, marker, events):
                yield Leak(source.name, Revealed.NEXT_VALUE, marker.name)


def _as_labels(column: _Suspect) -> Labels:
    if column.numbers is None:
        return Labels(column.name, column.values, column.codes)
    codes, numbers = pd.factorize(column.numbers)
    return Labels(column.name, tuple(f"{each:.15g}" for each in numbers.tolist()), codes)


def _of_sequences(log: EventLog, columns: list[_Suspect], finished: Bools) -> Iterator[Leak]:
    """Running sequences blur a column that tells the true end, but show one that is empty until then."""
    marker, last = log.markers[0].codes, log.last_events
    lengths = (np.diff(log.offsets).astype(float), log.time[last] + np.nan_to_num(log.duration[last]))
    subsets = [np.arange(log.n_sequences)]
    subsets += [np.flatnonzero(finished)] if finished.any() and not finished.all() else []
    for rows in subsets:
        first, end = marker[log.offsets[rows]], marker[last[rows]]
        for column in (each.take(rows) for each in columns):
            if _tells_label(column, end, first, _FAR_BETTER):
                yield Leak(column.name, Revealed.LAST_EVENT)
            elif any(_tells_number(column, each[rows], first, _FAR_BETTER) for each in lengths):
                yield Leak(column.name, Revealed.LENGTH)


def _of_events(log: EventLog, covariates: list[_Suspect], events: Ints) -> Iterator[Leak]:
    last = log.last_events[log.sequence[events]]
    state = combined(*(marker.codes[events] for marker in log.markers[:1]))
    # A count of the events so far says much about those to come, and is honest.
    progress = combined(state, events - log.offsets[log.sequence[events]])
    remainders = ((last - events).astype(float), log.time[last] - log.time[events])
    for column in (each.take(events) for each in covariates):
        if _tells_number(column, log.duration[events], state, _NEARLY_EXACT):
            yield Leak(column.name, Revealed.STAY)
        elif partial_tau((last == events).astype(np.int64), column.codes, progress) >= _NEARLY_EXACT or (
            column.numbers is not None
            and any(
                abs(partial_spearman(column.numbers, each, progress)) >= _MIN_CORRELATION
                for each in remainders
            )
        ):
            yield Leak(column.name, Revealed.REMAINDER)


def _tells_label(column: _Suspect, labels: Ints, given: Ints, tau: float) -> bool:
    """In either direction, since a flag like `cancelled` follows from the end without telling every end."""
    return max(partial_tau(labels, column.codes, given), partial_tau(column.codes, labels, given)) >= tau


def _tells_number(column: _Suspect, numbers: Floats, given: Ints, tau: float) -> bool:
    known = np.flatnonzero(~np.isnan(numbers))
    column, numbers, given = column.take(known), numbers[known], given[known]
    if (
        column.numbers is not None
        and abs(partial_spearman(column.numbers, numbers, given)) >= _MIN_CORRELATION
    ):
        return True
    return _tells_label(column, rank_bins(numbers), given, tau)
