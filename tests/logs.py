"""Small logs and shortcuts that tests share."""

import numpy as np
import pandas as pd

from fmpp_core import EventLog
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import score

CAREERS = {"id": "person", "markers": ["company", "position"], "duration": "days", "categorical": ["degree"]}
CAREER_BINS = [365, 730, 1095]


def log_of(rows, columns=("id", "time", "ward"), **roles):
    """A log from tuples. The columns `time`, `end` and `duration` play those parts; the rest are markers."""
    clocks = {name: name for name in columns if name in ("time", "end", "duration")}
    roles.setdefault("markers", [name for name in columns[1:] if name not in clocks])
    return EventLog.from_frame(pd.DataFrame(rows, columns=list(columns)), id="id", **clocks, **roles)


def noise(n_sequences, seed=0, length=4):
    """Events in which nothing predicts anything: four wards, two teams, and durations from 0 to 1."""
    random, n = np.random.default_rng(seed), n_sequences * length
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(n_sequences), length),
            "ward": random.choice(list("abcd"), n),
            "team": random.choice(list("xy"), n),
            "duration": random.random(n),
            "age": random.normal(size=n),
        }
    )


def noise_log(frame, **roles):
    return EventLog.from_frame(
        frame, id="id", markers=["ward", "team"], duration="duration", numeric=["age"], **roles
    )


def halves(task):
    """The examples of the first half of the sequences, and those of the second."""
    first = task.sequences < task.log.n_sequences // 2
    return np.flatnonzero(first), np.flatnonzero(~first)


def metrics_of(task, forecast, train, test):
    return Metrics.of(score(task, forecast, train, test))
