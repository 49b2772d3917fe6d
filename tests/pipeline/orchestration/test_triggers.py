import os
import shutil
import sys
import time

import dagster as dg
import pytest

from fmpp_pipeline.orchestration import triggers
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.readers import input_files
from fmpp_pipeline.readers.events import read_raw
from fmpp_pipeline.readers.input_files import being_written, read_when_stable
from tests.pipeline.projects import SmallWorkspace
from tests.pipeline.staleness import stale

CRON = '[retrain]\ncron = "30 2 * * *"\ntimezone = "Europe/Paris"'
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows open files")


class Daemon:
    """Evaluates a project's triggers as Dagster's daemon does. A tick gives "run", or the reason for none."""

    def __init__(self, workspace):
        self.workspace, self.cursor, self.tags = workspace, None, {}

    def sensor(self):
        time.sleep(0.02)
        (sensor,) = build_definitions(self.workspace.project, self.workspace.home).sensors
        with open_instance(self.workspace.home) as instance:
            tick = sensor.evaluate_tick(dg.build_sensor_context(instance=instance, cursor=self.cursor))
            for event in tick.asset_events:
                instance.report_runless_asset_event(event)
        self.cursor = tick.cursor
        return self._outcome(tick)

    def schedule(self):
        time.sleep(0.02)
        (schedule,) = build_definitions(self.workspace.project, self.workspace.home).schedules
        with open_instance(self.workspace.home) as instance:
            tick = schedule.evaluate_tick(dg.build_schedule_context(instance))
        return self._outcome(tick)

    def add_run(self, job, status, tags=(), assets=None):
        """The record of a run that nothing executes."""
        selection = assets and frozenset(dg.AssetKey(["jobs", name]) for name in assets)
        tags = {**({} if assets else {"fmpp/project": "jobs"}), **dict(tags)}
        with open_instance(self.workspace.home) as instance:
            return instance.add_run(dg.DagsterRun(job, status=status, tags=tags, asset_selection=selection))

    def _outcome(self, tick):
        for request in tick.run_requests:
            self.tags = request.tags
        return "run" if tick.run_requests else tick.skip_message


@pytest.fixture
def daemon(small):
    small.edit("[retrain]", CRON)
    return Daemon(small)


def test_the_schedule_keeps_the_project_s_local_time(daemon):
    (schedule,) = build_definitions(daemon.workspace.project, daemon.workspace.home).schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 2 * * *", "Europe/Paris")
    assert (schedule.job_name, schedule.default_status) == ("train", dg.DefaultScheduleStatus.RUNNING)


def test_a_change_of_data_trains_once_whichever_trigger_sees_it(daemon):
    workspace = daemon.workspace
    assert daemon.sensor() == "The files have not changed."
    workspace.write_people(160)
    assert daemon.sensor() == daemon.schedule() == "run"
    with open_instance(workspace.home) as instance:
        run = daemon.add_run("train", dg.DagsterRunStatus.STARTING)
        assert daemon.sensor() == daemon.schedule() == f"Run {run.run_id[:8]} of this project has not ended."
        instance.report_run_canceled(run)

    workspace.train()
    (workspace.folder / "jobs.csv").touch()
    assert daemon.sensor() == "The files have not changed."
    assert "are as they were" in daemon.schedule()

    workspace.edit("folds = 2", "folds = 3")
    assert (daemon.sensor(), daemon.schedule()) == ("The files have not changed.", "run")
    workspace.write_people(120)
    assert daemon.sensor() == "run"


def test_a_change_made_while_nothing_watched_is_found_at_the_first_tick(daemon):
    daemon.workspace.write_people(160)
    assert daemon.sensor() == "run"


def test_the_sensor_leaves_the_first_training_to_the_user_or_to_new_files(tmp_path):
    daemon = Daemon(SmallWorkspace.create(tmp_path / "new"))
    assert daemon.sensor() == "The files have not changed."
    daemon.workspace.write_people(160)
    assert daemon.sensor() == "run"


def test_without_watch_a_change_only_shows_as_stale(daemon):
    daemon.workspace.edit("[retrain]", "[retrain]\nwatch = false")
    daemon.workspace.write_people(160)
    assert "`retrain.watch` is off" in daemon.sensor()
    assert "has a new dependency data version" in stale(daemon.workspace)["raw_events"]


def test_a_failed_training_is_tried_again_after_a_wait_or_once_the_project_is_fixed(daemon, monkeypatch):
    workspace = daemon.workspace
    workspace.write_people(160, lambda events: events.rename(columns={"position": "role"}))
    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0, 3600))
    for _ in range(2):
        assert daemon.sensor() == "run"
        assert workspace.fmpp("run").status == 2
    assert "The next try is in 3600 seconds" in daemon.sensor()
    workspace.edit('"position"', '"role"')
    assert daemon.sensor() == "run"


@pytest.mark.parametrize("trigger", ["sensor", "schedule"])
def test_a_terminated_training_is_left_until_the_files_change_again(daemon, monkeypatch, trigger):
    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0,))
    daemon.workspace.write_people(160)
    assert getattr(daemon, trigger)() == "run"
    run = daemon.add_run("train", dg.DagsterRunStatus.CANCELED, daemon.tags)
    daemon.add_run("forecast", dg.DagsterRunStatus.SUCCESS)
    assert "was terminated" in daemon.sensor()

    with open_instance(daemon.workspace.home) as instance:
        instance.delete_run(run.run_id)
    (daemon.workspace.folder / "jobs.csv").touch()
    daemon.workspace.edit("folds = 2", "folds = 3")
    assert "was terminated" in daemon.sensor()
    assert daemon.schedule() == "run"
    daemon.workspace.write_people(170)
    assert daemon.sensor() == "run"


def test_a_terminated_training_counts_for_the_files_that_it_read_whoever_started_it(daemon):
    workspace = daemon.workspace
    workspace.write_people(160)
    (read,) = workspace.materialise("input_files").get_asset_materialization_events()
    run = daemon.add_run("train", dg.DagsterRunStatus.CANCELING)
    with open_instance(workspace.home) as instance:
        instance.report_dagster_event(read, run.run_id)
    # Its process was killed while it was being terminated.
    (workspace.home.root / "locks" / f"run-{run.run_id}.lock").touch()
    assert "was terminated" in daemon.sensor()
    workspace.write_people(170)
    assert daemon.sensor() == "run"


def test_a_training_by_hand_that_was_terminated_before_it_read_anything_is_not_repeated(daemon, monkeypatch):
    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0,))
    daemon.workspace.write_people(160)
    assert daemon.sensor() == "run"
    daemon.add_run("train", dg.DagsterRunStatus.CANCELED)
    assert "was terminated" in daemon.sensor()
    daemon.workspace.write_people(170)
    assert daemon.sensor() == daemon.sensor() == "run"


def test_a_terminated_forecast_does_not_hold_back_the_training(daemon, monkeypatch):
    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0,))
    daemon.workspace.write_people(160)
    assert daemon.sensor() == "run"
    daemon.add_run("forecast", dg.DagsterRunStatus.CANCELED, daemon.tags)
    assert daemon.sensor() == "run"


@pytest.mark.parametrize("is_first_tick", [True, False])
def test_files_that_were_only_forecast_from_are_still_trained_on(daemon, is_first_tick):
    if not is_first_tick:
        assert daemon.sensor() == "The files have not changed."
    daemon.workspace.write_people(160)
    daemon.workspace.materialise("input_files", "raw_events", "sequences")
    assert daemon.sensor() == daemon.schedule() == "run"


def test_only_a_training_in_flight_makes_a_trigger_skip(daemon):
    daemon.workspace.write_people(160)
    daemon.add_run("forecast", dg.DagsterRunStatus.STARTED)
    daemon.add_run("train", dg.DagsterRunStatus.STARTED, assets=["predictions"])
    assert daemon.schedule() == daemon.sensor() == "run"
    daemon.add_run("__ASSET_JOB", dg.DagsterRunStatus.STARTED, assets=["challenger", "champion"])
    assert "has not ended" in daemon.schedule()


def test_a_changed_side_table_counts_as_changed_data(daemon):
    # Before any training, a first tick takes the files as it finds them.
    shutil.rmtree(daemon.workspace.home.project("jobs"))
    table = daemon.workspace.folder / "skills.csv"
    table.write_text("person,skill\n1,a\n")
    daemon.workspace.edit(
        "[model]", '[[profile.tables]]\npath = "skills*.csv"\nid = "person"\ncodes = "skill"\n[model]'
    )
    assert daemon.sensor() == "The files have not changed."
    table.with_name("skills2.csv").write_text("person,skill\n2,b\n")
    assert daemon.sensor() == "run"


def test_the_sensor_waits_for_a_file_that_has_just_changed_even_with_an_old_date(daemon):
    daemon.workspace.edit("0.01", "3600")
    daemon.workspace.write_people(160)
    os.utime(daemon.workspace.folder / "jobs.csv", (0, 0))
    assert "it has just changed" in daemon.sensor()


@needs_linux
def test_a_file_that_a_writer_holds_open_is_not_trained_on(daemon, monkeypatch):
    workspace = daemon.workspace
    monkeypatch.setattr(input_files, "_MANUAL_TIMEOUT", 0)
    with (workspace.folder / "jobs.csv").open("a") as stream:
        stream.write("121,Acorn Bank,intern,,arts\n")
        stream.flush()
        assert "still being written" in daemon.sensor()
        for command, status in (("run", 2), ("predict", 0)):
            outcome = workspace.fmpp(command)
            assert (outcome.status, "still being written" in outcome.err) == (status, True)
        workspace.edit("0.01", "0")
        assert being_written(workspace.project, 0) is None


@needs_linux
def test_a_file_that_an_editor_holds_open_is_read_by_hand_but_not_by_a_trigger(daemon):
    with (daemon.workspace.folder / "jobs.csv").open("r+"):
        assert being_written(daemon.workspace.project) is None
        assert "still being written" in daemon.sensor()


def test_a_reading_during_which_the_file_changed_is_done_again(small):
    counts = []

    def read():
        counts.append(read_raw(small.project).events["person"].nunique())
        if len(counts) == 1:
            small.write_people(160)
        return counts[-1]

    assert read_when_stable(small.project, read, unattended=False) == 160
    assert counts == [120, 160]
