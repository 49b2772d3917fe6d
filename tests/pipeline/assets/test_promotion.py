import io
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest
from lxml import html

from fmpp_core.evaluation import cross_validation
from fmpp_pipeline.orchestration.instance import open_instance
from tests.pipeline.projects import MARKER, Workspace
from tests.pipeline.staleness import stale


def slower_with_a_new_value(events):
    is_new = events["person"] > 120
    events = events.assign(days=events["days"].where(~is_new, events["days"] * 4))
    return events.assign(
        **{MARKER: events[MARKER].mask(is_new & (events[MARKER] == "Acorn Bank"), "<i>new</i>")}
    )


@pytest.fixture(scope="module")
def history(small_trained, tmp_path_factory):
    """Version 2 was trained on drifted data and promoted. Version 3 uses no history, and was rejected."""
    workspace = small_trained.copy(tmp_path_factory.mktemp("history") / "copy")
    workspace.write_people(250, slower_with_a_new_value)
    workspace.second = workspace.train()
    workspace.forecast = workspace.fmpp("predict").out
    workspace.edit('["hp"]', '["mpp"]')
    # Without `fast_settings`, since the tests read its plots and its baselines.
    workspace.results = Workspace(workspace.folder).train()
    return workspace


def latest_metadata(workspace, name):
    with open_instance(workspace.home) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", name]))
    return {key: each.value for key, each in event.asset_materialization.metadata.items()}


def bins_of(workspace, version):
    return workspace.mlflow.get_run(workspace.mlflow.get_model_version("jobs", version).run_id).data.params[
        "bins"
    ]


def test_a_challenger_is_compared_on_the_new_examples_and_promoted(history):
    events, promotion = pd.read_csv(history.folder / "jobs.csv"), history.second["promotion"]
    assert (promotion["decision"], promotion["champion_version"]) == ("promoted", 2)
    assert promotion["examples"] == (events["person"] > 120).sum() - 130
    assert promotion["challenger_log_loss"] < promotion["champion_log_loss"]


def test_each_kind_of_drift_is_a_warning(history, small_trained):
    warnings = history.second["warnings"]
    assert set(warnings) == {
        f"challenger/{name}" for name in ("no_new_values", "durations_hold", "champion_holds")
    }
    assert "'<i>new</i>'" in warnings["challenger/no_new_values"]
    assert small_trained.results["warnings"] == {}


def test_a_clearly_worse_challenger_leaves_the_champion_in_place(history):
    assert (history.results["promotion"]["decision"], history.champion_version()) == ("rejected", 2)
    assert history.fmpp("predict").out == history.forecast
    assert "report/beats_baselines" in history.results["warnings"]


def test_the_decision_and_its_figures_are_in_dagster_and_mlflow(history):
    promotion, version = history.results["promotion"], history.mlflow.get_model_version("jobs", "3")
    assert version.tags == {"fmpp.decision": "rejected", "fmpp.reason": promotion["reason"]}
    metrics, shown = history.mlflow.get_run(version.run_id).data.metrics, latest_metadata(history, "champion")
    assert (shown["decision"], shown["reason"], shown["version"]) == ("rejected", promotion["reason"], 2)
    for name in ("examples", "champion_log_loss", "challenger_log_loss", "difference_low", "difference_high"):
        assert metrics[f"promotion/{name}"] == shown[name] == promotion[name]


def test_the_report_plots_and_lists_every_retraining(history):
    page = html.fromstring(Path(history.results["report"]).read_bytes())
    rows = [
        [cell.text_content().strip() for cell in row] for row in page.xpath("//table[@id='retrainings']//tr")
    ]
    assert [(row[0], row[2], row[-1]) for row in rows[1:]] == [
        ("3", "mpp_lr", "rejected"),
        ("2", "hp_lr", "promoted"),
        ("1", "hp_lr", "promoted"),
    ]
    assert rows[2][3] == f"{history.second['models']['hp_lr']['log_loss']['joint']:.3f}"
    assert page.xpath("//img[contains(@alt, 'each version')]")


def test_bins_stay_as_at_the_first_champion_until_the_user_changes_them(history, tmp_path):
    assert bins_of(history, "1") == bins_of(history, "2") == bins_of(history, "3")
    changed = history.copy(tmp_path / "copy")
    changed.edit("[model]", "[duration]\nbins = [1000]\n[model]")
    promotion = changed.train()["promotion"]
    assert (bins_of(changed, "4"), promotion["decision"]) == ("[1000.0]", "promoted")
    assert "bins have changed" in promotion["reason"]


def test_a_rollback_forecasts_everywhere_and_outlasts_a_run_on_the_same_data(history, tmp_path):
    workspace = history.copy(tmp_path / "copy")
    assert workspace.fmpp("promote", 1).out == "The champion is version 1 (hp_lr), in place of version 2.\n"
    assert (
        "in place of version 2"
        in workspace.mlflow.get_model_version("jobs", "1").tags["fmpp.promoted_by_hand"]
    )
    assert latest_metadata(workspace, "champion")["version"] == 1
    assert "predictions" in stale(workspace)
    assert "champion" not in stale(workspace)
    printed = workspace.fmpp("predict").out
    assert printed != history.forecast

    workspace.mlflow.delete_model_version("jobs", "3")
    results = workspace.train()
    assert (results["unchanged"], results["promotion"]["champion_version"]) == (True, 1)
    expected = pd.read_csv(io.StringIO(printed))["probability"].tolist()
    assert workspace.asset("predictions")["probability"].tolist() == pytest.approx(expected)


def test_a_version_that_is_missing_or_damaged_is_not_promoted(history, tmp_path):
    workspace = history.copy(tmp_path / "copy")
    assert "Choose from 1, 2, 3." in workspace.fmpp("promote", 4).err
    workspace.package_file(1, "arrays.npz").write_bytes(b"")
    outcome = workspace.fmpp("promote", 1)
    assert (outcome.status, workspace.champion_version()) == (2, 2)
    assert "damaged" in outcome.err


def test_retention_keeps_the_previous_champion_and_works_when_runs_fail(small):
    small.edit("[retrain]", "[retrain]\nkeep = 1")
    # As in a home from before challengers were compared with the champion.
    for tag in small.mlflow.get_model_version("jobs", "1").tags:
        small.mlflow.delete_model_version_tag("jobs", "1", tag)
    small.train("--force")
    assert sorted(int(each.version) for each in small.mlflow.search_model_versions()) == [1, 2]
    small.edit('"position"', '"gone"')
    counts = []
    for _ in range(4):
        assert small.fmpp("run").status == 2
        with open_instance(small.home) as instance:
            counts.append(instance.get_runs_count())
    assert counts[-1] == counts[-2]


def test_a_fit_that_did_not_converge_is_a_warning(small, monkeypatch):
    fit_model = cross_validation.fit_model
    monkeypatch.setattr(cross_validation, "fit_model", lambda *given: fit_model(*given, max_iter=1))
    assert "3 of the 3 fits of hp_lr" in small.train("--force")["warnings"]["model_hp_lr/converged"]


def test_retention_bounds_the_home_and_keeps_the_champion_and_other_aliases(history, tmp_path):
    workspace = history.copy(tmp_path / "copy")
    client, experiment = workspace.mlflow, workspace.mlflow.get_experiment_by_name("jobs").experiment_id
    client.set_registered_model_alias("jobs", "audited", "1")
    own = client.create_run(experiment, run_name="a user's own").info.run_id
    workspace.edit("[retrain]", "[retrain]\nkeep = 1")

    def after_one_more():
        workspace.train("--force")
        with open_instance(workspace.home) as instance:
            runs = instance.get_runs_count(), len(client.search_runs([experiment], run_view_type=3))
        files = [path for path in workspace.home.root.rglob("*") if "locks" not in path.parts]
        return runs, len([path for path in files if not path.name.endswith(("-wal", "-shm"))])

    assert after_one_more() == after_one_more()
    assert sorted(int(each.version) for each in client.search_model_versions()) == [1, 2, 5]
    assert workspace.fmpp("predict").out == history.forecast
    assert client.get_run(own).info.lifecycle_stage == "active"
    assert workspace.train()["unchanged"]
    assert workspace.fmpp("promote", 1).status == 0
