from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fmpp_pipeline.config.project import Source, load_project
from fmpp_pipeline.readers.input_files import InputFiles, file_signatures
from fmpp_pipeline.readers.sources import read_source
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import DUMP, FRAME, ROLES, check, project, refusal


def cells(tmp_path, column, **options):
    pq.write_table(pa.table({"a": column}), tmp_path / "a.parquet", **options)
    found = read_source(Source(path=tmp_path / "a.parquet"), [])["a"]
    return found.astype(object).where(found.notna(), None).tolist()


@pytest.mark.parametrize("partitions", [["id"], ["ward"], ["ward", "id"]])
def test_a_folder_gives_its_partition_columns_as_text(tmp_path, partitions):
    FRAME.to_parquet(folder := tmp_path / "log", partition_cols=partitions, index=False)
    for name in ("_SUCCESS", ".part-0.parquet.crc", "README.md"):
        (folder / name).write_text("x")
    outcome = check(folder)
    assert outcome.out == DUMP
    assert "not read: 'README.md'" in outcome.err


def test_init_takes_a_folder_and_an_empty_partition_value_is_an_empty_cell(tmp_path):
    FRAME.assign(site=["n", None, "n", "s"]).to_parquet(folder := tmp_path / "log", partition_cols=["site"])
    assert fmpp("init", folder, "--id", "id", "--marker", "ward", "-o", tmp_path / "p.toml").status == 0
    sites = read_source(Source(path=folder), [], ["id", "site"]).fillna("")
    assert dict(sites.to_numpy()) == {"007": "n", "7": "", "NA": "s"}


def test_parts_may_gain_a_column_or_change_its_type(tmp_path):
    (folder := tmp_path / "log").mkdir()
    pq.write_table(pa.table({"id": [7], "t": [0]}), folder / "000000_0")
    pq.write_table(pa.table({"id": ["7"], "t": [1.5], "ward": ["x"]}), folder / "000001_0")
    outcome = check(folder)
    assert outcome.out == "id,time,duration,ward\n7,0,1.5,\n7,1.5,,x\n"
    assert "000000_0: There is no column 'ward'" in outcome.err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("people.parquet", FRAME[["id"]].assign(age=1).to_parquet(), "are different tables"),
        ("more.parquet", FRAME.to_parquet()[:-20], "more.parquet: The file is not Parquet"),
        ("_delta_log/0.json", b"{}", "Delta Lake"),
        ("metadata/v1.metadata.json", b"{}", "Iceberg"),
    ],
    ids=["other table", "cut short", "delta", "iceberg"],
)
def test_a_folder_that_is_not_one_plain_table_is_refused(tmp_path, name, content, message):
    (file := tmp_path / "log" / name).parent.mkdir(parents=True)
    file.write_bytes(content)
    FRAME.to_parquet(tmp_path / "log" / "events.parquet")
    assert message in refusal(check(tmp_path / "log"))


def test_changes_inside_a_folder_change_its_version_and_markers_do_not(tmp_path):
    (part := tmp_path / "log" / "site=n" / "0.parquet").parent.mkdir(parents=True)
    FRAME.to_parquet(part)
    wards = load_project(project(tmp_path, 'path = "log"'))
    first, signatures = InputFiles.of(wards), file_signatures(wards)
    (tmp_path / "log" / "_SUCCESS").touch()
    assert (InputFiles.of(wards), file_signatures(wards)) == (first, signatures)
    renamed = part.parent.rename(tmp_path / "log" / "site=s")
    FRAME[:1].to_parquet(renamed / "1.parquet")
    assert [each.name for each in InputFiles.of(wards).files] == ["site=s/0.parquet", "site=s/1.parquet"]
    assert len(file_signatures(wards)) == 2


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["100000000000000001", "0", "0.0000000010", None], ["100000000000000001", "0", "0.000000001", None]),
        (["100", "-0.10", "0", None], [100.0, -0.1, 0.0, None]),
    ],
)
def test_decimals_keep_every_digit(tmp_path, texts, expected):
    column = pa.array([text and Decimal(text) for text in texts], pa.decimal128(38, 10))
    assert cells(tmp_path, column) == expected


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pa.array(["é".encode(), None]), ["é", None]),
        (pa.array([b"\xff\x00", b"ab", None]), ["ff00", "6162", None]),
        (pa.array([b"\x00\x01", b"\x01\x00"], pa.binary(2)), ["0001", "0100"]),
    ],
)
def test_binary_cells_are_text_or_else_hexadecimal(tmp_path, column, expected):
    assert cells(tmp_path, column) == expected


@pytest.mark.parametrize(
    ("end", "int96"),
    [
        (pa.array([datetime(9999, 12, 31, 23, 59, 59)]), True),
        (pa.array([datetime(9999, 12, 31, 23, 59, 59)]).cast(pa.timestamp("us", "Asia/Tokyo")), False),
        (pa.array([2**63 - 1], pa.timestamp("ms")), False),
        (pa.array([2**31 - 1], pa.date32()), False),
    ],
)
def test_an_end_in_the_far_future_is_an_open_stay(tmp_path, end, int96):
    table = pa.table({"id": ["a"], "ward": ["x"], "t": [datetime(2024, 3, 1)], "end": end})
    pq.write_table(table, tmp_path / "log.parquet", use_deprecated_int96_timestamps=int96)
    assert check(tmp_path / "log.parquet", roles=ROLES + 'end = "end"').out.endswith("\na,0,,x\n")
