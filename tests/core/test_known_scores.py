"""Scores and decisions whose right answers follow from the model that the log was simulated from."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core import SideTable
from fmpp_core.evaluation.baselines import BASELINES
from fmpp_core.evaluation.cross_validation import fit_fold, score_baseline_fold, score_model_fold, tune_fold
from fmpp_core.evaluation.intervals import intervals
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import Scores
from fmpp_core.features.table import FeatureTable
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.promotion.comparison import Candidate, compare
from fmpp_core.promotion.drift import Drift
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.training import tuning
from tests.semi_markov import SEED, cut, exponential, log_of, simulate, uniform

QUARTILES = -np.log([0.75, 0.5, 0.25])
each_model = pytest.mark.parametrize("model", ["rich", "hp", "markov"])


def split(log, bins=None, by_time=False):
    task = Task.define(log, bins)
    if by_time:
        return replace(task, cutoff=np.inf), Folds.by_time(log, 2)
    return task, Folds.by_sequence(log, 2, 0)


def held_out(task, folds, model="rich"):
    if model in BASELINES:
        return Scores.pool(
            [score_baseline_fold(each, task, folds, baseline=BASELINES[model], seed=0) for each in (0, 1)]
        )
    models, tables = zip(*(fold_model(task, folds, each, model) for each in (0, 1)), strict=True)
    return Scores.pool([score_model_fold(each, task, folds, tables[0], models) for each in (0, 1)])


def fold_model(task, folds, fold, family="rich"):
    table = FeatureTable.build(task, family)
    chosen = (tune_fold(fold, task, folds, table, seed=0),) * (fold + 1)
    return fit_fold(fold, task, folds, table, hyperparameters=chosen, solver="lr"), table


@each_model
@pytest.mark.parametrize("ends", [None, list("ABCD")])
def test_a_final_event_is_no_free_hit(model, ends):
    frame = simulate({"Ward": 1}, {"Ward": [(0.25, each, exponential(5)) for each in "ABCD"]})
    found = Metrics.of(held_out(*split(log_of(frame, observed_until=365, ends=ends), 5 * QUARTILES), model))
    assert list(found.accuracy.values()) == pytest.approx([0.25, 0.25, 0.0625], abs=0.03)
    assert found.log_loss["joint"] == pytest.approx(np.log(16), abs=0.03)


@each_model
def test_scores_do_not_favour_the_answers_that_came_soon(model):
    moves = {"Open": [(0.4, "A", uniform(0, 2)), (0.6, "B", uniform(30, 60))]}
    log = log_of(simulate({"Open": 1}, moves, arrivals=(0, 80)), observed_until=80)
    found = Metrics.of(held_out(*split(log, [10]), model))
    # Of the answers that were seen, three in five are A.
    assert [found.accuracy["state"], found.accuracy["duration"]] == pytest.approx([0.6, 0.6], abs=0.03)


def candidate(log, family="rich"):
    task, folds = split(log, [1, 2, 45])
    return Candidate(fold_model(task, folds, 2, family)[0], task, held_out(task, folds, family), "2 folds", 0)


@cache
def retrained_after_a_week(champion_is_told, challenger_family="rich"):
    moves = {"Open": [(0.5, "A", uniform(0, 2)), (0.5, "B", uniform(30, 60))]}
    frame = simulate({"Open": 1}, moves, arrivals=(0, 77))
    old = candidate(log_of(cut(frame, 70), observed_until=70 if champion_is_told else None))
    new = candidate(log_of(frame, observed_until=77), challenger_family)
    record = TrainingRecord.of(old.task, old.held_out, old.design)
    outcome = compare(
        old.model, record, new, lambda work, count, *data: [work(each, *data) for each in range(count)]
    )
    return outcome, Drift.of(old.model, record, new.task, outcome.losses)


def test_a_right_challenger_replaces_a_champion_that_favours_short_stays():
    outcome, drift = retrained_after_a_week(champion_is_told=False)
    assert (outcome.promote, outcome.losses.are_new) == (True, True)
    assert outcome.losses.excess.mean < 0
    assert not drift.durations.passed


def test_a_right_champion_is_measured_and_holds():
    outcome, drift = retrained_after_a_week(champion_is_told=True)
    assert outcome.promote
    assert abs(outcome.losses.excess.mean) < 0.03
    assert (drift.durations.passed, drift.score.passed) == (True, True)
    assert "Not measured" not in drift.durations.message + drift.score.message


def test_a_challenger_that_ignores_the_wait_is_rejected():
    assert not retrained_after_a_week(champion_is_told=True, challenger_family="hp")[0].promote


@each_model
def test_cases_that_just_stop_do_not_skew_a_backtest(model):
    frame = simulate({"A": 1}, {"A": [(0.65, "A", exponential(2)), (0.35, None, exponential(0))]})
    found = Metrics.of(held_out(*split(log_of(frame), 2 * QUARTILES, by_time=True), model))
    assert found.log_loss["duration"] == pytest.approx(np.log(4), abs=0.02)


def test_a_backtest_of_a_closed_log_knows_an_end_only_after_the_idle_time():
    frame = pd.DataFrame({"id": [1, 1, 2, 2, 3, 3], "time": [0, 1, 0, 16, 2, 30], "state": "A"})
    task = Task.define(log_of(frame, closed=True, ends_after=10))
    assert replace(task, cutoff=9.0).targets[0].as_text().tolist() == ["A", "", "", "", "", ""]
    assert replace(task, cutoff=11.0).targets[0].as_text().tolist() == ["A", "(end)", "(end)", "", "", ""]
    assert replace(task, cutoff=np.inf).targets[0].as_text().tolist() == ["A", "(end)"] * 3


@pytest.mark.parametrize("family", ["rich", "hp"])
@pytest.mark.parametrize("ends_after", [None, 50])
def test_a_backtest_of_a_closed_log_is_right_with_many_stays_across_the_cut_off(family, ends_after):
    moves = {"Open": [(0.5, "A", uniform(0, 2)), (0.5, "B", uniform(20, 40))]}
    frame = simulate({"Open": 1}, moves, n=6000, arrivals=(0, 110))
    task, folds = split(log_of(frame, closed=True, ends_after=ends_after), [1, 2, 30], by_time=True)
    model, table = fold_model(task, folds, 1, family)
    rows = folds.test(1)[task.log.markers[0].as_text()[folds.test(1)] == "Open"]
    state, duration = (
        np.exp(each.log_probabilities).mean(axis=0)
        for each in PredictiveDistribution.of(model, task, table, rows).marginals()
    )
    assert duration == pytest.approx([0.25] * 4, abs=0.03)
    assert state[model.classes[0].values.index("B")] == pytest.approx(0.5, abs=0.03)


def test_the_error_of_duration_says_where_it_is_cut_off():
    frame = simulate(
        {"A": 1}, {"A": [(1, "B", lambda random: random.lognormal(2, 1.5))]}, n=8000, arrivals=(0, 180)
    )
    task, folds = split(log_of(frame, observed_until=180), [3, 10, 30])
    scores = held_out(task, folds, "majority")
    found, first = Metrics.of(scores), ~np.isnan(scores.duration_error)
    forecast = (scores.duration_error + task.durations)[first]
    stays = np.minimum(
        np.random.default_rng(0).lognormal(2, 1.5, (50, len(forecast))), found.duration_cut_off
    )
    assert 120 < found.duration_cut_off < 180
    assert found.duration_mae == pytest.approx(np.abs(forecast - stays).mean(), rel=0.15)


@pytest.mark.parametrize("family", ["rich", "hp"])
@pytest.mark.parametrize("source", ["a later row", "a side table"])
def test_a_profile_value_counts_only_once_it_is_known(family, source):
    moves = {
        "Ward": [(0.5, each, exponential(1)) for each in "AB"],
        **{each: [(1, f"after {each}", exponential(1))] for each in "AB"},
    }
    frame = simulate({"Ward": 1}, moves, n=1000)
    second = frame[frame["state"].isin(["A", "B"])]
    if source == "a later row":
        log = log_of(frame.assign(note=second["state"]), categorical=["note"])
    else:
        log = log_of(frame, tables=[SideTable(second, "id", codes=["state"], time="time")])
    scores = held_out(*split(log), family)
    assert scores.hits()[::2, 0].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("family", ["rich", "hp"])
def test_a_side_tables_row_counts_from_its_time(family):
    moves = {"ER": [(1, "Ward", exponential(1))], "Ward": [(0.5, each, exponential(1)) for each in "AB"]}
    frame = simulate({"ER": 1}, moves, n=1000)
    tests = frame[frame["state"] == "Ward"].assign(result=frame["state"].shift(-1), time=frame["time"] - 1e-6)
    scores = held_out(
        *split(log_of(frame, tables=[SideTable(tests, "id", categorical=["result"], time="time")])), family
    )
    assert scores.hits()[:, 0].mean() > 0.99


def test_a_patients_admissions_are_held_out_together(monkeypatch):
    frame = simulate({"Ward": 1}, {"Ward": [(1, "Home", exponential(1))]}, n=1200)
    patient = frame["id"] // 4
    way_out = np.random.default_rng(SEED).choice(["A", "B"], 300)[patient]
    frame = frame.assign(patient=patient, state=frame["state"].mask(frame["state"] == "Home", way_out))
    apart = Metrics.of(held_out(*split(log_of(frame, categorical=["patient"])), "hp"))

    task, folds = split(log_of(frame, categorical=["patient"], group="patient"))
    inner, inner_parts = [], tuning.inner_parts
    monkeypatch.setattr(
        tuning, "inner_parts", lambda *given: inner.extend(found := inner_parts(*given)) or found
    )
    scores = held_out(task, folds, "hp")
    assert apart.accuracy["state"] > 0.65
    assert Metrics.of(scores).accuracy["state"] == pytest.approx(0.5, abs=0.08)
    assert inner and not any(set(task.clusters[train]) & set(task.clusters[test]) for train, test in inner)
    assert len(set(scores.resampled)) == 300


@pytest.mark.parametrize("sequences", [1, 2, 5, 8, 20])
def test_an_interval_covers_or_is_not_given(sequences):
    random, clusters = np.random.default_rng(SEED), np.repeat(range(sequences), 50)
    values = random.normal(size=(sequences, 400))[clusters] + random.normal(size=(len(clusters), 400))
    found = intervals(values, clusters)
    if sequences < 8:
        assert np.isnan([(each.low, each.high) for each in found]).all()
    else:
        assert np.mean([each.low < 0 < each.high for each in found]) == pytest.approx(0.95, abs=0.03)
