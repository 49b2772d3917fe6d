import pytest

from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import CSV, DUMP, FRAME, HEADER, check, refusal

CELLS = FRAME.astype(str).to_numpy().tolist()
WIDTHS = (5, 12, 19)


def padded(rows, between, edge=""):
    lines = (between.join(map(str.ljust, row, WIDTHS)) for row in rows)
    return "".join(f"{edge}{line}{edge[::-1]}\n" for line in lines)


def ruler(between, edge=""):
    return padded([["-" * width for width in WIDTHS]], between, edge)


def table(between, rows=CELLS):
    return padded([HEADER], between) + ruler(between) + padded(rows, between)


BOX = ruler("-+-", "+-")
OUTPUTS = {
    "sqlcmd": "Changed database context to 'wards'.\n" + table(",") + "\n(4 rows affected)\n",
    "sqlcmd in German": table(";") + "\n(4 Zeilen betroffen)\n",
    "sqlcmd with spaces": table(" ") + "\n(4 rows affected)\n",
    "ssms": CSV.replace(",", "\t")
    + "\n(4 row(s) affected)\n\nCompletion time: 2024-03-15T10:00:00.1+01:00\n",
    "saved by a spreadsheet": CSV + ",,\n(4 rows affected),,\n",
    "psql": padded([HEADER], " | ", " ")
    + ruler("-+-", "-")
    + padded(CELLS, " | ", " ")
    + "(4 rows)\n\nTime: 1,2 ms\n",
    "psql unaligned": CSV.replace(",", "|") + "(4 rows)\n",
    "mysql": BOX
    + padded([HEADER], " | ", "| ")
    + BOX
    + padded(CELLS, " | ", "| ")
    + BOX
    + "4 rows in set, 1 warning (0.00 sec)\n",
    "sqlplus": f"SQL> select id, ward, t from wards;\n\n"
    f"{table(' ', CELLS[:2])}\n{table(' ', CELLS[2:])}\n4 rows selected.\n\nSQL> spool off\n",
    "sqlplus with commas": f"\n{table(',', CELLS[:2])}\n{table(',', CELLS[2:])}\n4 rows selected.\n",
    "db2": "\n" + table(" ") + "\n  4 record(s) selected.\n\n",
    "underlined title": "Ward stays\n---- -----\n" + CSV,
}


@pytest.mark.parametrize("client", OUTPUTS)
def test_a_clients_output_gives_the_same_events_by_hand_and_by_init(tmp_path, client):
    outcome = check(tmp_path / "log", OUTPUTS[client].replace("\n", "\r\n"))
    assert outcome.out == DUMP
    assert "aside" not in outcome.err
    assert "footer" not in outcome.err
    flags = ["--id", "id", "--marker", "ward", "--unit", "days", "-o", tmp_path / "p.toml"]
    assert fmpp("init", tmp_path / "log", *flags).status == 0
    assert fmpp("check", tmp_path / "p.toml", "--dump").out == DUMP


def test_a_footer_that_counts_other_rows_is_reported(tmp_path):
    assert "footer counts 9 rows, and the file has 4" in check(tmp_path / "log", CSV + "(9 rows)\n").err


def test_quotes_in_a_drawn_table_are_text(tmp_path):
    assert check(tmp_path / "log", 'id | ward | t\n---+------+--\na | "x" y | 1\n').out.endswith(
        ',"""x"" y"\n'
    )


def test_cells_that_look_like_a_clients_lines_are_kept(tmp_path):
    outcome = check(tmp_path / "log", "ward,t,id\n(4 rows),1,a\n---,1,--\n")
    assert outcome.out.splitlines()[1:] == ["a,0,,(4 rows)", "--,0,,---"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("a-long-id ICU      2024-03-01\n", "Row 7 does not fit the columns of the ruler in row 2"),
        ("NOTE\n--------\n", "The ruler in row 8 differs from the first"),
    ],
)
def test_lines_that_break_the_columns_are_refused(tmp_path, more, message):
    assert message in refusal(check(tmp_path / "log", table(" ") + more))
