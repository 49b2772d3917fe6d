import re
import tomllib

import pytest

from fmpp_pipeline.readers.advice import advice
from tests.live_logs import QUIET, dated, exported, ticket_log, tickets

ENDS = ["Closed", "Cancelled"]
# No value says that a sequence is over.
AT_RANDOM = {step: (5, {"Open": 0.4, "Work": 0.4, None: 0.2}) for step in ("Open", "Work")}


def advised(frame, **keys):
    """The settings that the notes spell out."""
    notes = " ".join(advice(ticket_log(frame, **keys)))
    return tomllib.loads("\n".join(re.findall(r"`(\w+ = [^`]+)`", notes)))


@pytest.mark.parametrize("seed", range(4))
def test_a_log_with_the_right_keys_gets_no_advice(seed):
    whole, random = tickets(seed=seed), tickets(AT_RANDOM, seed=seed)
    completed_only = [each[each.groupby("id")["time"].transform("max") < 400] for each in (whole, random)]
    for frame in (whole, random, *completed_only):
        assert not advice(ticket_log(frame, closed=True))
    assert not advice(ticket_log(exported(whole, 400), ends=ENDS))
    assert not advice(ticket_log(exported(whole, 400, since=200), ends=ENDS, observed_from=200))
    assert not advice(ticket_log(exported(random, 400), ends_after=40))
    assert not advice(ticket_log(exported(tickets(QUIET, seed=seed), 400), ends=ENDS, ends_after=50))


def test_missing_ends_are_named():
    frame = exported(tickets(), 400)
    assert (
        advised(frame)
        == advised(frame, observed_until=400)
        == advised(frame, ends="Closed")
        == {"ends": ENDS}
    )


def test_sequences_that_go_quiet_need_ends_after():
    assert advised(exported(tickets(QUIET), 400), ends=ENDS).keys() == {"ends_after"}
    assert advised(exported(tickets(AT_RANDOM), 400)).keys() == {"ends_after"}


def test_a_young_log_needs_observed_until_and_the_advised_time_is_accepted():
    endless = {"Open": (5, {"Work": 1.0}), "Work": (5, {"Open": 0.98, None: 0.02})}
    frame = dated(exported(tickets(endless, n=300, days=60), 60))
    assert advised(frame).keys() == {"observed_until"}
    assert not advised(frame, **advised(frame))


def test_an_export_of_those_present_in_a_period_needs_observed_from():
    frame = exported(tickets(n=4000), 400, since=200)
    assert advised(frame, ends=ENDS) == {"observed_from": pytest.approx(200, abs=1)}
    assert advised(dated(frame), ends=ENDS) == {"observed_from": "2023-07-20"}


@pytest.mark.parametrize(("steps", "key"), [(QUIET, "ends"), (AT_RANDOM, "ends_after")])
def test_a_closed_log_that_is_cut_off_is_told_so(steps, key):
    (note,) = advice(ticket_log(exported(tickets(steps, n=3000), 400), closed=True))
    assert "looks cut off" in note
    assert f"Replace `closed` with `{key} = " in note
