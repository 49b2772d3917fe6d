"""Forecasts whose right answers follow from the model that the log was simulated from. Times are in days.

Probabilities must be within 0.03, and times and counts within 15%, or 35% where they are extrapolated.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog
from tests.semi_markov import (
    SEED,
    count_of,
    exponential,
    fit,
    just_in,
    log_of,
    probability,
    remaining,
    simulate,
)


def near(expected):
    return pytest.approx(expected, abs=0.03)


def about(expected, share=0.15):
    return pytest.approx(expected, rel=share)


def with_ends(frame, mean_stays, random):
    """Each event's stay, of the mean that its state has, comes before the wait that was drawn."""
    stays = random.exponential(frame["state"].map(mean_stays))
    time = frame["time"] + pd.Series(stays).groupby(frame["id"]).cumsum() - stays
    return frame.assign(time=time, end=time + stays)


@cache
def rehabilitation(**roles):
    moves = {"Ward": [(1, "Home", exponential(3))], "Rehab": [(1, "Home", exponential(40))]}
    return fit(log_of(simulate({"Ward": 0.95, "Rehab": 0.05}, moves, n=6000), **roles))


each_way = pytest.mark.parametrize("roles", [{}, {"closed": True}, {"observed_until": 365}], ids=str)


@each_way
def test_a_rare_slow_state_has_its_own_expected_stay(roles):
    assert remaining(rehabilitation(**roles), just_in("Rehab")) == about(40)
    assert remaining(rehabilitation(**roles), just_in("Ward")) == about(3)


@each_way
def test_a_rare_slow_state_empties_slowly(roles):
    counts = rehabilitation(**roles).expected_counts(just_in("Rehab", 200), 20, draws=10)
    assert count_of(counts, "Rehab") == about(200 * np.exp(-20 / 40))


def test_a_rare_slow_group_in_the_profile_has_its_own_expected_stay():
    moves = {"Ward": [(1, "Home", exponential(3))], "Frail": [(1, "Home", exponential(40))]}
    frame = simulate({"Ward": 0.95, "Frail": 0.05}, moves, n=6000)
    frame = frame.assign(kind=frame.groupby("id")["state"].transform("first")).replace(
        {"state": {"Frail": "Ward"}}
    )
    model = fit(log_of(frame, categorical=["kind"]))
    for kind, mean in (("Frail", 40), ("Ward", 3)):
        assert remaining(model, log_of(frame[frame["kind"] == kind].head(1), categorical=["kind"])) == about(
            mean
        )


@each_way
def test_a_long_wait_points_to_the_slow_way_out(roles):
    moves = {"Ward": [(0.98, "Home", exponential(3)), (0.02, "Nursing", exponential(60))]}
    model = fit(log_of(simulate({"Ward": 1}, moves, n=4000), **roles))
    slow, fast = 0.02 * np.exp(-25 / 60), 0.98 * np.exp(-25 / 3)
    assert probability(model, just_in("Ward"), "Nursing") == near(0.02)
    assert probability(model, just_in("Ward"), "Nursing", at=25) == near(slow / (slow + fast))


@pytest.mark.parametrize(
    "roles", [{}, {"closed": True}, {"observed_until": 365}, {"ends": ["Ward"]}], ids=str
)
def test_a_last_stay_is_learned_from(roles):
    frame = simulate({"ER": 1}, {"ER": [(1, "Ward", exponential(0))]})
    frame = with_ends(frame, {"ER": 0.2, "Ward": 10}, np.random.default_rng(SEED))
    model = fit(log_of(frame, end="end", **roles))
    first = frame.head(2).assign(end=[frame["end"][0], np.nan])
    assert remaining(model, log_of(first, end="end"), at=first["time"][1]) == about(10)
    assert remaining(model, just_in("ER", end="end"), at=0) == about(0.2)


def test_a_long_stay_does_not_make_the_end_likelier_if_last_stays_are_like_any_other():
    frame = simulate(
        {"Ward": 1}, {"Ward": [(0.8, "Ward", exponential(0)), (0.2, None, exponential(0))]}, n=2000
    )
    model = fit(log_of(with_ends(frame, {"Ward": 5}, np.random.default_rng(SEED)), end="end", closed=True))
    for at in (None, 12):
        assert probability(model, just_in("Ward", end="end"), "(end)", at=at) == near(0.2)


def test_the_next_event_comes_after_the_stay_and_the_wait():
    frame = simulate({"Ward": 1}, {"Ward": [(0.7, "Ward", exponential(60)), (0.3, None, exponential(0))]})
    model = fit(log_of(with_ends(frame, {"Ward": 4}, np.random.default_rng(SEED)), end="end"))
    now = just_in("Ward", end="end")
    assert model.simulate(now, steps=1, draws=2000)["time"].mean() == about(64)
    assert remaining(model, now) == about(4)


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_one_patient_who_comes_back_does_not_lengthen_the_stays(family):
    frame = simulate({"Ward": 1}, {"Ward": [(1, "Discharge", exponential(5))]})
    first = frame.loc[frame["time"].where(frame["state"] == "Discharge").idxmin()]
    frame.loc[len(frame)] = [first["id"], first["time"] + 100, "Ward"]
    frame.loc[len(frame)] = [first["id"], first["time"] + 104, "Discharge"]
    assert remaining(fit(log_of(frame, observed_until=365), family), just_in("Ward")) == about(5)


def test_a_slow_outcome_keeps_its_share_though_many_are_not_seen_yet():
    moves = {"Filed": [(0.7, "Approved", exponential(10)), (0.3, "Court", exponential(300))]}
    model = fit(log_of(simulate({"Filed": 1}, moves), observed_until=365))
    assert probability(model, just_in("Filed"), "Court") == near(0.3)
    assert remaining(model, just_in("Filed")) == about(97, 0.35)


def test_the_papers_families_weight_their_markers_for_censoring():
    moves = {"Filed": [(0.6, "Approved", exponential(3)), (0.4, "Court", exponential(60))]}
    frame = simulate({"Filed": 1}, moves)
    assert probability(fit(log_of(frame, observed_until=365), "hp"), just_in("Filed"), "Court") == near(0.4)
    assert probability(fit(log_of(frame[frame["time"] <= 365]), "hp"), just_in("Filed"), "Court") < 0.38


def test_cases_that_go_quiet_are_an_end_and_no_long_stay():
    moves = {"Sent": [(0.7, "Paid", exponential(10)), (0.3, None, exponential(0))]}
    model = fit(log_of(simulate({"Sent": 1}, moves), observed_until=365))
    assert probability(model, just_in("Sent"), "(end)") == near(0.3)
    assert probability(model, just_in("Sent"), "(end)", at=100) == near(1)
    assert remaining(model, just_in("Sent")) == about(10)


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_a_bin_past_the_follow_up_is_no_coin_toss(family):
    frame = simulate({"Ward": 1}, {"Ward": [(1, "Home", exponential(10))]}, arrivals=(0, 80))
    model = fit(log_of(frame, observed_until=80), family, bins=[5, 20, 90])
    assert probability(model, just_in("Ward"), "over 90 days", "duration") == near(np.exp(-9))
    assert probability(model, just_in("Ward"), "20 days to 90 days", "duration") == near(np.exp(-2))


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_late_in_the_last_bin_an_exponential_stay_has_its_mean_left(family):
    frame = simulate({"Ward": 1}, {"Ward": [(1, "Home", exponential(100))]}, arrivals=(0, 120))
    model = fit(log_of(frame, observed_until=120), family)
    for at in (110, 400):
        with pytest.warns(UserWarning, match="extrapolated"):
            assert model.predict_duration(just_in("Ward"), at=at)["remaining"].item() == about(100, 0.35)


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_an_export_of_all_who_were_present_holds_too_many_long_stays(family):
    frame = simulate({"Ward": 1}, {"Ward": [(1, "Home", exponential(30))]}, n=12_000, arrivals=(-400, 90))
    frame = frame[frame.groupby("id")["time"].transform("max") >= 0]
    told, untold = (fit(log_of(frame, observed_until=90, observed_from=each), family) for each in (0, None))
    assert remaining(told, just_in("Ward")) == about(30)
    assert remaining(untold, just_in("Ward")) > 36


@pytest.mark.parametrize("lasts", [False, True], ids=["drawn anew", "the same throughout"])
def test_simulated_events_have_covariates(lasts):
    random, n = np.random.default_rng(SEED), 2000
    sick = np.broadcast_to(random.random((n, 1 if lasts else 5)) < 0.2, (n, 5))
    is_icu = np.roll(random.random((n, 5)) < np.where(sick, 0.9, 0.01), 1, axis=1) & (np.arange(5) > 0)
    columns = {
        "time": random.exponential(size=(n, 5)).cumsum(axis=1),
        "state": np.where(is_icu, "ICU", "Ward"),
        "sick": sick,
    }
    frame = pd.DataFrame(
        {"id": np.repeat(range(n), 5), **{name: each.ravel() for name, each in columns.items()}}
    )
    roles = {"covariates": {"categorical": ["sick"]}}
    model = fit(log_of(frame, **roles))
    for is_sick in (False, True):
        futures = model.simulate(
            log_of(frame[frame["sick"] == is_sick].query("time == time.min()"), **roles), draws=2000
        )
        expected = (0.9 if is_sick else 0.01) if lasts else 0.2 * 0.9 + 0.8 * 0.01
        assert (futures.query("step > 1")["state"] == "ICU").mean() == near(expected)


@cache
def calls():
    random, n = np.random.default_rng(SEED), 8000
    kind = random.choice(["Auto", "Call", "Visit"], n, p=[0.6, 0.3, 0.1])
    clerk = np.select([kind == "Call", kind == "Visit"], ["Ann", random.choice(["Bo", "Cy", "Di"], n)], "")
    frame = pd.DataFrame(
        {"id": np.arange(n) // 4, "time": random.exponential(size=n).cumsum(), "state": kind, "clerk": clerk}
    )
    return fit(log := log_of(frame, markers=["state", "clerk"])), log.take(range(50))


def test_a_marker_is_forecast_among_the_events_that_have_one():
    assert probability(*calls(), "Ann", "clerk") == near(0.75)


def test_the_joint_and_simulated_events_leave_a_cell_empty_where_the_log_does():
    model, log = calls()
    assert set(map(tuple, model.predict_joint(log, top=1)[["state", "clerk"]].to_numpy())) == {("Auto", "")}
    futures = model.simulate(log, draws=20)
    has_clerk = (futures["clerk"] != "").groupby(futures["state"]).mean()
    assert has_clerk[["Auto", "Call"]].tolist() == near([0, 1])


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_simulated_events_keep_to_working_hours(family):
    frame = simulate(
        {"Open": 1},
        {"Open": [(0.8, "Open", exponential(12)), (0.2, "Done", exponential(12))]},
        n=1000,
        arrivals=(0, 2000),
    )
    # Times so far are in working hours, of which a day has eight and a week five days.
    days, hours = np.divmod(frame["time"], 8)
    dates = pd.Timestamp("2024-01-01 09:00") + pd.to_timedelta(
        days // 5 * 7 + days % 5 + hours / 24, unit="D"
    )
    frame["time"] = dates.dt.floor("s")
    running = frame[frame["state"] == "Open"].groupby("id").head(1)
    roles = {"timezone": "Europe/Paris"}
    model, log = fit(log_of(frame, **roles), family), log_of(running, **roles)
    futures = model.simulate(log, steps=3)
    starts = running.set_index(running["id"].astype(str))["time"].dt.tz_localize("Europe/Paris")
    times = pd.DatetimeIndex(starts[futures["id"]]) + pd.to_timedelta(
        futures["time"].to_numpy(), unit="D"
    ).round("ms")
    assert ((times.day_of_week < 5) & (times.hour >= 9) & (times.hour < 17)).all()
    assert futures.query("step == 1")["time"].mean() == about(np.nanmean(log_of(frame).duration))


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_summer_time_does_not_stretch_whole_days(family):
    days = np.random.default_rng(SEED).integers(365, size=(500, 1)) + 28 * np.arange(4)
    dates = (pd.Timestamp("2023-01-01") + pd.to_timedelta(days.ravel(), unit="D")).strftime("%Y-%m-%d")
    frame = pd.DataFrame({"id": np.repeat(range(500), 4), "time": dates, "state": "Visit"})
    log = EventLog.from_frame(frame, id="id", time="time", markers=["state"], timezone="Europe/Berlin")
    assert probability(fit(log, family, bins=[28]), log, "over 28 days", "duration") == near(0)


def test_a_case_that_is_idle_far_longer_than_any_other_has_gone_quiet():
    moves = {"Resolved": [(1, "Closed", exponential(5))]}
    model = fit(log_of(simulate({"Resolved": 1}, moves), observed_until=365, ends=["Closed"]))
    assert probability(model, just_in("Resolved"), "(end)") == near(0)
    assert probability(model, just_in("Resolved"), "(end)", at=300) == near(1)


def test_an_event_without_a_stay_is_followed_at_its_own_pace():
    moves = {
        "Ward": [(0.7, "Note", exponential(1)), (0.3, "Home", exponential(1))],
        "Note": [(0.5, "Ward", exponential(0.5)), (0.5, "Home", exponential(0.5))],
    }
    frame = simulate({"Ward": 0.5, "Note": 0.5}, moves)
    frame = with_ends(frame, {"Ward": 10, "Note": 0, "Home": 0}, np.random.default_rng(SEED))
    model = fit(log_of(frame.assign(end=frame["end"].where(frame["state"] == "Ward")), end="end"))
    now = just_in("Note", end="end")
    assert model.simulate(now, steps=1, draws=2000)["time"].mean() == about(0.5)
    assert probability(model, now, "Ward") == near(0.5)


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_slow_reopenings_do_not_lengthen_the_stays_of_running_cases(family):
    moves = {
        "Open": [(1, "Closed", exponential(5))],
        "Closed": [(0.1, "Open", exponential(20)), (0.9, None, exponential(0))],
    }
    model = fit(log_of(simulate({"Open": 1}, moves), observed_until=365, ends=["Closed"]), family)
    for at in (None, 10):
        assert remaining(model, just_in("Open"), at=at) == about(5)


@pytest.mark.parametrize(("days", "roles"), [(150, {}), (365, {"end": "end"})], ids=str)
def test_a_hazard_that_is_dying_out_shows_an_end(days, roles):
    moves = {"Ward": [(0.3, "Ward", exponential(20)), (0.7, None, exponential(0))]}
    frame = simulate({"Ward": 1}, moves, arrivals=(0, days))
    frame = with_ends(frame, {"Ward": 30 if roles else 0}, np.random.default_rng(SEED))
    model = fit(log_of(frame, observed_until=days, **roles))
    assert probability(model, just_in("Ward", **roles), "(end)") == near(0.7)
