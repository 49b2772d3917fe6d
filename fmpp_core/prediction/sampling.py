"""Simulated futures: events drawn one after another, each becoming history for the next."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.log import END, EventLog
from fmpp_core.parsing.labels import UNKNOWN, Labels, exact_positions
from fmpp_core.prediction.context import ForecastContext, known_values
from fmpp_core.prediction.tables import labels_of, table_of

MAX_STEPS = 200
# Draws are made together, up to this many events of history at a time.
_BATCH_EVENTS = 200_000
_NO_VALUE = "(unknown)"


@dataclass(frozen=True, eq=False)
class _SampledEvents:
    """One more event for each of `paths`, numbered draw × sequences + sequence. `classes` is per marker."""

    number: int
    paths: Ints
    time: Floats
    classes: Ints
    ends: Bools


def sample_futures(context: ForecastContext, steps: int, draws: int, seed: int) -> pd.DataFrame:
    """The columns `id, simulation, step, time` and the markers. `time` counts from the sequence's start."""
    log, markers = context.log, context.model.classes[:-1]
    nothing = _SampledEvents(
        0,
        np.empty(0, dtype=int),
        np.empty(0),
        np.empty((0, len(markers) + 1), dtype=int),
        np.empty(0, dtype=bool),
    )
    found = [nothing, *_sample_events(context, draws, seed, steps, np.full(log.n_sequences, np.inf))]
    draw, sequence = np.divmod(np.concatenate([each.paths for each in found]), log.n_sequences)
    number = np.concatenate([np.full(len(each.paths), each.number) for each in found])
    classes, order = np.concatenate([each.classes for each in found]), np.lexsort((number, draw, sequence))
    columns = [
        ("id", np.array(log.ids, dtype=object)[sequence]),
        ("simulation", draw + 1),
        ("step", number),
        ("time", np.concatenate([each.time for each in found]) * context.to_unit),
    ]
    values = [(each.name, labels_of(each, classes[:, place])) for place, each in enumerate(markers)]
    return table_of(columns, values).iloc[order].reset_index(drop=True)


def expected_counts(context: ForecastContext, horizon: float, draws: int, seed: int) -> pd.DataFrame:
    """The columns `marker, value, expected, low, high`: how many sequences hold each value after `horizon`.

    `low` to `high` holds 95% of the simulated counts. A sequence that has ended counts as `END` throughout.
    """
    context = _with_known_values(context)
    log, last = context.log, context.log.last_events
    until = log.time[last] + np.nan_to_num(context.elapsed) + horizon / context.to_unit
    states = np.tile(np.column_stack([marker.codes[last] for marker in log.markers]), (draws, 1))
    ended, unfinished = np.zeros(len(states), dtype=bool), 0
    for step in _sample_events(context, draws, seed, MAX_STEPS, until):
        states[step.paths] = step.classes[:, :-1]
        ended[step.paths] = step.ends
        unfinished += len(step.paths) * (step.number == MAX_STEPS)
    if unfinished:
        warnings.warn(
            f"Simulated futures stopped short of the horizon after {MAX_STEPS} events: {unfinished:,}.",
            stacklevel=3,
        )
    tables = [
        _count_values(replace(marker, codes=codes), ended, draws)
        for marker, codes in zip(log.markers, states.T, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _count_values(held: Labels, ended: Bools, draws: int) -> pd.DataFrame:
    """One marker's counts, commonest first, from the value `held` at the end of each path."""
    values = tuple(dict.fromkeys((*held.values, END, _NO_VALUE)))
    codes = np.where(held.codes == UNKNOWN, values.index(_NO_VALUE), held.codes)
    codes = np.where(ended, values.index(END), codes)
    counts = np.array([np.bincount(each, minlength=len(values)) for each in codes.reshape(draws, -1)])
    columns = {
        "marker": held.name,
        "value": values,
        "expected": counts.mean(axis=0),
        "low": np.quantile(counts, 0.025, axis=0, method="lower"),
        "high": np.quantile(counts, 0.975, axis=0, method="higher"),
    }
    table = pd.DataFrame(columns)
    return table[table["expected"] > 0].sort_values("expected", ascending=False, kind="stable")


def _with_known_values(context: ForecastContext) -> ForecastContext:
    """The same, with each marker's values beginning with the model's classes, so a class is a code."""
    markers = []
    for place, marker in enumerate(context.log.markers):
        values = tuple(dict.fromkeys((*known_values(context.model, place), *marker.values)))
        markers.append(Labels(marker.name, values, exact_positions(marker.values, values)[marker.codes]))
    return replace(context, log=replace(context.log, markers=tuple(markers)))


def _sample_events(
    context: ForecastContext, draws: int, seed: int, steps: int, until: Floats
) -> Iterator[_SampledEvents]:
    """Draw events for each sequence until its time `until`, its end, an absorbing state, or `steps`."""
    model, size, random = context.model, context.log.n_sequences, np.random.default_rng(seed)
    # A closed model draws the end itself, and an ended sequence must be seen to end.
    absorbing_states = () if model.closed else model.absorbing_states
    batch = max(1, _BATCH_EVENTS * size // context.log.n_events)
    for first in range(0, draws * size, batch):
        paths = np.arange(first, min(first + batch, draws * size))
        log, elapsed = context.log.take(paths % size), context.elapsed[paths % size]
        going = np.ones(len(paths), dtype=bool)
        for number in range(1, steps + 1):
            current = log.markers[0].codes[log.last_events]
            going &= exact_positions(log.markers[0].values, absorbing_states)[current] == UNKNOWN
            if not going.any():
                break
            paths, elapsed = paths[going], elapsed[going]
            now = _with_known_values(replace(context, log=log.take(np.flatnonzero(going)), elapsed=elapsed))
            distribution, log = now.distribution(), now.log
            classes = distribution.draw(random)
            stays = model.stays.draw(distribution.bins[classes[:, -1]], elapsed, random)
            stays = np.where(np.isnan(now.ended_after), stays, now.ended_after)
            ends = distribution.has_ended(classes)
            time = log.time[log.last_events] + np.where(ends, 0.0, np.fmax(stays, elapsed))
            within = time <= until[paths % size]
            yield _SampledEvents(number, paths[within], time[within], classes[within], ends[within])
            log = _extended(log, stays, time, classes)
            going, elapsed = within & ~ends, np.full(len(paths), np.nan)


def _extended(log: EventLog, stays: Floats, time: Floats, classes: Ints) -> EventLog:
    """`log` with its last stays ended and one more event in each sequence, which has no covariates."""
    ends, duration = log.offsets[1:], log.duration.copy()
    duration[ends - 1] = stays
    events = np.arange(log.n_events)
    # Each new event copies the first row of covariates, which is then blanked as not yet known.
    copies, is_old = np.insert(events, ends, 0), np.insert(np.ones_like(events), ends, 0)
    return replace(
        log,
        offsets=log.offsets + np.arange(len(log.offsets)),
        time=np.insert(log.time, ends, time),
        duration=np.insert(duration, ends, np.nan),
        markers=tuple(
            replace(each, codes=np.insert(each.codes, ends, codes))
            for each, codes in zip(log.markers, classes.T, strict=False)
        ),
        covariates=log.covariates.take(copies).known_by(is_old),
    )
