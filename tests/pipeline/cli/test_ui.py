import json
import shutil
import signal
import socket
import subprocess
import sys
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from tests.pipeline.projects import fmpp
from tests.pipeline.subprocesses import CommandProcess, KillPoint
from tests.processes import PATIENCE, free_port, is_alive, until

RUNS = "{ runsOrError { ... on Runs { results { status tags { key value } } } } }"


def fetch(port, path, body=None):
    request = Request(
        f"http://127.0.0.1:{port}{path}",
        body and json.dumps(body).encode(),
        {"Content-Type": "application/json"},
    )
    with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE) as response:
        return json.load(response)


def triggered_runs(port):
    """The project, trigger and status of each run that started by itself."""
    runs = fetch(port, "/graphql", {"query": RUNS})["data"]["runsOrError"]["results"]
    tagged = [({tag["key"]: tag["value"] for tag in run["tags"]}, run["status"]) for run in runs]
    return sorted(
        (tags["fmpp/project"], tags["fmpp/trigger"], status)
        for tags, status in tagged
        if "fmpp/trigger" in tags
    )


@pytest.mark.parametrize("flag", ["--dagster-port", "--mlflow-port"])
def test_a_taken_port_is_named(small_trained, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = small_trained.fmpp("ui", "--dagster-port", free_port(), flag, port)
    assert outcome.status == 2
    assert f"Port {port} is taken" in outcome.err
    assert flag in outcome.err


def test_two_projects_of_one_name_are_refused(small):
    twin = small.folder / "twin.toml"
    twin.write_bytes((small.folder / "jobs.toml").read_bytes())
    outcome = fmpp("ui", small.folder / "jobs.toml", twin, "--home", small.home.root)
    assert (outcome.status, "both called 'jobs'" in outcome.err) == (2, True)


def test_a_sensor_and_a_schedule_train_two_projects_past_a_dead_run_until_ctrl_c(small):
    project = (small.folder / "jobs.toml").read_text(encoding="utf-8").replace("jobs", "other")
    # A file of its own that never changes, so that only the schedule can start it, and only once.
    shutil.copy(small.folder / "jobs.csv", small.folder / "other.csv")
    other = small.folder / "other.toml"
    other.write_text(project, encoding="utf-8")
    dagster, mlflow = free_port(), free_port()
    command = [sys.executable, "-m", "fmpp_pipeline", "ui", "jobs.toml", "other.toml", "--home", "home"]
    command += ["--dagster-port", str(dagster), "--mlflow-port", str(mlflow)]
    with subprocess.Popen(command, cwd=small.folder, stderr=subprocess.PIPE, text=True) as ui:
        try:
            assert any("Ctrl-C" in line for line in ui.stderr)
            # The schedule comes from an edit that the running UI must pick up.
            every_minute = '[retrain]\ncron = "* * * * *"\ntimezone = "Asia/Tokyo"'
            other.write_text(project.replace("[retrain]", every_minute), encoding="utf-8")
            # Dagster's queue would wait for ever behind this run.
            assert CommandProcess(small, moment=KillPoint("fmpp_core.storage.save")).outcome() is None
            small.write_people(160)

            until(
                lambda: sum(run[2] in ("SUCCESS", "FAILURE") for run in triggered_runs(dagster)) >= 2,
                pause=1,
            )
            assert triggered_runs(dagster) == [
                ("jobs", "sensor", "SUCCESS"),
                ("other", "schedule", "SUCCESS"),
            ]
            for name, version in (("jobs", "2"), ("other", "1")):
                found = fetch(mlflow, f"/api/2.0/mlflow/registered-models/alias?name={name}&alias=champion")
                assert found["model_version"]["version"] == version

            children = psutil.Process(ui.pid).children(recursive=True)
            assert {address for child in children for address in listening(child)} == {"127.0.0.1"}
        finally:
            ui.send_signal(signal.SIGINT)
    assert ui.returncode == 0
    until(lambda: not any(map(is_alive, children)))


def listening(process):
    try:
        return [each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"]
    except psutil.NoSuchProcess:
        return []
