import gzip
import zipfile

import openpyxl
import pytest

from fmpp_pipeline.readers import limits
from tests.pipeline.readers.wards import CSV, FRAME, HEADER, check, refusal


def test_a_gzip_of_padding_is_refused(tmp_path):
    content = gzip.compress(b"id,ward,t\n") + gzip.compress((b" " * 2**16 + b"\n") * 64) * 40
    assert "unpacks to over 500 times" in refusal(check(tmp_path / "log.csv.gz", content))


def test_a_workbook_of_padding_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**22)
    assert "unpacks to over 500 times" in refusal(check(tmp_path / "log.xlsx"))


def test_a_value_in_a_sheets_far_corner_is_refused_before_the_grid_is_built(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    book.active["XFD7000"] = 1
    book.save(tmp_path / "log.xlsx")
    assert "spans 7,000 rows and 16,384 columns" in refusal(check(tmp_path / "log.xlsx"))


def test_a_long_cell_is_read_and_an_endless_line_is_refused(tmp_path):
    assert check(tmp_path / "log.csv", f"id,ward,t,note\na,x,1,{'n' * 2**21}\n").status == 0
    assert "Line 2 is over the limit" in refusal(
        check(tmp_path / "log.csv", "id,ward,t\n" + "n" * (2**24 + 1))
    )


@pytest.mark.parametrize(
    "content",
    ["<log>" + "<list>" * 65, '{"a":' * 66 + "1" + "}" * 66, '{"a":' + "[" * 100_000],
    ids=["xml", "objects", "arrays"],
)
def test_deep_nesting_is_refused(tmp_path, content):
    assert "nested deeper than the limit of 64" in refusal(check(tmp_path / "log", content))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS"])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    FRAME.to_parquet(tmp_path / "log.parquet")
    assert "over the limit" in refusal(check(tmp_path / "log.parquet"))
    assert "over the limit" in refusal(check(tmp_path / "log.csv", CSV))
