"""Kept forecasts against later exports of simulated tickets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core import FactorialPointProcess
from fmpp_core.estimator import model_of
from fmpp_core.evaluation.issued import IssuedForecast
from fmpp_core.evaluation.verification import verify
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import build_worklist
from tests.live_logs import QUIET, TICKETS, exported, ticket_log, tickets

ENDINGS = {
    "ends": (TICKETS, {"ends": ["Closed", "Cancelled"]}),
    "some go quiet": (QUIET, {"ends": ["Closed", "Cancelled"]}),
    "ends_after": (QUIET, {"ends_after": 40}),
}
OUTCOMES = {"soon": {"values": ["Wait"], "within": 5}, "ever": {"values": ["Wait"]}}
CUT, DEADLINE = 200, 15


@cache
def world(ending):
    return tickets(ENDINGS[ending][0], n=12_000, days=CUT)


def export(ending, day, frame=None, **keys):
    frame = world(ending) if frame is None else frame
    return ticket_log(exported(frame, day), observed_until=day, **ENDINGS[ending][1] | keys)


def issue(model, log, deadline=DEADLINE):
    context = ForecastContext.of(model_of(model), log).running()
    return IssuedForecast.of(context, build_worklist(context, deadline), deadline)


@cache
def issued(ending):
    log = export(ending, CUT)
    return issue(FactorialPointProcess(outcomes=OUTCOMES, n_jobs=1).fit(log), log)


def scores(forecast, log):
    return verify(forecast, log).set_index(["target", "metric"])


@pytest.mark.parametrize("days", [3, 12, 300])
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_right_model_scores_as_it_expected_however_soon_it_is_scored(ending, days):
    found = scores(issued(ending), export(ending, CUT + days))
    found = found[found["sequences"] >= 100]
    assert ("time to next", "absolute error") in found.index
    width = found["high"] - found["low"]
    assert ((found["value"] - found["expected"]).abs() <= width + 0.05 * found["expected"]).all(), found
    # Where nothing ends a ticket that goes quiet, it may have the outcome yet.
    if days == 300 and ending != "some go quiet":
        assert set(found.index.get_level_values(0)) == {
            *("time to next", "time to end", "deadline", "outcome soon", "outcome ever")
        }


def test_the_scores_are_those_worked_out_from_the_whole_future():
    forecast, frame = issued("ends"), world("ends")
    table, future = forecast.worklist.set_index("id"), frame[frame["time"] > CUT].astype({"id": str})
    ends = future[future["step"].isin(["Closed", "Cancelled"])].groupby("id")["time"].min()[table.index] - CUT
    waits = future[future["step"] == "Wait"].groupby("id")["time"].min().reindex(table.index) - CUT
    found = scores(forecast, export("ends", CUT + 300))["value"]
    assert found["time to end", "absolute error"] == pytest.approx(
        (ends - table["until_end"]).abs().mean(), rel=0.01
    )
    assert found["time to end", "coverage"] == pytest.approx(
        ends.between(table["until_end_low"], table["until_end_high"]).mean(), abs=0.01
    )
    is_open = table["age"] < DEADLINE
    assert found["deadline", "Brier score"] == pytest.approx(
        ((table["deadline_risk"] - (table["age"] + ends > DEADLINE))[is_open] ** 2).mean()
    )
    assert found["outcome soon", "Brier score"] == pytest.approx(
        ((table["risk_soon"] - ((waits <= 5) & (waits < ends))) ** 2).mean()
    )


def test_tickets_that_slow_down_score_worse_than_expected():
    frame = world("ends")
    slowed = frame.assign(time=np.where(frame["time"] > CUT, CUT + 3 * (frame["time"] - CUT), frame["time"]))
    found = scores(issued("ends"), export("ends", CUT + 40, slowed))
    assert found.loc[("time to end", "coverage"), "high"] < 0.65
    error = found.loc[("time to end", "absolute error")]
    assert error["low"] > 1.5 * error["expected"]


def test_an_outcome_without_a_limit_waits_until_nearly_all_have_shown_it():
    found = scores(issued("ends"), export("ends", CUT + 6))
    assert "outcome soon" in found.index and "outcome ever" not in found.index


def test_the_same_export_shows_nothing():
    assert verify(issued("ends"), export("ends", CUT)).empty


def test_an_export_that_dropped_the_finished_tickets_is_not_scored():
    recent = exported(world("ends"), CUT + 20, since=CUT + 10)
    assert verify(issued("ends"), export("ends", CUT + 20, recent)).empty


def test_errors_come_in_the_later_logs_unit():
    log = export("ends", CUT + 30)
    days, hours = (scores(issued("ends"), each)["value"] for each in (log, log.in_unit("hours")))
    is_time = days.index.get_level_values(1) == "absolute error"
    assert hours.to_numpy() == pytest.approx(days.to_numpy() * np.where(is_time, 24, 1))


def test_a_log_without_a_clock_is_scored_on_the_stays_that_have_ended():
    random = np.random.default_rng(0)
    whole = pd.DataFrame({"id": np.arange(4000) // 4, "step": "a", "days": random.uniform(0, 10, 4000)})
    place = whole.groupby("id").cumcount()

    def log(events):
        own = whole[place < events].assign(days=whole["days"].where(place < events - 1))
        return ticket_log(own, time=None, duration="days")

    forecast = issue(FactorialPointProcess(n_jobs=1).fit(log(3)), log(3), None)
    assert verify(forecast, log(3)).empty
    found = scores(forecast, log(4))["value"]["time to next"]
    assert found.to_dict() == pytest.approx({"absolute error": 2.5, "coverage": 0.8}, rel=0.06)
