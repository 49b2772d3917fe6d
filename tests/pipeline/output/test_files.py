import errno
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.output import write_file, write_table
from fmpp_pipeline.readers.input_files import file_signatures
from tests.pipeline.output.tables import AWKWARD, EVENTS, NAMES, NEW, OLD, TEXTS, project
from tests.pipeline.projects import fmpp

NEW_CSV = b'\xef\xbb\xbf"id","p"\n"c",0.75\n'


def written(folder, name, table):
    assert write_table(project(folder, f'path = "{name}"'), table) == str(folder / name)
    return folder / name


def sheet(path):
    return CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def test_parquet_gives_back_the_table(tmp_path):
    found = pd.read_parquet(written(tmp_path, "out.parquet", AWKWARD))
    assert found["id"].dropna().tolist() == TEXTS[:-1]
    # pandas 2 would compare dates by their ticks, whatever their unit.
    dates = dict(AWKWARD.select_dtypes(["datetime", "datetimetz"]).dtypes)
    pd.testing.assert_frame_equal(found.astype(dates).iloc[:, 1:], AWKWARD.iloc[:, 1:], check_dtype=False)


def test_an_empty_parquet_file_has_the_types_of_a_full_one(tmp_path):
    table = AWKWARD.astype({"id": object})
    full, empty = written(tmp_path, "a.parquet", table), written(tmp_path, "b.parquet", table[:0])
    assert pq.read_schema(empty).types == pq.read_schema(full).types


def test_csv_has_no_formula_and_gives_dates_their_offsets(tmp_path):
    found = pd.read_csv(written(tmp_path, "out.csv", AWKWARD), dtype=str)
    assert found["id"][:2].tolist() == ["007", "'=1+1"]
    assert found["zoned"].dropna().tolist() == ["2025-01-06 09:30:15+01:00", "2025-07-01 12:00:00+02:00"]


def test_in_a_workbook_text_is_text_and_numbers_and_dates_are_native(tmp_path):
    header, *rows = sheet(path := written(tmp_path, "OUT.XLSX", AWKWARD))
    assert header[5:] == NAMES
    assert [row[0] for row in rows] == [*TEXTS[:-1], ""]
    assert rows[1][1:5] == ["", 1, datetime(2025, 7, 1, 12), datetime(2025, 7, 1, 12)]
    assert rows[2][1:5] == [pytest.approx(1 / 3), 2, "", ""]
    cells = openpyxl.load_workbook(path).active
    assert (cells["A3"].data_type, cells["E3"].number_format) == ("s", 'yyyy-mm-dd hh:mm:ss "+02:00"')
    assert sheet(written(tmp_path, "OUT.XLSX", AWKWARD[:0])) == [header]


def test_what_excel_cannot_hold_becomes_text_or_is_cut(tmp_path):
    cells = {"x": "😀" * 20_000, "f": float("inf"), "n": 2**60, "t": pd.Timestamp("1850-01-01")}
    _, row = sheet(written(tmp_path, "out.xlsx", pd.DataFrame([cells])))
    assert row == ["😀" * 16_383 + "…", "inf", str(2**60), "1850-01-01 00:00:00"]


def test_too_many_rows_for_excel_are_refused_and_the_old_list_stays(tmp_path):
    path = written(tmp_path, "out.xlsx", OLD)
    with pytest.raises(InputError, match="holds 1,048,575"):
        written(tmp_path, "out.xlsx", pd.DataFrame({"n": range(1_048_576)}))
    assert len(sheet(path)) == 3


def test_a_reader_keeps_the_old_file_and_the_new_one_keeps_its_link_and_permissions(tmp_path):
    (tmp_path / "link.csv").symlink_to(real := tmp_path / "real")
    before = written(tmp_path, "link.csv", OLD).read_bytes()
    real.chmod(0o640)
    os.utime(real, (0, 0))
    with real.open("rb") as reader:
        assert written(tmp_path, "link.csv", NEW).is_symlink()
        assert reader.read() == before
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (NEW_CSV, 0o640)
    assert real.stat().st_mtime > 0


@pytest.mark.parametrize(
    ("step", "code", "message"),
    [("os.fsync", errno.ENOSPC, "its disk is full"), ("os.replace", errno.EACCES, "open in Excel")],
)
def test_a_failure_is_named_and_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch, step, code, message):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    before = written(tmp_path, "out.xlsx", OLD).read_bytes()
    monkeypatch.setattr(step, fail)
    with pytest.raises(ServiceError, match=message):
        written(tmp_path, "out.xlsx", NEW)
    assert (tmp_path / "out.xlsx").read_bytes() == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["events.csv", "out.xlsx", "p.toml"]


def test_a_mounted_file_is_overwritten_by_a_command_and_never_by_the_project(tmp_path, monkeypatch):
    def busy(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    path = written(tmp_path, "out.csv", OLD)
    monkeypatch.setattr("os.replace", busy)
    with pytest.raises(ServiceError, match="mount its folder"):
        written(tmp_path, "out.csv", NEW)
    write_file(path, NEW, project(tmp_path, ""))
    assert path.read_bytes() == NEW_CSV


@pytest.fixture
def inputs(tmp_path):
    for name in ("exports/2025", "parts/day=1", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("events.csv", "side.csv", "exports/2025/a.csv", "parts/day=1/a.parquet", "log.db"):
        (tmp_path / name).write_text(EVENTS)
    (tmp_path / "soft.csv").symlink_to("events.csv")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "events.csv")
    (tmp_path / "project.csv").symlink_to("p.toml")
    (tmp_path / "shortcut").symlink_to("exports/2025")
    (tmp_path / "parts/day=2").symlink_to("../elsewhere")
    (tmp_path / "exports/2025/later.csv").symlink_to("../../later.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("source", "target"),
    [
        *(("events.csv", each) for each in ("events.csv", "soft.csv", "hard.csv", "parts/../events.csv")),
        ("events.csv", "side.csv"),
        ("events.csv", "project.csv"),
        ("not_yet.csv", "not_yet.csv"),
        ("*.csv", "new.csv"),
        ("exports/*/*.csv", "exports/2025/new.csv"),
        ("exports/**/*.csv", "exports/new.csv"),
        ("exports/**/*.csv", "shortcut/new.csv"),
        ("exports/*/*.csv", "later.csv"),
        ("parts", "parts/day=1/new.parquet"),
        ("parts", "elsewhere/new.parquet"),
    ],
)
@pytest.mark.parametrize("events", [None, Path("other.csv")])
def test_no_input_is_replaced_and_none_is_added(inputs, source, target, events):
    side = '[[profile.tables]]\npath = "side.csv"\nid = "id"'
    loaded = project(inputs, f'path = "{target}"', f'path = "{source}"', more=side, events=events)
    for write in (lambda: write_table(loaded, NEW), lambda: write_file(inputs / target, NEW, loaded)):
        with pytest.raises(InputError, match="will not write"):
            write()
    assert not (inputs / target).exists() or (inputs / target).read_bytes() != NEW_CSV


def test_neither_the_file_of_events_nor_a_database_that_is_read_is_replaced(inputs):
    loaded = project(inputs, "", 'url = "sqlite:///log.db"\nquery = "select 1"', events=inputs / "side.csv")
    for name, message in (("side.csv", "an input"), ("log.db", "the database that the project reads")):
        with pytest.raises(InputError, match=message):
            write_file(inputs / name, NEW, loaded)


@pytest.mark.parametrize(
    ("source", "target"),
    [("exports/*/*.csv", "exports/new.csv"), ("*.csv", "new.xlsx"), ("parts", "parts/new.csv")],
)
def test_a_file_beside_the_inputs_is_written_and_does_not_wake_the_sensor(inputs, source, target):
    loaded = project(inputs, f'path = "{target}"', f'path = "{source}"')
    before = file_signatures(loaded)
    write_table(loaded, NEW)
    assert file_signatures(loaded) == before != []


def test_another_suffix_a_pipe_and_a_descriptor_get_csv(tmp_path):
    loaded = project(tmp_path, "")
    write_file(tmp_path / "out.txt", NEW, loaded)
    assert (tmp_path / "out.txt").read_bytes() == NEW_CSV
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(subprocess.check_output, ["cat", pipe], timeout=60)
        write_file(pipe, NEW, loaded)
        assert read.result() == NEW_CSV
    # As /dev/stdout is, when the shell sends it to a file.
    with (tmp_path / "redirected").open("w+b") as stream:
        (tmp_path / "stdout").symlink_to(f"/dev/fd/{stream.fileno()}")
        write_file(tmp_path / "stdout", NEW, loaded)
        assert stream.read() == NEW_CSV


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("output", "message"),
    [
        ('path = "out.xls"', "ends in .csv, .parquet or .xlsx"),
        ('path = "events.csv"', "an input of the project"),
        ('path = "missing/out.csv"', "its folder does not exist"),
        ('path = "folder.csv"', "it is a folder"),
        ('pth = "out.csv"', "Did you mean 'path'?"),
        ('url = "sqlite:///out.db"', "`url` and `table`"),
        ('url = "sqlite:///out.db"\ntable = "a; drop"', "Give a name like"),
        ('url = "sqlite:///out.db"\ntable = "a.b"', "no schema"),
        ('url = "sqlite:///events.csv"\ntable = "t"', "an input of the project"),
        ('url = "sqlite://"\ntable = "t"', "names no file"),
        ('url = "sqlite:///file:out.db?mode=ro&uri=true"\ntable = "t"', "read-only"),
        ('url = "nodb:///x"\ntable = "t"', "PostgreSQL and SQLite only"),
        ('url = "nodb://me:hunter2@/x"\ntable = "t"', "holds a secret"),
        ('url = "${FMPP_UNSET}"\ntable = "t"', "is not set"),
        ('path = "out.csv"\n[outcomes.x]\nvalue = "B"', "Did you mean 'values'?"),
    ],
)
def test_a_bad_output_is_refused_before_any_training(tmp_path, command, output, message):
    (tmp_path / "folder.csv").mkdir()
    path = project(tmp_path, "").file
    path.write_text(f"{path.read_text()}[output]\n{output}\n")
    outcome = fmpp(command, path, "--home", tmp_path / "home")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert "hunter2" not in outcome.err
    assert not (tmp_path / "home").exists()
