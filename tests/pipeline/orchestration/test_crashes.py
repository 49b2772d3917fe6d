import json
import signal

import dagster as dg

from fmpp_pipeline.orchestration.instance import open_instance
from tests.pipeline.projects import SmallWorkspace
from tests.pipeline.subprocesses import CommandProcess, KillPoint

CLIENT = "mlflow:MlflowClient"


def while_writing(asset):
    return KillPoint("fmpp_core.storage.folders._write", f"/.{asset}.")


def statuses(workspace):
    with open_instance(workspace.home) as instance:
        dagster = {run.status for run in instance.get_runs()}
    experiment = workspace.mlflow.get_experiment_by_name("jobs").experiment_id
    return dagster, {run.info.status for run in workspace.mlflow.search_runs([experiment])}


def test_a_kill_at_each_stage_leaves_a_champion_that_forecasts_and_a_run_that_goes_on(small, tmp_path):
    small.write_people(200)
    old = small.fmpp("predict").out
    undisturbed = small.copy(tmp_path / "undisturbed")
    undisturbed.train()
    new = undisturbed.fmpp("predict").out
    assert old != new

    # Each run recovers from the previous kill, and must get past that stage to reach its own.
    before_promotion = [
        while_writing("raw_events"),
        KillPoint("pathlib:Path.rename", "/.sequences."),
        KillPoint("fmpp_core.storage.save", "/duration_marker"),
        while_writing("features_hp"),
        KillPoint("fmpp_core.evaluation.cross_validation.tune"),
        KillPoint("fmpp_core.evaluation.cross_validation.fit_model"),
        while_writing("evaluation_hp_lr"),
        KillPoint(f"{CLIENT}.log_artifacts", "model"),
        KillPoint(f"{CLIENT}.create_model_version"),
        while_writing("report"),
    ]
    after_promotion = [
        KillPoint(f"{CLIENT}.set_registered_model_alias"),
        while_writing("champion"),
        while_writing("predictions"),
    ]
    for moment in (*before_promotion, *after_promotion):
        assert CommandProcess(small, moment=moment).outcome() is None, moment
        outcome = small.fmpp("predict")
        assert (outcome.out, outcome.err) == (old if moment in before_promotion else new, ""), moment

    assert small.train()["promotion"]["decision"] == "promoted"
    assert small.fmpp("predict").out == new
    assert small.asset("predictions").equals(undisturbed.asset("predictions"))
    assert statuses(small) == (
        {dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE},
        {"FINISHED", "KILLED"},
    )
    assert not [*small.home.project("jobs").glob(".*"), *small.home.project("jobs").glob("assets/.*")]


def test_a_kill_at_each_step_of_making_the_home_is_repaired_by_the_next_run(tmp_path):
    workspace = SmallWorkspace.create(tmp_path / "new")
    statement = "sqlalchemy.engine.default:DefaultDialect.do_execute"
    for moment in (
        KillPoint("pathlib:Path.write_text", "home.json"),
        KillPoint("pathlib:Path.write_text", "dagster.yaml"),
        KillPoint(statement, "CREATE TABLE event_logs"),
        KillPoint(statement, "CREATE TABLE run_tags"),
        KillPoint(statement, "CREATE TABLE experiments"),
        KillPoint(statement, "CREATE TABLE model_versions"),
        KillPoint(f"{CLIENT}.create_registered_model"),
    ):
        assert CommandProcess(workspace, moment=moment).outcome() is None, moment
        assert "has no champion" in workspace.fmpp("predict").err, moment
    workspace.train()
    assert workspace.fmpp("predict").status == 0


def test_a_kill_while_old_runs_are_removed_loses_no_champion(small):
    small.edit("[retrain]", "[retrain]\nkeep = 1")
    first = small.run_named("hp_lr").info.run_id
    assert CommandProcess(small, "--force", moment=KillPoint("shutil.rmtree", first)).outcome() is None
    assert small.fmpp("predict").status == 0
    assert small.train()["promotion"]["champion_version"] == 2
    assert not small.mlflow.search_runs([small.run_named("report").info.experiment_id], f"run_id = '{first}'")


def test_ctrl_c_ends_a_run_quietly_and_leaves_none_running(small):
    moment = KillPoint("fmpp_core.storage.save", "/folds", signal.SIGINT)
    outcome = CommandProcess(small, "--force", moment=moment).outcome()
    assert (outcome.status, outcome.out, "Traceback" in outcome.err) == (130, "", False)
    assert statuses(small) == ({dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE}, {"FINISHED"})


def test_two_runs_started_at_once_in_an_empty_home_train_once(tmp_path):
    workspace = SmallWorkspace.create(tmp_path / "new")
    outcomes = [
        each.outcome() for each in [CommandProcess(workspace, "--json"), CommandProcess(workspace, "--json")]
    ]
    assert [each.status for each in outcomes] == [0, 0], [each.err for each in outcomes]
    assert sorted(json.loads(each.out)["unchanged"] for each in outcomes) == [False, True]
    assert [int(each.version) for each in workspace.mlflow.search_model_versions()] == [1]
    assert statuses(workspace) == ({dg.DagsterRunStatus.SUCCESS}, {"FINISHED"})
