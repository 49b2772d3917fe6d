import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from fmpp_pipeline.readers.excel_durations import with_durations
from tests.pipeline.readers.wards import HEADER, ROLES, check, refusal

DURATIONS = ROLES.replace("time", "duration")


def sheet_of(path, days, shown="h:mm", from_1904=False):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(HEADER)
    for row, length in enumerate(days, 2):
        book.active.append(["a", "x", length])
        book.active.cell(row, 3).number_format = shown
    book.save(path)
    return path


def durations(outcome):
    return [float(line.split(",")[2]) for line in outcome.out.splitlines()[1:]]


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("shown", ["h:mm", "hh:mm:ss", "[h]:mm"])
@pytest.mark.parametrize("days", [[0.25, 1, 1.25, 58.5, 61.5, 400], [1.25, 2.5]])
def test_durations_of_a_day_and_more_keep_their_days(tmp_path, days, shown, from_1904):
    assert durations(check(sheet_of(tmp_path / "log.xlsx", days, shown, from_1904), roles=DURATIONS)) == days


def test_the_day_that_excel_counts_twice_is_refused(tmp_path):
    assert "59 or 60 days" in refusal(check(sheet_of(tmp_path / "log.xlsx", [0.5, 60]), roles=DURATIONS))


def test_dates_of_1900_that_are_shown_as_dates_stay_dates(tmp_path):
    outcome = check(sheet_of(tmp_path / "log.xlsx", [1.25, 2.5], "yyyy-mm-dd hh:mm"))
    assert outcome.out.endswith("a,0,1.25,x\na,1.25,,x\n")


def test_placeholders_among_real_dates_are_no_durations():
    cells = [time(0), datetime(1900, 1, 1), datetime(2024, 3, 1)]
    assert with_durations("t", cells, clock_format=True) == cells


def test_opendocument_durations_may_pass_24_hours(tmp_path):
    def row(*cells):
        return (
            "<table:table-row>"
            + "".join(f"<table:table-cell {cell}/>" for cell in cells)
            + "</table:table-row>"
        )

    text = 'office:value-type="string" office:string-value="{}"'.format
    span = 'office:value-type="time" office:time-value="{}"'.format
    rows = row(*map(text, HEADER))
    rows += "".join(row(text("a"), text("x"), span(each)) for each in ("PT06H00M00S", "PT30H00M00S"))
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<document><table:table table:name="a">{rows}</table:table></document>')
    assert durations(check(tmp_path / "log.ods", roles=DURATIONS)) == [0.25, 1.25]
