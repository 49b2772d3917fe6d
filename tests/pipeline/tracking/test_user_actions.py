"""One action in MLflow at a time, on the local store."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from fmpp_pipeline.config.home import Home
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.retention import prune
from fmpp_pipeline.tracking.champion import current_champion
from fmpp_pipeline.tracking.history import retrainings
from fmpp_pipeline.tracking.recovery import reconcile_champion
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.store import MlflowStore, local_path
from tests.pipeline.staleness import stale
from tests.pipeline.tracking.actions import (
    collect_garbage,
    experiment_of,
    identity,
    parents_of,
    registry_of,
    runs_of,
)


@pytest.fixture(scope="module")
def trained_twice(small_trained, tmp_path_factory):
    workspace = small_trained.copy(tmp_path_factory.mktemp("twice") / "copy")
    workspace.write_people(160)
    assert workspace.train()["promotion"]["champion_version"] == 2
    return workspace


@pytest.fixture
def twice(trained_twice, tmp_path):
    """Version 2 is the champion."""
    copy = trained_twice.copy(tmp_path / "copy")
    MlflowStore(copy.home)
    return copy


def champion(workspace):
    return current_champion(workspace.home, workspace.project)


def run_of(workspace, version):
    return workspace.mlflow.get_model_version("jobs", str(version)).run_id


def keep_one(workspace):
    with open_instance(workspace.home) as instance:
        return prune(registry_of(workspace), instance, 1, "")


def with_two_more_champions(workspace):
    """Versions that take the places of the champion and the one before it."""
    registry, run_id = registry_of(workspace), run_of(workspace, 2)
    for _ in range(2):
        registry.set_champion(registry.add_version(run_id, {"fmpp.decision": "promoted"}))


def test_a_forecast_imports_neither_mlflow_nor_dagster(twice):
    script = (
        "import sys; from pathlib import Path; from fmpp_pipeline.config.home import Home;"
        "from fmpp_pipeline.config.project import load_project;"
        "from fmpp_pipeline.tracking.champion import current_champion;"
        "found = current_champion(Home.open(Path(sys.argv[1])), load_project(Path(sys.argv[2])));"
        "print(found.version, {'mlflow', 'dagster'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, twice.home.root, twice.folder / "jobs.toml"]
    assert subprocess.check_output(command, text=True, cwd=Path(__file__).parents[3]) == "2 set()\n"


def test_an_alias_moved_by_hand_is_followed_at_once(twice, small_trained):
    twice.mlflow.set_registered_model_alias("jobs", "champion", "1")
    found = champion(twice)
    assert (found.version, found.run_id) == (1, run_of(twice, 1))
    assert found.metrics["log_loss/joint"] == small_trained.results["models"]["hp_lr"]["log_loss"]["joint"]


def test_a_backup_by_an_earlier_release_gets_its_scores(twice):
    scores = champion(twice).metrics
    (path,) = twice.home.project("jobs").glob("champion/*/run.json")
    path.unlink()
    assert champion(twice).metrics == scores != {}
    reconcile_champion(registry_of(twice))
    assert path.exists()


def delete_and_purge_experiment(workspace):
    workspace.mlflow.delete_experiment(experiment_of(workspace))
    collect_garbage(workspace)


def delete_and_purge_run(workspace):
    workspace.mlflow.delete_run(run_of(workspace, 2))
    collect_garbage(workspace)


def alias_a_damaged_version(workspace):
    workspace.package_file(1, "arrays.npz").write_bytes(b"")
    workspace.mlflow.set_registered_model_alias("jobs", "champion", "1")


def lose_the_record(workspace):
    shutil.rmtree(workspace.package_file(2, "").parents[3] / "precedent")


@pytest.mark.filterwarnings("error:.*The forecast is by")
@pytest.mark.parametrize(
    ("action", "version"),
    [
        (lambda each: each.mlflow.rename_registered_model("jobs", "archive"), 1),
        (lambda each: each.mlflow.delete_registered_model("jobs"), 1),
        (lambda each: each.mlflow.delete_model_version("jobs", "2"), 3),
        (lambda each: each.mlflow.delete_registered_model_alias("jobs", "champion"), 2),
        (delete_and_purge_run, 2),
        (delete_and_purge_experiment, 2),
        (alias_a_damaged_version, 2),
        (lose_the_record, 2),
    ],
)
def test_a_lost_champion_comes_back_with_its_record_and_scores(twice, action, version):
    before = champion(twice)
    action(twice)
    with pytest.warns(UserWarning, match="restored from the home's copy"):
        reconcile_champion(registry_of(twice))
    after, registry = champion(twice), registry_of(twice)
    assert (after.version, after.metrics) == (version, before.metrics)
    assert identity(registry.load(registry.champion())) == identity(before.estimator)
    assert registry.training_record(registry.champion()).examples == twice.results["examples"]


def test_a_worse_challenger_is_rejected_after_the_model_was_renamed(twice):
    forecasts = twice.asset("predictions")
    twice.mlflow.rename_registered_model("jobs", "archive")
    assert re.search("`fmpp promote` .* copy of version 2", twice.fmpp("predict").err)
    twice.edit('["hp"]', '["mpp"]')
    twice.edit("[retrain]", "[retrain]\nkeep = 1")
    promotion = twice.train()["promotion"]
    assert (promotion["decision"], promotion["champion_version"]) == ("rejected", 1)
    assert twice.asset("predictions").equals(forecasts)
    archive = registry_of(twice, "archive")
    assert [archive.loads(each) for each in archive.versions()] == [True, True]


def test_a_copy_in_the_project_s_model_works_without_its_original(
    twice, small_trained, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    twice.mlflow.copy_model_version("models:/jobs/1", "staging")
    twice.mlflow.copy_model_version("models:/staging/1", "jobs")
    twice.mlflow.delete_registered_model("staging")
    twice.mlflow.delete_model_version("jobs", "1")
    assert twice.fmpp("promote", 3).status == 0
    registry = registry_of(twice)
    for found in (champion(twice).estimator, registry.load(registry.champion())):
        assert identity(found) == identity(champion(small_trained).estimator)
    assert registry.training_record(registry.champion()).examples == small_trained.results["examples"]
    assert [each.version for each in retrainings(registry, 3)] == [2]
    assert not (tmp_path / "mlflow.db").exists()


def register_by_address(client, version):
    client.create_registered_model("other")
    client.create_model_version("other", version.source)


def register_by_run(client, version):
    client.create_registered_model("other")
    client.create_model_version("other", f"runs:/{version.run_id}/model")


@pytest.mark.parametrize(
    "register",
    [
        lambda client, _: client.copy_model_version("models:/jobs/1", "other"),
        register_by_address,
        register_by_run,
    ],
)
def test_retention_keeps_the_files_of_another_model_s_version_until_that_is_deleted(twice, register):
    first = twice.mlflow.get_model_version("jobs", "1")
    register(twice.mlflow, first)
    with_two_more_champions(twice)
    keep_one(twice)
    other = registry_of(twice, "other")
    assert other.loads(other.version(1))
    assert len(parents_of(twice)) == 2

    twice.mlflow.delete_registered_model("other")
    keep_one(twice)
    assert not local_path(first.source).parents[1].exists()
    assert len(parents_of(twice)) == 1


def test_retention_frees_files_that_were_restored_without_their_run(twice):
    package = local_path(twice.mlflow.get_model_version("jobs", "2").source)
    delete_and_purge_run(twice)
    with pytest.warns(UserWarning, match="restored"):
        reconcile_champion(registry := registry_of(twice))
    for _ in range(2):
        registry.set_champion(registry.add_version(run_of(twice, 1), {"fmpp.decision": "promoted"}))
    assert package.exists()
    keep_one(twice)
    assert not package.exists()


def test_a_rollback_outlasts_the_deletion_of_every_run(twice):
    assert twice.fmpp("promote", 1).status == 0
    for run in runs_of(twice):
        twice.mlflow.delete_run(run.info.run_id)
    results = twice.train()
    assert (results["unchanged"], results["promotion"]["champion_version"]) == (True, 1)
    assert {"hp_lr", "markov", "suffix_model", "report"} < {run.info.run_name for run in runs_of(twice)}
    assert [each.version for each in retrainings(registry_of(twice), 2)] == [1, 2]
    assert stale(twice) == {}


def test_an_evaluation_whose_model_s_run_was_deleted_logs_to_a_new_one(twice):
    twice.mlflow.delete_run(deleted := twice.run_named("hp_lr").info.run_id)
    assert twice.materialise("evaluation_hp_lr").success
    run = twice.run_named("hp_lr")
    assert (run.info.run_id != deleted, run.data.params["solver"]) == (True, "lr")
    assert run.data.metrics["log_loss/joint"] == twice.results["models"]["hp_lr"]["log_loss"]["joint"]


@pytest.mark.parametrize("is_tagged", [True, False], ids=["tagged", "by an earlier release"])
def test_a_renamed_experiment_is_still_the_project_s(twice, is_tagged):
    own = experiment_of(twice)
    if not is_tagged:
        twice.mlflow.delete_experiment_tag(own, "fmpp.project")
    twice.mlflow.rename_experiment(own, "tickets")
    assert experiment_of(twice) == own != MlflowStore(twice.home).experiment("tickets")
    assert (
        twice.materialise("model_hp_lr")
        .asset_materializations_for_node("jobs__model_hp_lr")[0]
        .metadata["reused"]
    )


def test_a_deleted_experiment_stays_deleted_and_keeps_its_place_in_the_history(twice):
    twice.mlflow.delete_experiment(old := experiment_of(twice))
    with pytest.warns(UserWarning, match=r"'jobs' was deleted. New runs go to 'jobs \(2\)'"):
        new = experiment_of(twice)
    assert twice.mlflow.get_experiment(old).lifecycle_stage == "deleted"
    assert [each.version for each in retrainings(registry_of(twice), 2)] == [1, 2]
    twice.mlflow.restore_experiment(old)
    assert MlflowStore(twice.home).experiments("jobs") == [new, old]


def test_a_project_named_default_under_an_awkward_folder_frees_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = MlflowStore(Home.open(tmp_path / "a%20b?c#d"))
    experiment = store.experiment("Default")
    own, others = (
        store.client.create_run(experiment, tags={"dagster.asset": f"{slug}/report"})
        for slug in ("Default", "x")
    )
    for run in (own, others):
        store.client.log_text(run.info.run_id, "text", "report.html")
    assert "1 MLflow runs" in prune(Registry(store, "Default"), dg.DagsterInstance.ephemeral(), 1, "")
    assert [path.parts[-3] for path in tmp_path.rglob("report.html")] == [others.info.run_id]
    assert [path.name for path in tmp_path.iterdir()] == ["a%20b?c#d"]
