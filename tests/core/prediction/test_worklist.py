"""The worklist, on simulated tickets whose priority sets their pace."""

import warnings
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, FactorialPointProcess, InputError, simulate_careers
from fmpp_core.estimator import estimator_for, model_of
from fmpp_core.features.table import FeatureTable
from fmpp_core.prediction.attribution import MIDPOINT, attribute_time
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.feature_groups import FeatureGroups
from fmpp_core.prediction.reasons import reasons
from fmpp_core.prediction.suffix_tables import suffix_blocks
from tests.live_logs import TICKETS, dated, exported, ticket_log, tickets

pytestmark = pytest.mark.filterwarnings(
    "ignore:Training watched", "ignore:The family", "ignore:The log has no"
)

SLOW = {step: (4 * mean, following) for step, (mean, following) in TICKETS.items()}
CUT, DEADLINE, LOW = "2023-10-28", 30, "low & <slow> = 1"


@cache
def export(**keys):
    fast, slow = tickets(n=1500, days=300), tickets(SLOW, n=500, days=300, seed=1)
    frame = pd.concat([fast.assign(priority="high"), slow.assign(priority=LOW, id=slow["id"] + 5000)])
    frame = dated(exported(frame, 299))
    random = np.random.default_rng(0)
    frame = frame.assign(
        team=random.choice(["red", "blue"], len(frame)),
        agent=random.choice(["x", "y"], len(frame)),
        size=frame["id"] % 7,
        note=np.where(frame["id"] % 3, "printer jam", "password"),
    )
    roles = {"markers": ["step", "team"], "categorical": ["priority"], "numeric": ["size"], "text": ["note"]}
    roles |= {
        "covariates": {"categorical": ["agent"]},
        "ends": ["Closed", "Cancelled"],
        "observed_until": CUT,
    }
    return ticket_log(frame, **roles | keys), frame


@cache
def model(family="rich"):
    return FactorialPointProcess(family, outcomes={"waits": {"values": ["Wait"]}}, n_jobs=1).fit(export()[0])


@pytest.mark.parametrize("family", ["rich", "mcp"])
def test_every_figure_is_the_one_that_its_own_method_gives(family):
    own, log = model(family), export()[0]
    table = own.worklist(log, DEADLINE).set_index("id")
    for marker, top in own.predict(log, 1).set_index("id").groupby("marker"):
        if marker != "duration":
            assert table[f"next_{marker}"].to_dict() == top["value"].to_dict()
            assert table[f"probability_{marker}"].to_dict() == pytest.approx(top["probability"].to_dict())
    for until in ("next", "end"):
        times = own.predict_time(log, until).set_index(["quantile", "id"])
        for ending, level in (("", 0.5), ("_low", 0.1), ("_high", 0.9)):
            assert table[f"until_{until}{ending}"].to_dict() == times["remaining"][level].to_dict()
            assert table[f"date_{until}{ending}"].to_dict() == times["date"][level].to_dict()
    late = own.predict_deadline(log, DEADLINE).set_index("id")["probability"]
    assert table["deadline_risk"].to_dict() == late.to_dict()
    assert table["risk_waits"].to_dict() == own.predict_outcomes(log).set_index("id")["probability"].to_dict()


def test_the_state_is_what_the_file_says_of_each_running_ticket():
    (log, frame), now = export(), pd.Timestamp(CUT)
    table, groups = model().worklist(log, DEADLINE).set_index("id"), frame.astype({"id": str}).groupby("id")
    last = groups.last()[lambda own: ~own["step"].isin(["Closed", "Cancelled"])]
    assert sorted(table.index) == sorted(last.index)
    last, first = last.loc[table.index], groups["time"].first()[table.index]
    assert table["current_step"].tolist() == last["step"].tolist()
    assert table["date_last_event"].tolist() == last["time"].tolist()
    assert table["waited"].to_numpy() == pytest.approx((now - last["time"]) / pd.Timedelta(days=1))
    assert table["age"].to_numpy() == pytest.approx((now - first) / pd.Timedelta(days=1))
    assert table["date_deadline"].tolist() == (first + pd.Timedelta(days=DEADLINE)).tolist()
    assert set(table["forecast_at"]) == {now}


def test_the_riskiest_come_first_and_the_reason_is_the_true_cause():
    table = model().worklist(export()[0], DEADLINE)
    assert table["deadline_risk"].is_monotonic_decreasing
    is_slow, is_late = table["id"].astype(int) >= 5000, table["age"] > DEADLINE
    assert table["reason"][is_slow].str.endswith(f"Takes longer because priority is {LOW}.").mean() > 0.7
    on_course = table["reason"][~is_slow & (table["deadline_risk"] < 0.2)]
    assert on_course.str.contains("because (?:priority is high|step is)").mean() > 0.8
    assert table["reason"].str.startswith("Overdue by").tolist() == is_late.tolist()


def test_without_a_deadline_the_outcome_sets_the_order_and_the_reason():
    table = model().worklist(export()[0])
    assert "deadline_risk" not in table and table["risk_waits"].is_monotonic_decreasing
    assert table["reason"].str.startswith("The outcome waits is").all()


@pytest.mark.parametrize("family", ["rich", "mcp", "mpp"])
def test_the_groups_add_up_to_the_forecast_and_each_has_a_sentence(family):
    context = ForecastContext.of(model_of(model(family)), export()[0]).running()
    groups, (rows, part) = FeatureGroups.of(context), next(suffix_blocks(context))
    found = attribute_time(part, context.model.suffix.end, MIDPOINT)
    assert groups.contributions(found, rows).sum(axis=1) + found.usual == pytest.approx(found.forecast)
    frame, id = export()[1], int(context.log.ids[0])
    own, every = frame[frame["id"] == id].iloc[-1], np.arange(len(groups.keys))
    said = set(groups.in_words(0 * every, every))
    facts = {f"priority is {own['priority']}", f"size is {own['size']}", f"step is {own['step']}"}
    assert facts | {f"note {'has' if id % 3 else 'lacks'} printer"} <= said
    assert (f"agent is {own['agent']}" in said) == (family == "rich")


def test_the_reasons_of_a_sequence_come_largest_first():
    context = ForecastContext.of(model_of(model()), export()[0]).running()
    table = reasons(context, 4)
    assert set(table["target"]) == {"time to end", "waits"}
    for _, own in table.groupby(["id", "target"]):
        assert len(own) <= 4 and own["contribution"].abs().is_monotonic_decreasing


def test_the_features_are_built_once():
    with patch.object(FeatureTable, "build", wraps=FeatureTable.build) as build:
        own = model()
        build.reset_mock()
        own.worklist(export()[0], DEADLINE)
    assert build.call_count == 1


def test_an_earlier_moment_sees_nothing_later():
    (log, frame), day = export(), "2023-06-01"
    earlier = EventLog.from_frame(
        frame[frame["time"] <= day],
        **{"id": "id", "time": "time", "markers": ["step", "team"], "categorical": ["priority"]},
        **{"numeric": ["size"], "text": ["note"], "covariates": {"categorical": ["agent"]}},
        observed_until=day,
    )
    pd.testing.assert_frame_equal(
        model().worklist(log, DEADLINE, at=day), model().worklist(earlier, DEADLINE)
    )


def test_another_unit_changes_the_numbers_alone():
    days = model().worklist(export()[0], DEADLINE).set_index("id")
    hours = model().worklist(export()[0].in_unit("hours"), 24 * DEADLINE).set_index("id").loc[days.index]
    for column in ("waited", "age", "until_end"):
        assert hours[column].to_numpy() == pytest.approx(24 * days[column].to_numpy())
    assert hours["reason"].tolist() == days["reason"].tolist()


def test_the_version_is_the_same_after_saving_and_differs_between_models(tmp_path):
    model().save(tmp_path / "model")
    versions = [
        set(each.worklist(export()[0])["model_version"])
        for each in (model(), FactorialPointProcess.load(tmp_path / "model"), model("mcp"))
    ]
    assert versions[0] == versions[1] != versions[2]


def test_careers_get_no_dates_and_no_end_and_are_told_why():
    events = simulate_careers(200).events
    log = EventLog.from_frame(events, id="person", markers=["company", "position"], duration="days")
    with pytest.warns(UserWarning) as caught:
        table = FactorialPointProcess("hp", n_jobs=1).fit(log).worklist(log, 1000)
    said = " ".join(str(each.message) for each in caught)
    assert "has no dates" in said and "The end and the deadline are left out" in said and "exported" in said
    assert len(table) == 200 and table["until_next"].is_monotonic_increasing
    assert not [name for name in table if name.startswith(("date", "until_end", "deadline", "waited"))]


def test_a_model_of_an_earlier_release_gives_the_next_values_and_says_what_it_lacks():
    old = estimator_for(replace(model_of(model()), suffix=None), 0)
    with pytest.warns(UserWarning, match="Times, risks and reasons are left out.*needs retraining"):
        table = old.worklist(export()[0], DEADLINE)
    assert "next_step" in table and "reason" not in table


def test_with_no_running_ticket_there_are_columns_and_no_rows():
    log = export()[0]
    running = model().worklist(log, DEADLINE)
    finished = log.take(np.flatnonzero(~pd.Index(log.ids).isin(running["id"])))
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = model().worklist(finished, DEADLINE)
    assert (
        table.empty
        and list(table) == list(running)
        and "Every sequence is finished" in str(caught[0].message)
    )


def test_a_bad_deadline_is_refused():
    with pytest.raises(InputError, match="`deadline` must be"):
        model().worklist(export()[0], -1)


def test_an_infinite_top_gives_every_value_and_other_counts_refuse_it():
    own, log = model(), export()[0]
    pd.testing.assert_frame_equal(own.predict(log, float("inf")), own.predict(log, 99))
    for name in ("steps", "draws"):
        with pytest.raises(InputError, match=f"`{name}` must be a whole number"):
            own.simulate(log, **{name: float("inf")})
    with pytest.raises(InputError, match="`top` must be a whole number"):
        own.predict(log, float("nan"))


def test_a_risk_that_rests_on_times_beyond_the_log_is_flagged_unless_it_is_bounded():
    steps = {"Open": (2, {"Home": 1.0}), "Home": (400, {"Back": 1.0}), "Back": (1, {None: 1.0})}
    log = ticket_log(exported(tickets(steps, n=1500, days=200), 200), ends=["Back"], observed_until=200)
    outcomes = {"ever": {"values": ["Back"]}, "soon": {"values": ["Back"], "within": 10}}
    own = FactorialPointProcess(outcomes=outcomes, n_jobs=1).fit(log)
    recent = log.take(np.arange(log.n_sequences - 300, log.n_sequences))
    for method in (own.worklist, own.predict_outcomes):
        with pytest.warns(UserWarning, match="Risks of the outcome 'ever' that rest on later") as caught:
            method(recent)
        assert not any("'soon'" in str(each.message) for each in caught)
