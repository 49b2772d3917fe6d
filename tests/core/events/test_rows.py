"""How rows become events: ids, pairs of columns, order, and bad ends."""

from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import SideTable

NAN = np.nan


def read(columns, **keys):
    size = len(next(iter(columns.values())))
    frame = pd.DataFrame({"case": "c", "step": [f"s{each}" for each in range(size)], **columns})
    return EventLog.from_frame(frame, **{"id": "case", "markers": ["step"], "time": "t", **keys})


def steps(log):
    return list(log.markers[0].as_text())


def test_ids_of_several_columns_never_collide():
    columns = {"a": ["x|y", "x", "x\\", "x", None], "b": ["z", "y|z", "y|z", "y|z", "z"], "t": range(5)}
    log = read(columns, id=["a", "b"])
    assert sorted(np.diff(log.offsets)) == [1, 1, 2]
    assert log.set_aside.to_numpy().tolist() == [[4, "empty a or b"]]


def test_a_side_table_joins_on_several_columns():
    columns = {"order": ["A", "A", "B"], "line": [1, 2, 1], "t": [0, 0, 0]}
    table = pd.DataFrame({"o": ["B", "A", "A"], "l": ["1", "2", "1"], "price": [3, 2, 1]})
    log = read(columns, id=["order", "line"], tables=[SideTable(table, ["o", "l"], numeric=["price"])])
    assert log.ids == ("A|1", "A|2", "B|1")
    assert log.profile.numbers[0].values.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="Name as many columns"):
        read(columns, id=["order", "line"], tables=[SideTable(table, "o", numeric=["price"])])


def test_ids_saved_as_floats_get_a_note_and_merge_on_request():
    columns = {"case": ["100", "100.0", "100000", "1e+05", "1.10", "1.1"], "t": range(6)}
    apart = read(columns)
    assert apart.n_sequences == 6
    assert "2, like '100' and '100.0'" in apart.notes[0]
    assert "`merge_ids = true`" in apart.notes[0]
    assert read(columns, merge_ids=True).ids == ("1.1", "100", "1.10", "100000")


@pytest.mark.parametrize(("own", "other"), [("7", "7.0"), ("7.0", "7")])
def test_a_side_table_with_float_ids_gets_a_note_and_joins_on_request(own, other):
    columns = {"case": [own], "line": ["1"], "t": [0]}
    frame = pd.DataFrame({"case": [other], "line": ["1"], "age": [40]})
    for id in ("case", ["case", "line"]):
        keys = {"id": id, "tables": [SideTable(frame, id, numeric=["age"])]}
        assert "`merge_ids = true`" in read(columns, **keys).notes[0]
        assert read(columns, merge_ids=True, **keys).profile.numbers[0].values.tolist() == [40]


@pytest.mark.parametrize(
    ("ids", "is_rounded"),
    [
        (["4.50000E+14", "4.50001E+14"], True),
        (["4,5E+14"], True),
        ([f"1234567890123{each}000" for each in range(10, 30)], True),
        ([f"1234567890123000{each}" for each in range(10, 30)], False),
        (["12e45", "1E+05"], False),
    ],
)
def test_ids_that_a_spreadsheet_rounded_get_a_warning(ids, is_rounded):
    log = read({"case": ids, "t": range(len(ids))})
    assert any("a spreadsheet has rounded" in each for each in log.notes) == is_rounded


DATES = [
    ["2024-03-13", "2024-03-13", "2024-03-14"],
    ["13.03.2024", "13.03.2024", "14.03.2024"],
    [20240313, 20240313, 20240314],
    [45364, 45364, 45365],
    ["2024-03-13 00:00:00.000", "2024-03-13T00:00:00Z", "2024-03-14 00:00"],
    ["3/13/2024 12:00:00 AM", "3/13/2024 12:00:00 AM", "3/14/2024 12:00:00 AM"],
    pd.to_datetime(["2024-03-13", "2024-03-13", "2024-03-14"]),
]
CLOCKS = [
    ["00:05:00", "09:05:00", "13:30:00"],
    ["0:05", "9:05", "13:30"],
    ["12:05 AM", "9:05 AM", "1:30 PM"],
    ["000500", "090500", "133000"],
    [500, 90500, 133000],
    ["0005", "0905", "1330"],
    ["00.05", "09.05", "13.30"],
    [5 / 1440, 545 / 1440, 810 / 1440],
    [time(0, 5), time(9, 5), time(13, 30)],
    [timedelta(minutes=each) for each in (5, 545, 810)],
    ["1899-12-30 00:05:00", "1899-12-30T09:05:00", "1899-12-30 13:30:00"],
]


@pytest.mark.parametrize(
    ("dates", "clocks"), [*((each, CLOCKS[0]) for each in DATES), *((DATES[0], each) for each in CLOCKS[1:])]
)
def test_a_date_and_a_time_of_day_form_one_time(dates, clocks):
    log = read({"d": dates, "c": clocks}, time=["d", "c"], unit="minutes")
    assert log.time.tolist() == [0, 540, 2245]
    assert log.clock.shown(log.clock.starts[0], "minutes") == "2024-03-13 00:05:00"


def test_short_numbers_as_times_of_day_are_settled_by_the_time_format():
    columns, keys = {"d": ["240313"] * 2, "c": [905, 1030]}, {"time": ["d", "c"], "unit": "seconds"}
    with pytest.raises(InputError, match=r"lost its leading zeros.*`time_format"):
        read(columns, **keys)
    assert read(columns, time_format="%y%m%d %H%M", **keys).time.tolist() == [0, 85 * 60]
    assert read(columns, time_format="%y%m%d %H%M%S", **keys).time.tolist() == [0, 85]


def test_an_end_may_share_its_date_and_an_empty_time_of_day_is_midnight():
    columns = {"d": ["24-03-13"] * 2, "from": [None, "09:00"], "to": ["01:00", "11:30"]}
    log = read(columns, time=["d", "from"], end=["d", "to"], unit="hours", time_format="%y-%m-%d")
    assert (log.time.tolist(), log.duration.tolist()) == ([0, 9], [1, 2.5])
    assert "read as at midnight: 1 (row 0)" in log.notes[0]


def test_an_end_without_its_time_of_day_has_no_known_duration():
    columns = {"t": ["2024-03-13 09:00"] * 2, "d": ["2024-03-14", None], "c": ["10:00", "00:00"]}
    np.testing.assert_array_equal(read(columns, end=["d", "c"], unit="hours").duration, [25, NAN])


def test_a_date_with_its_own_time_is_not_joined():
    with pytest.raises(InputError, match="Name the date first"):
        read({"d": ["2024-03-13 09:05"], "c": ["10:00"]}, time=["d", "c"])


def test_newest_first_reverses_rows_at_one_instant():
    columns = {"t": [4, 3, 3, 2, 1], "step": list("edcba")}
    assert steps(read(columns)) == list("abdce")
    assert "Set `newest_first = true`" in read(columns).notes[0]
    assert steps(read(columns, newest_first=True)) == list("abcde")
    assert steps(read(columns, newest_first=True, time=None, duration="t")) == list("abcde")


def test_newest_first_on_a_table_that_runs_oldest_first_gets_a_note():
    assert "run oldest first" in read({"t": [1, 2, 3, 3, 4]}, newest_first=True).notes[0]


def test_a_row_with_an_end_and_no_start_is_an_event_at_its_end():
    log = read({"t": [1, None, 9, None], "end": [2, 5, 11, None]}, end="end")
    assert (log.time.tolist(), log.duration.tolist()) == ([0, 4, 8], [1, 0, 2])
    assert log.set_aside["row"].tolist() == [3]
    assert "at their 'end': 1 (row 1)" in log.notes[0]


@pytest.mark.parametrize("bad", ["2024-03-01", "2024-02-31", "#VALUE!", "see notes", "17"])
def test_one_bad_end_costs_only_its_duration(bad):
    columns = {"t": ["2024-03-13", "2024-03-14", "2024-03-15"], "end": ["2024-03-14", bad, "2024-03-17"]}
    log = read(columns, end="end")
    np.testing.assert_array_equal(log.duration, [1, NAN, 2])
    assert log.notes[0].startswith(f"Events kept with an unknown duration: 1. Row 1, column 'end': {bad!r}")


@pytest.mark.parametrize(
    "cells",
    [
        [1, -3, 2],
        ["1", "about 3", "2"],
        ["1", "1e999", "2"],
        ["1:00:00", "1:75:00", "2:00:00"],
        [1, np.inf, 2],
    ],
)
def test_one_bad_duration_is_unknown(cells):
    log = read({"t": [0, 1, 2], "stay": cells}, duration="stay", unit="hours")
    np.testing.assert_array_equal(log.duration, [1, NAN, 2])


def test_a_column_with_many_bad_cells_is_refused():
    with pytest.raises(InputError, match=r"Row 0.*negative duration.*4 more rows"):
        read({"t": [5] * 10, "end": [4, 6] * 5}, end="end")
    with pytest.raises(InputError, match=r"Row 0.*not a number"):
        read({"t": [5, 6], "stay": ["low", "high"]}, duration="stay")
