"""Timed fits of fmpp, with one set of defaults for every log. A fit is saved, and made only once."""

import time
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.forecasting.logs import covariates_of, is_dated
from benchmarks.forecasting.units import Unit, read_json, write_json
from fmpp_core import EventLog, FactorialPointProcess


def log_of(events: pd.DataFrame, **keys: Any) -> EventLog:
    return EventLog.from_frame(
        events,
        id="id",
        markers=["activity"],
        time="time",
        unit="days" if is_dated(events) else "hours",
        covariates={"categorical": covariates_of(events)},
        **keys,
    )


def fit_once(
    unit: Unit, events: pd.DataFrame, outcomes: dict[str, Any] | None = None, **keys: Any
) -> tuple[FactorialPointProcess, float]:
    """The model, and the CPU seconds from the table of events to the end of its fit."""
    folder, timing = unit.path("model"), unit.path("fit.json")
    if not (folder.exists() and timing.exists()):
        _warm_up()
        start = time.process_time()
        model = FactorialPointProcess(n_jobs=1, outcomes=outcomes).fit(log_of(events, **keys))
        write_json(timing, {"seconds": time.process_time() - start})
        model.save(folder)
    return FactorialPointProcess.load(folder), read_json(timing)["seconds"]


@cache
def _warm_up() -> None:
    """Compile or load the kernels, which would otherwise count towards the first fit."""
    random, size = np.random.default_rng(0), 600
    events = pd.DataFrame(
        {
            "id": np.arange(size) // 6,
            "time": pd.Timestamp("2020-01-01") + pd.to_timedelta(random.random(size).cumsum(), unit="D"),
            "activity": np.array(list("abcd"))[(np.arange(size) % 6 + random.integers(2, size=size)) % 4],
            "resource": random.choice(list("xyz"), size),
        }
    )
    FactorialPointProcess(n_jobs=1, outcomes={"d": {"values": ["d"]}}).fit(log_of(events, closed=True))
