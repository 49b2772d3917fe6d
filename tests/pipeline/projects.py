"""A small project on simulated careers, and the command line run in this process."""

import io
import json
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch

import dagster as dg
import pandas as pd

from fmpp_core import simulate_careers
from fmpp_pipeline.cli import main
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.tracking.store import MlflowStore
from tests.pipeline.dagster_internals import kept_engines
from tests.pipeline.shortcuts import fast_settings

MARKER = "firm [<b>$x$</b>] @ 会社"
VALUE = "=1+1 <script>alert(1)</script> $^$"
PROJECT = f"""
name = "jobs"
[events]
path = "jobs.csv"
id = "person"
markers = ["{MARKER}", "position"]
duration = "days"
[profile]
categorical = ["degree"]
[model]
families = ["hp", "mpp"]
[evaluation]
folds = 3
"""


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


def fmpp(*arguments):
    # When logging is configured anew, Optax's logger closes its stream unless that is a standard one.
    if "absl.logging" in sys.modules:
        sys.modules["absl.logging"].get_absl_handler().python_handler.stream = sys.__stderr__
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
    with (
        patch.object(sys, "argv", ["fmpp", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        kept_engines(),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    out.seek(0)
    return Outcome(status, out.read(), err.getvalue())


@dataclass
class Workspace:
    folder: Path
    results: dict | None = None

    @classmethod
    def create(cls, folder):
        folder.mkdir(parents=True)
        events = simulate_careers(200).events.replace("Acorn Bank", VALUE).rename(columns={"company": MARKER})
        events.to_csv(folder / "jobs.csv", index=False)
        (folder / "jobs.toml").write_text(PROJECT, encoding="utf-8")
        return cls(folder)

    @property
    def home(self):
        return Home.open(self.folder / "home")

    @property
    def project(self):
        return load_project(self.folder / "jobs.toml")

    @property
    def mlflow(self):
        return MlflowStore(self.home).client

    def fmpp(self, command, *more):
        return fmpp(command, self.folder / "jobs.toml", "--home", self.folder / "home", *more)

    def train(self, *more):
        outcome = self.fmpp("run", "--json", *more)
        assert outcome.status == 0, outcome.err
        self.results = json.loads(outcome.out)
        return self.results

    def materialise(self, *names, force=False):
        """Some assets, as when they are picked in the UI."""
        job = build_definitions(self.project, self.home).resolve_job_def("train")
        with kept_engines(), open_instance(self.home) as instance:
            return job.execute_in_process(
                instance=instance,
                asset_selection=[dg.AssetKey([self.project.slug, name]) for name in names],
                tags={"fmpp/force": "true"} if force else {},
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            )

    def copy(self, folder):
        return type(self)(shutil.copytree(self.folder, folder), self.results)

    def asset(self, name):
        """The stored value of an asset that is a table."""
        (path,) = (self.home.project("jobs") / "assets" / name).glob("*.parquet")
        return pd.read_parquet(path)

    def package_file(self, version, name):
        run_id = self.mlflow.get_model_version("jobs", str(version)).run_id
        return self.home.mlflow / f"artifacts/jobs/{run_id}/artifacts/model/data/fmpp/estimator" / name

    def champion_version(self):
        return int(self.mlflow.get_model_version_by_alias("jobs", "champion").version)

    def edit(self, old, new):
        path = self.folder / "jobs.toml"
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")

    def run_named(self, name):
        """The newest MLflow run of that name."""
        experiment = self.mlflow.get_experiment_by_name("jobs").experiment_id
        return self.mlflow.search_runs([experiment], f"run_name = '{name}'")[0]


class SmallWorkspace(Workspace):
    """One model in two folds, for tests that train many times."""

    @classmethod
    def create(cls, folder):
        workspace = super().create(folder)
        workspace.edit('["hp", "mpp"]', '["hp"]\nsolvers = ["lr"]')
        workspace.edit("folds = 3", "folds = 2\n[retrain]\nsettle_seconds = 0.01")
        workspace.write_people(120)
        return workspace

    def fmpp(self, command, *more):
        with fast_settings():
            return super().fmpp(command, *more)

    def materialise(self, *names, force=False):
        with fast_settings():
            return super().materialise(*names, force=force)

    def write_people(self, count, change=lambda events: events):
        """The first `count` of the same simulated people, so that a larger count adds new sequences."""
        events = _people()
        change(events[events["person"] <= count]).to_csv(self.folder / "jobs.csv", index=False)


@cache
def _people():
    return simulate_careers(400).events.rename(columns={"company": MARKER})
