import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lxml import html

from fmpp_core import EventLog, FactorialPointProcess
from fmpp_core.estimator import model_of
from fmpp_core.task.folds import Folds
from fmpp_pipeline.report.censoring import idle_limit_note, idle_limits
from fmpp_pipeline.report.theta_rows import effect, main_rows
from fmpp_pipeline.tracking.runs import link_names
from tests.pipeline.projects import SmallWorkspace

PROJECT = """
name = "jobs"
[events]
path = "jobs.csv"
id = "id"
markers = ["step"]
time = "time"
{events}
[model]
families = ["rich"]
[evaluation]
folds = 2
{evaluation}
"""


def tickets(count):
    """One starts each day, and takes a step every two days."""
    steps = ["open", "work", "work", "done"]
    rows = [(n, step, n + 2.0 * place) for n in range(count) for place, step in enumerate(steps)]
    return pd.DataFrame(rows, columns=["id", "step", "time"])


def train(folder, table, events="", evaluation=""):
    table.to_csv(folder / "jobs.csv", index=False)
    (folder / "jobs.toml").write_text(PROJECT.format(events=events, evaluation=evaluation))
    outcome = SmallWorkspace(folder).fmpp("run", "--json")
    assert outcome.status == 0, outcome.err
    results = json.loads(outcome.out, parse_constant=pytest.fail)
    return results, outcome.err, html.fromstring(Path(results["report"]).read_bytes())


def test_five_sequences_get_no_verdict(tmp_path):
    results, _, page = train(tmp_path, tickets(5))
    assert results["verdict"].startswith("There are too few sequences")
    assert "report/beats_baselines" not in results["warnings"]
    assert set(page.xpath("//table[@id='answer']//td[last()]/text()")) == {"no verdict"}
    assert "censoring" not in page.text_content()


def test_a_censored_log_s_scores_say_that_they_are_weighted_and_cut_off(tmp_path):
    table = tickets(60)
    # Every third ticket stalls, and those from day 55 on have not reached their last step.
    table = table[(table["time"] <= 60) & ((table["id"] % 3 > 0) | (table["step"] == "open"))]
    _, said, page = train(tmp_path, table, 'ends = ["done"]')
    for words in ("weighted for censoring", "stays cut off at"):
        assert words in said
        assert words in page.text_content()
    assert "from 36 finished and 24 running sequences" in " ".join(page.text_content().split())
    assert page.xpath("//tr[th = 'Finished' or th = 'Running']/td/text()") == ["36", "24"]


def test_a_closed_log_s_backtest_states_the_idle_time_that_it_takes_as_an_end(tmp_path):
    _, said, page = train(tmp_path, tickets(60), "closed = true", 'split = "time"')
    assert "idle for 2 days" in said
    assert "idle for 2 days" in page.text_content()


@pytest.mark.parametrize(("closed", "expected"), [(True, [2, 2]), (False, [])])
def test_only_a_closed_log_has_idle_limits_and_only_in_a_backtest(closed, expected):
    log = EventLog.from_frame(tickets(60), id="id", markers=["step"], time="time", closed=closed)
    assert idle_limits(log, Folds.by_time(log, 2)) == expected
    assert not idle_limit_note(log, Folds.by_sequence(log, 2, 0))


@pytest.fixture(scope="module")
def with_waits():
    """A closed log whose stays mostly end before the next event, with some empty cells."""
    random, table = np.random.default_rng(0), tickets(100)
    table["end"] = table["time"] + np.minimum(random.exponential(1, len(table)), 2)
    table["desk"] = random.choice(["a", "b", ""], len(table))
    log = EventLog.from_frame(table, id="id", markers=["step", "desk"], time="time", end="end", closed=True)
    return model_of(FactorialPointProcess(family="rich", bins=[0.5, 1]).fit(log))


def test_each_kind_of_row_has_words_of_its_own(with_waits):
    labels, shown = with_waits.theta().index, np.flatnonzero(main_rows(with_waits))
    words = {labels[row]: effect(with_waits, row, 1.0) for row in shown}
    assert words["step", "(end)"] == "makes the end of the sequence likelier"
    assert words["step", "work"] == "makes work as the next step likelier"
    assert words["desk", "(empty)"] == "makes an empty desk in the next event likelier"
    assert words["(wait)", "when the stay ends"].endswith("to come just as the stay ends")
    stays = [said for (marker, _), said in words.items() if marker == "duration"]
    assert len(stays) == 2
    assert all(said.endswith("compared with a longer one") for said in stays)
    assert "(duration within its bin)" in set(labels.get_level_values(0)) - {marker for marker, _ in words}


def test_each_numbered_link_is_named(with_waits):
    names = ["duration", "(duration within its bin)", "(wait)", "step", "desk"]
    assert link_names(with_waits) == {f"link_{number}": name for number, name in enumerate(names, 1)}
    assert "lam_link_5" in with_waits.hyperparameters.flat
