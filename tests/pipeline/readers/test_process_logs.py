import json
import sqlite3
from contextlib import closing

import pytest

from fmpp_pipeline.readers.formats import read_file
from fmpp_pipeline.readers.table import ReadRequest
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.test_formats import XES_ROLES
from tests.pipeline.readers.wards import check, refusal


def xes(*names, more=""):
    event = f'<event><string key="ward" value="x"/><int key="t" value="1"/>{more}</event>'
    named = (f'<string key="concept:name" value="{name}"/>' if name else "" for name in names)
    return "<log>" + "".join(f"<trace>{name}{event}</trace>" for name in named) + "</log>"


def ids(outcome):
    return {line.split(",")[0] for line in outcome.out.splitlines()[1:]}


def test_every_trace_is_a_sequence_whatever_its_name(tmp_path):
    outcome = check(tmp_path / "log.xes", xes("a", "a (2)", "a ", None, "a"), roles=XES_ROLES)
    assert ids(outcome) == {"a", "a (2)", "a (3)", "trace 4", "a (4)"}
    assert "repeat an earlier trace's name: 2" in outcome.err
    assert "Traces without a name, which are numbered like 'trace 1': 1" in outcome.err


def test_across_files_a_name_is_one_sequence_and_unnamed_traces_stay_apart(tmp_path):
    for number, name in enumerate(["a", "a", None, None]):
        (tmp_path / f"{number}.xes").write_text(xes(name))
    outcome = check(tmp_path / "*.xes", roles=XES_ROLES)
    assert ids(outcome) == {"a", "trace 1 of 2.xes", "trace 1 of 3.xes"}
    assert "Trace names that several files share, each read as one sequence: 1" in outcome.err


def test_the_lifecycle_and_the_instance_are_columns(tmp_path):
    more = '<string key="lifecycle:transition" value="start"/><string key="concept:instance" value="07"/>'
    (tmp_path / "log.xes").write_text(xes("a", more=more))
    frame = read_file(tmp_path / "log.xes", ReadRequest(("lifecycle:transition", "concept:instance")))
    assert frame.to_numpy().tolist() == [["start", "07"]]


@pytest.mark.parametrize(
    ("content", "form"),
    [
        (json.dumps({"ocel:global-log": {}, "ocel:events": {"e1": {}}, "ocel:objects": {}}), "JSON"),
        (json.dumps({"objectTypes": [], "eventTypes": [], "objects": [], "events": [{"id": "e"}]}), "JSON"),
        ('<log><global scope="log"/><events><event/></events><objects/></log>', "XML"),
        ("<log><object-types/><event-types/></log>", "XML"),
    ],
)
def test_an_object_centric_log_is_refused_by_name(tmp_path, content, form):
    (tmp_path / "log").write_text(content)
    assert f"(OCEL, as {form})" in refusal(fmpp("init", tmp_path / "log"))


@pytest.mark.parametrize(
    ("tables", "message"),
    [(["event", "event_map_type", "event_object"], "(OCEL, as SQLite)"), (["stays"], "the tables 'stays'")],
)
def test_a_database_file_is_refused_by_name(tmp_path, tables, message):
    with closing(sqlite3.connect(tmp_path / "log.db")) as database:
        for table in tables:
            database.execute(f"create table {table} (id)")
    assert message in refusal(check(tmp_path / "log.db"))
