"""Times, deadlines and outcomes through whole runs, on a simulated live log."""

import base64
import json
from pathlib import Path

import dagster as dg
import pytest
from lxml import etree, html

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.tracking.champion import current_champion
from tests.pipeline.projects import SmallWorkspace, Workspace
from tests.pipeline.staleness import stale
from tests.semi_markov import cut, exponential, just_in, simulate, uniform

NAME = "<b>`$x$`</b>"
PROJECT = f"""
name = "jobs"
[events]
path = "jobs.csv"
id = "id"
markers = ["state"]
time = "time"
ends = ["Done", "Lost"]
[model]
families = ["hp", "rich"]
solvers = ["lr"]
[evaluation]
folds = 2
[outcomes.lost]
values = ["Lost"]
[outcomes."{NAME}"]
values = ["Done"]
within = 10
"""
MOVES = {
    "Open": [(1, "Work", exponential(2))],
    "Work": [(0.7, "Done", uniform(5, 10)), (0.3, "Lost", uniform(10, 15))],
}
FRAME = simulate({"Open": 1}, MOVES, n=700, arrivals=(0, 300))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("tickets"))
    cut(FRAME, 250).to_csv(workspace.folder / "jobs.csv", index=False)
    (workspace.folder / "jobs.toml").write_text(PROJECT)
    workspace.train()
    return workspace


@pytest.fixture
def later(first, tmp_path):
    return SmallWorkspace(first.copy(tmp_path / "later").folder)


def page_of(workspace):
    return html.fromstring(Path(workspace.results["report"]).read_bytes())


def test_the_scores_are_those_of_the_generating_model(first):
    suffix = json.loads(json.dumps(first.results), parse_constant=pytest.fail)["suffix"]
    targets = suffix["targets"]
    assert suffix["model"] == first.results["champion"]
    assert suffix["deadline"] == pytest.approx(10.5, abs=0.7)
    assert targets["outcome lost"]["brier_score"]["value"] == pytest.approx(0.3 * 0.7, abs=0.02)
    assert targets["time to end"]["coverage"]["value"] == pytest.approx(0.8, abs=0.06)


def test_the_scores_are_in_both_runs_and_in_the_asset_s_metadata(first):
    targets = first.results["suffix"]["targets"]
    expected = {
        "time_to_end_absolute_error": targets["time to end"]["absolute_error"]["value"],
        "time_to_end_absolute_error_baseline": targets["time to end"]["absolute_error"]["baseline"],
        "deadline_auc": targets["deadline"]["auc"]["value"],
        "outcome_lost_brier_score": targets["outcome lost"]["brier_score"]["value"],
        "outcome__b_x_b__brier_score": targets[f"outcome {NAME}"]["brier_score"]["value"],
    }
    for name in ("suffix_model", "champion"):
        assert expected.items() <= first.run_named(name).data.metrics.items()
    with open_instance(first.home) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", "suffix_model"]))
    assert {name: event.asset_materialization.metadata[name].value for name in expected} == expected
    assert first.run_named("suffix_model").info.run_id in AssetRecords(first.home, "jobs").runs()


def test_the_champion_forecasts_the_outcomes(first):
    table = current_champion(first.home, first.project).estimator.predict_outcomes(just_in("Work"))
    assert table.set_index("outcome")["probability"].to_dict() == pytest.approx(
        {"lost": 0.3, NAME: 0.7}, abs=0.07
    )


def test_the_report_has_each_target_beside_its_baseline(first):
    page, error = page_of(first), first.results["suffix"]["targets"]["time to end"]["absolute_error"]
    own, baseline, *_ = page.xpath("//table[@id='suffix_2']//tr[th = 'Absolute error, days']/td")
    assert [own.text, baseline.text] == [f"{error[key]:.3g}" for key in ("value", "baseline")]
    assert own[0].text == f"{error['low']:.3g} to {error['high']:.3g}"
    for words in ("That is the median length", "times are cut off at", "These scores are weighted"):
        assert words in page.text_content()
    # Nothing in the log foretells which sequences are lost.
    after = page.xpath("//table[@id='suffix_4']/following::p[1]")[0]
    assert after.text.startswith("The model does not beat the baseline")


def test_an_outcome_s_name_stays_text_in_the_page_and_the_plot(first):
    page = page_of(first)
    assert page.find_class("subheading")[-1].text == f"Outcome: {NAME}"
    (source,) = page.xpath("//img[starts-with(@alt, 'Calibration')]/@src")
    assert f"outcome {NAME}" in etree.fromstring(base64.b64decode(source.split(",")[1])).itertext()


def test_a_new_deadline_refits_only_the_suffix_and_what_follows(first, later):
    later.edit("[outcomes.lost]", "[forecast]\ndeadline = 14\n[outcomes.lost]")
    assert stale(later)["suffix_model"] == ["has a new code version"]
    results = later.train()
    assert (results["suffix"]["deadline"], results["promotion"]["champion_version"]) == (14, 2)
    assert later.run_named("rich_lr").info.run_id == first.run_named("rich_lr").info.run_id
    assert "unfinished 14 days after its first event? That is deadline" in page_of(later).text_content()


def test_a_retraining_is_compared_on_each_target_and_mlflow_has_the_figures(later):
    cut(FRAME, 300).to_csv(later.folder / "jobs.csv", index=False)
    promotion = later.train()["promotion"]
    assert promotion["reason"].endswith("on time to next, time to end, deadline or 2 outcomes.")
    assert promotion["outcome_lost_champion_brier_score"] == pytest.approx(0.3 * 0.7, abs=0.05)
    name = "time_to_end_challenger_pinball_loss"
    assert later.run_named("champion").data.metrics[f"promotion/{name}"] == promotion[name]


def test_an_outcome_with_a_value_that_no_event_has_is_refused(later):
    later.edit('values = ["Lost"]', 'values = ["Lots"]')
    outcome = later.fmpp("run")
    assert outcome.status == 2
    assert "No event has the value 'Lots'" in outcome.err
    assert later.champion_version() == 1
