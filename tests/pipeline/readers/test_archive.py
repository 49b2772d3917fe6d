import gzip
import io
import tarfile
import zipfile

import openpyxl
import pytest

from fmpp_pipeline.readers import limits
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.test_formats import JSON_LINES, XES, XES_ROLES
from tests.pipeline.readers.wards import CSV, DUMP, FRAME, HEADER, ROWS, check, refusal

FIRST, SECOND = FRAME[:2].to_csv(index=False), FRAME[2:].to_csv(index=False)
LITTER = {
    "__MACOSX/._log.csv": b"\0\5\26\7",
    "export/": "",
    ".DS_Store": b"\0\0\0\1",
    "README.txt": "Wards, by day\nAsk us, if in doubt",
    "notes.txt": "Exported on Monday.",
    "DATA.xml": "<?xml version='1.0'?><metadata/>",
    "metadata.json": '{"title": "Wards"}',
}


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook_bytes():
    book = openpyxl.Workbook()
    for row in [HEADER, *ROWS]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("litter", [{}, LITTER], ids=["alone", "littered"])
@pytest.mark.parametrize(
    "members",
    [
        {"export/log.csv": CSV},
        {"../log.txt": CSV.encode("utf-16")},
        {"log.csv.gz": gzip.compress(CSV.encode())},
        {"log.jsonl": JSON_LINES},
        {"log.parquet": FRAME.to_parquet()},
        {"log.xlsx": workbook_bytes()},
        {"march.csv": FIRST, "april.txt": SECOND.replace("ward", "Ward"), "may.csv": ""},
        {
            "log/_SUCCESS": "",
            **{
                f"log/id={id}/0.parquet": rows.drop(columns="id").to_parquet()
                for id, rows in FRAME.groupby("id")
            },
        },
    ],
    ids=lambda members: next(iter(members)),
)
def test_a_zip_gives_the_events_of_its_one_table(tmp_path, members, litter):
    assert check(tmp_path / "log.zip", zipped(members | litter)).out == DUMP


def test_a_gzipped_xes_is_read_and_the_other_files_are_named(tmp_path):
    content = zipped({"log.xes.gz": gzip.compress(XES.encode()), "DATA.xml": LITTER["DATA.xml"]})
    outcome = check(tmp_path / "log.zip", content, roles=XES_ROLES)
    assert outcome.out == DUMP
    assert "hold no rows of the table: 'DATA.xml'" in outcome.err


def test_parts_are_joined_in_the_order_of_their_numbers_and_rows_name_their_part(tmp_path):
    content = zipped({"day10.csv": "id,ward,t\na,w10,0\n,x,0\n", "day2.csv": "id,ward,t\na,w2,0\n"})
    outcome = check(tmp_path / "log.zip", content)
    assert outcome.out.endswith("a,0,0,w2\na,0,,w10\n")
    assert "row 3 of day10.csv" in outcome.err


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"people.csv": "id,age\n7,30\n"}, "are different tables"),
        ({"log.jsonl": JSON_LINES}, "may be one table in two formats"),
    ],
)
def test_of_several_tables_one_must_be_chosen(tmp_path, other, message):
    said = refusal(check(path := tmp_path / "log.zip", zipped({"data/log.csv": CSV, **other})))
    assert message in said
    assert "Choose a file with `sheet`" in said
    assert "use --sheet" in refusal(fmpp("init", path))
    assert (
        check(path, settings='sheet = "log.csv"').out == check(path, settings='sheet = "data/*"').out == DUMP
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "holds no files"),
        (zipped({"README.md": "Hello"}), "holds no table"),
        (zipped({"inner.zip": zipped({"log.csv": CSV})}), "An archive inside an archive"),
        (zipped({"log.csv.gz": gzip.compress(gzip.compress(CSV.encode()))}), "gzipped twice"),
        (zipped({"1.csv": FIRST, "2.csv": SECOND + "a\n"}), "2.csv: Row 4 has 1 cell"),
        (zipped({"1.csv": FIRST, "2.txt": SECOND + "a\n"}), "2.txt: Row 4 has 1 cell"),
        (zipped({"log.csv": "id,ward,t\n"}), "the table has no rows"),
        (zipped({"log.csv": "id,t\na,1\n"}), "There is no column 'ward'"),
        (zipped({"log.csv": CSV})[:-30], "not a workbook or zip archive"),
        (zipped({"log.json": "[" + '{"a":' * 66 + "1" + "}" * 66 + "]"}), "nested deeper"),
        (zipped({"t/_delta_log/0.json": "{}", "t/0.parquet": FRAME.to_parquet()}), "Delta Lake"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_that_cannot_be_read_says_why(tmp_path, content, message):
    assert message in refusal(check(tmp_path / "log.zip", content))


def test_a_password_is_named(tmp_path):
    content = bytearray(zipped({"log.csv": CSV}))
    content[content.index(b"PK\1\2") + 8] |= 1
    assert "has a password" in refusal(check(tmp_path / "log.zip", bytes(content)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda padding: zipped({"xl/styles.xml": padding})])
def test_the_limit_on_growth_holds_through_every_layer(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 2**20)
    assert "unpacks to over 500" in refusal(
        check(tmp_path / "log.zip", zipped({"a.csv": pack(b" " * 2**22)}))
    )


@pytest.mark.parametrize(("limit", "most"), [("MAX_ROWS", 150), ("MAX_BYTES", 1000)])
def test_limits_count_all_parts_together(tmp_path, monkeypatch, limit, most):
    monkeypatch.setattr(limits, limit, most)
    part = "id,ward,t\n" + "a,x,1\n" * 100
    assert check(tmp_path / "log.zip", zipped({"1.csv": part})).status == 0
    assert "over the limit" in refusal(check(tmp_path / "log.zip", zipped({"1.csv": part, "2.csv": part})))


def test_another_kind_of_archive_is_named(tmp_path):
    (tmp_path / "log.csv").write_text(CSV, encoding="utf-8")
    with tarfile.open(tmp_path / "log.tgz", "w:gz") as archive:
        archive.add(tmp_path / "log.csv", "log.csv")
    assert "packed with tar" in refusal(check(tmp_path / "log.tgz"))
