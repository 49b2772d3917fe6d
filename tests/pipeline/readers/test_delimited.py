import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import InputError
from fmpp_pipeline.readers.formats import read_file
from fmpp_pipeline.readers.table import ReadRequest
from tests.pipeline.readers.wards import CSV, DUMP, FRAME, check, refusal

SAVED = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "declared separator": "sep=^\n" + CSV.replace(",", "^"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "title": 'Transfers; "by ward", March\n\nExported,today\n' + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,\n  \n") + "\x1a",
    "trailing separator": CSV.replace("\n", ",\n"),
    "spaces and quotes": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "header spelling": CSV.replace("id,ward,t", "ID ,Ｗard,T"),
    "repeated name": FRAME[["id", "ward", "ward", "t"]].to_csv(index=False),
    "index column": FRAME.to_csv(),
    "decomposed accent": CSV.replace("é", "e\u0301"),
    "two exports joined": CSV + CSV.splitlines()[0],
    "gzip": gzip.compress(CSV.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_a_file_is_saved_it_gives_the_same_events(tmp_path, way):
    assert check(tmp_path / "log.txt", SAVED[way]).out == DUMP


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "log.csv"


_cells = st.text(st.characters(codec="utf-8", min_codepoint=32) | st.sampled_from(',;\t"\n\r'), max_size=8)


@given(
    st.lists(st.tuples(_cells, _cells), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_is_read_back(scratch, cells, separator, line_end, encoding):
    rows, text = [[f"a{first}", f"b{second}"] for first, second in cells], io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=csv.QUOTE_ALL)
    writer.writerows([["id", "ward"], *rows])
    scratch.write_bytes(text.getvalue().encode(encoding))
    frame = read_file(scratch, ReadRequest(("id", "ward")))
    assert frame.to_numpy().tolist() == rows
    assert frame.index.tolist() == list(range(2, len(rows) + 2))


@given(
    st.sampled_from(
        [b"", b"id,ward\n", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"<log>", b'{"', b"\xff\xfe"]
    ),
    st.binary(),
)
def test_any_bytes_are_read_or_refused_as_input(scratch, start, rest):
    scratch.write_bytes(start + rest)
    try:
        frame = read_file(scratch, ReadRequest())
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert len(frame) <= len(rest)


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    content = 'Title\n\nid,ward,t\na,"two\nlines",1\n\n,x,2\na,x,3\n'
    assert "empty id: 1 (row 6)" in check(tmp_path / "log.csv", content).err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "The file is empty"),
        ("\ufeff \n,,\n", "The file is empty"),
        ("id,ward,t\n", "no rows"),
        ("id,wart,t\na,x,1\n", "There is no column 'ward'. Did you mean 'wart'?"),
        ("id,ward,t\na,x,1\na,x,y,2\n", "Row 3 has 4 cells"),
        ("id,ward,t\na,x,1\na,2\n", "Row 3 has 2 cells"),
        ('id,ward,t\na,x,1\na,"x,2\na,y,3\n', "Row 3 is not valid CSV"),
        ("id,ward,t\na,x,2024-01-01\na,x,soon\n", "Row 3, column 't': 'soon' is not a time"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CSV.encode(), mtime=0)[:-12], "cut short"),
        (CSV.encode() + "b,Zoë,1\n".encode("cp1252"), "Line 6 is not UTF-8"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_place(tmp_path, content, message):
    said = refusal(check(tmp_path / "log.csv", content))
    assert said.startswith(f"Error: {tmp_path / 'log.csv'}: ")
    assert message in said


def test_a_missing_file_is_refused(tmp_path):
    assert "No such file" in refusal(check(tmp_path / "log.csv"))


@pytest.mark.parametrize(
    ("ward", "encoding"), [("Łódź", "cp1250"), ("Цех", "cp1251"), ("外科", "gbk"), ("外科", "cp932")]
)
def test_a_code_page_that_a_word_cannot_show_must_be_named(tmp_path, ward, encoding):
    content = f"id,ward,t\na,{ward},1\n".encode(encoding)
    assert "`encoding = " in refusal(check(tmp_path / "log.csv", content))
    assert check(tmp_path / "log.csv", content, f'encoding = "{encoding}"').out.endswith(f",{ward}\n")


def test_a_code_page_that_the_text_shows_is_read_and_reported(tmp_path):
    wards = [
        "Приёмное отделение",
        "Отделение реанимации и интенсивной терапии",
        "Общая хирургия",
        "Выписан домой",
    ]
    wards += ["Переведён в другую больницу", "Дневной стационар", "Кабинет лучевой диагностики"]
    content = "id,ward,t\n" + "".join(f"a,{ward},{t}\n" for t, ward in enumerate(wards))
    outcome = check(tmp_path / "log.csv", content.encode("cp1251"))
    assert [line.split(",")[-1] for line in outcome.out.splitlines()[1:]] == wards
    assert "cp1251" in outcome.err


def test_a_point_before_three_digits_is_ambiguous_only_among_semicolons(tmp_path):
    file, content = tmp_path / "log.csv", "id;ward;t\na;x;0\na;x;1.250\n"
    assert "`decimal = " in refusal(check(file, content))
    assert "a,1250,,x" in check(file, content, 'decimal = ","').out
    assert "a,1.25,,x" in check(file, content.replace(";", ",")).out


def test_the_separator_and_the_header_row_can_be_given(tmp_path):
    content = "id#ward#t\nold#layout#0\n" + CSV.replace(",", "#")
    assert check(tmp_path / "log.csv", content, 'separator = "#"\nheader_row = 3').out == DUMP
