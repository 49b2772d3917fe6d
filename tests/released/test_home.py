"""A whole home that a release trained on simulated data opens, forecasts the same, trains on and rolls back.

In each project, version 1 is one of the paper's families and version 2, the champion, is `rich`. `wards` has
censored stays, `stays` is closed and has an `end` column, and `careers` has durations alone. The archive's
`commands.json` gives the command behind each file in its `forecasts/`. Never edit an archive.
"""

import io
import json
import shutil
from pathlib import Path

import dagster as dg
import mlflow
import pandas as pd
import pytest
from mlflow import MlflowClient

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.store import load_value
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from tests.pipeline.projects import fmpp
from tests.pipeline.shortcuts import fast_settings
from tests.released.interface import json_keys

ARCHIVES = sorted(Path(__file__).parent.glob("*/simulated_home.tar.xz"))
each_project = pytest.mark.parametrize("project", ["wards", "stays", "careers"])


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.parent.name)
def release(request, tmp_path, monkeypatch):
    """The release's folder. Its archive is unpacked in the current one."""
    shutil.unpack_archive(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)
    return request.param.parent


def run(*words):
    outcome = fmpp(*words, "--home", "home")
    assert outcome.status == 0, outcome.err
    assert "home's copy" not in outcome.err
    return outcome.out


def table(source):
    return pd.read_csv(source, dtype={"id": str})


def assert_same(found, expected, name):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=0, atol=1e-6, obj=name)


def assert_forecasts_as_released(project, version):
    for name, words in json.loads(Path("commands.json").read_bytes())[project][str(version)].items():
        assert_same(table(io.StringIO(run(*words))), table(name), name)


@each_project
def test_both_versions_forecast_as_they_did(release, project):
    assert_forecasts_as_released(project, 2)
    run("promote", f"{project}.toml", 1)
    assert_forecasts_as_released(project, 1)


@each_project
def test_every_asset_s_value_still_loads(release, project):
    records = AssetRecords(Home.open(Path("home")), project)
    names = [path.stem for path in records.root.glob("*.json")]
    values = {name: load_value(records, name, records.read(name)) for name in names}
    assert len(values) == 23
    assert values["sequences"].n_events == len(values["raw_events"].events)
    assert values["challenger"].version == values["champion"].version == 2


@each_project
def test_training_goes_on_against_the_old_champion_and_can_be_rolled_back(release, project):
    events = pd.read_csv(path := f"simulated_{project}.csv")
    # Other sequences, a minute earlier or a day longer, so that none is taken for one that was trained on.
    more = events.assign(**{events.columns[0]: events.iloc[:, 0] + 1000})
    for name in {"time", "end"} & set(more):
        more[name] = pd.to_datetime(more[name]) - pd.Timedelta("1min")
    pd.concat([events, more]).to_csv("more.csv", index=False)
    with fast_settings():
        results = json.loads(run("run", f"{project}.toml", "--events", "more.csv", "--json"))

    assert results["promotion"]["challenger_version"] == 3
    assert 300 < results["promotion"]["examples"] <= len(pd.read_csv(path))
    assert set(json.loads((release / "interface.json").read_bytes())["json"]) <= json_keys(results)
    history = Path(results["report"]).read_text(encoding="utf-8").partition('id="retrainings"')[2]
    assert all(f"<th>{version}</th>" in history for version in (1, 2, 3))
    with open_instance(Home.open(Path("home"))) as instance:
        assert instance.get_runs_count() == 7

    run("promote", f"{project}.toml", 2)
    assert_forecasts_as_released(project, 2)


def test_an_old_champion_says_that_it_needs_retraining_and_leaves_the_newer_assets_empty(release):
    for flags in (["--time", "next"], ["--deadline", 3], ["--outcomes"], ["--path"]):
        outcome = fmpp("predict", "wards.toml", *flags, "--home", "home")
        assert (outcome.status, "needs retraining" in outcome.err) == (2, True)
    id = table("forecasts/wards_2_top.csv")["id"][0]
    for words in (["explain", "wards.toml", id], ["evaluate", "wards.toml"]):
        outcome = fmpp(*words, "--home", "home")
        assert (outcome.status, outcome.err.count("needs retraining")) == (0, 1)
    assert "examples match ones that the champion was trained on" in outcome.err

    columns = {
        "predicted_times": ["id", "until", "quantile", "remaining", "date"],
        "predicted_paths": ["id", "step", "value"],
        "time_explanations": ["id", "target", "forecast", "feature", "contribution"],
    }
    home = Home.open(Path("home"))
    job = build_definitions(load_project(Path("wards.toml")), home).resolve_job_def("train")
    result = job.execute_in_process(asset_selection=[dg.AssetKey(["wards", name]) for name in columns])
    for event in result.get_asset_materialization_events():
        assert "needs retraining" in event.materialization.metadata["notes"].value
    records = AssetRecords(home, "wards")
    for name, expected in columns.items():
        stored = load_value(records, name, records.read(name))
        assert (list(stored), len(stored)) == (expected, 0)


def test_the_registered_packages_still_serve(release):
    run("predict", "wards.toml")  # This points MLflow's store at the folder's new place.
    uri = f"sqlite:///{Path('home/mlflow/mlflow.db').resolve()}"
    for version in (1, 2):
        source = MlflowClient(uri, uri).get_model_version("wards", str(version)).source
        served = mlflow.pyfunc.load_model(source).predict(table("simulated_wards.csv"), params={"top": 2})
        assert_same(served, table(f"forecasts/wards_{version}_top.csv"), source)
