"""Tables written to SQLite and to a real PostgreSQL, and the URLs that the reader shares."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pandas as pd
import psycopg2
import pytest

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.output import check_output, sql_dialects, write_table
from fmpp_pipeline.readers.database import Database
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.readers.input_files import file_signatures
from tests.pipeline.output.tables import AWKWARD, NAMES, NEW, OLD, TEXTS, project
from tests.pipeline.servers import LOOPBACK
from tests.pipeline.tracking.services import PASSWORD

OLD_ROWS, NEW_ROWS = [("a", 0.5), ("b", 0.25)], [("c", 0.75)]
only_postgres = pytest.mark.parametrize("db", ["postgres"], indirect=True)


class Db:
    def __init__(self, folder, port):
        self.folder, self.port = folder, port
        self.url = "sqlite:///out.db"
        if port:
            self.url = f"postgresql://postgres:${{DB_PASSWORD}}@{LOOPBACK}:{port}/postgres"
            self("drop schema public cascade; create schema public")

    def connect(self):
        if not self.port:
            return sqlite3.connect(self.folder / "out.db", isolation_level=None)
        connection = psycopg2.connect(host=LOOPBACK, port=self.port, user="postgres", password=PASSWORD)
        connection.autocommit = True
        return connection

    def __call__(self, statement):
        with closing(self.connect()) as connection:
            return rows(connection, statement)

    def project(self, table="worklist", **more):
        return project(self.folder, f'url = "{self.url}"\ntable = "{table}"', **more)

    def write(self, table):
        return write_table(self.project(), table)

    def columns(self):
        with closing(self.connect()) as connection:
            (cursor := connection.cursor()).execute("select * from worklist")
            return [each[0] for each in cursor.description]


def rows(connection, statement):
    (cursor := connection.cursor()).execute(statement)
    return cursor.description and cursor.fetchall()


@pytest.fixture(params=["sqlite", "postgres"])
def db(request, tmp_path, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    return Db(tmp_path, request.getfixturevalue("postgres").port if request.param == "postgres" else None)


def test_every_cell_and_name_arrives(db):
    for _ in range(2):
        where = db.write(AWKWARD)
    assert "'worklist'" in where and "s3cret" not in where
    found = db("select * from worklist order by n")
    assert [row[0] for row in found] == TEXTS
    dates = ("2025-07-01 12:00:00", "2025-07-01 12:00:00+02:00")
    if db.port:
        dates = (datetime(2025, 7, 1, 12), datetime(2025, 7, 1, 10, tzinfo=UTC))
    assert found[1][1:] == (None, 1, *dates, 0, 1, 2, 3, 4, 5)
    assert found[2][1:5] == (1 / 3, 2, None, None)
    names = db.columns()[5:]
    assert names[:2] == NAMES[:2]
    assert [name[:-9] for name in names[2:]] == ["risk", "会" * 18, "会" * 18, "xmin"]


def test_long_text_a_nul_many_rows_and_no_rows_arrive(db):
    db.write(pd.DataFrame({"id": ["x" * 100_000, "a\0b", *["c"] * 12_000], "n": range(12_002)}))
    assert db("select count(*), sum(n), max(length(id)) from worklist") == [(12_002, 72_018_001, 100_000)]
    assert db("select id from worklist where n = 1") == [("a\ufffdb" if db.port else "a\0b",)]
    db.write(OLD[:0])
    assert (db("select * from worklist"), db.columns()) == ([], ["id", "p"])


def test_the_hour_that_a_zone_repeats_keeps_its_two_instants(db):
    times = pd.to_datetime(["2025-10-26 00:30:00.7", "2025-10-26 01:30:00.7"], utc=True)
    db.write(pd.DataFrame({"t": times.tz_convert("Europe/Paris")}))
    assert [pd.Timestamp(each) for (each,) in db("select t from worklist")] == list(times.floor("s"))


def test_columns_may_come_go_move_and_change_type_under_a_view(db):
    db.write(OLD.assign(gone=1))
    db("create view ids as select id from worklist")
    for _ in range(2):
        db.write(pd.DataFrame({"added": [7], "p": ["high"], "id": ["c"]}))
    assert db("select id, p, added from worklist") == [("c", "high", 7)]
    assert (sorted(db.columns()), db("select * from ids")) == (["added", "id", "p"], [("c",)])


def test_a_reader_in_a_transaction_keeps_the_old_list_and_views_and_indexes_stay(db):
    db.write(OLD)
    db("create view seen as select * from worklist")
    db("create index by_id on worklist (id)")
    if not db.port:
        db("pragma journal_mode = wal")
    with closing(db.connect()) as reader:
        rows(reader, "begin isolation level repeatable read" if db.port else "begin")
        assert rows(reader, "select * from seen") == OLD_ROWS
        db.write(NEW)
        assert rows(reader, "select * from seen") == OLD_ROWS
    assert db("select * from seen") == NEW_ROWS
    db("drop index by_id")


@only_postgres
def test_changed_columns_keep_the_grants_and_the_rows_of_an_earlier_snapshot(db):
    db.write(OLD)
    db("grant select on worklist to public")
    with closing(db.connect()) as reader:
        rows(reader, "begin isolation level repeatable read; select 1")
        db.write(NEW.assign(added=1))
        assert rows(reader, "select id, p from worklist") == OLD_ROWS
    assert db("select has_table_privilege('public', 'worklist', 'select')") == [(True,)]


@only_postgres
def test_a_view_of_a_column_that_must_go_is_named_and_kept(db):
    db.write(OLD)
    db("create view seen as select * from worklist")
    with pytest.raises(InputError, match=r"view seen depends .* drop the view"):
        db.write(NEW[["id"]])
    assert db("select * from seen") == OLD_ROWS


@pytest.mark.parametrize("table", [NEW, NEW.assign(added=1)])
def test_a_failure_after_the_old_rows_are_deleted_leaves_them(db, monkeypatch, table):
    db.write(OLD)
    monkeypatch.setattr(sql_dialects.SqlDialect, "cells", lambda _, column: [object()])
    with pytest.raises(InputError, match="The table is unchanged"):
        db.write(table)
    assert db("select * from worklist") == OLD_ROWS


def test_a_lock_that_is_held_too_long_is_a_passing_fault(db, monkeypatch):
    db.write(OLD)
    monkeypatch.setattr(sql_dialects, "LOCK_SECONDS", 0.01)
    with closing(db.connect()) as reader:
        rows(reader, "begin")
        rows(reader, "select * from worklist")
        with pytest.raises(ServiceError, match=r"\(.*lock.*\)"):
            db.write(NEW.assign(added=1))
    assert db("select * from worklist") == OLD_ROWS


def test_writers_at_once_leave_one_whole_list(db):
    loaded = db.project()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: write_table(loaded, pd.DataFrame({"n": [n] * 500})), range(8)))
    assert db("select count(*), count(distinct n) from worklist") == [(500, 1)]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        (["drop table worklist", "create table worklist as select 'a' as id, 0.5 as p"], "did not make it"),
        (["alter table worklist rename to t", "create view worklist as select * from t"], "did not make it"),
        (["alter table worklist add column notes text"], "added, dropped or renamed a column"),
        (
            ["drop table worklist", "create table worklist (a text, CONSTRAINT fmpp_v2_x CHECK (1 = 1))"],
            "Upgrade fmpp",
        ),
    ],
)
def test_a_table_that_is_not_as_fmpp_left_it_is_never_replaced(db, statements, message):
    db.write(OLD)
    for statement in statements:
        db(statement)
    before = db("select * from worklist")
    for attempt in (lambda: check_output(db.project()), lambda: db.write(NEW)):
        with pytest.raises(InputError, match=message):
            attempt()
    assert db("select * from worklist") == before


def test_another_project_s_table_and_a_renamed_one_are_never_replaced(db):
    db.write(OLD)
    with pytest.raises(InputError, match="another project"):
        write_table(db.project(name="other"), NEW)
    db("alter table worklist rename to archive")
    with pytest.raises(InputError, match="another name"):
        write_table(db.project("archive"), NEW)
    assert db("select * from archive") == OLD_ROWS


@only_postgres
def test_rows_that_a_foreign_key_would_delete_are_kept(db):
    db.write(OLD)
    db("create unique index on worklist (id)")
    db("create table notes (id text references worklist (id) on delete cascade)")
    db("insert into notes values ('a')")
    with pytest.raises(InputError, match="The table notes refers"):
        db.write(NEW)
    assert db("select * from notes") == [("a",)]


def test_the_database_that_is_read_may_hold_the_table_unless_the_query_reads_it(db):
    db("create table stays as select 1 as id, 'A' as ward, 0 as t union select 1, 'B', 2")
    loaded = db.project(source=f'url = "{db.url}"\nquery = "select * from stays"')
    write_table(loaded, NEW)
    assert (read_log(loaded).n_events, file_signatures(loaded)) == (2, [])
    with pytest.raises(InputError, match="`query` reads the table"):
        write_table(db.project(source=f'url = "{db.url}"\nquery = "select * FROM worklist"'), OLD)


def test_a_check_makes_nothing(db):
    assert "'worklist'" in check_output(db.project())
    assert not (db.folder / "out.db").exists()
    assert not db.port or db("select * from pg_tables where schemaname = 'public'") == []


@only_postgres
def test_a_check_finds_a_missing_schema_missing_rights_and_a_wrong_password(db, monkeypatch):
    with pytest.raises(InputError, match='schema "My reports" does not exist'):
        check_output(db.project("My reports.worklist"))
    db('create schema "My reports"')
    write_table(db.project("My reports.worklist"), OLD)
    assert check_output(db.project("My reports.worklist"))
    assert db('select * from "My reports".worklist') == OLD_ROWS

    db.write(OLD)
    db("create role guest login password 'hunter2'; grant usage on schema public to guest")
    db.url = db.url.replace("postgres:", "guest:")
    with pytest.raises(ServiceError, match="password authentication failed") as caught:
        check_output(db.project())
    assert "s3cret" not in f"{caught.value} {caught.value.__context__}"
    monkeypatch.setenv("DB_PASSWORD", "hunter2")
    for table in ("worklist", "new"):
        with pytest.raises(InputError, match="permission denied"):
            check_output(db.project(table))


@only_postgres
@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg2"])
def test_each_spelling_of_postgresql_reads_and_writes(db, scheme):
    db.url = db.url.replace("postgresql", scheme) + "?sslkey=client.key"
    query = "select 1 as id, ward, t from (values ('A%', 0), ('B', 2.5)) as stays (ward, t);"
    loaded = db.project(source=f'url = "{db.url}"\nquery = "{query}"')
    assert read_log(loaded).n_events == 2
    write_table(loaded, NEW)
    assert db("select * from worklist") == NEW_ROWS


def test_a_key_file_is_looked_for_beside_the_project_and_its_password_is_a_secret(tmp_path):
    (tmp_path / "client.key").touch()
    query = Database.at("postgres:///db?sslkey=client.key&sslrootcert=system", tmp_path).url.query
    assert query == {"sslkey": str(tmp_path / "client.key"), "sslrootcert": "system"}
    with pytest.raises(InputError, match="holds a secret"):
        project(tmp_path, 'url = "postgres:///db?sslkey=k&sslpassword=hunter2"\ntable = "t"')


@pytest.mark.parametrize("url", ["file:out.db?mode=ro&uri=true", "out.db?mode=ro&uri=true", "out.db"])
def test_sqlite_s_uri_is_read_from_a_folder_with_any_name(tmp_path, url):
    (folder := tmp_path / "a %20?#b").mkdir()
    Db(folder, None)("create table stays as select 1 as id, 'A' as ward, 0 as t union select 1, 'B', 2")
    assert (
        read_log(project(folder, "", f'url = "sqlite:///{url}"\nquery = "select * from stays"')).n_events == 2
    )
    assert list(tmp_path.iterdir()) == [folder]
