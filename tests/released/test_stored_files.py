"""Each folder here holds what a release stored, from simulated data. Every later release must open it."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

from fmpp_core import FactorialPointProcess, storage
from fmpp_core.promotion.record import RECORD_FORMAT, TrainingRecord
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.readers.events import read_log, read_raw
from fmpp_pipeline.tracking.backup import load_backup

pytestmark = pytest.mark.parametrize(
    "folder",
    [each.parent for each in Path(__file__).parent.glob("*/project.toml")],
    ids=lambda each: each.name,
)


def unpacked_backup(folder, tmp_path):
    home = Home.open(tmp_path)
    shutil.unpack_archive(folder / "champion.zip", home.project("any") / "champion")
    return load_backup(home, "any")


def test_the_saved_model_and_the_package_forecast_as_they_did_from_the_project_s_files(folder, tmp_path):
    project, backup = load_project(folder / "project.toml"), unpacked_backup(folder, tmp_path)
    expected, raw = pd.read_csv(folder / "forecasts.csv", dtype={"id": str}), read_raw(project)
    for model in (FactorialPointProcess.load(folder / "model"), backup.estimator):
        pd.testing.assert_frame_equal(model.predict(read_log(project), top=1), expected, check_dtype=False)
    tables = {"events": raw.events, "diagnoses": raw.tables[0]}
    served = mlflow.pyfunc.load_model(str(backup.folder / "model")).predict(tables, params={"top": 1})
    pd.testing.assert_frame_equal(served, expected, check_dtype=False)


def test_the_project_keeps_its_name_in_the_home_and_its_schedule(folder, tmp_path):
    project = load_project(folder / "project.toml")
    (schedule,) = build_definitions(project, Home.open(tmp_path)).schedules
    assert (schedule.name, schedule.execution_timezone) == (
        "retrain_Simulated_wards_df81709e",
        "Europe/Paris",
    )


def test_the_champion_s_examples_are_still_known_as_its_own(folder, tmp_path):
    project = load_project(folder / "project.toml")
    task = Task.define(read_log(project), project.duration.bins)
    training_record = storage.load(
        TrainingRecord, unpacked_backup(folder, tmp_path).folder / "precedent", RECORD_FORMAT
    )
    assert not len(training_record.new_examples(task))
    assert training_record.examples == len(task.events)
    # Each example's loss is stored under both of its keys.
    assert training_record.losses.mean() == pytest.approx(training_record.log_loss)
    assert np.isfinite(training_record.losses_on(task, np.arange(len(task.events)))).mean() > 0.5
    # This log is censored, and a record of version 1 scored it on other targets.
    assert not training_record.was_scored_like(task, has_hazards=True)


def test_the_settings_name_the_same_services(folder):
    settings = load_settings(Home(folder))
    assert (settings.dask_scheduler, settings.mlflow_server) == (
        "tcp://127.0.0.1:8786",
        "http://127.0.0.1:5000",
    )
