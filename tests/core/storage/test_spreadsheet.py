import csv
import io

import pandas as pd
import pytest

from fmpp_core.storage.spreadsheet import to_spreadsheet_csv


def cells(frame, delimiter=","):
    return list(csv.reader(io.StringIO(to_spreadsheet_csv(frame).decode("utf-8-sig")), delimiter=delimiter))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "＝1"])
@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_no_cell_or_heading_starts_a_formula(text, kind):
    assert cells(pd.DataFrame({text: [text]}, dtype=kind)) == [[f"'{text}"], [f"'{text}"]]


def test_numbers_and_plain_text_are_unchanged():
    assert cells(pd.DataFrame({"a": [-1.5], "b": ["外科 a=b"]}))[1] == ["-1.5", "外科 a=b"]


def test_a_semicolon_does_not_split_off_a_formula():
    assert cells(pd.DataFrame({"a": ["x;=1+1"]}), ";")[1] == ["x;=1+1"]


def test_the_file_declares_utf8():
    assert to_spreadsheet_csv(pd.DataFrame({"a": []})).startswith(b"\xef\xbb\xbf")
