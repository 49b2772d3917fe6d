import numpy as np
import pandas as pd
import pytest

from fmpp_core import InputError, SideTable
from fmpp_core.events.truncation import as_of
from tests.logs import log_of

EVENTS = [("a", 0.1, "x"), ("a", 0.3, "y"), ("a", 0.3, "x"), ("a", 0.7, "y"), ("b", 5, "x")]
LABS = [
    ("a", 0.7, "late", 9),
    ("a", 0.3, "first", 1),
    ("a", 0.3, "second", 2),
    ("a", 0.5, "first", None),
    ("a", 0.8, "never", 7),
    ("b", -4, "early", 3),
    ("b", None, "undated", 4),
    ("c", 0, "stranger", 5),
]
SO_FAR = [set(), {"first", "second"}, {"first", "second"}, {"first", "second", "late"}, {"early"}]


def labs(rows, **roles):
    frame = pd.DataFrame(rows, columns=["id", "when", "code", "level"])
    return [SideTable(frame, "id", time="when", name="labs", **roles)]


def held(log):
    (field,) = log.profile_at(np.arange(log.n_events)).tokens
    return [{field.tokens[each] for each in np.flatnonzero(row)} for row in field.present.toarray()]


def test_codes_add_up_from_their_time_on():
    log = log_of(EVENTS, tables=labs(LABS, codes=["code"]))
    assert held(log) == held(log.in_unit("hours")) == SO_FAR
    assert held(log.take([1, 0])) == [SO_FAR[-1], *SO_FAR[:-1]]
    assert held(as_of(log, 0.6)[0]) == SO_FAR[:3]
    assert any("empty 'when', which are not used: 1" in note for note in log.notes)


def test_other_values_are_the_latest_and_ties_go_to_the_last_row():
    log = log_of(EVENTS, tables=labs(LABS, categorical=["code"], numeric=["level"]))
    assert held(log) == [set(), {"second"}, {"second"}, {"late"}, {"early"}]
    np.testing.assert_array_equal(log.timed_profile.numbers[0].values, [np.nan, 2, 2, 9, 3])


@pytest.mark.parametrize("events", [EVENTS, [("a", "2024-07-01", "x")]])
@pytest.mark.parametrize("rows", [[], [("a", None, "x", 1)]])
@pytest.mark.parametrize("kind", ["codes", "text", "categorical"])
def test_a_table_without_usable_rows_gives_an_empty_profile(events, rows, kind):
    log = log_of(events, tables=labs(rows, numeric=["level"], **{kind: ["code"]}), timezone="Europe/Berlin")
    assert held(log) == [set()] * len(events)
    assert np.isnan(log.timed_profile.numbers[0].values).all()


def test_local_times_meet_dates_without_times():
    events = [("a", "2024-07-01", "x"), ("a", "2024-07-02", "y")]
    rows = [("a", "2024-07-01 00:00", "then", 1), ("a", "2024-07-01 00:30", "after", 1)]
    log = log_of(events, tables=labs(rows, codes=["code"]), timezone="Europe/Berlin")
    assert held(log) == [{"then"}, {"then", "after"}]


def test_without_a_clock_times_count_from_the_first_event():
    tables = labs([("a", 2, "c", 1)], codes=["code"])
    assert held(log_of([("a", 2, "x"), ("a", 1, "y")], ("id", "duration", "ward"), tables=tables)) == [
        set(),
        {"c"},
    ]


def test_dates_do_not_mix_with_numbers():
    with pytest.raises(InputError, match="'labs': 'when' holds dates, and the events' times are plain"):
        log_of(EVENTS, tables=labs([("a", "2024-07-01", "c", 1)], codes=["code"]))
