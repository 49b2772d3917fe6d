import runpy
from pathlib import Path

import dagster as dg
import pytest
import yaml

from fmpp_core import InputError, storage
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.tracking.runs import MlflowRun


def test_the_workspace_loads_the_whole_graph_as_one_run(tmp_path, monkeypatch):
    monkeypatch.setenv("FMPP_HOME", str(tmp_path))
    (location,) = yaml.safe_load((Path(__file__).parents[3] / "workspace.yaml").read_text())["load_from"]
    defs = runpy.run_module(location["python_module"])["defs"]
    graph = defs.resolve_asset_graph()
    keys = defs.resolve_job_def("train").asset_layer.executable_asset_keys
    parents = {key.path[-1]: {parent.path[-1] for parent in graph.get(key).parent_keys} for key in keys}
    families = ("mcp", "rich")
    models = [(family, f"{family}_lr") for family in families]
    answers = ["predictions", "joint_predictions", "prediction_sets", "expected_durations", "explanations"]
    answers += ["simulated_futures", "predicted_times", "predicted_paths", "time_explanations"]
    answers += ["deadline_probabilities", "outcome_probabilities"]
    examples = {"duration_marker", "folds"}
    scored = {"duration_marker", "baselines", *(f"evaluation_{name}" for _, name in models)}
    assert parents == {
        "input_files": set(),
        "raw_events": {"input_files"},
        "sequences": {"raw_events"},
        "duration_marker": {"sequences"},
        "folds": {"sequences"},
        **{f"features_{family}": {"duration_marker"} for family in families},
        **{f"tuning_{family}": {f"features_{family}", *examples} for family in families},
        **{f"model_{name}": {f"features_{family}", f"tuning_{family}", *examples} for family, name in models},
        **{
            f"evaluation_{name}": {f"features_{family}", f"model_{name}", *examples}
            for family, name in models
        },
        "baselines": examples,
        "suffix_model": {
            *examples,
            *(f"features_{family}" for family in families),
            *(f"{kind}_{name}" for kind in ("model", "evaluation") for _, name in models),
        },
        "challenger": {"raw_events", "suffix_model", *scored},
        "report": {"suffix_model", "challenger", "forecast_scores", *scored},
        "champion": {"challenger", "report"},
        **{name: {"sequences", "champion"} for name in answers},
        "forecast_scores": {"sequences"},
        "forecast_page": {"sequences", "champion", "forecast_scores"},
        "worklist": {"sequences", "champion", "forecast_page"},
    }
    assert all(graph.get(key).description and not graph.get(key).is_partitioned for key in keys)


def test_an_asset_and_its_mlflow_run_link_to_each_other(trained):
    run = trained.run_named("hp_lr")
    with open_instance(trained.home) as instance:
        for name in ("model_hp_lr", "evaluation_hp_lr"):
            event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", name]))
            assert f"/runs/{run.info.run_id}?" in event.asset_materialization.metadata["MLflow run"].url
            assert f"/assets/jobs/{name})" in run.data.tags["mlflow.note.content"]
            assert run.data.tags["dagster.run_id"] == event.run_id


def test_an_asset_refuses_inputs_made_from_earlier_data(copied):
    assert copied.materialise("sequences", "folds", "evaluation_hp_lr").success
    copied.edit("folds = 3", "folds = 3\nseed = 1")
    copied.materialise("folds")
    with pytest.raises(InputError, match="made from an earlier folds"):
        copied.materialise("evaluation_hp_lr")


@pytest.mark.parametrize(("owner", "part"), [(MlflowRun, "log_scores"), (storage, "save")])
def test_a_failed_step_s_run_is_not_marked_finished(copied, monkeypatch, owner, part):
    def fail(*arguments, **more):
        raise OSError("no space left")

    assert copied.run_named("hp_lr").info.status == "FINISHED"
    monkeypatch.setattr(owner, part, fail)
    with pytest.raises(OSError, match="no space left"):
        copied.materialise("evaluation_hp_lr", force=True)
    assert copied.run_named("hp_lr").info.status == "FAILED"
