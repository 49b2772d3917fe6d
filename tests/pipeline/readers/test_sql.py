import json
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy

from fmpp_core import InputError
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_raw
from fmpp_pipeline.serving.package import describe_input
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import CSV, DUMP, FRAME, project, refusal


@pytest.fixture
def queried(tmp_path):
    with closing(sqlite3.connect(tmp_path / "wards.db")) as database:
        FRAME.to_sql("stays", database)

    def write(url="sqlite:///wards.db", query="select * from stays"):
        return project(tmp_path, f'url = "{url}"\nquery = "{query}"')

    return write


def test_a_query_gives_the_same_events_as_a_file(queried, monkeypatch):
    monkeypatch.setenv("WARDS_URL", "sqlite:///wards.db")
    path = queried("${WARDS_URL}", "select * from stays where ward not like '%:x%'")
    assert fmpp("check", path, "--dump").out == DUMP


def test_a_file_can_replace_the_query(queried, tmp_path):
    (tmp_path / "log.csv").write_text(CSV, encoding="utf-8")
    assert fmpp("check", queried("${UNSET}"), "--dump", "--events", tmp_path / "log.csv").out == DUMP


def test_a_query_cannot_change_the_database(queried):
    assert "readonly" in refusal(fmpp("check", queried(query="drop table stays")))
    assert fmpp("check", queried(), "--dump").out == DUMP


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"url": "${FMPP_UNSET}"}, "FMPP_UNSET, which `url` names, is not set"),
        ({"url": "sqlite:///other.db"}, "does not exist"),
        ({"url": "no address"}, "`url` is not a database's URL"),
        ({"url": "sqlite://wards.db"}, "three slashes"),
        ({"url": "sqlite:///file:wards.db?mode=ro"}, "also needs `uri=true`"),
        ({"url": "sqlite:///file:other.db?mode=ro&uri=true"}, "other.db does not exist"),
        ({"query": "select * from stay"}, "no such table: stay"),
        ({"query": "select id, t from stays"}, "There is no column 'ward'"),
        ({"query": "select * from stays where 0"}, "no rows"),
    ],
)
def test_a_failing_query_is_explained(queried, source, message):
    assert message in refusal(fmpp("check", queried(**source)))


@pytest.mark.parametrize("url", ["nodb://me:hunter2@localhost/db", "nodb://localhost/db?password=hunter2"])
def test_a_secret_in_the_project_file_is_refused_without_being_repeated(queried, url):
    said = refusal(fmpp("check", queried(url)))
    assert "environment variable" in said
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("url", "value"),
    [
        ("nodb://me:${SECRET}@localhost/db", "hunter2@x/y:z"),
        ("${SECRET}", "nodb://me:hunter2@localhost/db"),
        ("${SECRET}", "nodb://me:abc@hunter2@localhost/db"),
    ],
)
def test_a_driver_that_quotes_the_secret_is_redacted(queried, monkeypatch, url, value):
    passwords = []

    def leak_secret(address, **options):
        passwords.append(address.password)
        raise RuntimeError(f"{address.host} refused {address.password} in {address.render_as_string(False)}")

    monkeypatch.setattr(sqlalchemy, "create_engine", leak_secret)
    monkeypatch.setenv("SECRET", value)
    with pytest.raises(InputError, match="refused") as caught:
        read_raw(load_project(queried(url)))
    assert passwords[0] in value
    assert "hunter2" not in str(caught.value)
    assert caught.value.__context__.__context__ is None


def test_a_stored_model_knows_nothing_of_the_source(queried):
    described = json.dumps(describe_input(load_project(queried())))
    assert "wards.db" not in described
    assert "stays" not in described
