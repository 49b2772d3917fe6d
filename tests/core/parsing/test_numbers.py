import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import EventLog, InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.numbers import read_spans


def read(cells, **settings):
    frame = pd.DataFrame({"id": "a", "ward": "x", "stay": cells})
    return EventLog.from_frame(frame, id="id", markers=["ward"], duration="stay", **settings)


@pytest.mark.parametrize(
    "cells",
    [
        ["1234.5", "2"],
        ["1,234.5", "2"],
        ["1234,5", "2"],
        ["1.234,5", "2,0"],
        ["1\u202f234,5", "+2"],
        ["1'234.5", "2."],
        ["1.2345E+03", " ２ "],
        [1234.5, 2],
        [1234.5, "2"],
    ],
)
def test_numbers_are_read_however_they_are_grouped(cells):
    assert read(cells).duration.tolist() == [1234.5, 2]


@given(st.lists(st.floats(0, 1e300), min_size=1, max_size=5))
def test_no_digit_is_lost(numbers):
    assert read([repr(each) for each in numbers]).duration.tolist() == numbers


def test_the_whole_column_settles_what_a_comma_means():
    assert read(["1,234", "0,5"]).duration.tolist() == [1.234, 0.5]
    assert read(["1,234", "0.5"]).duration.tolist() == [1234, 0.5]


def test_an_unsettled_comma_names_the_setting_that_then_settles_it():
    with pytest.raises(InputError, match=r"Row 1.*'1,234'.*`decimal = "):
        read(["7", "1,234"])
    assert read(["7", "1,234"], decimal=",").duration[1] == 1.234
    assert read(["7", "1,234"], decimal=".").duration[1] == 1234


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "Row 0.*decimal point.*row 1.*decimal comma"),
        (["1", "about 3"], "Row 1, column 'stay': 'about 3' is not a number"),
        (["1", "inf"], "Row 1.*not a number"),
        (["1", "1e999"], "Row 1.*not a number"),
        ([1, np.inf], "Row 1.*not a number"),
        (["1", "−2", "-3"], "Row 1.*negative duration.*1 more row has"),
        (["1:00:00", "2"], "Row 1.*not a duration like the others"),
    ],
)
def test_a_bad_number_is_refused_with_its_row(cells, message):
    with pytest.raises(InputError, match=message):
        read_spans(pd.Series(cells, name="stay"), ParseOptions())


def test_words_for_no_value_are_empty_and_counted():
    log = read(["1", "NA", "null", ""])
    np.testing.assert_array_equal(log.duration, [1, np.nan, np.nan, np.nan])
    assert log.time.tolist() == [0, 1, 1, 1]
    assert log.notes == (
        "Cells of 'stay' like 'NA', read as empty: 2.",
        "Stays with a successor but no duration: 2. They do not move the clock.",
    )


@pytest.mark.parametrize(
    "cells", [["36:15:00", ""], ["1 day, 12:15:00", None], pd.to_timedelta(["36h15min", None])]
)
def test_a_duration_may_be_a_span_of_the_clock(cells):
    np.testing.assert_array_equal(read(cells, unit="hours").duration, [36.25, np.nan])
