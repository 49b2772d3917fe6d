import numpy as np
import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.numbers import read_spans


def read(cells, unit="hours", **settings):
    return read_spans(pd.Series(cells, name="stay"), ParseOptions(unit, **settings))


@pytest.mark.parametrize(
    "cell",
    [
        *("P1DT6H15M", "P0Y0M1DT6H15M0.000S", "PT30.25H", "PT30,25H", "PT1815M", "PT108900S", "30:15:00"),
        *("1 day 06:15:00", "1.06:15:00.0000000", "+01 06:15:00.000000", "1900-01-01 06:15:00"),
    ],
)
def test_the_spellings_of_a_length_agree(cell):
    np.testing.assert_array_equal(
        read([cell, None, "06:30:00", "2 days", "P1W"]), [30.25, np.nan, 6.5, 48, 168]
    )


def test_months_and_years_need_a_unit_in_which_they_are_exact():
    with pytest.raises(InputError, match=r'Row 1.*P1M.*unit = "months"'):
        read(["PT1M", "P1M"])
    assert read(["P1Y6M", "P1M"], "months").tolist() == [18, 1]


def test_a_clock_of_two_parts_needs_its_format():
    with pytest.raises(InputError, match="may be hours and minutes, or minutes and seconds"):
        read(["30:15"])
    assert read(["30:15"], time_format="%H:%M").tolist() == [30.25]
    assert read(["30:15"], "minutes", time_format="%M:%S").tolist() == [30.25]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("-PT5M", "negative"), ("PT-5M", "negative"), ("P", "not a duration"), ("P1DT", "not a duration")],
)
def test_a_bad_length_is_refused_with_its_row(cell, cause):
    with pytest.raises(InputError, match=f"Row 1.*{cause}"):
        read(["PT1H", cell])
