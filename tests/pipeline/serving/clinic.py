"""Simulated projects with their packages, and what `fmpp predict` computes for them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd

from fmpp_core import FactorialPointProcess
from fmpp_pipeline.config.project import Project, load_project
from fmpp_pipeline.readers.events import build_log, read_log, read_raw
from fmpp_pipeline.serving.package import save_package
from tests.hospital import fitted, visits

CUT_OFF = "2024-04-20 00:00"
CLINIC = f"""
time = "time"
end = "end"
timezone = "Europe/Berlin"
observed_until = "{CUT_OFF}"
[profile]
categorical = ["group"]
[covariates]
text = ["note"]
numeric = ["pulse"]
[[profile.tables]]
path = "diagnoses.csv"
id = "id"
codes = ["code"]
"""


@dataclass(frozen=True)
class Packaged:
    project: Project
    estimator: FactorialPointProcess
    folder: Path

    @classmethod
    def create(cls, folder, events, settings, family="hp"):
        events.to_csv(folder / "events.csv", index=False)
        (folder / "project.toml").write_text(
            'name = "clinic"\n[events]\npath = "events.csv"\nid = "id"\nmarkers = ["ward", "team"]\n'
            f'unit = "hours"\n{settings}',
            encoding="utf-8",
        )
        project = load_project(folder / "project.toml")
        raw = read_raw(project)
        outcomes = {each.name: each.as_dict() for each in project.named_outcomes}
        estimator = fitted(build_log(project, raw), family, lam=0.2, outcomes=outcomes or None)
        save_package(folder / "model", project, estimator, raw)
        return cls(project, estimator, folder / "model")

    @cached_property
    def model(self):
        return mlflow.pyfunc.load_model(str(self.folder))

    @cached_property
    def log(self):
        return read_log(self.project)

    def expected(self, ids, method="predict", **options):
        """The forecasts of these sequences when the project's whole file is read."""
        table = getattr(self.estimator, method)(self.log, **options)
        return table[table["id"].isin(list(map(str, ids)))].reset_index(drop=True)


def clinic_events():
    """Local times, ids that only text or a long integer can hold, and a team called NA."""
    events = visits()
    for name in ("time", "end"):
        events[name] = events[name].dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    events["id"] = events["id"].astype(object).replace({0: "007", 1: 2**60 + 1, 2: 2**60 + 2})
    events["team"] = events["team"].replace({"x": "NA", "": None})
    events["group"] = events["group"].replace({"": None})
    events["note"] += " Rumpelstiltskin"
    events.loc[events["id"] == 5, ["end", "pulse", "group", "note"]] = None
    return events


def diagnoses():
    ids = clinic_events()["id"].unique()
    return pd.DataFrame(
        {
            "id": np.repeat(ids, 2),
            "code": np.random.default_rng(0).choice(["0389", "389", "V10"], 2 * len(ids)),
        }
    )


def rows_of(table, *ids):
    return table[table["id"].isin(ids)].reset_index(drop=True)


def assert_same(found, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=0, atol=1e-9)
