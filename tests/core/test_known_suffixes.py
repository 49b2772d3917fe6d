"""Times, deadlines, outcomes and paths, against simulated processes whose laws are known."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sksurv.nonparametric import cumulative_incidence_competing_risks

from fmpp_core import EventLog, FactorialPointProcess, InputError
from fmpp_core.estimator import estimator_for, model_of
from tests.semi_markov import SEED, exponential, fit, just_in, log_of, simulate, uniform

pytestmark = pytest.mark.filterwarnings("ignore:Training watched", "ignore:The family")

LEVELS = (0.1, 0.5, 0.9)
OUTCOMES = {"ever": {"values": ["Appeal"]}, "soon": {"marker": "state", "values": "Appeal", "within": 25}}
# A quick first step leads to a quick end. A slow one leads to a review, which may be appealed.
MOVES = {
    "New": [(0.6, "Easy", exponential(2)), (0.4, "Review", exponential(15))],
    "Easy": [(1, "Done", exponential(4))],
    "Review": [(0.5, "Done", exponential(10)), (0.5, "Appeal", exponential(10))],
    "Appeal": [(1, "Done", uniform(20, 40))],
}
ENDINGS = {
    "closed": {"closed": True},
    "ends": {"ends": ["Done"], "observed_until": 300},
    "ends_after": {"ends_after": 120, "observed_until": 500},
    "both": {"ends": ["Done"], "ends_after": 400, "observed_until": 300},
}


@cache
def model_for(ending, family="rich"):
    roles = ENDINGS[ending]
    frame = simulate({"New": 1}, MOVES, n=5000, arrivals=(0, roles.get("observed_until", 300)))
    return fit(log_of(frame, **roles), family, outcomes=OUTCOMES)


@cache
def futures():
    """From New: the times of the next event, of the end and of an appeal."""
    frame = simulate({"New": 1}, MOVES, n=60_000, arrivals=(0, 0), seed=1)
    times = frame.groupby("id")["time"]
    appeal = frame[frame["state"] == "Appeal"].set_index("id")["time"]
    return pd.DataFrame({"next": times.nth(1).to_numpy(), "end": times.last(), "appeal": appeal})


def times(model, log, until, at=None, quantiles=LEVELS):
    return model.predict_time(log, until, quantiles, at=at)["remaining"].to_numpy()


def outcomes(model, log, at=None):
    return model.predict_outcomes(log, at=at).set_index("outcome")["probability"]


@pytest.mark.parametrize("idle", [None, 10])
@pytest.mark.parametrize("ending", ENDINGS)
def test_every_forecast_is_the_truth_at_once_and_after_a_wait(ending, idle):
    model, log, waited = model_for(ending), just_in("New"), idle or 0
    truth = futures()[futures()["next"] > waited]
    for until, column in (("stay", "next"), ("next", "next"), ("end", "end")):
        expected = np.quantile(truth[column] - waited, LEVELS)
        assert times(model, log, until, idle) == pytest.approx(expected, rel=0.2, abs=0.6)
    late = model.predict_deadline(log, 30, at=idle)["probability"].item()
    assert late == pytest.approx((truth["end"] > 30).mean(), abs=0.04)
    expected = [truth["appeal"].notna().mean(), (truth["appeal"] <= waited + 25).mean()]
    assert outcomes(model, log, idle).to_numpy() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("ending", ["closed", "ends", "ends_after"])
def test_the_path_is_the_usual_one_and_follows_the_wait(ending):
    model = model_for(ending)
    assert model.predict_path(just_in("Easy"))["value"].tolist() == ["Done", "(end)"]
    slow = model.predict_path(just_in("New"), at=20)
    assert slow["value"].tolist() in (["Review", "Done", "(end)"], ["Review", "Appeal", "Done", "(end)"])
    assert slow["step"].tolist() == list(range(1, len(slow) + 1))


@pytest.mark.parametrize("ending", ["closed", "ends"])
def test_a_papers_family_forecasts_them_too_and_says_how_coarsely(ending):
    model, truth = model_for(ending, "hp"), futures()
    with pytest.warns(UserWarning, match="only 4 bins"):
        found = times(model, just_in("New"), "end")
    assert found == pytest.approx(np.quantile(truth["end"], LEVELS), rel=0.25, abs=0.6)
    assert outcomes(model, just_in("New"))["ever"] == pytest.approx(0.2, abs=0.04)


def test_quantiles_never_cross_and_the_end_never_precedes_the_next_event():
    log = log_of(
        simulate({"New": 1}, MOVES, n=300, arrivals=(0, 60), seed=2), ends=["Done"], observed_until=60
    )
    levels = np.linspace(0.01, 0.99, 25)
    nexts, ends = (
        times(model_for("ends"), log, until, None, levels).reshape(-1, 25) for until in ("next", "end")
    )
    assert 30 < len(ends) < 150
    assert (
        (np.diff(nexts) >= 0).all()
        and (np.diff(ends) >= 0).all()
        and (ends >= nexts).all()
        and nexts.min() >= 0
    )


def test_a_deadline_that_has_passed_is_missed_and_the_median_end_is_an_even_bet():
    model, log = model_for("ends"), just_in("Review")
    assert model.predict_deadline(log, 5, at=6)["probability"].item() == 1
    median = 6 + times(model, log, "end", 6)[1]
    assert model.predict_deadline(log, median, at=6)["probability"].item() == pytest.approx(0.5, abs=0.01)


def test_outcomes_without_features_are_the_aalen_johansen_estimate():
    moves = {"New": [(0.3, "Lost", exponential(40)), (0.7, "Won", uniform(0, 30))]}
    log = log_of(
        frame := simulate({"New": 1}, moves, n=4000, arrivals=(0, 150)),
        ends=["Lost", "Won"],
        observed_until=150,
    )
    start, last = frame.groupby("id")["time"].first(), frame.groupby("id").last()
    cause = np.where(last["time"] > 150, 0, np.where(last["state"] == "Lost", 1, 2))
    grid, incidence = cumulative_incidence_competing_risks(cause, np.minimum(last["time"], 150) - start)
    spans = [5, 20, 60, 100]
    model = fit(log, outcomes={span: {"values": ["Lost"], "within": span} for span in spans})
    assert outcomes(model, just_in("New")).to_numpy() == pytest.approx(
        incidence[1][np.searchsorted(grid, spans)], abs=0.015
    )


def test_running_cases_count_as_censored():
    """The finished cases alone would put the median at under half of the truth."""
    moves = {"New": [(1, "Work", exponential(1))], "Work": [(1, "Done", exponential(60))]}
    model = fit(log_of(simulate({"New": 1}, moves, arrivals=(0, 80)), ends=["Done"], observed_until=80))
    assert times(model, just_in("New"), "end", None, [0.25, 0.5]) == pytest.approx([18.3, 42.6], rel=0.15)


def test_a_case_that_goes_quiet_has_no_outcome_and_stays_unfinished():
    moves = {
        "New": [(1, "Work", exponential(2))],
        "Work": [(0.5, None, exponential(1)), (0.3, "Done", exponential(5)), (0.2, "Lost", exponential(5))],
    }
    log = log_of(simulate({"New": 1}, moves), ends=["Done", "Lost"], observed_until=365)
    model = fit(log, outcomes={"lost": {"values": ["Lost"]}})
    for state in ("New", "Work"):
        assert outcomes(model, just_in(state))["lost"] == pytest.approx(0.2, abs=0.03)
        assert model.predict_deadline(just_in(state), 100)["probability"].item() == pytest.approx(
            0.5, abs=0.03
        )


def stays_with_gaps(n, arrivals):
    """A ward for a mean of 3 days; then for half, 20 to 30 days at home and a second stay of 5."""
    random = np.random.default_rng([SEED, 3])
    start, stay = random.uniform(*arrivals, n), random.exponential(3, n)
    first = pd.DataFrame({"id": range(n), "time": start, "end": start + stay, "state": "Ward"})
    back = first[random.random(n) < 0.5].assign(state="Rehab")
    back["time"] = back["end"] + random.uniform(20, 30, len(back))
    return pd.concat([first, back.assign(end=back["time"] + 5)]).sort_values(["id", "time"])


@pytest.mark.parametrize("family", ["rich", "mpp"])
@pytest.mark.parametrize("roles", [{"closed": True}, {"ends_after": 40, "observed_until": 365}])
def test_the_stay_the_wait_and_the_end_are_three_times(family, roles):
    model, log = (
        fit(log_of(stays_with_gaps(4000, (0, 365)), end="end", **roles), family),
        just_in("Ward", end="end"),
    )
    medians = [times(model, log, until)[1] for until in ("stay", "next", "end")]
    assert medians == pytest.approx([3 * np.log(2), 27.7, 32.7], rel=0.15)
    # At day 3, those who come back are unfinished, and of the others those who are still on the ward.
    late = [model.predict_deadline(log, day)["probability"].item() for day in (3, 15)]
    assert late == pytest.approx([0.5 + 0.5 * np.exp(-1), 0.5], abs=0.04)


def test_a_case_in_its_ending_stay_ends_with_that_stay():
    frame = stays_with_gaps(3000, (0, 365))
    model = fit(log_of(frame, end="end", ends=["Rehab"], observed_until=365))
    assert times(model, just_in("Rehab", end="end"), "end", 2)[1] == pytest.approx(3, abs=0.3)


@cache
def by_priority():
    """Work takes three times as long at a low priority, and is then likelier to be lost. Colour is noise."""

    def cases(priority, mean, lost):
        moves = {
            "New": [(1, "Work", exponential(1))],
            "Work": [(lost, "Lost", exponential(mean)), (1 - lost, "Done", exponential(mean))],
        }
        frame = simulate({"New": 1}, moves, n=2000, seed=mean)
        colour = np.array(["red", "blue"])[frame["id"] % 2]
        return frame.assign(id=priority + frame["id"].astype(str), priority=priority, colour=colour)

    roles = {"categorical": ["priority", "colour"], "ends": ["Done", "Lost"]}
    log = log_of(pd.concat([cases("low", 30, 0.5), cases("high", 10, 0.1)]), observed_until=365, **roles)
    new = pd.DataFrame(
        {"id": ["low", "high"], "time": 0.0, "state": "New", "priority": ["low", "high"], "colour": "red"}
    )
    return fit(log, outcomes={"lost": {"values": ["Lost"]}}), log_of(new, **roles)


def test_a_profile_moves_the_end_and_the_outcome():
    model, log = by_priority()
    ends = model.predict_time(log, "end", [0.5]).set_index("id")["remaining"]
    assert ends[["low", "high"]].tolist() == pytest.approx(stats.expon.median(1, [30, 10]), rel=0.15)
    lost = model.predict_outcomes(log).set_index("id")["probability"]
    assert lost[["low", "high"]].tolist() == pytest.approx([0.5, 0.1], abs=0.04)


@pytest.mark.parametrize(("about", "difference"), [("time", 20), ("outcomes", 0.4)])
def test_an_explanation_adds_up_and_names_the_cause(about, difference):
    model, log = by_priority()
    table = model.explain(log, about=about)
    assert table.groupby("id")["contribution"].sum().to_numpy() == pytest.approx(
        table.groupby("id")["forecast"].first()
    )
    priority, colour = (
        table[table["feature"].str.contains(name)].groupby("id")["contribution"].sum()
        for name in ("priority", "colour")
    )
    assert priority["low"] > 0 > priority["high"]
    assert priority["low"] - priority["high"] == pytest.approx(difference, rel=0.25)
    assert (colour.abs() < difference / 15).all()


def test_an_explanation_credits_the_wait_for_what_it_shows():
    table = (
        model_for("ends").explain(just_in("New"), at=10, about="outcomes").set_index(["target", "feature"])
    )
    assert table.loc[("ever", "(time since the last event)"), "contribution"] == pytest.approx(0.28, abs=0.05)
    assert table.loc["ever", "forecast"].iloc[0] == outcomes(model_for("ends"), just_in("New"), 10)["ever"]


def test_times_come_in_the_callers_unit_and_as_dates():
    frame = pd.DataFrame({"id": ["a"], "time": ["2024-03-30 12:00"], "state": "Appeal"})
    log = EventLog.from_frame(
        frame, id="id", time="time", markers=["state"], unit="hours", timezone="Europe/Paris"
    )
    table = model_for("ends").predict_time(log, "end", at="2024-04-04 13:00")
    assert table["remaining"].to_numpy() / 24 == pytest.approx([17, 25, 33], rel=0.1)
    now = pd.Timestamp("2024-04-04 13:00", tz="Europe/Paris")
    assert ((table["date"] - now) / pd.Timedelta(hours=1)).to_numpy() == pytest.approx(
        table["remaining"], abs=1e-5
    )
    late = [model_for("ends").predict_deadline(log, 24 * days)["probability"].item() for days in (15, 50)]
    assert late == pytest.approx([1, 0], abs=0.02)


def test_a_saved_model_keeps_its_outcomes_and_forecasts(tmp_path):
    model, log = model_for("ends"), just_in("New")
    model.save(tmp_path / "model")
    loaded = FactorialPointProcess.load(tmp_path / "model")
    assert loaded.outcomes["soon"] == {"marker": "state", "values": ["Appeal"], "within": 25}
    assert outcomes(loaded, log).equals(outcomes(model, log))
    assert (times(loaded, log, "end") == times(model, log, "end")).all()


def test_a_model_without_a_suffix_says_that_it_needs_retraining():
    old, log = estimator_for(replace(model_of(model_for("ends")), suffix=None), 0), just_in("New")
    for ask in (
        old.predict_time,
        old.predict_outcomes,
        old.predict_path,
        lambda log: old.predict_deadline(log, 1),
    ):
        with pytest.raises(InputError, match="needs retraining"):
            ask(log)
    assert old.predict(log).equals(model_for("ends").predict(log))


def test_an_open_log_has_a_next_time_and_a_path_but_no_end():
    cycle = {"A": [(1, "B", uniform(1, 3))], "B": [(1, "A", uniform(1, 3))]}
    frame = pd.DataFrame({"id": np.repeat(range(200), 9), "time": np.tile(np.arange(9.0) * 2, 200)})
    frame["state"] = np.array(list(cycle))[(frame["id"] + frame["time"] // 2).astype(int) % 2]
    model = fit(log_of(frame))
    assert times(model, just_in("A"), "next") == pytest.approx([2, 2, 2])
    assert model.predict_path(just_in("A"))["value"].tolist() == ["B", "A"] * 5
    with pytest.raises(InputError, match="Set `closed`, `ends` or `ends_after`"):
        model.predict_time(just_in("A"), "end")
    with pytest.raises(InputError, match="without outcomes"):
        model.predict_outcomes(just_in("A"))


@pytest.mark.parametrize(
    ("stated", "roles", "message"),
    [
        ({"x": {"values": ["Apeal"]}}, {"closed": True}, "Did you mean 'Appeal'"),
        ({"x": {"marker": "stat", "values": ["Appeal"]}}, {"closed": True}, "not a marker"),
        ({"x": {"value": ["Appeal"]}}, {"closed": True}, "Did you mean 'values'"),
        ({"x": {}}, {"closed": True}, "needs `values`"),
        ({"x": {"values": ["Appeal"], "within": -1}}, {"closed": True}, "positive number"),
        (["Appeal"], {"closed": True}, "must be a dict"),
        ({"x": {"values": ["Appeal"]}}, {}, "whether its sequences are over"),
    ],
)
def test_a_bad_outcome_is_refused(stated, roles, message):
    with pytest.raises(InputError, match=message):
        fit(log_of(simulate({"New": 1}, MOVES, n=50), **roles), outcomes=stated)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("predict_time", ("ende",), "Did you mean 'end'"),
        ("predict_time", ("end", (10, 50)), "between 0 and 1"),
        ("predict_time", ("end", ()), "between 0 and 1"),
        ("predict_deadline", ("2024-01-01",), "must be a number"),
        ("predict_deadline", (np.nan,), "must be a number"),
    ],
)
def test_a_bad_argument_is_refused(method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(model_for("closed"), method)(just_in("New"), *arguments)


@pytest.mark.parametrize("family", ["rich", "mcp"])
@pytest.mark.parametrize("roles", [{"closed": True}, {"ends": ["Done"]}, {"ends_after": 30}])
@pytest.mark.parametrize("n", [2, 12])
def test_a_tiny_log_gets_finite_forecasts(family, roles, n):
    frame = simulate({"New": 1}, MOVES, n=n, arrivals=(0, 2000))
    model, log = fit(log_of(frame, **roles), family, outcomes={"done": {"values": ["Done"]}}), just_in("New")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert np.isfinite(times(model, log, "end", 3)).all()
        assert 0 <= outcomes(model, log, 3)["done"] <= 1
        assert np.isfinite(model.explain(log, at=3, about="outcomes")["contribution"]).all()
        assert np.isfinite(model.explain(log, at=3, about="time")["contribution"]).all()


def test_a_case_that_closes_at_a_certain_age_is_forecast_by_its_age():
    """Every case is closed at an age between 40 and 50, however its work went."""
    random = np.random.default_rng([SEED, 4])
    ages = np.column_stack(
        [np.zeros(3000), np.sort(random.uniform(0, 40, (3000, 2))), random.uniform(40, 50, 3000)]
    )
    frame = pd.DataFrame(
        {
            "id": np.repeat(range(3000), 4),
            "time": ages.ravel(),
            "state": ["New", "Work", "Fixed", "Done"] * 3000,
        }
    )
    model, running = (
        fit(log_of(frame, closed=True)),
        log_of(frame[(frame["state"] != "Done") & (frame["id"] < 200)]),
    )
    late = model.predict_deadline(running, 45)["probability"]
    assert np.abs(late - 0.5).mean() < 0.04
    table = model.explain(running, 0, about="time")
    assert table["forecast"].iloc[0] == pytest.approx(45 - ages[0, 2], abs=1)
    assert table["contribution"].sum() == pytest.approx(table["forecast"].iloc[0])


def test_a_rare_last_value_does_not_lengthen_the_paths_of_a_log_without_ends():
    random = np.random.default_rng(SEED)
    frame = pd.DataFrame({"id": np.arange(3000) // 3, "state": random.choice(["A", "B"], 3000), "days": 1.0})
    frame.loc[frame.index[2:15:3], "state"] = "Rare"
    log = EventLog.from_frame(frame, id="id", markers=["state"], duration="days")
    model = FactorialPointProcess(n_jobs=1).fit(log)
    assert model_of(model).absorbing_states == ("Rare",)
    assert model.predict_path(log.take([10, 11]))["step"].max() == 10
