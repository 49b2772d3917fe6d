from itertools import product
from math import log

import numpy as np
import pytest

from fmpp_core import InputError
from fmpp_core.evaluation.intervals import intervals
from fmpp_core.evaluation.scores import Scores, score
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import MarkerForecast
from fmpp_core.task.classes import fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_core.training.fitting import fit_model
from tests.logs import halves, log_of, metrics_of, noise, noise_log


def test_metrics_match_a_worked_example():
    # Targets: (a, short), (b, short), (new, long), (unknown, long).
    task = Task.define(
        log_of([(1, 0, "a"), (1, 1, "a"), (1, 3, "b"), (1, 9, "new"), (1, 19, "")]), [5], [1, 8]
    )
    forecast = (
        MarkerForecast(Vocabulary("ward", ("a", "b")), np.log([[0.6, 0.4]] * 4)),
        MarkerForecast(Vocabulary("duration", task.bins.labels), np.log([[0.9, 0.1]] * 2 + [[0.2, 0.8]] * 2)),
    )
    found = metrics_of(task, forecast, np.arange(3), np.arange(4))
    assert found.accuracy == pytest.approx({"ward": 1 / 3, "duration": 1, "joint": 2 / 4})
    assert found.top_k["ward"] == pytest.approx([1 / 3] + [2 / 3] * 4)
    assert found.top_k["joint"] == pytest.approx([2 / 4] + [3 / 4] * 4)
    # Three examples trained, so a value never seen has probability 1/4.
    ward, duration = -log(0.6 * 0.4 / 4), -log(0.9**2 * 0.8**2)
    assert found.log_loss == pytest.approx(
        {"ward": ward / 3, "duration": duration / 4, "joint": (ward + duration) / 4}
    )
    assert (found.duration_mse, found.duration_mae) == pytest.approx((9 / 4, 5 / 4))


def test_the_joint_rank_matches_an_enumeration_of_all_combinations():
    task, random = Task.define(noise_log(noise(60))), np.random.default_rng(0)
    train, test = halves(task)
    forecast = tuple(
        MarkerForecast(each, np.log(random.dirichlet(np.ones(len(each.values)), len(test))))
        for each in fit_classes(task, train)
    )
    for row, rank in enumerate(score(task, forecast, train, test).rank[:, -1]):
        totals = np.array(
            [sum(logs) for logs in product(*(marker.log_probabilities[row] for marker in forecast))]
        )
        own = sum(
            m.log_probabilities[row, t.codes[test[row]]] for m, t in zip(forecast, task.targets, strict=True)
        )
        assert rank == min(1 + (totals > own).sum(), 6)


def test_forecasting_the_pool_of_rare_values_is_a_miss():
    task = Task.define(log_of([(1, 0, "a"), (1, 1, "rare")]))
    forecast = (
        MarkerForecast(Vocabulary("ward", ("a", "(other)"), pooled=("rare",)), np.log([[0.1, 0.9]])),
        MarkerForecast(Vocabulary("duration", task.bins.labels), np.zeros((1, 1))),
    )
    assert metrics_of(task, forecast, np.arange(1), np.arange(1)).top_k["ward"] == (0,) * 5


def test_pooled_scores_are_in_the_order_of_the_examples():
    task = Task.define(noise_log(noise(10)))
    first, second = halves(task)
    classes = fit_classes(task, first)
    forecast = tuple(MarkerForecast(each, np.zeros((15, len(each.values)))) for each in classes)
    pooled = Scores.pool([score(task, forecast, first, second), score(task, forecast, second, first)])
    assert pooled.examples.tolist() == list(range(30))
    assert pooled.sequences.tolist() == np.repeat(range(10), 3).tolist()


def test_an_interval_counts_sequences_and_not_examples():
    hits = np.repeat(np.arange(400) % 2, 25).astype(float)[:, None]
    (found,) = intervals(hits, np.repeat(np.arange(400), 25))
    assert found.mean == 0.5
    assert found.high - found.low == pytest.approx(2 * 1.96 * 0.5 / 400**0.5, rel=0.12)


def test_each_sequence_is_held_out_whole_and_once():
    task = Task.define(noise_log(noise(23)))
    folds = Folds.by_sequence(task.log, 5, seed=0)
    held_out = [set(task.sequences[folds.test(fold)]) for fold in range(5)]
    assert sorted(map(len, held_out)) == [4, 4, 5, 5, 5]
    assert set.union(*held_out) == set(range(23))
    assert all(not held_out[fold] & set(task.sequences[folds.train(fold)]) for fold in range(5))
    assert len(folds.train(5)) == 69


def test_sequences_without_examples_do_not_count_towards_the_folds():
    log = log_of([(1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (2, 1, "a"), (3, 0, "a")])
    with pytest.raises(InputError, match="Too few sequences for 3 folds: 2 "):
        Folds.by_sequence(log, 3, seed=0)


def test_a_chain_is_right_about_only_one_of_two_tied_values():
    rows = [(case, day, ward) for case in range(8) for day, ward in enumerate(["s", "ab"[case % 2]])]
    task, every = Task.define(log_of(rows)), np.arange(8)
    table = FeatureTable.build(task, "rich")
    model = fit_model(task, table, every, Hyperparameters(100.0, 0.5, 1.0), "lr")
    found = metrics_of(task, PredictiveDistribution.of(model, task, table, every), every, every)
    assert found.top_k["joint"][:2] == (0.5, 1.0)
