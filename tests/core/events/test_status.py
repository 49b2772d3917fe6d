import numpy as np
import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_core.events.status import finished_sequences, is_finished
from fmpp_core.events.truncation import as_of
from tests.logs import log_of

ROWS = [
    ("done", 0, "Open"),
    ("done", 2, "Closed"),
    ("reopened", 1, "Closed"),
    ("reopened", 8, "Open"),
    ("idle", 3, "Open"),
    ("new", 10, "Open"),
]
STAYS = ("id", "time", "end", "ward")


def finished(log):
    return {id for id, each in zip(log.ids, finished_sequences(log), strict=True) if each}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, set()),
        ({"ends": []}, set()),
        ({"closed": True}, {"done", "reopened", "idle", "new"}),
        ({"ends": ["Closed"]}, {"done"}),
        ({"ends": " CLOSED"}, {"done"}),
        ({"ends": np.array(["Closed", "Lost"])}, {"done"}),
        ({"ends": {"Ward": "Closed"}}, {"done"}),
        ({"ends_after": 7}, {"done", "idle"}),
        ({"ends_after": 7.5}, {"done"}),
        ({"ends_after": 7, "observed_until": 15}, {"done", "idle", "reopened"}),
    ],
)
def test_a_sequence_is_finished_by_its_latest_value_or_by_being_idle(keys, expected):
    log = log_of(ROWS, **keys)
    assert finished(log) == finished(log.in_unit("hours")) == finished(log.in_unit("years")) == expected
    assert finished(log.take([3, 0])) == expected & {log.ids[3], log.ids[0]}


def test_at_an_earlier_time_the_state_then_counts():
    past, elapsed = as_of(log_of(ROWS, ends=["Closed"]), 1.5)
    assert dict(zip(past.ids, is_finished(past, elapsed), strict=True)) == {"done": False, "reopened": True}


def test_ends_may_be_numbers_of_any_marker():
    rows = [("a", 0, "x", 1), ("a", 1, "x", 9), ("b", 0, "y", 1), ("c", 0, "x", 1)]
    assert finished(log_of(rows, ("id", "time", "ward", "code"), ends={"code": 9, "ward": ["y"]})) == {
        "a",
        "b",
    }


def test_a_sequence_runs_until_its_last_stay_is_over():
    rows = [("left", 0, 4, "Ward"), ("open", 1, None, "Ward"), ("planned", 2, 30, "Ward")]
    assert finished(log_of(rows, STAYS, ends="Ward", observed_until=10)) == {"left"}
    assert finished(log_of(rows[1:], STAYS, ends="Ward", observed_until=10)) == set()
    assert finished(log_of(rows, STAYS, ends_after=6, observed_until=10)) == {"left"}
    assert finished(log_of(rows, STAYS, ends_after=7, observed_until=10)) == set()


def test_without_a_clock_an_empty_duration_is_a_stay_that_is_not_over():
    rows = [("left", 4, "Ward"), ("open", None, "Ward"), ("home", None, "Home")]
    assert finished(log_of(rows, ("id", "duration", "ward"), ends=["Ward", "Home"])) == {"left", "home"}


def test_an_ending_value_that_lasts_only_until_a_reopening_is_no_stay():
    rows = [("a", 0, 2, "Closed"), ("a", 2, 3, "Open"), ("a", 3, None, "Closed"), ("b", 5, None, "Open")]
    assert finished(log_of(rows, STAYS, ends="Closed")) == {"a"}


def test_the_latest_time_leaves_out_a_planned_end():
    rows = [(day, day, day + 0.5, "Ward") for day in range(100)]
    rows += [("open", 99, None, "Ward"), ("planned", 98, 900, "Ward")]
    assert log_of(rows, STAYS, ends="Ward").clock.observed_until == 99.5


def test_the_latest_time_of_a_cohort_is_its_last_end():
    rows = [(day, 0, day if day <= 80 else None, "Ward") for day in range(100)]
    assert log_of(rows, STAYS, ends="Ward").clock.observed_until == 80


def test_an_ending_value_that_never_occurs_gets_a_note():
    assert log_of(ROWS, ends=["Close"]).notes == (
        "No event has the `ends` value 'Close'. Did you mean 'Closed'?",
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ends": {"wart": ["Closed"]}}, "not a marker. Did you mean 'ward'"),
        ({"ends": [""]}, "empty value"),
        *(({"ends_after": each}, "positive number of days") for each in (0, np.nan, "7", True)),
        ({"observed_from": 12, "observed_until": 11}, "must be before"),
        ({"observed_from": "2024-01-01"}, "times are numbers"),
        ({"group": "ward", "markers": ["ward"]}, "'done' has several values"),
    ],
)
def test_a_bad_key_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        log_of(ROWS, **keys)


def test_groups_follow_their_sequences():
    rows = [("a", 0, "x", None), ("a", 1, "x", "p"), ("b", 0, "x", "p"), ("c", 0, "x", ""), ("d", 0, "x", "")]
    log = log_of(rows, ("id", "time", "ward", "patient"), markers=["ward"], group="patient")
    assert pd.factorize(log.clusters)[0].tolist() == [0, 0, 1, 2]
    assert pd.factorize(log.take([2, 1, 0]).clusters)[0].tolist() == [0, 1, 1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo"])
@pytest.mark.parametrize("last_end", [None, "9999-12-31"])
def test_dates_without_times_are_whole_days_apart_across_summer_time(zone, last_end):
    days = pd.date_range("2018-01-07", periods=14, freq="28D").strftime("%Y-%m-%d")
    rows = [("a", day, end, "x") for day, end in zip(days, [*days[1:], last_end], strict=True)]
    for log in (log_of(rows, STAYS, timezone=zone), log_of([(*r[:2], "x") for r in rows], timezone=zone)):
        assert log.duration[:-1].tolist() == [28] * 13
        past, elapsed = as_of(log, "2018-04-01")
        assert (past.n_events, elapsed.tolist()) == (4, [0])
        assert as_of(log, "2018-03-31 12:00")[1].tolist() == [27.5]
        assert log.clock.shown(log.instants[3], "days") == "2018-04-01"


def test_dates_without_times_may_have_no_end_yet():
    log = log_of([("a", "2024-07-01", None, "x")], STAYS, timezone="Europe/Berlin", ends_after=3)
    assert log.clock.shown(log.clock.observed_until, "days") == "2024-07-01"
