import io
import json

import numpy as np
import pandas as pd
import pytest

from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.tracking.champion import current_champion
from tests.hospital import patients
from tests.pipeline.projects import MARKER, fmpp
from tests.pipeline.shortcuts import fast_settings

WARDS = """
name = "wards"
[events]
path = "wards.csv"
id = "id"
markers = ["ward"]
time = "time"
timezone = "Europe/Berlin"
observed_until = 2024-02-10
[duration]
bins = [2, 6]
[model]
families = ["rich"]
[evaluation]
folds = 2
split = "time"
[forecast]
horizon = 3
"""


def table_of(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), dtype={"id": str})


@pytest.fixture(scope="module")
def champion(trained):
    return current_champion(trained.home, trained.project).estimator, read_log(trained.project)


@pytest.mark.parametrize(
    ("arguments", "question", "options"),
    [
        ("predict --at 400", "predict", {"at": 400}),
        ("predict --joint --top 2", "predict_joint", {"top": 2}),
        ("predict --coverage 0.7 --at 400", "predict_set", {"coverage": 0.7, "at": 400}),
        ("predict --expected-duration --at 400", "predict_duration", {"at": 400}),
        ("simulate --steps 2 --draws 2 --seed 5", "simulate", {"steps": 2, "draws": 2, "seed": 5}),
        ("simulate --horizon 300 --draws 4", "expected_counts", {"horizon": 300, "draws": 4}),
    ],
)
def test_a_command_prints_the_champions_forecast(trained, champion, arguments, question, options):
    model, log = champion
    printed = table_of(trained.fmpp(*arguments.split()))
    pd.testing.assert_frame_equal(printed, getattr(model, question)(log, **options), check_dtype=False)


def test_explain_prints_one_sequences_contributions(trained, champion):
    id = champion[1].ids[3]
    table = table_of(trained.fmpp("explain", id))
    assert (set(table["id"]), set(table["marker"])) == ({id}, {MARKER, "position", "duration"})
    groups = table.groupby("marker")
    np.testing.assert_allclose(groups["contribution"].sum(), groups["score"].first(), atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("predict --at yesterday", "Give a number of days"),
        ("predict --at nan", "Give a number of days"),
        ("predict --at=-1", "No event happened"),
        ("predict --coverage 90", "between 0 and 1"),
        ("predict --joint --expected-duration", "Choose one"),
        ("explain nobody", "'nobody'"),
        ("simulate --horizon inf", "`horizon` must be"),
    ],
)
def test_bad_options_are_refused_with_a_message(trained, arguments, words):
    outcome = trained.fmpp(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_censored_dated_log_is_backtested_and_forecast(tmp_path):
    frame = patients(250, arrivals=40.0, until=39.9)
    stamps = (pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["time"], unit="D")).dt.floor("min")
    frame.assign(time=stamps).to_csv(tmp_path / "wards.csv", index=False)
    (tmp_path / "wards.toml").write_text(WARDS, encoding="utf-8")

    def ask(command, *more):
        return fmpp(command, tmp_path / "wards.toml", "--home", tmp_path / "home", *more)

    with fast_settings():
        outcome = ask("run", "--json")
    assert outcome.status == 0, outcome.err
    models = json.loads(outcome.out)["models"]
    assert models["rich_lr"]["log_loss"]["joint"] < models["majority"]["log_loss"]["joint"]
    assert list((tmp_path / "home").rglob("expected_counts*"))

    elapsed = (pd.Timestamp("2024-02-10") - stamps.groupby(frame["id"]).last()) / pd.Timedelta(days=1)
    np.testing.assert_allclose(table_of(ask("predict", "--expected-duration"))["elapsed"], elapsed, atol=1e-8)
    counts = table_of(ask("simulate", "--horizon", 3, "--at", "2024-01-20"))
    assert counts["expected"].sum() == pytest.approx(frame["id"][stamps <= "2024-01-20"].nunique())
    for at in ("soon", "12", "", "2024-02-30"):
        refused = ask("predict", "--at", at)
        assert (refused.status, "Write it like 2024-03-31" in refused.err) == (2, True), refused.err
