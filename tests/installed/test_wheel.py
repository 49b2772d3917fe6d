"""What a user does after installing fmpp, outside the checkout. The tests share one `fmpp ui`."""

import io
import json
import os
import signal
import subprocess
import tarfile
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from fmpp_core import simulate_careers
from tests.installed.installation import ROOT
from tests.processes import PATIENCE, free_port, is_alive, until

PEOPLE = 100
PROJECT = """
name = "jobs"
[events]
path = "jobs.csv"
id = "person"
markers = ["company", "position"]
duration = "days"
[model]
families = ["hp"]
solvers = ["lr"]
[evaluation]
folds = 2
"""
ASSETS = "{ assetNodes { assetKey { path } isMaterializable assetMaterializations(limit: 1) { runId } } }"
RUNS = "{ runsOrError { ... on Runs { results { id status endTime } } } }"


@dataclass(frozen=True)
class Served:
    process: subprocess.Popen
    dagster: str
    home: Path


@pytest.fixture(scope="module")
def project(installed):
    simulate_careers(PEOPLE).events.to_csv(installed.folder / "jobs.csv", index=False)
    (installed.folder / "jobs.toml").write_text(PROJECT)
    return "jobs.toml"


@pytest.fixture(scope="module")
def served(installed, project):
    dagster, mlflow = str(free_port()), str(free_port())
    with subprocess.Popen(
        [installed.command, "ui", project, "--dagster-port", dagster, "--mlflow-port", mlflow],
        cwd=installed.folder,
        env=installed.environment,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as process:
        try:
            said = ""
            while "Ctrl-C" not in said:
                line = process.stderr.readline()
                assert line, said
                said += line
            yield Served(process, f"http://127.0.0.1:{dagster}", installed.folder / ".fmpp")
        finally:
            for each in installed.processes():
                with suppress(psutil.NoSuchProcess):
                    each.kill()


@pytest.fixture(scope="module")
def run(browser, served):
    """The run that "Materialize all" started, once it has ended."""
    # An open page would redraw itself at each event, and take a core from the run.
    with browser.new_page() as page:
        page.goto(served.dagster)
        page.get_by_role("link", name="Lineage").first.click()
        with page.expect_response(lambda response: "LaunchPipelineExecution" in response.url):
            page.get_by_role("button", name="Materialize all").click()

    def ended():
        return [each for each in ask(browser, served, RUNS)["runsOrError"]["results"] if each["endTime"]]

    (found,) = until(ended, pause=1)
    assert found["status"] == "SUCCESS", (served.home / "logs/dagster.log").read_text()
    return found["id"]


@pytest.fixture
def dagster(browser, run):
    with browser.new_page() as page:
        yield page


def ask(browser, served, query):
    # The server may close an idle connection just as it is used again.
    answer = browser.request.post(
        f"{served.dagster}/graphql", data={"query": query}, max_retries=3, timeout=1000 * PATIENCE
    )
    return answer.json()["data"]


def follow(dagster, served, asset, label):
    """The tab that a link on an asset's page opens."""
    dagster.goto(f"{served.dagster}/assets/jobs/{asset}")
    with dagster.context.expect_page() as opened:
        dagster.get_by_role("row").filter(has_text=label).get_by_role("link").first.click()
    return opened.value


def test_the_distributions_hold_both_packages_whole_and_nothing_else(installed):
    wanted = {
        path.relative_to(ROOT).as_posix()
        for path in ROOT.glob("fmpp_*/**/*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(*installed.folder.glob("dist/*.whl")) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    with tarfile.open(*installed.folder.glob("dist/*.tar.gz")) as source:
        packed = {name.partition("/")[2] for name in source.getnames()}
    assert packed == wanted | {".gitignore", "PKG-INFO", "README.md", "pyproject.toml"}


def test_run_and_predict_need_only_the_declared_dependencies(installed, project):
    results = json.loads(installed.fmpp("run", project, "--home", "by-command", "--json"))
    assert (results["champion"], results["sequences"]) == ("hp_lr", PEOPLE)
    forecasts = pd.read_csv(
        io.StringIO(installed.fmpp("predict", project, "--home", "by-command", "--top", "9"))
    )
    totals = forecasts.groupby(["id", "marker"])["probability"].sum()
    assert totals.tolist() == pytest.approx([1] * 3 * PEOPLE)


def test_the_runs_page_shows_that_it_succeeded(dagster, served, run):
    dagster.goto(f"{served.dagster}/runs/{run}")
    expect(dagster.get_by_role("button", name="View tags and config")).to_be_visible()
    expect(dagster.get_by_text("Success", exact=True).first).to_be_visible()


def test_materialize_all_makes_every_asset_in_one_run(browser, served, run):
    runs = {
        node["assetKey"]["path"][-1]: [each["runId"] for each in node["assetMaterializations"]]
        for node in ask(browser, served, ASSETS)["assetNodes"]
        if node["isMaterializable"]
    }
    assert {"raw_events", "champion", "predictions", "study_report"} <= set(runs)
    assert runs == {name: [run] for name in runs}


def test_an_evaluation_links_to_its_finished_mlflow_run(dagster, served):
    with follow(dagster, served, "evaluation_hp_lr", "MLflow run") as mlflow:
        expect(mlflow.get_by_role("heading", name="hp_lr", exact=True)).to_be_visible()
        expect(mlflow.get_by_text("Finished", exact=True)).to_be_visible()
        expect(mlflow.get_by_role("link", name="accuracy/company", exact=True)).to_be_visible()


def test_the_report_opens_from_its_asset_with_tables_and_plots(dagster, served):
    with follow(dagster, served, "report", "open the report") as mlflow:
        report = mlflow.frame_locator("iframe#html")
        expect(report.get_by_text("Next-event forecasts, learned from")).to_be_visible()
        expect(report.get_by_role("rowheader", name="hp_lr", exact=True).first).to_be_visible()
        # A picture that cannot be decoded has no width of its own.
        expect(report.locator("img").first).not_to_have_js_property("naturalWidth", 0)


def test_ctrl_c_leaves_no_process(installed, served):
    started = {*installed.processes(), *psutil.Process(served.process.pid).children(recursive=True)}
    assert len(started) > 3
    # A terminal signals the whole foreground group.
    os.killpg(served.process.pid, signal.SIGINT)
    assert served.process.wait(PATIENCE) == 0
    # A killed process takes a moment to go.
    until(lambda: not any(map(is_alive, {*started, *installed.processes()})))
