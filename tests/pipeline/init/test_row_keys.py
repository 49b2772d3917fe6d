"""`fmpp init` proposes the keys that make events of rows, and the proposal reads back."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.init.document import write_document
from fmpp_pipeline.init.propose import propose
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.readers.summary import share_set_aside

STEPS = ["Open", "Triage", "Work", "Review", "Close"]


@pytest.fixture
def clean():
    random = np.random.default_rng(1)
    minutes = random.integers(0, 30_000, (30, 1)) + random.integers(20, 700, (30, 5)).cumsum(axis=1)
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(minutes.ravel(), "min")
    return pd.DataFrame({"case": np.repeat(np.arange(100, 130), 5), "activity": STEPS * 30, "when": times})


def proposed(folder, frame, **given):
    """The [events] of the written project file, and the log that it reads."""
    frame.to_csv(folder / "events.csv", index=False)
    document = write_document(propose(folder / "events.csv", None, given, None, None), "events.csv")
    (folder / "project.toml").write_text(document, encoding="utf-8")
    return tomllib.loads(document)["events"], read_log(load_project(folder / "project.toml"))


@pytest.mark.parametrize(
    ("names", "date", "clock"),
    [
        (["Date", "Time"], "%d/%m/%Y", "%H:%M"),
        (["ERDAT", "ERZET"], "%Y%m%d", "%H%M%S"),
        (["Datum", "Uhrzeit"], "%d.%m.%Y 00:00", "%H:%M:%S"),
        (["x", "y"], "%Y-%m-%d", "%I:%M %p"),
        (["Date", "Time"], "%Y-%m-%d", "1899-12-30 %H:%M:%S"),
    ],
)
def test_a_date_and_a_time_of_day_are_proposed_together(tmp_path, clean, names, date, clock):
    times = clean.pop("when")
    clean[names[0]], clean[names[1]] = times.dt.strftime(date), times.dt.strftime(clock).str.lstrip("0")
    clean[names[1]] = clean[names[1]].str.replace(r"^:", "0:", regex=True).replace("", "0")
    events, log = proposed(tmp_path, clean, unit="minutes")
    assert events["time"] == names
    assert log.instants.tolist() == ((times - pd.Timestamp(0)) // pd.Timedelta("1min")).tolist()


@pytest.mark.parametrize("name", ["Duration", "Handling time"])
def test_a_duration_beside_a_date_is_no_time_of_day(tmp_path, clean, name):
    clean["when"] = clean["when"].dt.date
    clean[name] = [f"0{each % 7}:{each * 7 % 60:02}:00" for each in np.random.default_rng(0).permutation(150)]
    assert proposed(tmp_path, clean)[0]["time"] == "when"


def test_starts_and_ends_each_get_their_own_pair(tmp_path, clean):
    times = clean.pop("when")
    for name, each in (("End", times + pd.Timedelta("10min")), ("Start", times)):
        clean[f"{name} Date"], clean[f"{name} Time"] = each.dt.date, each.dt.time
    events, log = proposed(tmp_path, clean, unit="minutes")
    assert (events["time"], events["end"]) == (["Start Date", "Start Time"], ["End Date", "End Time"])
    assert set(log.duration) == {10}


@pytest.mark.parametrize("order", ["overall", "within sequences", "stable sort"])
def test_rows_that_run_newest_first_come_out_in_their_true_order(tmp_path, clean, order):
    days = clean.assign(when=clean["when"].dt.normalize())
    frame = {
        "overall": days.sort_values("when", kind="stable")[::-1],
        "within sequences": days[::-1].sort_values("case", kind="stable"),
        "stable sort": days.sort_values("when", ascending=False, kind="stable"),
    }[order]
    events, log = proposed(tmp_path, frame)
    assert events.get("newest_first", False) == (order != "stable sort")
    assert list(log.markers[0].as_text()) == STEPS * 30


def test_transitions_are_proposed_as_the_lifecycle(tmp_path, clean):
    offsets = {"SCHEDULE": -1, "START": 0, "COMPLETE": 5}
    frame = pd.concat(
        clean.assign(when=clean["when"] + pd.Timedelta(minutes=minutes), phase=name)
        for name, minutes in offsets.items()
    )
    events, log = proposed(tmp_path, frame, unit="minutes")
    assert (events["lifecycle"], events["markers"]) == ("phase", ["activity"])
    assert log.duration.tolist() == [5] * 150
    assert share_set_aside(log) == 0
    assert proposed(tmp_path, frame, lifecycle="")[1].n_events == 450


def test_activities_called_start_and_end_are_no_lifecycle(tmp_path, clean):
    clean["activity"] = clean["activity"].replace({"Open": "Start", "Close": "End"})
    assert "lifecycle" not in proposed(tmp_path, clean.assign(team=list("abbba") * 30))[0]


def test_ids_saved_as_floats_are_merged(tmp_path, clean):
    clean["case"] = clean["case"].astype(str) + ["", "", ".0", ".0", ".0"] * 30
    events, log = proposed(tmp_path, clean)
    assert (events["merge_ids"], log.n_sequences) == (True, 30)


def test_the_unit_of_an_offset_is_asked_for(tmp_path, clean):
    clean = clean.drop(columns="when").assign(drugstartoffset=[-90, -7, 30, 60, 200] * 30)
    clean["drugstopoffset"] = clean["drugstartoffset"] + 4
    with pytest.raises(InputError, match=r"'drugstartoffset'.*Set `unit`"):
        proposed(tmp_path, clean)
    log = proposed(tmp_path, clean, unit="minutes")[1]
    assert (log.time[:3].tolist(), set(log.duration)) == ([0, 83, 120], {4})


def test_a_column_named_like_an_end_that_precedes_the_time_is_not_proposed(tmp_path, clean):
    events, log = proposed(tmp_path, clean.assign(previous_end=clean["when"] - pd.Timedelta("1h")))
    assert ("end" in events, log.n_events) == (False, 150)


def test_xes_is_paired_by_its_instances_though_no_key_names_them(tmp_path):
    rows = [(0, "start", 1), (1, "start", 2), (3, "complete", 2), (7, "complete", 1)]
    events = "".join(
        f'<event><string key="concept:name" value="A"/><int key="t" value="{time}"/>'
        f'<string key="lifecycle:transition" value="{phase}"/>'
        f'<int key="concept:instance" value="{instance}"/></event>'
        for time, phase, instance in rows
    )
    (tmp_path / "log.xes").write_text(
        f'<log><trace><string key="concept:name" value="c"/>{events}</trace></log>'
    )
    text = 'name = "x"\n[events]\npath = "log.xes"\nid = "case:concept:name"\n'
    text += 'markers = "concept:name"\ntime = "t"\n'
    (project := tmp_path / "project.toml").write_text(text)
    assert '`lifecycle = "lifecycle:transition"`' in read_log(load_project(project)).notes[0]
    project.write_text(text + 'lifecycle = "lifecycle:transition"\n')
    assert read_log(load_project(project)).duration.tolist() == [7, 2]
