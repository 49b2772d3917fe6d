import gzip
import json
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from decimal import Decimal
from xml.sax.saxutils import quoteattr

import openpyxl
import pandas as pd
import pytest

from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import CSV, DUMP, FRAME, HEADER, ROLES, ROWS, check, project, refusal

XES_ROLES = ROLES.replace('"id"', '"case:concept:name"')
JSON_LINES = FRAME.to_json(orient="records", lines=True, date_format="iso")
_LOG = '<?xml version="1.0"?><log xmlns="http://www.xes-standard.org/"><int key="ward" value="0"/>{}</log>'
XES = _LOG.format(
    "".join(
        "<trace>"
        + "".join(
            f'<event><string key="ward" value={quoteattr(ward)}><int key="t" value="0"/></string>'
            f'<date key="t" value="{t.isoformat()}Z"/></event>'
            for id, ward, t in ROWS
            if id == trace
        )
        + f'<string key="concept:name" value="{trace}"/></trace>'
        for trace in FRAME.id.unique()
    )
)


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda path: FRAME.to_parquet(path),
        lambda path: FRAME.astype({"ward": "category"}).set_index("id").to_parquet(path),
        lambda path: FRAME.assign(t=FRAME.t.dt.tz_localize("Asia/Tokyo")).to_parquet(path),
        lambda path: workbook(path, data=[HEADER, *ROWS]),
        lambda path: workbook(path, notes=[["Read me"]], data=[["Title"], [], HEADER, [], *ROWS]),
        lambda path: path.write_text(JSON_LINES),
        lambda path: path.write_text(JSON_LINES.replace('"ward"', '"Ward"', 1) + "\n\n", encoding="utf-16"),
        lambda path: path.write_bytes(gzip.compress(JSON_LINES.encode())),
    ],
)
def test_every_format_gives_the_same_events_whatever_its_suffix(tmp_path, write):
    write(tmp_path / "log.dat")
    assert check(tmp_path / "log.dat").out == DUMP


@pytest.mark.parametrize(
    "content", [XES.encode(), gzip.compress(XES.encode(), mtime=0), XES.encode("utf-16")]
)
def test_xes_gives_the_same_events_with_trace_attributes_as_case_columns(tmp_path, content):
    assert check(tmp_path / "log.xes", content, roles=XES_ROLES).out == DUMP


def test_xes_accounts_for_empty_traces_and_events_outside_any(tmp_path):
    stray = '<trace/><event><string key="ward" value="x"/></event></log>'
    outcome = check(tmp_path / "log.xes", XES.replace("</log>", stray), roles=XES_ROLES)
    assert outcome.out == DUMP
    assert "empty case:concept:name: 1 (row 5)" in outcome.err
    assert "Traces without events, which make no sequence: 1" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"inner"', 'SYSTEM "{}"'])
def test_xes_entities_are_neither_expanded_nor_fetched(tmp_path, entity, encoding):
    (secret := tmp_path / "secret.txt").write_text("inner")
    declared = f"<!DOCTYPE log [<!ENTITY e {entity.format(secret.as_uri())}>]><log"
    content = XES.replace("<log", declared).replace("ICU", "&e;").encode(encoding)
    said = refusal(check(tmp_path / "log.xes", content, roles=XES_ROLES))
    assert "DOCTYPE" in said
    assert "inner" not in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XES[:-20], "not well-formed XML"),
        ("<?xml version='1.0'?><table/>", "starts with <table>"),
        (JSON_LINES + "{broken\n", "Row 5 is not JSON"),
        (json.dumps([{"id": 1}, 2]), "Row 2 is not a JSON object"),
        ('{"id": "\\ud800", "ward": "x", "t": 1}', "not valid Unicode"),
        (b"PAR1\x15broken", "not Parquet"),
        (b"PK\x03\x04broken", "not a workbook"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, content, message):
    assert message in refusal(check(tmp_path / "log", content))


def test_long_integer_ids_keep_every_digit_beside_an_empty_one(tmp_path):
    ids = [2**60 + 1, 2**60 + 2, None]
    frame = pd.DataFrame({"id": pd.array(ids, dtype="Int64"), "ward": "x", "t": Decimal("1.5")})
    frame.to_parquet(tmp_path / "log.parquet")
    lines = "\n".join(json.dumps({"id": id, "ward": "x", "t": 1.5}) for id in ids)
    expected = f"id,time,duration,ward\n{ids[0]},0,,x\n{ids[1]},0,,x\n"
    assert check(tmp_path / "log.parquet").out == check(tmp_path / "log.jsonl", lines).out == expected


def test_nested_json_keys_are_joined_by_a_point(tmp_path):
    outcome = check(
        tmp_path / "log", '{"id": 1, "at": {"ward": "x"}, "t": 0}', roles=ROLES.replace("ward", "at.ward")
    )
    assert outcome.out == "id,time,duration,at.ward\n1,0,,x\n"


def test_of_two_sheets_that_fit_one_must_be_named(tmp_path):
    path = workbook(tmp_path / "log.xlsx", old=[HEADER, ROWS[0]], new=[HEADER, *ROWS])
    assert "'old', 'new' could each be the table. Choose one with `sheet`" in refusal(check(path))
    assert check(path, settings='sheet = "new"').out == DUMP
    assert "Did you mean 'new'" in refusal(check(path, settings='sheet = "neww"'))


def test_a_workbook_gives_merged_ids_whole_numbers_and_clock_durations(tmp_path):
    rows = [HEADER, [7.0, "x", timedelta(hours=36)], [None, 3, timedelta(hours=6)]]
    path = workbook(tmp_path / "log.xlsx", merge="A2:A3", data=rows)
    outcome = check(path, roles=ROLES.replace("time", "duration"))
    assert outcome.out == "id,time,duration,ward\n7,0,1.5,x\n7,1.5,0.25,3\n"


def test_a_formulas_error_is_an_empty_cell_and_is_reported(tmp_path):
    outcome = check(workbook(tmp_path / "log.xlsx", data=[HEADER, ["a", "#REF!", 1]]))
    assert outcome.out.endswith("a,0,,\n")
    assert "read as empty. The first is B2" in outcome.err


def test_the_suffix_decides_where_the_start_shows_no_format(tmp_path):
    assert "Row 1 is not JSON" in refusal(check(tmp_path / "log.JSONL", "// exported\n" + JSON_LINES))


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    path = workbook(
        tmp_path / "log.xlsx", data=[HEADER, ["a", "x", datetime(2024, 12, 3)], ["a", "y", "13/03/2024"]]
    )
    assert "swapped days and months" in refusal(check(path))


def test_a_pattern_joins_files_of_any_format_and_names_rows_by_file(tmp_path):
    (folder := tmp_path / "exports [new]").mkdir()
    FRAME[:2].to_parquet(folder / "day1.parquet")
    (folder / "day2.csv").write_text(FRAME[2:].iloc[:, ::-1].to_csv(index=False, sep=";") + "2024-01-01;x;\n")
    (folder / "day3.csv").touch()
    (folder / "~$day2.csv").write_text("lock")
    outcome = fmpp("check", project(tmp_path, 'path = "exports [new]/*"'), "--dump")
    assert outcome.out == DUMP
    assert "(row 4 of day2.csv)" in outcome.err
    assert "day3.csv has no rows" in outcome.err


def test_files_are_joined_in_the_order_of_their_numbers(tmp_path):
    for day in (10, 2):
        (tmp_path / f"day{day}.csv").write_text(f"id,ward,t\na,w{day},0\n")
    assert check(tmp_path / "day*.csv").out.endswith("a,0,0,w2\na,0,,w10\n")


def test_a_pattern_names_the_file_at_fault_or_that_none_matches(tmp_path):
    assert "No file matches" in refusal(check(tmp_path / "*.csv"))
    (tmp_path / "a.csv").write_text(CSV, encoding="utf-8")
    (tmp_path / "b.csv").write_text("id,t\na,1\n")
    assert "b.csv: There is no column 'ward'" in refusal(check(tmp_path / "*.csv"))


def test_side_tables_use_the_same_readers(tmp_path):
    (tmp_path / "log.csv").write_text(CSV, encoding="utf-8")
    workbook(tmp_path / "people.xlsx", data=[["Key", "age"], ["007", 40.5], [7, 30]])
    with closing(sqlite3.connect(tmp_path / "codes.db")) as database:
        pd.DataFrame({"key": "NA", "code": ["01", "1"]}).to_sql("codes", database)
    tables = """[[profile.tables]]\npath = "people.xlsx"\nid = "key"\nnumeric = ["age"]
[[profile.tables]]\nname = "dx"\nurl = "sqlite:///codes.db"
query = "select * from codes"\nid = "key"\ncodes = ["code"]"""
    said = " ".join(fmpp("check", project(tmp_path, 'path = "log.csv"', ROLES + tables)).out.split())
    assert "Profile people.age a number in 2 sequences" in said
    assert "Profile dx.code 2 codes in 1 sequences" in said
