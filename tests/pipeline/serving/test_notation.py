import pandas as pd
import pytest

from fmpp_core import InputError
from tests.hospital import visits
from tests.pipeline.serving.clinic import Packaged, assert_same, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EPOCH = pd.Timestamp("1970-01-01", tz="UTC")


def with_ambiguous_sequence(events, **cells):
    """`events` and the sequence 99, whose own cells do not show how they are written."""
    visitor = pd.DataFrame({"id": 99, "ward": ["a", "b"], "team": "x", **cells})
    return pd.concat([events[list(visitor)].astype(object), visitor.astype(object)], ignore_index=True)


def assert_read_as_in_the_file(packaged, events):
    assert_same(packaged.model.predict(rows_of(events, 99)), packaged.expected([99]))
    assert set(packaged.model.predict(packaged.model.input_example)["id"]) == {"example"}


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_day_and_month_are_in_the_order_of_the_training_file(tmp_path, pattern):
    events = visits().assign(time=lambda rows: rows["time"].dt.strftime(pattern))
    events = with_ambiguous_sequence(events, time=["03/04/2024 10:00", "04/04/2024 11:00"])
    events.loc[len(events)] = list(events)
    assert_read_as_in_the_file(Packaged.create(tmp_path, events, 'time = "time"'), events)


def test_each_column_keeps_the_decimal_mark_of_the_training_file(tmp_path):
    events = visits().assign(
        stay=lambda rows: (rows["pulse"] / 20).round(2).astype(str).str.replace(".", ",")
    )
    events = with_ambiguous_sequence(events, stay=["1,250", None], pulse=["70.125", "70.125"])
    packaged = Packaged.create(tmp_path, events, 'duration = "stay"\n[profile]\nnumeric = ["pulse"]')
    assert_read_as_in_the_file(packaged, events)
    assert_same(packaged.model.predict(rows_of(events, 99).assign(stay=[1.25, ""])), packaged.expected([99]))
    mixed, typed = (rows_of(events, 99).assign(stay=[1.125, last]) for last in ("2,5", 2.5))
    assert_same(packaged.model.predict(mixed), packaged.model.predict(typed))


def test_epoch_numbers_are_dates_even_where_they_look_like_others(tmp_path):
    events = visits().assign(time=lambda rows: (rows["time"] - EPOCH) // pd.Timedelta("1ms"))
    packaged = Packaged.create(tmp_path, events, 'time = "time"')
    # Alone, these would pass for seconds.
    numbers = with_ambiguous_sequence(events, time=[10**9, 10**9 + 3_600_000]).tail(2)
    dates = numbers.assign(time=["1970-01-12 13:46:40", "1970-01-12 14:46:40"])
    assert_same(packaged.model.predict(numbers), packaged.model.predict(dates))


def test_plain_numbers_stay_plain_even_where_they_look_like_years(tmp_path):
    events = visits().assign(time=lambda rows: (rows["time"] - rows["time"].min()) // pd.Timedelta("1h"))
    events = with_ambiguous_sequence(events, time=[2001, 2004])
    assert_read_as_in_the_file(Packaged.create(tmp_path, events, 'time = "time"'), events)


def test_the_example_follows_the_projects_time_format(tmp_path):
    events = visits().assign(time=lambda rows: rows["time"].dt.strftime("%y-%m-%d %H.%M"))
    events = with_ambiguous_sequence(events, time=["24-04-03 10.00", "24-04-04 11.00"])
    settings = 'time = "time"\ntime_format = "%y-%m-%d %H.%M"'
    assert_read_as_in_the_file(Packaged.create(tmp_path, events, settings), events)


def test_a_mark_that_training_never_showed_is_not_guessed(tmp_path):
    events = visits().assign(stay=lambda rows: rows["pulse"].astype(int))
    packaged = Packaged.create(tmp_path, events, 'duration = "stay"')
    with pytest.raises(InputError, match="'1,250' may hold decimals or thousands"):
        packaged.model.predict(rows_of(events, 7).assign(stay="1,250"))
