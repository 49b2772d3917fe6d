"""The job `forecast`: the worklist, its page and `[output]`, and the scores of the forecasts that it kept."""

import io
import json
import socket
from functools import cache
from unittest.mock import patch

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from fmpp_core.features.table import FeatureTable
from fmpp_pipeline.assets import forecasting
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.tracking.archive import ForecastArchive
from tests.live_logs import dated, exported, tickets
from tests.pipeline.conftest import trained_once
from tests.pipeline.projects import SmallWorkspace

CUT = 60
PROJECT = """
name = "jobs"
[events]
path = "jobs.csv"
id = "id"
markers = ["step"]
time = "time"
ends = ["Closed", "Cancelled"]
[model]
families = ["rich"]
solvers = ["lr"]
[evaluation]
folds = 2
[retrain]
settle_seconds = 0.01
[forecast]
deadline = 15
cron = "0 6 * * *"
[outcomes.waits]
values = ["Wait"]
[output]
path = "worklist.parquet"
"""


@cache
def world():
    return tickets(n=3000, days=150)


class Desk(SmallWorkspace):
    @classmethod
    def create(cls, folder):
        folder.mkdir(parents=True)
        (folder / "jobs.toml").write_text(PROJECT)
        cls(folder).export(CUT)
        return cls(folder)

    def export(self, day, slowdown=1):
        times = world()["time"]
        frame = world().assign(time=np.where(times > CUT, CUT + slowdown * (times - CUT), times))
        dated(exported(frame, day)).to_csv(self.folder / "jobs.csv", index=False)

    def forecast(self, day, slowdown=1):
        self.export(day, slowdown)
        outcome = self.fmpp("forecast", "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    @property
    def archive(self):
        return ForecastArchive(self.home, "jobs")

    @property
    def output(self):
        return pd.read_parquet(self.folder / "worklist.parquet")

    def page(self, name):
        return (self.home.project("jobs") / name).read_text(encoding="utf-8")


@pytest.fixture
def desk(tmp_path_factory, tmp_path):
    return trained_once(Desk, tmp_path_factory).copy(tmp_path / "desk")


def running_on(day):
    last = exported(world(), day).groupby("id")["step"].last()
    return set(last[~last.isin(["Closed", "Cancelled"])].index.astype(str))


def test_a_training_ends_with_the_worklist_and_its_page(desk):
    assert set(desk.output["id"]) == running_on(CUT) and set(desk.output["model_version"]) == {1}
    assert desk.results["forecasts"]["running"] == len(running_on(CUT))
    assert 'href="forecasts.html"' in desk.page("report.html") and 'href="report.html"' in desk.page(
        "forecasts.html"
    )
    printed = pd.read_csv(io.StringIO(desk.fmpp("predict", "--worklist").out), dtype={"id": str})
    assert printed[["id", "reason"]].to_numpy().tolist() == desk.output[["id", "reason"]].to_numpy().tolist()
    assert printed["deadline_risk"].to_numpy() == pytest.approx(desk.output["deadline_risk"].to_numpy())
    later = pd.read_csv(io.StringIO(desk.fmpp("predict", "--worklist", "--deadline", 60).out))
    assert later["deadline_risk"].mean() < printed["deadline_risk"].mean() - 0.2
    with open_instance(desk.home) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", "worklist"]))
    run_id = desk.mlflow.get_model_version("jobs", "1").run_id
    assert f"{run_id}/artifacts/forecasts.html" in event.asset_materialization.metadata["open the page"].value
    assert "forecasts.html" in [each.path for each in desk.mlflow.list_artifacts(run_id)]


def test_new_data_is_forecast_without_training_from_one_champion_and_one_set_of_features(desk):
    with (
        patch.object(forecasting, "current_champion", wraps=forecasting.current_champion) as load,
        patch.object(FeatureTable, "build", wraps=FeatureTable.build) as build,
    ):
        found = desk.forecast(CUT + 50)
    assert found["warnings"] == {} and set(desk.output["id"]) == running_on(CUT + 50)
    assert set(desk.asset("predictions")["id"]) == running_on(CUT + 50)
    assert [each.version for each in desk.mlflow.search_model_versions("name = 'jobs'")] == [1]
    # Simulated futures build features of their own, for the events that they draw.
    real = exported(world(), CUT + 50)["id"].astype(str).isin(running_on(CUT + 50)).sum()
    logs = [call.args[0].log for call in build.call_args_list]
    assert load.call_count == 1
    assert sum((each.n_sequences, each.n_events) == (found["running"], real) for each in logs) == 1

    scores = desk.archive.scores().set_index(["target", "metric"]).loc["time to end", "coverage"]
    held_out = desk.results["suffix"]["targets"]["time to end"]["coverage"]["value"]
    assert scores["value"] == pytest.approx(0.8, abs=0.12) and scores["held_out"] == pytest.approx(held_out)
    assert desk.run_named("real scores").data.metrics["real/time_to_end_coverage"] == scores["value"]
    assert 'id="real_scores"' in desk.page("report.html") and "In the forecast of" in desk.page(
        "forecasts.html"
    )

    assert desk.train()["promotion"]["challenger_version"] == 2 and 'id="real_scores"' in desk.page(
        "report.html"
    )
    assert len(desk.archive.folders()) == 2


def test_a_check_warns_when_the_tickets_slow_down(desk):
    found = desk.forecast(CUT + 40, slowdown=3)
    assert "turned out worse than they should" in found["warnings"]["forecast_scores/forecasts_hold"]
    assert "turned out worse than they should" in desk.page("forecasts.html")
    assert '<p class="caution">In the forecast of' in desk.page("report.html")


def test_retention_removes_old_forecasts_and_keeps_their_scores(desk):
    desk.edit("[retrain]", "[retrain]\nkeep = 1")
    for day in (CUT + 10, CUT + 20):
        desk.forecast(day)
    assert len(desk.archive.folders()) == 1 and desk.archive.scores()["export"].nunique() == 2


def test_an_earlier_export_is_forecast_but_never_scored(desk):
    before = desk.archive.folders()
    desk.forecast(CUT - 20)
    assert set(desk.output["id"]) == running_on(CUT - 20) and desk.archive.folders() == before


def test_the_forecast_follows_an_alias_that_was_moved_in_mlflow(desk):
    desk.mlflow.copy_model_version("models:/jobs/1", "jobs")
    desk.mlflow.set_registered_model_alias("jobs", "champion", "2")
    assert desk.forecast(CUT)["version"] == 2 and set(desk.output["model_version"]) == {2}
    with open_instance(desk.home) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", "predictions"]))
    assert event.asset_materialization.metadata["version"].value == 2


def test_a_damaged_kept_forecast_stops_nothing_and_a_lost_output_is_written_again(desk):
    (desk.archive.folders()[0] / "arrays.npz").write_bytes(b"")
    (desk.folder / "worklist.parquet").unlink()
    desk.export(CUT + 10)
    outcome = desk.fmpp("forecast")
    assert outcome.status == 0 and "A kept forecast is not scored" in outcome.err
    assert outcome.out.endswith("forecasts.html\n") and set(desk.output["id"]) == running_on(CUT + 10)


def test_while_the_tracking_server_is_down_the_backup_forecasts(desk, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    desk.edit("[retrain]", "[retrain]\nkeep = 3")
    desk.export(CUT + 10)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        (desk.home.root / "settings.toml").write_text(f'mlflow_server = "{address}"')
        outcome = desk.fmpp("forecast")
    assert outcome.status == 0 and "the home's copy of version 1" in outcome.err
    assert set(desk.output["id"]) == running_on(CUT + 10) and len(desk.archive.scores())


def test_without_a_champion_it_says_to_train(tmp_path):
    outcome = Desk.create(tmp_path / "new").fmpp("forecast")
    assert outcome.status == 2 and "has no champion" in outcome.err


def test_the_job_has_a_schedule_of_its_own_and_trains_nothing(desk):
    definitions = build_definitions(desk.project, desk.home)
    schedule = definitions.resolve_schedule_def("forecast_jobs")
    assert (schedule.cron_schedule, schedule.job_name) == ("0 6 * * *", "forecast")
    keys = definitions.resolve_job_def("forecast").asset_layer.executable_asset_keys
    graph = definitions.resolve_asset_graph()
    others = {key.path[-1] for key in keys if graph.get(key).group_name != "forecasts"}
    assert others == {"input_files", "raw_events", "sequences", "forecast_scores"}
    with open_instance(desk.home) as instance:
        assert len(schedule.evaluate_tick(dg.build_schedule_context(instance)).run_requests) == 1
        instance.add_run(
            dg.DagsterRun("forecast", status=dg.DagsterRunStatus.STARTED, tags={"fmpp/project": "jobs"})
        )
        assert "has not ended" in schedule.evaluate_tick(dg.build_schedule_context(instance)).skip_message
