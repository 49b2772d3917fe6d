import numpy as np
import pytest

from fmpp_core.events.endings import Endings, by_marker
from fmpp_core.events.follow_up import FollowUp
from tests.live_logs import QUIET, TICKETS, exported, ticket_log, tickets

ENDS = {"step": ["Closed", "Cancelled"]}


def endings(frame, **keys):
    log = ticket_log(frame, **keys)
    return Endings.of(log, FollowUp.of(log))


@pytest.mark.parametrize("until", [80, 250, 500, 5000])
def test_the_known_ends_are_found_at_any_cut(until):
    found = endings(exported(tickets(), until))
    assert (by_marker(found.values), found.undecided, found.quiet) == (ENDS, (), None)


@pytest.mark.parametrize("age", [10, 60, 140])
def test_a_recently_introduced_slow_value_is_no_end(age):
    audits = TICKETS | {
        "Work": (5, {"Audit": 0.3, "Closed": 0.7}),
        "Audit": (lambda random: 150, {"Closed": 1.0}),
    }
    found = endings(exported(tickets(later=(500 - age, audits)), 500))
    assert (by_marker(found.values), found.quiet) == (ENDS, None)
    assert [each.value for each in found.undecided] == ["Audit"]


@pytest.mark.parametrize("until", [120, 365])
def test_a_slow_stay_is_neither_an_end_nor_silence(until):
    courts = TICKETS | {"Work": (5, {"Court": 0.3, "Closed": 0.7}), "Court": (300, {"Closed": 1.0})}
    found = endings(exported(tickets(courts, n=3000), until))
    assert (by_marker(found.values), found.quiet) == (ENDS, None)


def test_where_many_go_quiet_the_idle_time_outlasts_real_gaps():
    found = endings(exported(tickets(QUIET), 500))
    assert by_marker(found.values) == ENDS
    # Under 2% of the slowest step's stays, whose mean is 8, last over 31 days.
    assert 30 <= found.quiet.after <= 80


def test_another_marker_is_named_only_if_it_ends_many():
    frame = exported(tickets(), 500)
    frame = frame.assign(kind=frame["step"], step=np.random.default_rng(0).choice(list("abc"), len(frame)))
    assert by_marker(endings(frame, markers=["step", "kind"]).values) == {"kind": ["Closed", "Cancelled"]}
    assert by_marker(endings(frame, markers=["kind", "step"]).values) == {"kind": ["Closed", "Cancelled"]}


def test_a_last_stay_with_a_length_is_watched_from_its_end():
    frame = tickets({"Open": (0.2, {"Ward": 1.0}), "Ward": (1, {None: 1.0})})
    stays = np.random.default_rng(1).exponential(10, len(frame))
    frame["end"] = frame.groupby("id")["time"].shift(-1).fillna(frame["time"] + stays)
    frame = exported(frame.assign(end=frame["end"].where(frame["end"] <= 400)), 400)
    found = endings(frame, end="end")
    assert (by_marker(found.values), found.quiet) == ({"step": ["Ward"]}, None)


def test_durations_alone_decide_nothing():
    found = endings(tickets().assign(days=1.0), time=None, duration="days")
    assert (found.values, found.quiet) == ((), None)
    assert [each.value for each in found.undecided] == ["Closed", "Cancelled"]
