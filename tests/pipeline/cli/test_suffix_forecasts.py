"""Times, deadlines, outcomes and paths from the commands and the assets, on simulated tickets."""

import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

from fmpp_core import FactorialPointProcess
from fmpp_core.events.clock import read_instant
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.predictor import model_of
from fmpp_pipeline.assets import suffix_forecasts
from fmpp_pipeline.assets.suffix_forecasts import SuffixForecasts
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.tracking.champion import current_champion
from tests.live_logs import dated, exported, tickets
from tests.pipeline.cli.test_forecasts import table_of
from tests.pipeline.projects import SmallWorkspace

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PROJECT = """
name = "jobs"
[events]
path = "jobs.csv"
id = "id"
markers = ["step"]
time = "time"
timezone = "Asia/Kolkata"
ends = ["Closed", "Cancelled"]
observed_until = "2023-05-01"
[model]
families = ["hp"]
solvers = ["lr"]
[evaluation]
folds = 2
group = "firm"
[forecast]
deadline = 20
[outcomes.waits]
values = ["Wait"]
within = 10
[outcomes.cancelled]
marker = "step"
values = ["Cancelled"]
"""
EARLIER = "2023-03-15 12:00"


def export(seed=0, until=120):
    frame = dated(exported(tickets(n=250, days=until, seed=seed), until))
    return frame.assign(id=frame["id"] + 1000 * seed, firm=frame["id"] % 40)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = SmallWorkspace(tmp_path_factory.mktemp("desk"))
    export().to_csv(desk.folder / "jobs.csv", index=False)
    (desk.folder / "jobs.toml").write_text(PROJECT, encoding="utf-8")
    desk.train()
    return desk


@pytest.fixture(scope="module")
def model(desk):
    return current_champion(desk.home, desk.project).estimator


@pytest.fixture(scope="module")
def log(desk):
    return read_log(desk.project)


@pytest.fixture(scope="module")
def running(model, log):
    return model.predict_deadline(log, 1)["id"].tolist()


def assert_same(found, expected):
    """Printed dates are cut to the second."""
    assert len(expected)
    found, expected = found.reset_index(drop=True), expected.reset_index(drop=True)
    if "date" in expected:
        gaps = expected.pop("date") - pd.to_datetime(found.pop("date"))
        assert gaps.dt.total_seconds().between(0, 1).all()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "method", "options"),
    [
        ("--time stay", "predict_time", {"until": "stay"}),
        ("--time next --quantiles 0.8,0.2", "predict_time", {"quantiles": [0.2, 0.8]}),
        (
            "--time end --quantiles 0.2,0.3 --quantiles 0.5",
            "predict_time",
            {"until": "end", "quantiles": [0.2, 0.3, 0.5]},
        ),
        ("--deadline 12.5", "predict_deadline", {"deadline": 12.5}),
        ("--deadline 0", "predict_deadline", {"deadline": 0}),
        ("--outcomes", "predict_outcomes", {}),
        ("--path", "predict_path", {}),
        ("--path --seed 4", "predict_path", {"seed": 4}),
    ],
)
def test_predict_prints_the_champions_table(desk, model, log, arguments, method, options):
    printed = table_of(desk.fmpp("predict", *arguments.split(), "--at", EARLIER))
    assert_same(printed, getattr(model, method)(log, **options, at=EARLIER))


def test_dates_are_the_moment_plus_what_remains_as_at_reads_them(desk, log, tmp_path):
    with warnings.catch_warnings(action="always", category=UserWarning):
        outcome = desk.fmpp("predict", "--time", "next")
    assert "Warning: The family 'hp' forecasts the next time in only 4 bins" in outcome.err
    table = table_of(outcome)
    assert table["date"].str.fullmatch(r"2023-\d\d-\d\d \d\d:\d\d:\d\d\+05:30").all()
    instants = np.array([read_instant("at", each, log.clock, "days") for each in table["date"]])
    np.testing.assert_allclose(instants - log.clock.observed_until, table["remaining"], atol=1.01 / 86400)
    assert desk.fmpp("predict", "--time", "next", "--output", tmp_path / "times.csv").out == ""
    assert pd.read_csv(tmp_path / "times.csv")["date"].tolist() == table["date"].tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("predict --time end --path", "--time and --path each give a table of their own"),
        ("predict --joint --deadline 0 --outcomes", "--joint, --deadline and --outcomes each give"),
        ("predict --quantiles 0.5", "--quantiles needs --time"),
        ("predict --time end --quantiles 10,90", "between 0 and 1"),
        ("predict --time end --quantiles median", "--quantiles is 'median'"),
        ("predict --time ned", "There is no time called 'ned'"),
        ("predict --seed 1", "--seed needs --path"),
        ("predict --deadline -1", "`deadline` must be"),
        ("explain 1 --time --outcomes", "Choose one"),
        ("evaluate --deadline nan", "`deadline` must be"),
    ],
)
def test_bad_options_are_refused_with_a_message(desk, arguments, words):
    outcome = desk.fmpp(*arguments.split())
    assert (outcome.status, outcome.out, words in outcome.err) == (2, "", True), outcome.err


@pytest.mark.parametrize("about", ["time", "outcomes"])
def test_explain_prints_the_table_that_its_flag_names(desk, model, log, running, about):
    outcome = desk.fmpp("explain", running[0], f"--{about}")
    assert_same(table_of(outcome), model.explain(log, running[0], about=about))
    assert "because of" not in outcome.err


def test_plain_explain_adds_sentences_with_the_largest_contributions(desk, model, log, running):
    outcome = desk.fmpp("explain", id := running[-1])
    assert_same(table_of(outcome), model.explain(log, id))
    time, waits, cancelled, flags = outcome.err.splitlines()[-4:]
    table = model.explain(log, id, about="time")
    usual, largest = table.iloc[0], table.iloc[1]
    assert f"the end is {usual['forecast']:.3g} days, and usually {usual['contribution']:.3g}." in time
    direction = "Slower" if largest["contribution"] > 0 else "Faster"
    assert f"{direction} because of: {largest['feature']} ({largest['contribution']:+.2g} days)" in time
    assert max(len(re.findall(rf"\({sign}", time)) for sign in (r"\+", "-")) == 3
    probabilities = model.predict_outcomes(log).set_index(["id", "outcome"])["probability"][id]
    assert f"'waits' is {probabilities['waits']:.1%}" in waits
    assert f"'cancelled' is {probabilities['cancelled']:.1%}" in cancelled
    assert flags.startswith("--time and --outcomes")


def test_evaluate_prints_the_scores_on_another_file(desk, model, tmp_path):
    export(seed=1).to_csv(path := tmp_path / "other.csv", index=False)
    other = read_log(load_project(desk.folder / "jobs.toml", path))
    outcome = desk.fmpp("evaluate", "--events", path)
    assert_same(table_of(outcome), model.evaluate(other, 20))
    assert "trained on" not in outcome.err
    desk.fmpp("evaluate", "--events", path, "--deadline", 7, "--output", tmp_path / "scores.csv")
    assert_same(pd.read_csv(tmp_path / "scores.csv"), model.evaluate(other, 7))


def test_evaluate_counts_the_examples_that_were_trained_on_also_without_the_registry(desk, tmp_path):
    seen, new = export().query("id < 30"), export(seed=1)
    pd.concat([seen, new]).drop(columns="firm").to_csv(path := tmp_path / "mixed.csv", index=False)
    counted = f"{len(seen)} of the {len(seen) + len(new):,} examples match"
    said = desk.fmpp("evaluate", "--events", path).err
    assert counted in said and "The intervals take no account of groups" in said
    shutil.rmtree((copy := desk.copy(tmp_path / "copy")).home.mlflow)
    assert counted in copy.fmpp("evaluate", "--events", path).err


def test_evaluate_takes_a_later_export_with_its_own_cut_off(desk, model, tmp_path):
    export(seed=1, until=150).to_csv(path := tmp_path / "later.csv", index=False)
    refused = desk.fmpp("evaluate", "--events", path)
    assert (refused.status, "use --observed-until" in refused.err) == (2, True)
    (tmp_path / "later.toml").write_text(PROJECT.replace("2023-05-01", "2023-05-31"), encoding="utf-8")
    expected = model.evaluate(read_log(load_project(tmp_path / "later.toml", path)), 20)
    assert_same(table_of(desk.fmpp("evaluate", "--events", path, "--observed-until", "2023-05-31")), expected)


def test_the_assets_hold_the_champions_tables(desk, model, log):
    times, reasons = desk.asset("predicted_times"), desk.asset("time_explanations")
    assert times["until"][:9].tolist() == 3 * ["stay"] + 3 * ["next"] + 3 * ["end"]
    for until, table in times.groupby("until"):
        assert_same(table.drop(columns="until"), model.predict_time(log, until))
    assert_same(desk.asset("deadline_probabilities"), model.predict_deadline(log, 20))
    assert_same(desk.asset("outcome_probabilities"), model.predict_outcomes(log))
    assert_same(desk.asset("predicted_paths"), model.predict_path(log))
    assert_same(reasons[reasons["target"] == "time to end"], model.explain(log, about="time"))
    assert_same(reasons[reasons["target"] != "time to end"], model.explain(log, about="outcomes"))


def test_outcomes_that_the_champion_defines_in_another_way_are_left_out(desk, model, log, tmp_path):
    copy = desk.copy(tmp_path / "copy")
    copy.edit("within = 10", "within = 11")
    copy.edit('marker = "step"\n', "")
    assert "now defines them: 'waits'." in copy.fmpp("predict", "--outcomes").err
    assert copy.materialise("outcome_probabilities").success
    assert_same(copy.asset("outcome_probabilities"), model.predict_outcomes(log).query("outcome != 'waits'"))
    copy.edit("outcomes.cancelled", "outcomes.dropped")
    (event,) = copy.materialise("outcome_probabilities").get_asset_materialization_events()
    assert "'waits', 'dropped'" in event.materialization.metadata["notes"].value
    assert copy.asset("outcome_probabilities").to_dict("list") == {"id": [], "outcome": [], "probability": []}


def test_a_champion_that_knows_no_ends_gives_the_other_times(desk, log, tmp_path):
    text = re.sub(r"ends = .*\n", "", PROJECT)
    (tmp_path / "endless.toml").write_text(text, encoding="utf-8")
    endless = read_log(load_project(tmp_path / "endless.toml", desk.folder / "jobs.csv"))
    model = FactorialPointProcess("hp", lam=1, alpha=0.5, width=1, n_jobs=1).fit(endless)
    forecasts = SuffixForecasts(desk.project, ForecastContext.of(model_of(model), log).running())
    assert set(forecasts.times()["until"]) == {"stay", "next"}
    assert "cannot say when a sequence will end" in forecasts.notes[0]
    assert forecasts.deadline().to_dict("list") == {"id": [], "probability": []}


def test_paths_are_limited_to_the_most_recently_active_of_the_running(desk, model, log, running, monkeypatch):
    monkeypatch.setattr(suffix_forecasts, "MAX_PATHS", 5)
    forecasts = SuffixForecasts(desk.project, ForecastContext.of(model_of(model), log).running())
    latest = export().astype({"id": str}).groupby("id")["time"].max()[running].nlargest(5)
    assert set(forecasts.paths()["id"]) == set(latest.index)
    assert forecasts.notes[0].startswith(f"Only the 5 most recently active of {len(running)} sequences")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('["Wait"]', '["Wiat"]', "No event has the value 'Wiat' of the outcome 'waits'"),
        ('marker = "step"', 'marker = "stage"', "names 'stage', which is not a marker"),
        ('ends = ["Closed", "Cancelled"]', "", "`deadline` needs a log that says when its sequences end"),
    ],
)
def test_check_and_run_refuse_what_cannot_be_learned_before_any_training(desk, tmp_path, old, new, words):
    shutil.copy(desk.folder / "jobs.csv", tmp_path)
    (tmp_path / "jobs.toml").write_text(PROJECT.replace(old, new), encoding="utf-8")
    for command in ("check", "run"):
        outcome = SmallWorkspace(tmp_path).fmpp(command)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert "features_" not in outcome.err
