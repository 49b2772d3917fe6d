import numpy as np
import pytest

from fmpp_core.evaluation.baselines import BASELINES, majority, markov, plain_lr, repeat
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.task.examples import Task
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.tuning import tune
from tests.logs import halves, log_of, metrics_of, noise, noise_log

# Training has the moves a→b, b→a, a→b, b→b, b→b. The held-out examples stand at a, and then at b.
TASK = Task.define(
    log_of(
        [(1, t, ward) for t, ward in zip((0, 1, 2, 3, 4, 9), "ababbb", strict=True)]
        + [(2, 0, "a"), (2, 7, "b"), (2, 8, "a")]
    ),
    [2],
)
TRAIN, TEST = np.arange(5), np.array([5, 6])


def test_majority_gives_the_shares_in_training():
    np.testing.assert_allclose(np.exp(majority(TASK, TRAIN, TEST, 0)[0].log_probabilities), [[0.2, 0.8]] * 2)


def test_repeat_names_the_current_value_even_when_repeats_are_rare():
    ward, duration = repeat(TASK, TRAIN, TEST, 0)
    assert ward.best(1).tolist() == [[0], [1]]
    np.testing.assert_allclose(np.exp(ward.log_probabilities), [[3 / 7, 4 / 7], [4 / 7, 3 / 7]])
    # No stay has ended at the first event; at the second, a long one has.
    assert duration.best(1).tolist() == [[0], [1]]


def test_markov_smooths_the_transition_counts_towards_the_shares():
    expected = [[0.2 / 3, 2.8 / 3], [1.4 / 5, 3.6 / 5]]
    np.testing.assert_allclose(np.exp(markov(TASK, TRAIN, TEST, 0)[0].log_probabilities), expected)


def test_plain_lr_learns_a_cycle():
    task = Task.define(log_of([(case, t, "abc"[(case + t) % 3]) for case in range(30) for t in range(4)]))
    train, test = halves(task)
    assert metrics_of(task, plain_lr(task, train, test, 0), train, test).accuracy["ward"] == 1


@pytest.mark.parametrize("name", [*FAMILIES, *BASELINES])
def test_on_pure_noise_every_model_scores_like_random_guessing(name):
    task = Task.define(noise_log(noise(1600)), [0.25, 0.5, 0.75])
    train, test = halves(task)
    if name in BASELINES:
        forecast = BASELINES[name](task, train, test, 0)
    else:
        table = FeatureTable.build(task, name)
        forecast = PredictiveDistribution.of(
            fit_model(task, table, train, tune(task, table, train, 0), "lr"), task, table, test
        )
    found = metrics_of(task, forecast, train, test)
    # The standard error of these rates is at most 0.01.
    assert found.accuracy == pytest.approx(
        {"ward": 1 / 4, "team": 1 / 2, "duration": 1 / 4, "joint": 1 / 32}, abs=0.035
    )
    assert found.log_loss["joint"] == pytest.approx(np.log(32), abs=0.02)
