"""Simulated logs from semi-Markov processes whose laws are known."""

import os
import warnings

import numpy as np
import pandas as pd

from fmpp_core import EventLog, FactorialPointProcess

# Tests draw from one seed. Set this to see how they fare on others.
SEED = int(os.environ.get("FMPP_TEST_SEED", "0"))


def exponential(mean):
    return lambda random: random.exponential(mean)


def uniform(low, high):
    return lambda random: random.uniform(low, high)


def simulate(starts, moves, n=3000, arrivals=(0, 365), seed=0):
    """Columns `id, time, state`. A sequence begins in a state drawn from `starts`, a dict of probabilities.

    `moves[state]` lists (probability, next state, a function that draws the wait). Other states are last.
    """
    random, rows = np.random.default_rng([SEED, seed]), []
    for id, state in enumerate(random.choice(list(starts), n, p=list(starts.values())).tolist()):
        time = random.uniform(*arrivals)
        while state is not None:
            rows.append((id, time, state))
            options = moves.get(state, [(1, None, lambda random: 0)])
            _, state, wait = options[
                np.searchsorted(np.cumsum([each[0] for each in options]), random.random())
            ]
            time += wait(random)
    return pd.DataFrame(rows, columns=["id", "time", "state"])


def log_of(frame, **roles):
    """A log with `observed_until` has only what had happened by then."""
    if (until := roles.get("observed_until")) is not None:
        frame = cut(frame, until)
    return EventLog.from_frame(frame, **{"id": "id", "time": "time", "markers": ["state"], **roles})


def cut(frame, until):
    frame = frame[frame["time"] <= until]
    if "end" in frame:
        frame = frame.assign(end=frame["end"].where(frame["end"] <= until))
    if "length" in frame:
        frame = frame.assign(length=frame["length"].where(frame["time"] + frame["length"] <= until))
    return frame


def fit(log, family="rich", **options):
    return FactorialPointProcess(family, n_jobs=1, **options).fit(log)


def just_in(state, n=1, time=0.0, **roles):
    """`n` sequences whose one event is at `time`."""
    frame = pd.DataFrame({"id": range(n), "time": time, "state": state, "end": np.nan, "length": np.nan})
    return log_of(frame, **roles)


def probability(model, log, value, marker="state", at=None):
    table = model.predict(log, top=99, at=at)
    return (
        table.loc[(table["marker"] == marker) & (table["value"] == value), "probability"].sum()
        / log.n_sequences
    )


def remaining(model, log, at=None):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Training watched enough stays")
        return model.predict_duration(log, at=at)["remaining"].mean()


def count_of(table, value):
    return table.loc[table["value"] == value, "expected"].sum()
