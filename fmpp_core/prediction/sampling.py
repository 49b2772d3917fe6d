"""Simulated futures: events drawn one after another, each becoming history for the next."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import has_value, is_ending
from fmpp_core.model.chain import EMPTY
from fmpp_core.model.fitted import FittedModel
from fmpp_core.model.opening_hours import hour_of_week, hours_to_open
from fmpp_core.parsing.labels import UNKNOWN, Labels, exact_positions
from fmpp_core.parsing.units import convert
from fmpp_core.prediction.context import ForecastContext, known_values
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.timing import Timing

# Draws are made together, up to this many events of history at a time.
_BATCH_EVENTS = 200_000
# An event in a closed hour is drawn again this often within its interval, and then moved to an open one.
_REDRAWS = 8


@dataclass(frozen=True, eq=False)
class SampledEvents:
    """One more step of each of `paths`, which are numbered draw × sequences + sequence.

    The current stay is over at `stay_end`. At `time` comes the next event, with `classes` per marker; or the
    sequence `ends`. Where it `stops` at a final value, there is only the stay.
    """

    number: int
    paths: Ints
    stay_end: Floats
    time: Floats
    classes: Ints
    ends: Bools
    stops: Bools


def sample_events(
    context: ForecastContext, draws: int, seed: int, steps: int, until: Floats
) -> Iterator[SampledEvents]:
    """Draw up to `steps` steps for each sequence, until one is past its time `until` or it is over."""
    model, size, random = context.model, context.log.n_sequences, np.random.default_rng(seed)
    batch = max(1, _BATCH_EVENTS * size // context.log.n_events)
    for first in range(0, draws * size, batch):
        paths = np.arange(first, min(first + batch, draws * size))
        now = context.take(paths % size)
        for number in range(1, steps + 1):
            distribution, log = now.distribution(), now.log
            chosen, start = distribution.sample(random), log.time[log.last_events]
            stays, waits = _sample_times(now, distribution, chosen[:, -1], random)
            classes, stops = _without_empty(model, chosen[:, :-1]), _is_final(now)
            ends = distribution.has_ended(chosen) & ~stops
            time = start + np.where(ends, _time_to_end(model, stays), waits)
            yield SampledEvents(number, paths, start + stays, time, classes, ends, stops)
            going = np.flatnonzero(~ends & ~stops & (time <= until[paths % size]))
            if not len(going) or number == steps:
                break
            log = _extended(model, log.take(going), stays[going], time[going], classes[going], random)
            paths, now = paths[going], replace(now, log=log, elapsed=np.full(len(going), np.nan))
            # Only a separate stay is left to draw after a final value.
            if len(going := np.flatnonzero(~_is_final(now) | (model.waits is not None))) < len(paths):
                paths, now = paths[going], now.take(going)
                if not len(going):
                    break


def with_classes_as_codes(model: FittedModel, log: EventLog) -> EventLog:
    """The same, with each marker's values beginning with the model's classes, so a class is a code."""
    markers = []
    for place, marker in enumerate(log.markers):
        values = tuple(dict.fromkeys((*known_values(model, place), *marker.values)))
        markers.append(Labels(marker.name, values, exact_positions(marker.values, values)[marker.codes]))
    return replace(log, markers=tuple(markers))


def _is_final(context: ForecastContext) -> Bools:
    log, model = context.log, context.model
    # A closed model draws the end itself, and an ended sequence must be seen to end.
    absorbing = has_value(log.markers[0], () if model.closed else model.absorbing_states)
    return (absorbing | is_ending(log))[log.last_events]


def _time_to_end(model: FittedModel, stays: Floats) -> Floats:
    """A sequence ends with its last stay, or once it has been idle for `ends_after`."""
    own = np.nan_to_num(stays) if model.waits is not None else np.zeros(len(stays))
    return own + (0.0 if model.closed else model.ends_after or 0.0)


def _without_empty(model: FittedModel, classes: Ints) -> Ints:
    empty = [each.values.index(EMPTY) if EMPTY in each.values else UNKNOWN for each in model.classes[:-1]]
    return np.where(classes == empty, UNKNOWN, classes)


def _sample_times(
    context: ForecastContext, distribution: PredictiveDistribution, states: Ints, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each stay and wait. The next event keeps to the hours of the week in which training had events."""
    stays, waits = np.empty((2, len(states)))
    to_open = _moves_to_open(context)
    parts: Iterable[tuple[Ints, Timing]] = (
        (rows, distribution.timing(rows)) for rows in distribution.blocks()
    )
    for _ in range(1 + _REDRAWS):
        closed = []
        for rows, timing in parts:
            stays[rows], waits[rows] = timing.sample(states[rows], random)
            if len(again := np.flatnonzero(to_open(rows, waits[rows]))):
                closed.append((rows[again], timing.take(again)))
        if not (parts := closed):
            return stays, waits
    rows = np.concatenate([rows for rows, _ in closed])
    is_tied = stays == waits
    # A move across a change of the clocks may miss by an hour.
    for _ in range(2):
        waits[rows] += convert(1.0, "hours", context.log.unit) * to_open(rows, waits[rows])
    return np.where(is_tied, waits, stays), waits


def _moves_to_open(context: ForecastContext) -> Callable[[Ints, Floats], Ints]:
    """Gives the hours from some sequences' next events to the nearest open hour that is not yet past."""
    log, clock, is_open = context.log, context.log.clock, context.model.opening_hours
    if is_open is None or clock is None or not clock.dated:
        return lambda rows, waits: np.zeros(len(rows), dtype=int)
    starts, elapsed = clock.starts + log.time[log.last_events], np.nan_to_num(context.elapsed)
    to_later, to_earlier = hours_to_open(is_open)

    def moves(rows: Ints, waits: Floats) -> Ints:
        # An extrapolated wait may end past the calendar.
        usual = convert(1.0, log.unit, "years") * waits < 100
        hour = hour_of_week(clock, starts[rows] + np.where(usual, waits, 0), log.unit)
        later, earlier = to_later[hour], to_earlier[hour]
        room = convert(1.0, log.unit, "hours") * (waits - elapsed[rows])
        return np.where((earlier < later) & (earlier < room), -earlier, later) * usual

    return moves


def _extended(
    model: FittedModel, log: EventLog, stays: Floats, time: Floats, classes: Ints, random: np.random.Generator
) -> EventLog:
    """`log` with its last stays ended and one more event in each sequence."""
    ends, duration, events = log.offsets[1:], log.duration.copy(), np.arange(log.n_events)
    duration[ends - 1] = stays
    copies = np.insert(events, ends, ends - 1)
    if model.covariate_sampler is not None:
        covariates = model.covariate_sampler.extend(log.covariates, ends, classes[:, 0], random)
    else:
        covariates = log.covariates.take(copies).known_by(np.insert(np.ones_like(events), ends, 0))
    markers = [
        replace(each, codes=np.insert(each.codes, ends, codes))
        for each, codes in zip(with_classes_as_codes(model, log).markers, classes.T, strict=True)
    ]
    return replace(
        log,
        offsets=log.offsets + np.arange(len(log.offsets)),
        time=np.insert(log.time, ends, time),
        duration=np.insert(duration, ends, np.nan),
        markers=tuple(markers),
        covariates=covariates,
        timed_profile=log.timed_profile.take(copies),
    )
