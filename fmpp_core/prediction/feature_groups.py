"""Features that state one fact about a sequence, as a group with a sentence for that fact.

A category has a column for each of its values, and `rich` pairs it with much else. A reader wants their sum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.profile import Profile, Tokens
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.features.rich import HISTORY_WORDS, LAGS
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.parsing.units import approximately
from fmpp_core.prediction.attribution import Attribution
from fmpp_core.prediction.context import ForecastContext

# The fact about the sequence at a place in the context.
Sentence = Callable[[int], str]
# A group's kind, and then what it is about.
Key = tuple[str | int, ...]
_IDLE, _AGE, _STEP, _EVENTS, _CALENDAR = ("idle",), ("age",), ("step",), ("events",), ("calendar",)
_CLOCK_FACTORS = {
    "time elapsed": _AGE,
    "last gap": _STEP,
    "last stay": _STEP,
    "events so far": _EVENTS,
    "its visit": _EVENTS,
    "hour": _CALENDAR,
    "hours": _CALENDAR,
    "weekday": _CALENDAR,
}


@dataclass(frozen=True, eq=False)
class FeatureGroups:
    """`keys` name the groups, and `of_column` has the group of each of the encoder's columns."""

    context: ForecastContext
    keys: dict[Key, int]
    of_column: Ints
    _sentences: dict[int, Sentence] = field(default_factory=dict)

    @classmethod
    def of(cls, context: ForecastContext) -> "FeatureGroups":
        columns = list(_keys_of_columns(context))
        current = [("marker", place, 0) for place in range(len(context.log.markers))]
        keys = {key: place for place, key in enumerate(dict.fromkeys([_IDLE, _AGE, *current, *columns]))}
        return cls(context, keys, np.array([keys[each] for each in columns]))

    def contributions(self, found: Attribution, rows: Ints) -> Floats:
        """(forecasts, groups), for the sequences at `rows`. With the usual, they add up to the forecast."""
        sums: Floats = found.columns @ self._membership
        sums[:, self.keys[_IDLE]] += found.idle
        sums[:, self.keys[_AGE]] += found.age
        # The sums over the history count the current value too.
        for place, seen in enumerate(self._seen_groups):
            own = seen[self.context.distribution().current[rows, place]]
            known = np.flatnonzero(own != UNKNOWN)
            sums[known, self.keys["marker", place, 0]] += sums[known, own[known]]
            sums[known, own[known]] = 0
        return sums

    def in_words(self, rows: Ints, groups: Ints) -> list[str]:
        """What each of the `groups` says about the sequence at the same place in `rows`."""
        keys = list(self.keys)
        sentences = self._sentences
        sentences |= {group: self._sentence(keys[group]) for group in {*groups.tolist()} - sentences.keys()}
        return [sentences[group](row) for row, group in zip(rows.tolist(), groups.tolist(), strict=True)]

    @cached_property
    def _membership(self) -> csr_array:
        """An attribution's last column is the first marker's current value."""
        groups = np.append(self.of_column, self.keys["marker", 0, 0])
        return csr_array(
            (np.ones(len(groups)), groups, np.arange(len(groups) + 1)), shape=(len(groups), len(self.keys))
        )

    @cached_property
    def _seen_groups(self) -> list[Ints]:
        return [
            np.array([*(self.keys.get(("seen", place, value), UNKNOWN) for value in each.values), UNKNOWN])
            for place, each in enumerate(self.context.model.encoder.history[:-1])
        ]

    @cached_property
    def _fields(self) -> dict[str, Profile]:
        log = self.context.log
        return {
            "profile": log.profile_at(log.last_events),
            "covariate": log.covariates.take(log.last_events),
            "first": log.covariates.take(log.offsets[:-1]),
        }

    def _sentence(self, key: Key) -> Sentence:
        kind, *about = key
        if key == _CALENDAR:
            return _about_calendar(self.context)
        if kind in self._fields:
            return _about_field(self._fields[str(kind)], "first " * (kind == "first"), *map(str, about))
        return partial(_SENTENCES[str(kind)], self.context, *about)


def _keys_of_columns(context: ForecastContext) -> Iterator[Key]:
    encoder = context.model.encoder
    family, stay = ALL_FAMILIES[encoder.family], len(encoder.history) - 1
    # The constant, which two families multiply by a time.
    yield _CLOCK_FACTORS.get(family.clock_words, _AGE)
    yield from _keys_of_fields("profile", encoder.profile)
    for place, each in enumerate(encoder.history):
        for value in each.values:
            is_current = family.history_words == "current"
            yield _STEP if place == stay else ("marker", place, 0) if is_current else ("seen", place, value)
    factors: dict[str, Key] = dict(_CLOCK_FACTORS)
    for column in encoder.covariates.tokens if encoder.covariates else ():
        factors |= {column.name: ("covariate", column.name), f"first {column.name}": ("first", column.name)}
    whole: dict[str, Key] = {"log time elapsed": _AGE, "log events so far": _EVENTS}
    for place, each in enumerate(encoder.history):
        factors |= {f"{word} {each.name}": ("marker", place, lag) for lag, word in enumerate(LAGS)}
        for value in (*each.values, *each.pooled):
            key = _STEP if place == stay else ("seen", place, value)
            whole |= {f"{word} {each.name} = {value}": key for word in HISTORY_WORDS}
    yield from (whole.get(name) or _last_factor(name, factors) for name in encoder.extras)
    if encoder.covariates is not None:
        yield from _keys_of_fields("covariate", encoder.covariates)


def _keys_of_fields(kind: str, encoder: ProfileEncoder) -> Iterator[Key]:
    for column in encoder.tokens:
        for token in column.tokens:
            yield (kind, column.name) if column.kind == "categorical" else (kind, column.name, token)
    yield from ((kind, column.name) for column in encoder.numbers)


def _last_factor(name: str, factors: dict[str, Key]) -> Key:
    """A saved model has only its columns' names, in which a pair is `current value & what it adds`."""
    place, factor = max((f" & {name}".rfind(f" & {each} = "), each) for each in factors)
    return factors[factor] if place >= 0 else _EVENTS


def _about_field(profile: Profile, prefix: str, name: str, token: str | None = None) -> Sentence:
    for number in profile.numbers:
        if number.name == name:
            values = number.values
            return lambda row: f"{name} is {'missing' if np.isnan(values[row]) else f'{values[row]:.10g}'}"
    column = next(each for each in profile.tokens if each.name == name)
    if token is None:
        return lambda row: f"{prefix}{name} is {', '.join(_tokens(column, row)) or 'missing'}"
    return lambda row: f"{name} {'has' if token in _tokens(column, row) else 'lacks'} {token}"


def _tokens(column: Tokens, row: int) -> list[str]:
    own = slice(*column.present.indptr[row : row + 2])
    return [column.tokens[code] for code in column.present.indices[own][column.present.data[own] != 0]]


def _idle(context: ForecastContext, row: int) -> str:
    return f"nothing has happened for {approximately(np.nan_to_num(context.elapsed[row]), context.log.unit)}"


def _age(context: ForecastContext, row: int) -> str:
    log = context.log
    age = log.time[log.offsets[row + 1] - 1] + np.nan_to_num(context.elapsed[row])
    return f"it has run for {approximately(age, log.unit)}" if age else "it has just begun"


def _step(context: ForecastContext, row: int) -> str:
    log = context.log
    if len(times := log.time[log.offsets[row] : log.offsets[row + 1]]) == 1:
        return "it has had only one event"
    return f"its last two events were {approximately(times[-1] - times[-2], log.unit)} apart"


def _events(context: ForecastContext, row: int) -> str:
    count = context.log.offsets[row + 1] - context.log.offsets[row]
    return "it has had only one event" if count == 1 else f"it has had {count:,} events"


def _about_calendar(context: ForecastContext) -> Sentence:
    log = context.log
    if log.clock is None or not log.clock.dated:
        return lambda row: "its events have no dates"
    dates = log.clock.local(log.instants[log.last_events], log.unit)
    days, hours, minutes = (each.tolist() for each in (dates.day_name(), dates.hour, dates.minute))
    if log.clock.wall_clock:
        return lambda row: f"its last event was on a {days[row]}"
    return lambda row: f"its last event was on a {days[row]} at {hours[row]:02}:{minutes[row]:02}"


def _marker(context: ForecastContext, place: int, lag: int, row: int) -> str:
    log, marker = context.log, context.log.markers[place]
    if (event := log.offsets[row + 1] - 1 - lag) < log.offsets[row]:
        return _events(context, row)
    value = "missing" if (code := marker.codes[event]) == UNKNOWN else marker.values[code]
    return f"its {LAGS[lag]} {marker.name} was {value}" if lag else f"{marker.name} is {value}"


def _seen(context: ForecastContext, place: int, value: str, row: int) -> str:
    log, marker = context.log, context.log.markers[place]
    codes, code = (
        marker.codes[log.offsets[row] : log.offsets[row + 1]],
        exact_positions([value], marker.values)[0],
    )
    if code == UNKNOWN or not (count := int((codes == code).sum())):
        return f"{marker.name} has not been {value}"
    return f"{marker.name} has been {value} {({1: 'once', 2: 'twice'}).get(count, f'{count:,} times')}"


_SENTENCES: dict[str, Callable[..., str]] = {
    "idle": _idle,
    "age": _age,
    "step": _step,
    "events": _events,
    "marker": _marker,
    "seen": _seen,
}
