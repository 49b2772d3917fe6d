import re
import tomllib

import pandas as pd
import pytest

from tests.live_logs import QUIET, dated, exported, tickets
from tests.pipeline.cli.test_check import materialise
from tests.pipeline.init.test_propose import init
from tests.pipeline.projects import fmpp


@pytest.fixture(scope="module")
def export():
    return dated(exported(tickets(n=600), 400))


def test_ends_are_proposed_with_their_evidence_and_counted(tmp_path, export):
    text, project = init(tmp_path, export)
    assert project["events"]["ends"] == ["Closed", "Cancelled"]
    assert "ends_after" not in project["events"]
    assert "nothing followed 'Closed'" in text
    over = export.groupby("id")["step"].last().isin(["Closed", "Cancelled"])
    said = " ".join(fmpp("check", tmp_path / "log.toml").out.split())
    assert f"Finished {over.sum()} Running {(~over).sum()} Observed until 2024-02-0" in said
    assert "Note" not in said
    metadata = materialise(tmp_path / "log.toml")[0]["sequences"].metadata
    assert (metadata["finished"].value, metadata["running"].value) == (over.sum(), (~over).sum())


def test_the_examples_of_a_deadline_and_an_outcome_work_once_uncommented(tmp_path, export):
    text, project = init(tmp_path, export)
    assert not {"forecast", "outcomes"} & project.keys()
    text = re.sub(r"(?m)^# (?=\[|(deadline|marker|values|within) = )", "", text)
    (tmp_path / "log.toml").write_text(text, encoding="utf-8")
    assert fmpp("check", tmp_path / "log.toml").status == 0
    tickets = export.groupby("id").filter(lambda rows: rows["step"].iloc[-1] in ("Closed", "Cancelled"))
    lengths = tickets.groupby("id")["time"].agg(lambda times: (times.max() - times.min()).total_seconds())
    project = tomllib.loads(text)
    assert project["forecast"]["deadline"] == pytest.approx(lengths.median() / 86400, rel=0.05)
    assert project["outcomes"]["example"]["values"] == ["Wait"]


def test_ends_after_is_proposed_where_many_go_quiet(tmp_path):
    text, project = init(tmp_path, dated(exported(tickets(QUIET), 400)), "--unit", "hours")
    assert 30 <= project["events"]["ends_after"] / 24 <= 80
    assert "have been idle for over" in text


def test_it_says_when_it_cannot_tell(tmp_path):
    text, project = init(tmp_path, tickets(n=100).drop(columns="time").assign(days=2.5))
    assert "ends" not in project["events"]
    assert "# Cannot tell which values end a sequence" in text
    assert "deadline" not in text and "outcomes" not in text


def test_a_closed_log_gets_no_ends(tmp_path):
    text, project = init(tmp_path, dated(tickets(QUIET, n=600)), "--closed")
    assert not {"ends", "ends_after"} & project["events"].keys()
    assert "Check:" not in text


def test_flags_overrule_the_guesses(tmp_path, export):
    flags = (
        "--ends Closed --ends-after 90 --observed-until 2024-03-01 --observed-from 2023-01-01 --group firm"
    )
    _, project = init(tmp_path, export.assign(firm=export["id"] % 15), *flags.split())
    wanted = {"ends": ["Closed"], "ends_after": 90, "unit": "days", "observed_until": "2024-03-01"}
    assert project["events"].items() >= (wanted | {"observed_from": "2023-01-01"}).items()
    assert (project["evaluation"], project["profile"]) == ({"folds": 5, "group": "firm"}, {})
    assert "Groups 15, by firm" in " ".join(fmpp("check", tmp_path / "log.toml").out.split())


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ('ends = "Closed"', 0, "Finished 1 Running 1"),
        ("ends = { step = 7 }", 0, "Finished 1 Running 1"),
        ("ends = [[1]]", 2, "Give values like"),
        ('ends = { stop = ["Closed"] }', 2, "Did you mean 'step'"),
        ("ends_after = 0", 2, "ends_after"),
        ('[evaluation]\ngroup = "firm"', 2, "There is no column 'firm'"),
    ],
)
def test_the_project_file_takes_ends_in_each_form(tmp_path, line, status, words):
    (tmp_path / "log.csv").write_text("id,time,step\na,0,Open\na,1,Closed\nb,1,7\n")
    roles = 'name = "x"\n[events]\npath = "log.csv"\nid = "id"\nmarkers = "step"\ntime = "time"\n'
    (tmp_path / "log.toml").write_text(roles + line)
    outcome = fmpp("check", tmp_path / "log.toml")
    assert outcome.status == status
    assert words in " ".join((outcome.out + outcome.err).split())


def test_no_profile_is_shown_without_a_value():
    (line,) = [each for each in fmpp("init", "--help").out.splitlines() if "--no-profile" in each]
    assert "COLUMN" not in line


@pytest.mark.parametrize("cut", ["2010/07/01", "2012/01/01", "2013/06/01"])
def test_helpdesk_cut_at_a_date_ends_when_closed(shared_data, tmp_path, cut):
    rows = pd.read_csv(shared_data / "helpdesk/helpdesk.csv")
    rows[rows["Complete Timestamp"] < cut].to_csv(tmp_path / "cut.csv", index=False)
    events = tomllib.loads(fmpp("init", tmp_path / "cut.csv").out)["events"]
    assert (events["ends"], events.get("ends_after")) == (["Closed"], None)
