import io
import json

import pandas as pd
import pytest
import tomlkit

from tests.pipeline.projects import fmpp
from tests.pipeline.shortcuts import fast_settings


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


def run(project, home):
    outcome = fmpp("run", project, "--home", home, "--json")
    assert outcome.status == 0, outcome.err
    # Many people in the careers data have no self-introduction, and only `rich` is meant to beat every
    # baseline. Any other warning is a fault.
    results = json.loads(outcome.out)
    expected = ["empty profile", *([] if "rich_lr" in results["models"] else ["the baseline plain_lr"])]
    warnings = [line for line in outcome.err.splitlines() if "Warning" in line]
    assert not [line for line in warnings if not any(words in line for words in expected)]
    return results


def shortened(shared_data, home, name, families, folds):
    """The log's project with fewer models and folds. benchmarks/ runs them whole."""
    text = (shared_data.parent / "projects" / f"{name}.toml").read_text()
    project = tomlkit.parse(text.replace("../data", shared_data.as_posix()))
    project.update(evaluation={"folds": folds}, model={"families": families, "solvers": ["lr"]})
    (home / f"{name}.toml").write_text(tomlkit.dumps(project))
    return home / f"{name}.toml"


def test_careers_score_as_published_without_a_leak(shared_data, home):
    project = shortened(shared_data, home, "careers", ["hp", "mcp", "rich"], folds=4)
    results = run(project, home)
    assert (results["sequences"], results["examples"]) == (2439, 5056)
    for name in ("hp_lr", "mcp_lr"):
        accuracy = results["models"][name]["accuracy"]
        assert accuracy["Comp"] >= 0.34
        assert accuracy["post"] >= 0.595
        assert 0.40 <= accuracy["duration"] <= 0.48
    assert results["champion"] == "rich_lr"
    assert results["models"]["rich_lr"]["log_loss"]["joint"] < 4.85
    assert results["models"]["rich_lr"]["accuracy"]["duration"] <= 0.48
    printed = fmpp("predict", project, "--home", home, "--top", 1).out
    assert pd.read_csv(io.StringIO(printed))["marker"].value_counts().to_dict() == dict.fromkeys(
        ["Comp", "post", "duration"], 2439
    )


@pytest.mark.parametrize(
    ("name", "families", "sequences", "examples"),
    [
        ("icu", ["mcp", "scp", "rich"], 275, 861),
        ("helpdesk", ["mcp"], 4580, 21348),
        ("sepsis", ["hp"], 1050, 15214),
    ],
)
def test_the_other_real_logs_run_and_beat_a_markov_chain(
    shared_data, home, name, families, sequences, examples
):
    with fast_settings():
        results = run(shortened(shared_data, home, name, families, folds=2), home)
    assert (results["sequences"], results["examples"]) == (sequences, examples)
    losses = {model: figures["log_loss"]["joint"] for model, figures in results["models"].items()}
    assert losses[results["champion"]] < losses["markov"]
