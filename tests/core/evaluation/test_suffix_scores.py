"""The scores of times, deadlines and outcomes: against scikit-survival, and against the uncut log."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from fmpp_core.evaluation.cross_validation import fit_fold, fit_suffix_fold
from fmpp_core.evaluation.suffix_scores import QUANTILES, SuffixScores, scores_table
from fmpp_core.evaluation.suffix_targets import median_length, suffix_targets
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.outcomes import parse_outcomes
from tests.semi_markov import exponential, fit, log_of, simulate

MOVES = {
    "New": [(0.5, "Quick", exponential(2)), (0.5, "Slow", exponential(6))],
    "Quick": [(0.9, "Done", exponential(5)), (0.1, "Lost", exponential(5))],
    "Slow": [(0.4, "Done", exponential(40)), (0.6, "Lost", exponential(40))],
}
LOST = {"lost": {"values": ["Lost"], "within": 30}}
ENDS = ["Done", "Lost"]


def figures(table):
    return table.set_index(["target", "metric"])["value"]


@cache
def one_step():
    """Sequences of one censored time, its targets, and a noisy risk of being slow."""
    frame = simulate({"New": 1}, {"New": [(1, "Done", exponential(30))]}, n=1500, arrivals=(0, 100))
    task = Task.define(log_of(frame, ends=["Done"], observed_until=100))
    start, end = (frame.groupby("id")["time"].agg(each).to_numpy() for each in ("first", "last"))
    order = np.array(task.log.ids, dtype=int)
    survival = Surv.from_arrays((end <= 100)[order], (np.minimum(end, 100) - start)[order])
    risk = 1 / (1 + np.exp(np.random.default_rng(0).normal(size=1500) - np.log((end - start)[order] / 30)))
    return task, suffix_targets(task, np.arange(len(task.events)), (), 40.0), survival, risk


def test_the_brier_score_and_auc_are_those_of_scikit_survival():
    task, (*_, target), survival, risk = one_step()
    forecast = risk[task.sequences[target.examples], None]
    found = figures(scores_table([SuffixScores(target, forecast, forecast)]))
    assert len(target.examples) < 1250
    assert found["deadline", "Brier score"] == pytest.approx(
        brier_score(survival, survival, risk, [40])[1][0]
    )
    assert found["deadline", "AUC"] == pytest.approx(
        cumulative_dynamic_auc(survival, survival, -risk, [40])[1]
    )


def test_the_errors_of_a_time_are_those_under_the_kaplan_meier_estimate():
    task, (_, target, _), survival, _ = one_step()
    grid, curve = kaplan_meier_estimator(survival["event"], survival["time"])
    times, mass = np.minimum(np.append(grid, np.inf), target.horizon), -np.diff(curve, prepend=1, append=0)
    forecast = np.tile([3.0, 20.0, 70.0], (len(target.examples), 1))
    found = figures(scores_table([SuffixScores(target, forecast, forecast)]))["time to end"]
    pinball = [
        mean_pinball_loss(times, np.full(len(times), value), sample_weight=mass, alpha=level)
        for value, level in zip(forecast[0], QUANTILES, strict=True)
    ]
    assert found["absolute error"] == pytest.approx(mass @ np.abs(times - 20))
    assert found["pinball loss"] == pytest.approx(np.mean(pinball))
    assert found["coverage"] == pytest.approx(mass @ ((times >= 3) & (times <= 70)))
    assert median_length(task) == grid[np.argmax(curve <= 0.5)]


@pytest.mark.parametrize("roles", [{"ends": ENDS}, {"ends_after": 150}])
def test_a_cut_log_gives_the_scores_of_the_whole_one(roles):
    model = fit(log_of(simulate({"New": 1}, MOVES, n=2000), observed_until=2000, **roles), outcomes=LOST)
    frame = simulate({"New": 1}, MOVES, n=6000, arrivals=(0, 400), seed=1)
    cut, whole = (model.evaluate(log_of(frame, observed_until=until, **roles), 30) for until in (400, 5000))
    for key, tolerance in {
        ("time to next", "absolute error"): 0.1,
        ("time to end", "absolute error"): 0.1,
        ("time to end", "pinball loss"): 0.1,
        ("time to end", "coverage"): 0.03,
        ("deadline", "Brier score"): 0.05,
        ("outcome lost", "Brier score"): 0.07,
    }.items():
        assert figures(cut)[key] == pytest.approx(figures(whole)[key], rel=tolerance), key
    assert figures(whole)["time to end", "coverage"] == pytest.approx(0.8, abs=0.03)
    brier = whole[whole["metric"] == "Brier score"]
    assert len(brier) == 2 and (brier["high"] < brier["baseline"]).all()


def test_evaluate_reports_times_in_the_unit_of_its_log():
    frame = simulate({"New": 1}, MOVES, n=300)
    model, in_hours = fit(log_of(frame, closed=True), "hp"), frame.assign(time=24 * frame["time"])
    days = figures(model.evaluate(log_of(frame, closed=True), 20))
    hours = figures(model.evaluate(log_of(in_hours, closed=True, unit="hours"), 480))
    assert hours["time to end", "absolute error"] == pytest.approx(24 * days["time to end", "absolute error"])
    assert hours["deadline", "Brier score"] == pytest.approx(days["deadline", "Brier score"])


@pytest.mark.parametrize("roles", [{"closed": True}, {"ends": ENDS}, {"ends_after": 60}])
def test_a_backtest_learns_nothing_of_the_suffix_from_after_its_cut_off(roles):
    frame = simulate({"New": 1}, MOVES, n=400)
    later = frame["time"] > 200
    changed = frame.assign(
        time=frame["time"].where(~later, 2 * frame["time"] - 200),
        state=frame["state"].where(~later, frame["state"].replace({"Done": "Lost", "Lost": "Done"})),
    )
    found = []
    for each in (frame, changed):
        log = log_of(each, **roles)
        task = replace(Task.define(log, [2, 10]), time_scale=5.0, cutoff=np.inf)
        folds, table = Folds(1, (log.instants > 200) - 1, (200.0,)), FeatureTable.build(task, "rich")
        model = fit_fold(0, task, folds, table, hyperparameters=(Hyperparameters(3, 0.5, 1.0),), solver="lr")
        model, scores = fit_suffix_fold(
            0, task, folds, table, (model,), outcomes=parse_outcomes(LOST), deadline=20, seed=0
        )
        assert len(scores) == 4
        found.append(fingerprint(model.suffix))
    assert found[0] == found[1]
