import numpy as np
import pandas as pd
import pytest

from fmpp_core.events.clock import Clock
from fmpp_core.model.opening_hours import HOURS, hour_of_week, hours_to_open


@pytest.mark.parametrize("zone", ["UTC", "Europe/Amsterdam", "Asia/Kathmandu"])
def test_the_hour_of_the_week_is_that_of_pandas_before_and_after_1970(zone):
    seconds = np.random.default_rng(0).integers(-(10**9), 2 * 10**9, 500)
    local = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone)
    found = hour_of_week(Clock(np.zeros(1), True, zone), seconds / 86400, "days")
    assert found.tolist() == (24 * local.day_of_week + local.hour).tolist()


def test_the_nearest_open_hours_wrap_around_the_week():
    later, earlier = hours_to_open(np.isin(np.arange(HOURS), [9, 100]))
    hours = [0, 9, 10, 167]
    assert (later[hours].tolist(), earlier[hours].tolist()) == ([9, 0, 90, 10], [68, 0, 1, 67])
