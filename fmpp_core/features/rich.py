"""The `rich` family's own columns. Each part sees only what is known just after the event."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.columns import ColumnBlock, NamedColumns, discretised, history_of, indicators, numeric
from fmpp_core.features.history import History
from fmpp_core.features.stacking import RowEntries
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.parsing.units import roughly
from fmpp_core.task.examples import Task

_WIDTHS = {"very recent": 1 / 16, "recent": 1.0, "older": 16.0}
# What begins the name of a column that sums a value over the history.
HISTORY_WORDS = (*_WIDTHS, "ever", "log count of", "at this instant")
# Smaller sums cost time and change nothing.
_MIN_SUM = 0.02
# In time scales. Under this, two events are at the same instant.
_INSTANT = 1e-9
# Keeps a logarithm that should be whole from being rounded to the wrong side.
_EPSILON = 1e-9
_CLOCK = "the clock"
LAGS = ("current", "previous", "second previous")
_CHANGES = ("(as before)", "(new to the sequence)", "(back again)")
_HOURS = tuple(map(str, range(24)))
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, eq=False)
class Prefixes:
    """The events just after which features are wanted."""

    task: Task
    events: Ints
    precision: type

    @cached_property
    def position(self) -> Ints:
        return self.events - self.task.log.offsets[self.task.log.sequence[self.events]]

    @cached_property
    def last_stay(self) -> Labels:
        return Labels("last stay", self.task.bins.labels, self.task.last_ended_bin[self.events])

    @property
    def places(self) -> range:
        return range(len(self.task.log.markers))

    @property
    def duration_place(self) -> int:
        return len(self.task.log.markers)

    def source(self, *places: int) -> str:
        """Where a column about the markers at `places` comes from."""
        return history_of(self.task.markers[places[0]].name) if len(set(places)) == 1 else "pairs of markers"

    def value(self, place: int, lag: int = 0) -> Labels:
        """The marker at `place`, `lag` events back. Before the first event it has the value "(start)"."""
        return self._lagged[place][lag]

    @cached_property
    def _lagged(self) -> list[list[Labels]]:
        earlier = [(self.position >= lag, np.maximum(self.events - lag, 0)) for lag in range(len(LAGS))]
        return [
            [
                Labels(
                    f"{word} {marker.name}",
                    (*marker.values, "(start)"),
                    np.where(exists, marker.codes[events], len(marker.values)),
                )
                for word, (exists, events) in zip(LAGS, earlier, strict=True)
            ]
            for marker in self.task.log.markers
        ]

    @cached_property
    def elapsed(self) -> Labels:
        return self.span("time elapsed", self.task.log.time[self.events])

    @cached_property
    def gaps(self) -> Floats:
        time = self.task.log.time
        return np.where(self.position > 0, time[self.events] - time[self.events - 1], np.nan)

    @cached_property
    def calendar(self) -> tuple[Labels, ...]:
        """The hour and the weekday, if the log has dates."""
        log = self.task.log
        if log.clock is None or not log.clock.dated:
            return ()
        days, hours = np.divmod(log.clock.local_hours(log.instants[self.events], log.unit), 24)
        # 1970 began on a Thursday.
        return Labels("hour", _HOURS, hours), Labels("weekday", _WEEKDAYS, (days + 3) % 7)

    @cached_property
    def covariates(self) -> list[Labels]:
        """The categorical ones, for all the log's events."""
        log, found = self.task.log, []
        for field in (each for each in log.covariates.tokens if each.kind == "categorical"):
            codes = np.full(log.n_events, UNKNOWN, dtype=np.int32)
            indptr, is_set = field.present.indptr, field.present.data != 0
            rows = np.arange(log.n_events).repeat(indptr[1:] - indptr[:-1])
            codes[rows[is_set]] = field.present.indices[is_set]
            found.append(Labels(field.name, field.tokens, codes))
        return found

    def occurrence(self, codes: Ints) -> Ints:
        """For each wanted event, how many earlier ones of its sequence had the same of the log's `codes`."""
        from fmpp_core.features import kernels

        found = np.empty(len(codes), dtype=np.int64)
        counts = np.zeros(int(codes.max(initial=0)) + 2, dtype=np.int64)
        kernels.count_earlier(self._history.offsets, codes.astype(np.int32), counts, found)
        return found[self.events]

    def span(self, name: str, spans: Floats, doublings: int = 1) -> Labels:
        """Time spans in bins of so many doublings, from 2⁻¹² to 2⁸ time scales, named by their middles."""
        scale, unit = self.task.time_scale, self.task.log.unit
        steps = np.floor(np.log2((spans / scale).clip(2.0**-12, 2.0**8)) / doublings + _EPSILON) * doublings
        levels = np.where(spans <= _INSTANT * scale, -np.inf, steps)
        return discretised(
            name,
            levels,
            lambda step: (
                f"about {roughly(1.4**doublings * 2**step * scale, unit)}" if step > -np.inf else "none"
            ),
        )

    @cached_property
    def _history(self) -> History:
        return History.of(self.task, self.events)

    @cached_property
    def _counts(self) -> tuple[Ints, Ints, Floats]:
        return self._history.sums(np.inf)

    @cached_property
    def _history_columns(self) -> tuple[list[str], list[str], list[int], list[int]]:
        """The name, source, marker and value of each column of a history sum."""
        markers = self.task.markers
        places = [place for place, each in enumerate(markers) for _ in each.values]
        sources = [history_of(each.name) for each in markers]
        return (
            [f"{each.name} = {value}" for each in markers for value in each.values],
            [sources[place] for place in places],
            places,
            [code for each in markers for code in range(len(each.values))],
        )

    def sums(self, word: str, width: float, weigh: Callable[[Floats], Floats]) -> ColumnBlock:
        """Every marker's history under an exponential kernel, transformed by `weigh`."""
        indptr, indices, data = (
            self._counts if width == np.inf else self._history.sums(width, room=len(self._counts[1]))
        )
        data = weigh(data)
        data[data < _MIN_SUM] = 0.0
        names, sources, places, values = self._history_columns
        every = np.arange(len(names), dtype=np.int32)
        entries = RowEntries(len(names), indptr[:-1], indptr[1:], indices, data.astype(self.precision), every)
        return ColumnBlock(
            [f"{word} {name}" for name in names], sources, entries, places, values, [0] * len(names)
        )


def _count(name: str, numbers: Ints) -> Labels:
    """Two steps to each doubling, and each named by the least number in it."""
    steps = np.floor(2 * np.log2(numbers) + _EPSILON)
    return discretised(name, steps, lambda step: f"about {np.ceil(2 ** (step / 2) - _EPSILON):.0f}")


def _kernels(at: Prefixes) -> Iterator[ColumnBlock]:
    for word, width in _WIDTHS.items():
        yield at.sums(word, width, lambda sums: np.log2(1 + sums))


def _last_events(at: Prefixes) -> Iterator[ColumnBlock]:
    for place in at.places:
        for lag in (1, 2):
            yield indicators(at.value(place, lag), source=at.source(place), subject=place)
    yield indicators(at.last_stay, source=at.source(at.duration_place))


def _seen(at: Prefixes) -> Iterator[ColumnBlock]:
    yield at.sums("ever", np.inf, np.sign)
    yield at.sums("log count of", np.inf, np.log)
    yield at.sums("at this instant", _INSTANT, lambda sums: 1.0 * (sums > 0.5))


def _clock(at: Prefixes) -> Iterator[ColumnBlock]:
    elapsed = at.task.log.time[at.events]
    for factor in (at.elapsed, at.span("last gap", at.gaps), _count("events so far", at.position + 1)):
        yield indicators(factor, source=_CLOCK)
    yield numeric("log time elapsed", np.log1p(elapsed / at.task.time_scale), _CLOCK)
    yield numeric("log events so far", np.log1p(at.position), _CLOCK)


def _pairs(at: Prefixes) -> Iterator[ColumnBlock]:
    now, before = ([at.value(place, lag) for place in at.places] for lag in (0, 1))
    for place in at.places:
        yield indicators(now[place], before[place], source=at.source(place))
        yield indicators(now[place], before[place], at.value(place, 2), source=at.source(place))
        yield indicators(now[place], at.last_stay, source=at.source(place, at.duration_place), subject=place)
    for one, other in combinations(at.places, 2):
        yield indicators(now[one], now[other], source=at.source(one, other))
    for place, other in [*permutations(at.places, 2), *((each, each) for each in at.places)]:
        repeats = (now[other].codes != UNKNOWN) & (now[other].codes == before[other].codes)
        as_before = Labels(now[other].name, ("as before",), np.where(repeats, 0, UNKNOWN))
        yield indicators(now[place], as_before, source=at.source(place, other), subject=place)


def _calendar(at: Prefixes) -> Iterator[ColumnBlock]:
    if at.calendar:
        hour, weekday = at.calendar
        quarter = Labels("hours", ("0 to 5", "6 to 11", "12 to 17", "18 to 23"), hour.codes // 6)
        yield indicators(hour, source=_CLOCK)
        yield indicators(weekday, source=_CLOCK)
        yield indicators(weekday, quarter, source=_CLOCK)


def _clock_pairs(at: Prefixes) -> Iterator[ColumnBlock]:
    visit = _count("its visit", at.occurrence(at.task.log.markers[0].codes) + 1)
    for factor in (at.elapsed, at.span("last gap", at.gaps, doublings=2), visit, *at.calendar):
        yield indicators(at.value(0), factor, source=_CLOCK, subject=0)


def _covariate_pairs(at: Prefixes) -> Iterator[ColumnBlock]:
    """The current value with each categorical covariate, with its being as before, and with its being new."""
    now = at.value(0)
    for field in at.covariates:
        codes = field.codes
        own, is_later = codes[at.events], (at.position > 0) & (codes[at.events] != UNKNOWN)
        change = np.where(own == codes[at.events - 1], 0, np.where(at.occurrence(codes) == 0, 1, 2))
        changed = Labels(field.name, _CHANGES, np.where(is_later, change, UNKNOWN))
        yield indicators(now, Labels(field.name, field.values, own), source="covariates", subject=0)
        yield indicators(now, changed, source="covariates", subject=0)


def _first_covariates(at: Prefixes) -> Iterator[ColumnBlock]:
    """Who opened a case, or by which channel, often says which variant of the process it follows."""
    for field in at.covariates:
        first = np.where(at.position > 0, field.codes[at.events - at.position], UNKNOWN)
        yield indicators(Labels(f"first {field.name}", field.values, first), source="covariates")


PARTS: dict[str, Callable[[Prefixes], Iterator[ColumnBlock]]] = {
    "kernels": _kernels,
    "last events": _last_events,
    "values seen": _seen,
    "clock": _clock,
    "pairs": _pairs,
    "calendar": _calendar,
    "clock pairs": _clock_pairs,
    "covariate pairs": _covariate_pairs,
    "first covariates": _first_covariates,
}


def rich_columns(
    task: Task, events: Ints, precision: type = np.float32, without: Collection[str] = ()
) -> NamedColumns:
    at = Prefixes(task, events, precision)
    parts = {name: list(part(at)) for name, part in PARTS.items() if name not in without}
    # What the parts shared is freed before the matrix is made.
    del at
    return NamedColumns.join(parts, len(events), precision)
