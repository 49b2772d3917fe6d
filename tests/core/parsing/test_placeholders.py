from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import read_times
from tests.core.parsing.cells import read

REAL = ["2024-03-13 09:05:00", "2024-03-14 10:00:00"]
ZEROS = [
    *("0000-00-00", "0000-00-00 00:00:00", "00.00.0000", "00000000", "0", "00:00:00", "0000-00-00 09:05:00"),
    *("-0001-11-30 00:00:00", "1/0/1900", "00/01/1900 00:00", "00-Jan-00", "1900-01-00", "-infinity"),
    *("0001-01-01T00:00:00", "1/1/0001 12:00:00 AM", "0001-01-01 00:00:00 +0000 UTC", "1753-01-01"),
    *("30.12.1899", "1899-12-31", "Jan  1 1900 12:00AM", "1900-01-01 09:05:00", "1904-01-01", "1601-01-01"),
    *("1970-01-01T00:00:00Z", "1969-12-31 16:00:00", "Thu Jan 01 01:00:00 CET 1970", "01-JAN-70"),
    *("/Date(0)/", "/Date(-62135596800000)/"),
]
FUTURES = [
    *("9999-12-31", "9999-12-31 23:59:59.9999999", "9999-12-31T23:59:59-08:00", "99999999", "infinity"),
    *("2999-12-31", "3000-01-01", "31-DEC-4712", "2099-12-31", "2079-06-06", "2262-04-11 23:47:16"),
    *("2038-01-19 03:14:07", "8888-08-08", "+10000-01-01T00:59:59", "31-DEC-99"),
]


@pytest.mark.parametrize("timezone", ["UTC", "America/New_York"])
@pytest.mark.parametrize("cell", ZEROS + FUTURES)
def test_a_placeholder_is_not_known_as_a_time_or_as_an_end(cell, timezone):
    expected, _ = read(REAL, timezone=timezone)
    times, notes = read([*REAL, cell], timezone=timezone)
    assert times == [*expected, None]
    assert notes[-1] == f"Placeholder dates in 't' like {cell!r}, read as empty: 1 (row 2)."
    _, ends, notes = read(REAL[:1], [cell], timezone=timezone)
    assert ends == [None]
    assert "read as not yet ended: 1 (row 0)" in notes[-1]


@pytest.mark.parametrize(
    ("real", "placeholders"),
    [
        ([45364, 45365], [0, 2958465, 401768, 99999]),
        ([20240313, 20240314], [0, 10101, 18991230, 19000101, 19000100, 47121231, 99991231, 99999999]),
        ([20240313000000, 20240314000000], [0, 19700101000000, 99991231235959]),
        ([1710288000, 1710374400], [0, -1, -3600, -2208988800, -62135596800, 253402300799, 9999999999]),
        ([1710288000000, 1710374400000], [0, -62135596800000, 253402300799999, 2**63 - 1]),
    ],
)
@pytest.mark.parametrize("written", [int, str])
def test_placeholders_do_not_hide_that_numbers_are_dates(real, placeholders, written):
    dates, real = ["2024-03-13 00:00:00", "2024-03-14 00:00:00"], [*map(written, real)]
    for cell in map(written, placeholders):
        assert read([*real, cell, cell, cell])[0] == [*dates, None, None, None]
        assert read(real, [cell, cell])[:2] == (dates, [None, None])


def test_the_first_serials_are_placeholders_beside_real_ones():
    assert read([45364, 1, 2, 25569])[0] == ["2024-03-13 00:00:00", None, None, None]


def test_years_and_seconds_that_stay_plain_numbers_have_placeholders_too():
    assert read([2005, 0], [9999, 2010], unit="years")[:2] == ([2005, None], [None, 2010])
    assert read([1710288000, 0], unit="seconds")[0] == [1710288000, None]


@pytest.mark.parametrize(
    ("numbers", "unit"),
    [([0, 3, 9999], "years"), ([0, 36000, 43200], "seconds"), ([0, 0, 1, 2], "days"), ([0, 2000], "minutes")],
)
def test_plain_times_may_start_at_zero(numbers, unit):
    assert read(numbers, unit=unit) == (numbers, [])


@pytest.mark.parametrize(
    "dates",
    [
        ["1970-01-01 00:00:00", "1974-09-01 00:00:00", "2015-01-01 00:00:00"],
        ["1850-05-01 00:00:00", "1900-01-01 00:00:00", "1950-05-01 00:00:00"],
        ["1970-01-01 00:00:00", "1970-01-01 00:00:07"],
        ["1970-01-01 00:00:00"],
        ["1900-01-01 00:00:00", "1900-01-01 09:05:00"],
        ["1900-01-01 09:05:00"],
        ["1923-04-05 00:00:00", *REAL],
        ["2100-01-01 08:00:00", "2104-03-03 00:00:00", "2210-07-01 00:00:00"],
        ["2550-03-01 00:00:00", "3401-07-01 00:00:00"],
    ],
)
def test_old_and_shifted_dates_are_real(dates):
    assert read(dates) == (dates, [])


def test_placeholders_may_outnumber_the_real_dates_and_a_slip_of_the_pen_does_not_hide_them():
    assert read(["1900-01-01"] * 50 + ["9999-12-31"] * 50 + REAL)[0] == [None] * 100 + REAL
    assert read(["1900-01-01", "1024-03-13", *REAL * 20])[0][:2] == [None, "1024-03-13 00:00:00"]


@pytest.mark.parametrize("cell", ["0000-00-00", "0001-01-01", "1900-01-01", "2999-12-31", "9999-12-31"])
def test_a_placeholder_alone_is_not_known(cell):
    assert read([cell])[0] == [None]


def test_a_setting_is_read_literally():
    (times,) = read_times([pd.Series(["1900-01-01"])], ParseOptions(), literal=True)
    assert times.known.all() and times.ticks[0] == np.datetime64("1900-01-01", "us").astype(int)


def test_typed_and_patterned_columns_have_placeholders():
    typed = np.array([REAL[0], "0001-01-01", "9999-12-31"], dtype="datetime64[us]")
    assert read(typed)[0] == [REAL[0], None, None]
    assert read([datetime(2024, 3, 13, 9, 5), datetime(1899, 12, 30)])[0] == [REAL[0], None]
    cells = ["2024|03|13 09:05", "1900|01|01 00:00", "0000-00-00"]
    assert read(cells, time_format="%Y|%m|%d %H:%M")[0] == [REAL[0], None, None]


@pytest.mark.parametrize(
    "word",
    ["Present", "CURRENT", "on-going", "to date", "bis heute", "aujourd’hui", "Présent", "Infinity", "–"],
)
def test_a_word_for_an_open_end_is_not_known(word):
    _, ends, notes = read(["Mar 2005", "Mar 2007"], ["Mar 2007", word])
    assert ends == ["2007-03-01 00:00:00", None]
    assert notes == [f"Cells of 'end' like {word!r}, read as not yet ended: 1 (row 1)."]
    assert read([2005, 2007], ["2007", word], unit="years")[1] == [2007, None]
    assert read(["2005"], [word], time_format="%Y")[1] == [None]


def test_an_infinite_number_is_an_open_end():
    assert read([1, 2], [2, np.inf])[1] == [2, None]


def test_other_words_and_open_starts_are_refused():
    with pytest.raises(InputError, match="'soon' is not a time"):
        read(REAL, [REAL[1], "soon"])
    with pytest.raises(InputError, match="'Present' is not a time"):
        read([*REAL, "Present"])


def test_a_placeholder_time_costs_its_row_and_a_placeholder_end_only_its_duration():
    starts, ends = ["2024-03-01", "1900-01-01", "2024-03-04"], ["2024-03-03", None, "2999-12-31"]
    frame = pd.DataFrame({"id": "a", "ward": "x", "t": starts, "end": ends})
    log = EventLog.from_frame(frame, id="id", markers=["ward"], time="t", end="end")
    assert log.time.tolist() == [0, 3]
    np.testing.assert_array_equal(log.duration, [2, np.nan])
