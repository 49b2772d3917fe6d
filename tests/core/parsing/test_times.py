from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import EventLog, InputError


def read(times, ends=None, **settings):
    frame = pd.DataFrame({"id": "a", "ward": "x", "t": times, "end": ends})
    end = None if ends is None else "end"
    return EventLog.from_frame(frame, id="id", markers=["ward"], time="t", end=end, **settings)


def hours_between(times, **settings):
    return read(times, unit="hours", **settings).time[1]


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-13 14:30",
        "2024-03-13T14:30:00.000",
        "2024-03-13T14:30:00,000000000Z",
        "2024/3/13 14:30:00",
        "13/03/2024 14:30",
        "3/13/2024 2:30 PM",
        "3/13/24 2:30:00 p.m.",
        "13.03.2024, 14:30",
        "13-Mar-24 14:30",
        "13MAR2024:14:30:00",
        "March 13th, 2024 at 2:30pm",
        "Wed, 13 Mar 2024 15:30:00 +0100",
        "13/Mar/2024:09:30:00 -0500",
        "2024-03-13 20:00+05:30",
        "2024-03-13 16:30:00+02",
        "2024-03-13T15:30+01:00[Europe/Paris]",
        "2024-03-13 14:30 UTC",
        "20240313T143000Z",
        "2024年3月13日 14:30",
        " ２０２４-03-13\xa014:30 ",
    ],
)
def test_the_usual_spellings_are_one_instant(spelling):
    assert hours_between(["2024-03-13", spelling]) == 14.5


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2024-02", "2024-03"], 29 * 24),
        (["Feb 2024", "03/2024"], 29 * 24),
        (["202402", "202403"], 29 * 24),
        ([20240228, 20240301], 48),
        (["20240228230000", "20240229010000"], 2),
        (["1700000000", "1700005400"], 1.5),
        ([1700000000000, 1700005400000], 1.5),
        (["2999-12-31", "3000-01-01"], 24),
        (["1500-01-01 12:00 AM", "1500-01-01 12:00 PM"], 12),
        (["2024-01-01", "2024-01-01 24:00"], 24),
        ([date(2024, 1, 1), datetime(2024, 1, 1, 5, tzinfo=timezone(timedelta(hours=2)))], 3),
        (pd.Categorical(["2024-01-01", "2024-01-02"]), 24),
        (pd.to_timedelta([0, 90], unit="min"), 1.5),
        (["1.5", "4"], 2.5),
    ],
)
def test_gaps_are_right_for_every_kind_of_time(times, hours):
    assert hours_between(times) == hours


@given(
    st.lists(st.datetimes(datetime(1000, 1, 1), datetime(2299, 1, 1)), min_size=1, max_size=8),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%a, %b %d, %Y"]),
    st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S.%f %p"]),
)
def test_what_strftime_writes_is_read_back(moments, day, clock):
    # A neighbour a week later shows that a date is no placeholder.
    moments = sorted([*moments, *(each + timedelta(days=7) for each in moments), datetime(2024, 1, 31)])
    log = read([each.strftime(f"{day} {clock}") for each in moments], unit="seconds")
    assert log.time == pytest.approx([(each - moments[0]).total_seconds() for each in moments], rel=1e-15)


@given(st.text(max_size=30) | st.text("0123456789-/.:, TZ+eE", max_size=25))
def test_any_cell_is_read_or_refused_as_input(cell):
    try:
        log = read([cell])
    except InputError as error:
        assert str(error).startswith(("Row 0, column 't'", "There are no events"))
    else:
        assert log.time.tolist() == [0]


def test_one_late_row_settles_the_order_of_day_and_month():
    assert read(["01/02/2024", "02/02/2024", "13/02/2024"]).time.tolist() == [0, 1, 12]
    assert read(["01/02/2024", "02/02/2024", "02/13/2024"]).time.tolist() == [0, 31, 42]


def test_the_ends_settle_the_order_for_the_starts():
    assert read(["01/02/2024"], ends=["13/02/2024"]).duration.tolist() == [12]


def test_an_unsettled_order_names_the_setting_that_then_settles_it():
    times = ["01/02/2024", "01/03/2024"]
    with pytest.raises(InputError, match=r"Row 0.*01/02/2024.*day_first = true"):
        read(times)
    assert read(times, day_first=True).time[1] == 29
    assert read(times, day_first=False).time[1] == 1


def test_rows_that_contradict_each_other_or_the_setting_are_refused():
    with pytest.raises(InputError, match=r"Row 0.*day first.*row 1.*month first"):
        read(["13/02/2024", "02/13/2024"])
    with pytest.raises(InputError, match=r"Row 0.*no date with the month first"):
        read(["13/02/2024"], day_first=False)


@pytest.mark.parametrize(
    "cell",
    [
        "soon",
        "now",
        "2023-02-29",
        "2024-01-01 25:00",
        "2024-01-01 13:00 PM",
        "2024-01-01 10:00 CST",
        "24-03-15",
        "7",
    ],
)
def test_an_unreadable_time_is_refused_with_its_row(cell):
    with pytest.raises(InputError, match=f"Row 2, column 't': '{cell}' is not a time"):
        read(["2024-01-01", "2024-01-02", cell])


def test_a_pattern_reads_an_unusual_spelling():
    assert hours_between(["24-03-15 10.30", "24-03-16 11.00"], time_format="%y-%m-%d %H.%M") == 24.5
    with pytest.raises(InputError, match=r"Row 1.*not a time like"):
        read(["24-03-15", "today"], time_format="%y-%m-%d")


def test_spreadsheet_serials_lose_their_rounding():
    # 1 March 2024, at 10:00 and at 22:00.
    assert read(["45352.4166666667", "45352.9166666666"]).time[1] == 0.5


def test_numbers_that_may_be_serials_or_years_ask_for_the_format():
    with pytest.raises(InputError, match='time_format = "excel"'):
        hours_between([45352, 45353])
    assert hours_between([45352, 45353], time_format="excel") == 24
    assert hours_between([45352, 45353], time_format="number") == 1
    with pytest.raises(InputError, match="may be a year"):
        read([2023, 2024])
    assert read([2023, 2024], time_format="%Y").time[1] == 365
    assert read([2023, 2024], unit="years").time[1] == 1


def test_reading_numbers_as_dates_is_said_and_can_be_turned_off():
    assert "epoch seconds" in read([1700000000, 1700086400]).notes[0]
    assert read([1700000000, 1700086400], time_format="number").time[1] == 86400


def test_offsets_are_converted_across_summer_time():
    assert hours_between(["2024-03-31 01:30+01:00", "2024-03-31 03:30+02:00"]) == 1


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 2), ("Europe/Paris", 4), ("Asia/Tokyo", 11)])
def test_a_local_time_takes_the_zone_also_beside_one_with_an_offset(zone, hours):
    assert hours_between(["2024-07-01 10:00", "2024-07-01 12:00Z"], timezone=zone) == hours
    typed = read(
        pd.to_datetime(["2024-07-01 10:00"]),
        pd.to_datetime(["2024-07-01 12:00Z"]),
        unit="hours",
        timezone=zone,
    )
    assert typed.duration.tolist() == [hours]


@given(st.datetimes(datetime(1950, 1, 1), datetime(2299, 1, 1)).map(lambda moment: moment.replace(fold=0)))
def test_local_times_agree_with_zoneinfo(moment):
    elapsed = moment.replace(tzinfo=ZoneInfo("America/New_York")) - datetime(1940, 1, 1, tzinfo=UTC)
    times = ["1940-01-01 00:00Z", moment.isoformat(), (moment + timedelta(days=7)).isoformat()]
    found = hours_between(times, timezone="America/New_York")
    assert found == pytest.approx(elapsed / timedelta(hours=1), abs=1e-6)


def test_an_hour_that_the_clocks_repeat_is_its_first_occurrence_and_is_said():
    log = read(["2024-10-27 01:30", "2024-10-27 02:30"], unit="hours", timezone="Europe/Paris")
    assert log.time[1] == 1
    assert "repeat or skip: 1 (row 1)" in log.notes[0]


def test_an_end_in_the_year_9999_is_no_end():
    log = read(["2024-01-01", "2024-01-03"], ends=["2024-01-03", "9999-12-31"], timezone="America/New_York")
    np.testing.assert_array_equal(log.duration, [2, np.nan])


def test_an_end_of_another_kind_is_refused():
    with pytest.raises(InputError, match="dates and the other as plain numbers"):
        read(["2024-01-02"], ends=["3"])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"timezone": "Europe/Pariss"}, "Did you mean 'Europe/Paris'"),
        ({"time_format": "exel"}, "Did you mean 'excel'"),
        ({"time_format": "%Q"}, "is no `time_format`"),
        ({"unit": "day"}, "Did you mean 'days'"),
        ({"decimal": ";"}, "no decimal mark"),
    ],
)
def test_a_wrong_setting_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        read([1], **setting)
