"""Each folder here holds what a release stored, from simulated data. Every later release must open it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from fmpp_core import FactorialPointProcess, storage
from fmpp_core.succession.precedent import PRECEDENT_FORMAT, Precedent
from fmpp_core.task import Task
from fmpp_pipeline.graph import build_definitions
from fmpp_pipeline.home import Home
from fmpp_pipeline.project import load_project
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.settings import load_settings
from fmpp_pipeline.tracking.champion import as_estimator, load_spare

pytestmark = pytest.mark.parametrize(
    "folder",
    [each.parent for each in Path(__file__).parent.glob("*/project.toml")],
    ids=lambda each: each.name,
)


def test_the_saved_model_and_the_spare_forecast_as_they_did_from_the_project_s_files(folder, tmp_path):
    home, log = Home.open(tmp_path), read_log(load_project(folder / "project.toml"))
    shutil.copytree(folder / "champion", home.project("any") / "champion")
    expected = pd.read_csv(folder / "forecasts.csv", dtype={"id": str})
    for model in (FactorialPointProcess.load(folder / "model"), as_estimator(load_spare(home, "any").model)):
        pd.testing.assert_frame_equal(model.predict(log, top=1), expected, check_dtype=False)


def test_the_project_keeps_its_name_in_the_home_and_its_schedule(folder, tmp_path):
    project = load_project(folder / "project.toml")
    (schedule,) = build_definitions(project, Home.open(tmp_path)).schedules
    assert (schedule.name, schedule.execution_timezone) == (
        "retrain_Simulated_wards_df81709e",
        "Europe/Paris",
    )


def test_the_champion_s_examples_are_still_known_as_its_own(folder):
    project = load_project(folder / "project.toml")
    task, precedent = (
        Task.define(read_log(project), project.duration.bins),
        storage.load(Precedent, folder / "precedent", PRECEDENT_FORMAT),
    )
    assert not len(precedent.new_examples(task))
    assert pd.notna(precedent.losses_on(task, range(len(task.events)))).sum() == len(precedent.losses)


def test_the_settings_name_the_same_services(folder):
    settings = load_settings(Home(folder))
    assert (settings.dask_scheduler, settings.mlflow_server) == (
        "tcp://127.0.0.1:8786",
        "http://127.0.0.1:5000",
    )
