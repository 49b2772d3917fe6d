"""Simulated futures as tables: the events themselves, and the occupancy that they lead to."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats
from fmpp_core.events.log import END
from fmpp_core.events.status import has_value
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.sampling import sample_events, with_classes_as_codes
from fmpp_core.prediction.tables import labels_of, table_of

MAX_STEPS = 200
DEFAULT_DRAWS = 100
BETWEEN = "(between stays)"
_NO_VALUE = "(unknown)"


def sample_futures(context: ForecastContext, steps: int, draws: int, seed: int) -> pd.DataFrame:
    """The columns `id, simulation, step, time` and the markers. `time` counts from the sequence's start."""
    log, markers = context.log, context.model.classes[:-1]
    found = list(sample_events(context, draws, seed, steps, np.full(log.n_sequences, np.inf)))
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
    is_event = ~np.concatenate([each.stops for each in found])
    return table_of(columns, values).iloc[order[is_event[order]]].reset_index(drop=True)


def expected_counts(context: ForecastContext, horizon: float, draws: int, seed: int) -> pd.DataFrame:
    """The columns `marker, value, expected, low, high`: how many sequences hold each value after `horizon`.

    `low` to `high` holds 95% of the simulated counts. A sequence that is over counts as `END` throughout, and
    one whose stay is over and whose next event has not come as `BETWEEN`.
    """
    table, stopped_short = counts_over_time(context, np.array([horizon]), draws, seed)
    if stopped_short:
        warnings.warn(
            f"Simulated futures stopped short of the horizon after {MAX_STEPS} events: {stopped_short:,}.",
            stacklevel=4,
        )
    return table.drop(columns="horizon")


def counts_over_time(
    context: ForecastContext,
    horizons: Floats,
    draws: int,
    seed: int,
    steps: int | None = None,
    ends_are_over: bool = False,
) -> tuple[pd.DataFrame, int]:
    """`expected_counts` for each `horizon`, all from one simulation; and how many futures stopped short.

    Those had not reached the last horizon after `steps` events, and keep the value that they had then. With
    `ends_are_over`, a sequence that has reached one of the log's `ends` counts as `END`, not at its values.
    """
    model, log, steps = context.model, with_classes_as_codes(context.model, context.log), steps or MAX_STEPS
    until = context.ages + horizons[:, None] / context.to_unit
    current = np.column_stack([marker.codes[log.last_events] for marker in log.markers])
    states = np.tile(current, (len(horizons), draws, 1))
    (ended, between), stopped_short = np.zeros((2, *states.shape[:2]), dtype=bool), 0
    is_open = np.ones(states.shape[:2], dtype=bool)
    lasts = np.array([*(value in model.lasting_values for value in log.markers[0].values), False])
    for step in sample_events(context, draws, seed, steps, until.max(axis=0)):
        # Each pair of a horizon and a path whose events so far all came before it.
        when, own = np.nonzero(is_open[:, step.paths])
        paths, ends, stops = step.paths[own], step.ends[own], step.stops[own]
        limit = until[when, paths % log.n_sequences]
        is_due = step.time[own] <= limit
        moves = ~ends & ~stops & is_due
        has_left = (step.stay_end[own] <= limit) & lasts[states[when, paths, 0]] & (model.waits is not None)
        # Where no rule says when a sequence is over, one that has no next event keeps its value.
        is_over = ends & is_due & (model.closed or model.ends_after is not None)
        ended[when, paths] = is_over | (has_left & (stops | (ends & (model.ends_after is None))))
        between[when, paths] = has_left & ~moves
        states[when[moves], paths[moves]] = step.classes[own[moves]]
        is_open[when, paths] = moves
        stopped_short += int(moves[when == horizons.argmax()].sum()) * (step.number == steps)
    for marker, codes in zip(log.markers, states.transpose(2, 0, 1), strict=True):
        if ends_are_over and (values := log.ends.get(marker.name)):
            in_stay = lasts[states[:, :, 0]] & ~between & (model.waits is not None)
            ended |= has_value(replace(marker, codes=codes), values) & ~in_stay
    tables = [
        _count_values(replace(marker, codes=codes), ended[place], between[place], draws).assign(
            horizon=horizon
        )
        for place, horizon in enumerate(horizons)
        for marker, codes in zip(log.markers, states[place].T, strict=True)
    ]
    return pd.concat(tables, ignore_index=True), stopped_short


def _count_values(held: Labels, ended: Bools, between: Bools, draws: int) -> pd.DataFrame:
    """One marker's counts, commonest first, from the value `held` at the end of each path."""
    values = tuple(dict.fromkeys((*held.values, END, BETWEEN, _NO_VALUE)))
    codes = np.select(
        [ended, between, held.codes == UNKNOWN],
        [values.index(each) for each in (END, BETWEEN, _NO_VALUE)],
        held.codes,
    )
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
