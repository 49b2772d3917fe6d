import io
import shutil

import mlflow
import pandas as pd
import pytest

from fmpp_pipeline.tracking.names import metric_names, target_names
from tests.pipeline.projects import MARKER, VALUE, Workspace


def test_a_run_holds_parameters_and_pooled_and_per_fold_metrics(trained):
    run = trained.run_named("hp_admm")
    assert {"family": "hp", "solver": "admm", "folds": "3"}.items() <= run.data.params.items()
    assert run.data.params["data_fingerprint"] == trained.run_named("markov").data.params["data_fingerprint"]
    assert run.data.metrics["log_loss/joint"] == trained.results["models"]["hp_admm"]["log_loss"]["joint"]
    folds = trained.mlflow.get_metric_history(run.info.run_id, "fold/log_loss/joint")
    assert sorted(point.step for point in folds) == [0, 1, 2]
    assert (
        min(point.value for point in folds)
        < run.data.metrics["log_loss/joint"]
        < max(point.value for point in folds)
    )


def test_a_run_holds_the_convergence_history(trained):
    run = trained.run_named("hp_admm")
    assert len(trained.mlflow.get_metric_history(run.info.run_id, "convergence/objective")) > 1
    assert run.data.metrics["convergence/duality_gap"] <= 1e-5 * run.data.metrics["convergence/objective"]


def test_a_run_holds_theta_as_a_labelled_table_and_a_heat_map(trained, tmp_path):
    trained.mlflow.download_artifacts(trained.run_named("hp_lr").info.run_id, "", str(tmp_path))
    theta = pd.read_csv(tmp_path / "theta.csv", index_col=["marker", "value"])
    assert theta.loc[(MARKER, f"'{VALUE}"), f"recent {MARKER} = {VALUE}"] > 0.5
    assert (tmp_path / "theta.png").read_bytes().startswith(b"\x89PNG")


def test_marker_names_become_distinct_metric_names():
    assert metric_names(["a b", "a@b", "a_b", "org:group", "../x"]) == [
        "a_b.1",
        "a_b.2",
        "a_b",
        "org_group",
        "_x",
    ]


def test_outcome_names_become_distinct_metric_names():
    targets = ["time to end", "outcome a b", "outcome a_b", "outcome ../x"]
    assert target_names(targets) == ["time_to_end", "outcome_a_b.2", "outcome_a_b", "outcome__x"]


def test_mlflow_loads_the_champion_and_forecasts_from_raw_rows(trained, tmp_path):
    source = trained.mlflow.get_model_version_by_alias("jobs", "champion").source
    # On Python 3.14, MLflow cannot load a model in place from a path with # in it.
    model = mlflow.pyfunc.load_model(source, dst_path=str(tmp_path))
    served = model.predict(pd.read_csv(trained.folder / "jobs.csv"))
    printed = pd.read_csv(io.StringIO(trained.fmpp("predict").out))
    assert served["value"].tolist() == printed["value"].tolist()
    assert served["probability"].tolist() == pytest.approx(printed["probability"].tolist())


def test_a_moved_home_still_predicts(copied, tmp_path):
    before = copied.fmpp("predict").out
    moved = Workspace(shutil.move(copied.folder, tmp_path / "elsewhere"))
    assert moved.fmpp("predict").out == before
    assert "/elsewhere/" in moved.mlflow.get_model_version_by_alias("jobs", "champion").source
