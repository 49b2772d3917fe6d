"""Two properties, for each way to state time and each way to end. The logs are simulated, in days."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core.features.table import FeatureTable
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.examples import Task
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.tuning import tune
from tests.semi_markov import SEED, count_of, exponential, fit, just_in, log_of, simulate

CUT, INTRODUCED, BINS, HORIZON = 1000.0, 900.0, [2.0, 10.0], 6.0
# Rehab is rare and slow. Hub is new. After a long wait in Ward, Rehab is the likelier way out.
MOVES = {
    "Ward": [(0.6, "Home", exponential(3)), (0.3, "Ward", exponential(3)), (0.1, "Rehab", exponential(8))],
    "Rehab": [(0.8, "Home", exponential(25)), (0.2, "Ward", exponential(25))],
    "Hub": [(0.5, "Home", exponential(6)), (0.5, "Ward", exponential(6))],
}
TIMES = {"times": {}, "gaps": {"end": "end"}, "overlaps": {"end": "end"}, "durations": {"duration": "length"}}
ENDINGS = {
    "open": {"observed_until": CUT},
    "closed": {"closed": True},
    "ends": {"observed_until": CUT, "ends": ["Home"]},
    "ends_after": {"observed_until": CUT, "ends_after": 200},
}
each_way = pytest.mark.parametrize(("times", "ending"), [(a, b) for a in TIMES for b in ENDINGS])
pytestmark = pytest.mark.filterwarnings("ignore:Training watched enough stays")


def stated(frame, times, seed=0):
    """With the stays: as long as the waits, shorter, or sometimes longer. Home has none."""
    wait = frame.groupby("id")["time"].shift(-1) - frame["time"]
    low, high = {"gaps": (0.3, 0.9), "overlaps": (0.5, 1.5)}.get(times, (1, 1))
    length = wait * np.random.default_rng([SEED, seed]).uniform(low, high, len(frame))
    following = frame.groupby("id")["state"].shift(-1)
    return frame.assign(wait=wait, length=length, end=frame["time"] + length, following=following)


@cache
def events(times, n=2500):
    usual = simulate({"Ward": 0.9, "Rehab": 0.1}, MOVES, n, (0, CUT))
    new = simulate({"Hub": 1}, MOVES, n // 5, (INTRODUCED, CUT), seed=1)
    return stated(pd.concat([usual, new.assign(id=new["id"] + n)], ignore_index=True), times)


@cache
def futures(times, state):
    return stated(simulate({state: 1}, MOVES, 20_000, (0, 0), seed=2), times, seed=2)


def faults_of(model, frame, times, state, elapsed):
    """Each forecast that misses the truth by more than its tolerance and the log's own sampling error."""
    truth = futures(times, state)
    first = truth.groupby("id").head(1)
    first = first[np.minimum(first["wait"], first["length"]) > (elapsed or 0)]
    seen = frame[frame["state"] == state]
    n = (np.minimum(seen["wait"], seen["length"]) > (elapsed or 0)).sum()
    now, found = just_in(state, **TIMES[times]), {}

    def share(name, forecast, is_true):
        p = is_true.mean()
        found[name] = (forecast, p, 0.03 + 2 * np.sqrt((p * (1 - p) + 1 / n) / n))

    def mean(name, forecast, values):
        found[name] = (forecast, values.mean(), 0.15 * values.mean() + values.std() / np.sqrt(n))

    top = model.predict(now, top=9, at=elapsed).groupby("value")["probability"].sum()
    labels = top.index.intersection(["up to 2 days", "2 days to 10 days", "over 10 days"], sort=False)
    assert len(labels) == 3
    bins = pd.cut(
        first["length"], [0, *BINS, np.inf], labels=["up to 2 days", "2 days to 10 days", "over 10 days"]
    )
    for value in ("Home", "Ward", "Rehab"):
        share(value, top[value], first["following"] == value)
    for label in labels:
        share(label, top[label], bins == label)
    joint = model.predict_joint(now, top=1, at=elapsed).iloc[0]
    share("joint", joint["probability"], (first["following"] == joint["state"]) & (bins == joint["duration"]))
    chosen = model.predict_set(now, 0.7, at=elapsed).query("marker == 'state'")
    share("set", chosen["probability"].sum(), first["following"].isin(chosen["value"]))
    mean(
        "stay", model.predict_duration(now, at=elapsed)["remaining"].item(), first["length"] - (elapsed or 0)
    )
    drawn = model.simulate(now, steps=1, draws=2000, at=elapsed)
    mean("wait", drawn.query("state != '(end)'")["time"].mean(), first["wait"])
    until = (elapsed or 0) + HORIZON
    last = truth[truth["id"].isin(first["id"]) & (truth["time"] <= until)].groupby("id").tail(1)
    counts = model.expected_counts(now, HORIZON, draws=3000, at=elapsed)
    share("occupancy", count_of(counts, state), (last["state"] == state) & (last["end"] > until))
    return {
        (state, elapsed, name): f"{forecast:.3f} for {true:.3f}"
        for name, (forecast, true, tolerance) in found.items()
        if not abs(forecast - true) <= tolerance
    }


@each_way
def test_every_forecast_agrees_with_the_generating_model(times, ending):
    frame = events(times)
    model = fit(log_of(frame, **TIMES[times], **ENDINGS[ending]), bins=BINS)
    faults = {}
    for state, wait in (("Ward", 7), ("Rehab", 15), ("Hub", 4)):
        for elapsed in (None, wait):
            faults |= faults_of(model, frame, times, state, elapsed)
    assert not faults, str(faults)


def with_another_future(frame, at):
    """Later events are dropped, moved and renamed, running stays end at other times, and new cases arrive."""
    random, later = np.random.default_rng(SEED), frame["time"] > at
    frame = frame.assign(
        time=frame["time"].where(~later, at + 3 * (frame["time"] - at)),
        state=frame["state"].where(~later, random.choice(["Ward", "Home", "Unheard of"], len(frame))),
        score=frame["score"].where(~later, 50.0),
    )
    is_running = ~(frame["end"] <= at) & (later | frame["end"].notna())
    end = np.maximum(frame["time"], at) + random.exponential(90, len(frame))
    frame["end"] = frame["end"].where(~is_running, end)
    frame["length"] = frame["length"].where(~is_running, end - frame["time"])
    arrivals = frame.head(40).assign(
        id=lambda f: f["id"] + 10**6, time=lambda f: f["time"] + at + 1, end=np.nan
    )
    return pd.concat([frame[~later | (random.random(len(frame)) < 0.7)], arrivals], ignore_index=True)


@each_way
@pytest.mark.filterwarnings("ignore:Some forecasts have less")
def test_nothing_after_a_cut_off_changes_what_is_learned_or_forecast(times, ending):
    at, frame = 950.0, events(times, 400)
    frame = frame.assign(score=np.random.default_rng(SEED).normal(size=len(frame)))
    roles = {**TIMES[times], **ENDINGS[ending], "covariates": {"numeric": ["score"]}}
    logs = [log_of(each, **roles) for each in (frame, with_another_future(frame, at))]

    thetas = []
    for log in logs:
        task = Task(log, DurationBins.choose(log.duration, log.unit, BINS, [1, 5, 20]), 4.0, cutoff=at)
        table, rows = FeatureTable.build(task, "rich"), np.flatnonzero(log.instants <= at)
        thetas.append(fit_model(task, table, rows, tune(task, table, rows, 0), "lr").theta())
    pd.testing.assert_frame_equal(*thetas, atol=1e-9)

    model = fit(logs[0], lam=4.0, bins=BINS)
    for method in (model.predict, model.predict_joint, model.predict_duration, model.explain, model.simulate):
        first, second = (method(log, at=at) for log in logs)
        assert len(first)
        pd.testing.assert_frame_equal(first, second, atol=1e-9)
