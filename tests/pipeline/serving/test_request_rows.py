"""A request's rows become events as those of training did, however few they are."""

import json

import numpy as np
import pandas as pd
import pytest

from fmpp_core.estimator import FactorialPointProcess, model_of
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import build_log, read_raw
from fmpp_pipeline.serving.example import make_example
from fmpp_pipeline.serving.forecaster import Forecaster
from fmpp_pipeline.serving.package import fit_input

PROJECT = """name = "orders"
[events]
path = "events.csv"
id = ["order", "line"]
markers = "step"
time = ["date", "clock"]
lifecycle = "phase"
newest_first = true
merge_ids = true
unit = "minutes"
[[profile.tables]]
path = "prices.csv"
id = ["order", "line"]
time = ["date", "clock"]
numeric = "price"
"""
COLUMNS = ["order", "line", "step", "phase", "date", "clock"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("orders"), []
    for case in range(40):
        for place, phase in enumerate(["start", "complete"] * 3):
            when = pd.Timestamp("2024-03-01") + pd.Timedelta(minutes=700 * case + place * (20 + case))
            clock = (f"{when:%d/%m/%Y}", int(f"{when:%H%M%S}"))
            rows.append((case // 2, case % 2, "ABC"[place // 2], phase, *clock))
    events = pd.DataFrame(rows, columns=COLUMNS)
    events[::-1].to_csv(folder / "events.csv", index=False)
    events[::6].assign(price=range(40)).to_csv(folder / "prices.csv", index=False)
    (folder / "project.toml").write_text(PROJECT)
    project = load_project(folder / "project.toml")
    raw = read_raw(project)
    estimator = FactorialPointProcess(solver="lr").fit(build_log(project, raw))
    return Forecaster(estimator, json.loads(json.dumps(fit_input(project, raw)))), raw


def read(forecaster, rows):
    prices = pd.DataFrame([{"order": "7.0", "line": 1, "date": "02/04/2024", "clock": 100, "price": 3}])
    return forecaster._read({"events": pd.DataFrame(rows, columns=COLUMNS), "prices": prices})[0]


def test_short_times_and_ambiguous_dates_are_read_as_in_training(served):
    rows = [("7.0", 1, "A", "complete", "02/04/2024", 1000), (7, 1, "A", "start", "02/04/2024", 500)]
    log = read(served[0], rows)
    assert (log.ids, log.duration.tolist()) == (("7|1",), [5])
    assert log.clock.shown(log.clock.starts[0], "minutes") == "2024-04-02 00:05:00"
    assert log.timed_profile.numbers[0].values.tolist() == [3]


def test_complete_rows_alone_are_events_of_no_length_as_in_training(served):
    log = read(served[0], [(7, 1, step, "complete", "02/04/2024", 500) for step in "BA"])
    assert list(log.markers[0].as_text()) == ["A", "B"]
    np.testing.assert_array_equal(log.duration, [0, 0])


def test_the_example_request_gets_a_forecast(served):
    forecaster, raw = served
    example = make_example(forecaster.input, model_of(forecaster.estimator), raw.events)
    assert [row["phase"] for row in example["events"]] == ["start", "complete", "start"]
    assert set(forecaster.predict(example)["id"]) == {"example|example"}
