from datetime import date, datetime

import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import read_times
from tests.core.parsing.cells import read


@pytest.mark.parametrize(
    "cell",
    [
        "13-MAR-24 02.30.00.000000000 PM",
        "13-MAR-2024 03.30.00,000000 PM +01:00",
        "13-MAR-24 03.30.00.000000000 PM EUROPE/PARIS",
        "13-MAR-24 09.30.00.000000 AM AMERICA/CHICAGO CDT",
        "13.03.24 14:30:00,000000000",
        "2024-03-13-14.30.00.000000",
        "2024-03-13-14:30:00",
        "Mar 13 2024  2:30PM",
        "Mar 13 2024  2:30:00:000PM",
        "13 Mar 2024 14:30:00:000",
        "2024-03-13 15:30:00.0000000 +01:00",
        "Wed Mar 13 15:30:00.25 2024 CET",
        "Wed 13 Mar 15:30:00 2024 CET",
        "Wed Mar 13 15:30:00 CET 2024",
        "Wed Mar 13 20:00:00 GMT+05:30 2024",
        "Wed Mar 13 14:30:00 2024",
        "Wed Mar 13 15:30:00 2024 +0100",
        "Wed Mar 13 2024 15:30:00 GMT+0100 (Central European Standard Time)",
        "Wed Mar 13 2024 15:30:00 GMT+0100 (CET)",
        "2024-03-13 08:30:00 -0600 CST",
        "/Date(1710340200000)/",
        "\\/Date(1710340200000-0500)\\/",
        "13.3.2024 klo 14.30",
        "13. März 2024 um 14:30 Uhr",
        "13. Mrz 2024 15:30 MEZ",
        "mercredi 13 mars 2024 à 14h30",
        "13 de marzo de 2024 a las 14:30",
        "2024-03-13 10:30 EDT",
        "2024-03-13 17:30 MSK",
    ],
)
def test_the_styles_of_systems_are_one_instant(cell):
    assert read([cell, "2024-03-13 00:00"])[0] == ["2024-03-13 14:30:00", "2024-03-13 00:00:00"]


@pytest.mark.parametrize(
    "day",
    [
        *("20240313", "13-MAR-24", "13. Mär 2024", "13 марта 2024 г.", "2024. márc. 13.", "Wed Mar 13 2024"),
        *(
            "2024-03-13 00:00:00",
            "2024-03-13T00:00:00.000Z",
            "3/13/2024 12:00:00 AM",
            "45364",
            "2024年3月13日",
        ),
        *("13-MAR-24 12.00.00.000000000 AM", "/Date(1710288000000)/", "Wed Mar 13 00:00:00 UTC 2024"),
    ],
)
def test_a_time_of_day_may_follow_any_date(day):
    assert read([f"{day} 14:30:05.5", f"{day} 24:00:00"])[0] == ["2024-03-13 14:30:05", "2024-03-14 00:00:00"]


@pytest.mark.parametrize("width", ["d MMM y", "dd-MMM-yy", "long", "full"])
@pytest.mark.parametrize(
    "language",
    "bg ca cs da de de_AT el es et fi fr hr hu it lt lv nb nl pl pt ro ru sk sl sv tr uk".split(),  # noqa: SIM905
)
def test_dates_in_european_languages_are_read_back(language, width):
    days = [date(2024, month, 13 + month) for month in range(1, 13)]
    cells = [format_date(day, width, language) for day in days]
    if width == "dd-MMM-yy" and not cells[0][3].isalpha():
        pytest.skip("This language's short months are numbers.")
    for written in (cells, [cell.upper() for cell in cells]):
        assert read(written)[0] == [f"{day} 00:00:00" for day in days]


def test_a_month_with_two_meanings_is_settled_by_other_rows_or_the_timezone():
    assert read(["5 lis 2024", "5 gru 2024"])[0][0] == "2024-11-05 00:00:00"
    assert read(["5 lis 2024", "5 stu 2024"])[0][0] == "2024-10-05 00:00:00"
    assert read(["5 lis 2024 12:00"], timezone="Europe/Warsaw")[0] == ["2024-11-05 11:00:00"]
    with pytest.raises(InputError, match=r"Croatian.*Set `timezone`"):
        read(["5 lis 2024"])


def test_abbreviations_tell_the_repeated_hour_apart():
    assert read(["2024-10-27 02:30 CEST", "2024-10-27 02:30 CET"], timezone="Asia/Tokyo") == (
        ["2024-10-27 00:30:00", "2024-10-27 01:30:00"],
        [],
    )


@pytest.mark.parametrize(
    ("name", "timezone", "utc"),
    [
        ("IST", "Asia/Kolkata", "06:30"),
        ("IST", "Europe/Dublin", "11:00"),
        ("IST", "Asia/Jerusalem", "10:00"),
        ("CST", "America/Chicago", "18:00"),
        ("CST", "Asia/Shanghai", "04:00"),
        ("AST", "Asia/Qatar", "09:00"),
        ("PST", "Asia/Manila", "04:00"),
    ],
)
def test_the_timezone_settles_an_abbreviation_with_several_meanings(name, timezone, utc):
    assert read([f"2024-07-01 12:00 {name}"], timezone=timezone) == ([f"2024-07-01 {utc}:00"], [])


@pytest.mark.parametrize("timezone", ["UTC", "America/New_York"])
@pytest.mark.parametrize("name", ["IST", "CST"])
def test_an_unsettled_abbreviation_names_the_setting(name, timezone):
    with pytest.raises(InputError, match=f"Row 0.*{name} has several meanings. Set `timezone`"):
        read([f"2024-07-01 12:00 {name}"], timezone=timezone)


def test_the_usual_meaning_of_an_abbreviation_is_said():
    times, notes = read(["2024-01-05 12:00 PST"])
    assert times == ["2024-01-05 20:00:00"]
    assert "read as in America/Los_Angeles" in notes[0]


@pytest.mark.parametrize(
    "cell",
    ["2024-03-13 14:30 XYZ", "13 Foo 2024", "A-2024-03-13", "2024-03-13 08:00:00 09:00:00", "13 jui 2024"],
)
def test_what_only_resembles_a_style_is_refused(cell):
    with pytest.raises(InputError, match="is not a time"):
        read([cell])


def test_clocks_without_a_date_run_past_24_hours_once_the_format_is_set():
    cells = ["23:50:00", "25:10:00"]
    with pytest.raises(InputError, match='time_format = "%H:%M:%S"'):
        read(cells)
    assert read(cells, time_format="%H:%M:%S")[0] == ["1900-01-01 23:50:00", "1900-01-02 01:10:00"]


@given(
    st.lists(st.datetimes(datetime(2020, 1, 13), datetime(2030, 1, 1)), max_size=6),
    st.sampled_from(
        [
            "%d-%b-%y %I.%M.%S.%f000 %p",
            "%Y-%m-%d-%H.%M.%S.%f",
            "%a %b %d %H:%M:%S.%f UTC %Y",
            "%d.%m.%y %H.%M.%S,%f",
            "%Y年%m月%d日 %H:%M:%S.%f",
            "%Y-%m-%d 00:00:00 %H:%M:%S.%f",
        ]
    ),
)
def test_styles_are_read_back_to_the_microsecond(moments, style):
    moments = [datetime(2024, 1, 31), *moments]
    cells = pd.Series(["unused", None, *(each.strftime(style) for each in moments)], name="t")[1:]
    (times,) = read_times([cells], ParseOptions())
    assert times.ticks[times.known].astype("datetime64[us]").tolist() == moments
