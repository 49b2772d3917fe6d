import json
import shutil
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from lxml import html

from fmpp_core.study import neural, structures
from fmpp_pipeline.study import assets
from tests.pipeline.projects import MARKER, Workspace

VARIANTS = [f"{family}_lr_{kind}" for family in ("hp", "mpp") for kind in ("coupled", "single")]
VARIANTS += [f"hp_lr_{kind}" for kind in ("no_penalty", "lasso", "group_lasso", "random_start")]
VARIANTS += ["hp_admm_random_start"]


def finished_runs(workspace):
    experiment = workspace.mlflow.get_experiment_by_name("jobs").experiment_id
    return Counter(
        run.info.run_name for run in workspace.mlflow.search_runs([experiment], "status = 'FINISHED'")
    )


@pytest.fixture(scope="module")
def brief_training():
    """That the networks learn is tested in tests/core/neural."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fmpp_core.study.neural.training.MAX_EPOCHS", 1)
        yield


@pytest.fixture(scope="module")
def studied(trained, brief_training, tmp_path_factory):
    """A study that was interrupted after three variants, and then started again."""
    workspace = Workspace(shutil.copytree(trained.folder, tmp_path_factory.mktemp("study") / "copy"))
    done, output = [], assets.evaluation_output

    def interrupt(result, task, run):
        if len(done) == 3:
            raise OSError("interrupted")
        done.append(result.name)
        return output(result, task, run)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="interrupted"):
        patch.setattr(assets, "evaluation_output", interrupt)
        workspace.fmpp("study")
    outcome = workspace.fmpp("study", "--json")
    assert outcome.status == 0, outcome.err
    workspace.results = json.loads(outcome.out)
    return workspace


def test_the_study_scores_every_variant_and_network(studied, trained):
    assert set(studied.results["models"]) == {*trained.results["models"], *VARIANTS, "rnn", "rmtpp"}
    assert studied.results["skipped"] == {}
    models = studied.results["models"]
    assert models["hp_lr_coupled"]["parameters"] > 5 * models["hp_lr"]["parameters"]


def test_nothing_is_fitted_twice_by_a_run_an_interrupted_study_and_its_resumption(studied, trained):
    runs = finished_runs(studied)
    assert {runs[name] for name in studied.results["models"]} == {1}
    assert studied.results["models"]["hp_lr"] == trained.results["models"]["hp_lr"]


def test_the_page_has_every_comparison_and_each_table_is_exported(studied):
    path = Path(studied.results["report"])
    page = html.fromstring(path.read_bytes())
    wanted = {
        "Baselines",
        "Structure",
        "Penalty",
        "Solvers",
        "Length",
        "Top-K",
        "Duration",
        "Confusion",
        "Calibration",
    }
    assert wanted <= set(page.xpath("//h2/text()"))
    assert not page.xpath("//script")
    assert {each.stem for each in (path.parent / "study_tables").iterdir()} == set(page.xpath("//table/@id"))
    table = pd.read_csv(path.parent / "study_tables" / "structure.csv", index_col=0).loc["hp_lr_single"]
    assert table[MARKER] == pytest.approx(100 * studied.results["models"]["hp_lr_single"]["accuracy"][MARKER])
    assert table[f"{MARKER} (low)"] < table[MARKER] < table[f"{MARKER} (high)"]


def test_changed_data_is_fitted_again_and_skipped_comparisons_are_reported(small, monkeypatch):
    monkeypatch.setattr(neural, "is_installed", lambda: False)
    monkeypatch.setattr(structures, "MEMORY_LIMIT", 1000)
    small.write_people(60)
    outcome = small.fmpp("study", "--json")
    results = json.loads(outcome.out)
    assert finished_runs(small)["hp_lr"] == 2
    assert set(results["skipped"]) == {"rnn", "rmtpp", "hp_lr_coupled"}
    assert "Skipped rnn. It needs the extra `neural`" in outcome.err
    assert "The coupled space is too large" in Path(results["report"]).read_text(encoding="utf-8")
