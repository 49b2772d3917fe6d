from dataclasses import astuple
from pathlib import Path

import pandas as pd
import pytest

from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log
from tests.pipeline.projects import fmpp

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def projects(shared_data):
    return shared_data.parent / "projects"


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("careers", (2439, 7495, 0)),
        ("icu", (275, 1136, 54)),
        ("helpdesk", (4580, 21348, 0)),
        ("sepsis", (1050, 15214, 0)),
    ],
)
def test_the_published_counts_are_read(projects, name, counts):
    log = read_log(load_project(projects / f"{name}.toml"))
    assert (log.n_sequences, log.n_events, len(log.set_aside)) == counts


def test_sepsis_is_the_same_in_csv_and_xes(projects, shared_data):
    arguments = ("check", projects / "sepsis.toml", "--dump")
    from_xes = fmpp(*arguments, "--events", shared_data / "sepsis" / "sepsis.xes.gz")
    assert "\nNA,0," in from_xes.out
    assert astuple(from_xes) == astuple(fmpp(*arguments))


def test_careers_are_the_same_in_the_layout_of_the_papers_workbook(projects, shared_data, tmp_path):
    jobs = pd.read_csv(shared_data / "careers" / "careers.csv", nrows=600).assign(Detail="two\nlines")
    jobs[["Comp", "Detail", "Duration", "SelfIntro", "Title", "id", "post"]].to_excel(tmp_path / "jobs.xlsx")
    jobs.to_csv(tmp_path / "jobs.csv", index=False)
    expected = fmpp("check", projects / "careers.toml", "--dump", "--events", tmp_path / "jobs.csv").out
    assert expected.count("\n") == 601
    for project in (projects / "careers.toml", EXAMPLES / "careers.toml"):
        assert fmpp("check", project, "--dump", "--events", tmp_path / "jobs.xlsx").out == expected


def test_the_xes_example_reads_sepsis(shared_data):
    log = read_log(load_project(EXAMPLES / "sepsis-xes.toml", shared_data / "sepsis" / "sepsis.xes.gz"))
    assert log.n_sequences == 1050


def test_the_mimic_iv_example_reads_the_demo(shared_data, tmp_path):
    text = (EXAMPLES / "mimic-iv.toml").read_text(encoding="utf-8")
    text = text.replace("data/mimic-iv/hosp", (shared_data / "icu").as_posix()).replace(".csv.gz", ".csv")
    (tmp_path / "mimic.toml").write_text(text, encoding="utf-8")
    assert read_log(load_project(tmp_path / "mimic.toml")).n_sequences == 275
