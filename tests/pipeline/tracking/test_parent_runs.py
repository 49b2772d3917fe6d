import json
from unittest.mock import patch

import dagster as dg
import mlflow
import pytest

from fmpp_pipeline.assets import report
from fmpp_pipeline.orchestration.instance import open_instance
from tests.pipeline.projects import MARKER
from tests.pipeline.tracking.actions import children_of, parents_of, runs_of


def test_a_training_is_one_run_with_the_rest_nested_under_it(trained):
    (parent,) = parents_of(trained)
    names = {run.info.run_name for run in children_of(trained, parent)}
    assert names == {*trained.results["models"], "suffix_model", "champion", "report"}
    assert len(runs_of(trained)) == len(names) + 1


def test_the_parent_holds_the_decision_the_report_and_the_headline_metrics(trained):
    (parent,), results = parents_of(trained), trained.results
    assert parent.info.run_name == "version 1 promoted"
    assert (parent.info.status, parent.data.tags["fmpp.decision"]) == ("FINISHED", "promoted")
    assert (parent.data.params["model"], parent.data.params["version"]) == (results["champion"], "1")
    assert (
        parent.data.metrics["log_loss/joint"] == results["models"][results["champion"]]["log_loss"]["joint"]
    )
    assert {"baseline_log_loss", "time_to_next_pinball_loss"} < set(parent.data.metrics)
    assert [each.path for each in trained.mlflow.list_artifacts(parent.info.run_id)] == ["report.html"]


def test_each_run_names_its_data_without_any_row_or_path(trained):
    for run in runs_of(trained):
        (dataset,) = (each.dataset for each in run.inputs.dataset_inputs)
        assert (dataset.name, dataset.digest) == ("jobs", run.data.params["data_fingerprint"])
    columns = {each["name"]: each["type"] for each in json.loads(dataset.schema)["mlflow_colspec"]}
    assert columns == {
        "id": "string",
        "time": "double",
        "duration": "double",
        MARKER: "string",
        "position": "string",
    }
    assert json.loads(dataset.profile) == {"num_rows": trained.results["events"], "sequences": 200}
    assert mlflow.data.get_source(dataset).to_dict() == {"tags": {"dagster.asset": "jobs/sequences"}}


def test_scores_are_numbers_in_dagster(trained):
    models, best = trained.results["models"], trained.results["champion"]
    with open_instance(trained.home) as instance:
        for asset, label, model, marker in [
            ("evaluation_mpp_lr", "position log-loss", "mpp_lr", "position"),
            ("baselines", "markov joint log-loss", "markov", "joint"),
            ("challenger", "joint log-loss", best, "joint"),
            ("champion", "joint log-loss", best, "joint"),
        ]:
            event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", asset]))
            expected = dg.MetadataValue.float(models[model]["log_loss"][marker])
            assert event.asset_materialization.metadata[label] == expected


def test_a_failed_training_s_parent_is_failed_and_reuse_makes_none(small):
    with (
        patch.object(report, "render", side_effect=OSError("no fonts")),
        pytest.raises(OSError, match="no fonts"),
    ):
        small.materialise("report")
    small.materialise("baselines", "model_hp_lr", "challenger", "champion")
    assert [each.info.status for each in parents_of(small)] == ["FAILED", "FINISHED"]
