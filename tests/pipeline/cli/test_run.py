import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from fmpp_core import FactorialPointProcess
from fmpp_core.datasets.tickets import simulate_tickets
from fmpp_pipeline.config.demo import demo_project
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.readers.events import read_log
from tests.pipeline.projects import MARKER, VALUE, Workspace, fmpp
from tests.pipeline.shortcuts import fast_settings

MODELS = ["hp_lr", "hp_admm", "mpp_lr", "mpp_admm"]


def test_the_results_count_the_data_and_score_every_model_and_baseline(trained):
    results, rows = trained.results, len(pd.read_csv(trained.folder / "jobs.csv"))
    assert (results["sequences"], results["events"], results["examples"]) == (200, rows, rows - 200)
    assert list(results["models"]) == [*MODELS, "majority", "repeat", "markov", "plain_lr"]
    for figures in results["models"].values():
        assert set(figures) >= {"accuracy", "log_loss", "top_k", "duration_mse", "duration_mae", "seconds"}
        assert list(figures["accuracy"]) == [MARKER, "position", "duration", "joint"]


def test_the_champion_has_the_best_joint_log_loss_and_the_default_solver(trained):
    best = min(MODELS, key=lambda name: trained.results["models"][name]["log_loss"]["joint"])
    assert trained.results["champion"] == f"{best.split('_')[0]}_lr"


def test_predict_prints_what_the_champion_refitted_on_all_the_data_forecasts(trained):
    printed = pd.read_csv(io.StringIO(trained.fmpp("predict", "--top", 2).out), dtype={"id": str})
    log = read_log(trained.project)
    expected = FactorialPointProcess(*trained.results["champion"].split("_")).fit(log).predict(log, top=2)
    pd.testing.assert_frame_equal(printed, expected, check_dtype=False)
    assert VALUE in set(printed["value"])


def test_forecasts_written_for_a_spreadsheet_hold_no_formula(trained, tmp_path):
    assert trained.fmpp("predict", "--output", tmp_path / "next.csv").status == 0
    values = set(pd.read_csv(tmp_path / "next.csv")["value"])
    assert f"'{VALUE}" in values
    assert VALUE not in values


def test_a_forced_run_prints_a_short_table_and_moves_the_alias(small):
    outcome = small.fmpp("run", "--force")
    champion = small.results["champion"]
    (line,) = [line for line in outcome.out.splitlines() if line.startswith(f"{champion} *")]
    assert f"{small.results['models'][champion]['log_loss']['joint']:.3f}" in line
    assert len(outcome.out.splitlines()) < 16
    assert str(small.mlflow.get_model_version_by_alias("jobs", "champion").version) == "2"


def test_predict_before_any_run_says_what_to_do(tmp_path):
    outcome = Workspace.create(tmp_path / "new").fmpp("predict")
    assert (outcome.status, outcome.out) == (2, "")
    assert "fmpp run" in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("folds = 3", "folds = 201", "jobs.csv: Too few sequences for 201 folds"),
        ('"position"', '"positon"', "Did you mean 'position'?"),
        ("folds = 3", 'folds = 3\n[retrain]\ncron = "often"', "retrain.cron"),
    ],
)
def test_a_run_on_bad_input_names_the_cause_and_keeps_the_champion(copied, old, new, message):
    before = copied.fmpp("predict").out
    copied.edit(old, new)
    outcome = copied.fmpp("run")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert "Traceback" not in outcome.err
    copied.edit(new, old)
    assert copied.fmpp("predict").out == before


def test_a_home_from_a_newer_release_is_refused(copied):
    (copied.home.root / "home.json").write_text('{"version": 2}')
    assert "Upgrade fmpp" in copied.fmpp("predict").err


def test_nothing_stored_is_a_pickle(trained):
    files = [path for path in trained.home.root.rglob("*") if path.is_file()]
    assert len(files) > 50
    assert not [
        path for path in files if path.suffix in (".pkl", ".pickle") or path.read_bytes()[:1] == b"\x80"
    ]


def test_help_and_check_import_nothing_slow(trained):
    code = (
        "import sys, fmpp_pipeline.cli as c; c.app(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code, "check", trained.folder / "jobs.toml"], text=True
    )
    assert not {"dagster", "mlflow", "numba", "sklearn"} & set(printed.split())


def test_with_no_project_the_simulated_tickets_run(tmp_path):
    project = demo_project(Home.open(tmp_path))
    project.write_text(project.read_text().replace("folds = 5", "folds = 2"))
    with fast_settings():
        results = json.loads(fmpp("run", "--home", tmp_path, "--json").out)
    assert "beats every baseline" in results["verdict"]
    assert "simulated_tickets" in results["report"]
    risks = pd.read_csv(
        io.StringIO(fmpp("predict", "--home", tmp_path, "--deadline", 21).out), index_col="id"
    )
    times = simulate_tickets(until=pd.Timestamp("2030")).groupby("ticket")["time"]
    missed = (times.max() - times.min() > pd.Timedelta(days=21))[risks.index]
    assert risks["probability"].mean() == pytest.approx(missed.mean(), abs=0.07)
    assert risks["probability"][missed].mean() > 3 * risks["probability"][~missed].mean()
