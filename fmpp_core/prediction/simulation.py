"""Simulated futures as tables: the events themselves, and the occupancy that they lead to."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools
from fmpp_core.events.log import END
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.sampling import sample_events, with_classes_as_codes
from fmpp_core.prediction.tables import labels_of, table_of

MAX_STEPS = 200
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
    model, log = context.model, with_classes_as_codes(context.model, context.log)
    until = log.time[log.last_events] + np.nan_to_num(context.elapsed) + horizon / context.to_unit
    states = np.tile(np.column_stack([marker.codes[log.last_events] for marker in log.markers]), (draws, 1))
    (ended, between), unfinished = np.zeros((2, len(states)), dtype=bool), 0
    lasts = np.array([*(value in model.lasting_values for value in log.markers[0].values), False])
    for step in sample_events(context, draws, seed, MAX_STEPS, until):
        limit = until[step.paths % log.n_sequences]
        moves = ~step.ends & ~step.stops & (step.time <= limit)
        has_left = (step.stay_end <= limit) & lasts[states[step.paths, 0]] & (model.waits is not None)
        # Where no rule says when a sequence is over, one that has no next event keeps its value.
        is_over = step.ends & (step.time <= limit) & (model.closed or model.ends_after is not None)
        ended[step.paths] = is_over | (has_left & (step.stops | (step.ends & (model.ends_after is None))))
        between[step.paths] = has_left & ~moves
        states[step.paths[moves]] = step.classes[moves]
        unfinished += int(moves.sum()) * (step.number == MAX_STEPS)
    if unfinished:
        warnings.warn(
            f"Simulated futures stopped short of the horizon after {MAX_STEPS} events: {unfinished:,}.",
            stacklevel=4,
        )
    tables = [
        _count_values(replace(marker, codes=codes), ended, between, draws)
        for marker, codes in zip(log.markers, states.T, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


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
