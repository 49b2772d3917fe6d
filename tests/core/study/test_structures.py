from math import log

import numpy as np
import pytest

from fmpp_core import InputError
from fmpp_core.evaluation.diagnostics import calibration, confusion
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import score, score_fold
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.prediction.forecast import MarkerForecast
from fmpp_core.study.structures import CoupledTask, decouple, single_tasks
from fmpp_core.study.variants import VARIANTS, Fold
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.vocabulary import Vocabulary
from tests.logs import log_of, noise, noise_log

COLUMNS = ("id", "time", "ward", "team")


def fit_variant(kind, task, solver="lr"):
    folds = Folds.by_sequence(task.log, 2, seed=0)
    fold = Fold(
        task, FeatureTable.build(task, "hp"), folds, 0, solver, Hyperparameters(2.0, 0.5, 1.0), seed=0
    )
    found = VARIANTS[kind].fit(fold)
    return found, Metrics.of(score_fold(task, found.forecast, folds, 0, found.joint))


@pytest.fixture(scope="module")
def crossed():
    """The ward is noise, and the next team follows from the current ward."""
    frame = noise(300, length=2)
    frame["team"] = (
        frame["ward"].shift().map({"a": "x", "b": "x", "c": "y", "d": "y"}).where(frame.index % 2 == 1, "x")
    )
    return Task.define(noise_log(frame), [0.5])


def test_a_single_model_cannot_use_another_marker_and_a_coupled_one_can(crossed):
    assert fit_variant("single", crossed)[1].accuracy["team"] < 0.62
    assert fit_variant("coupled", crossed)[1].accuracy["team"] == 1
    assert [[marker.name for marker in view.markers if marker.values] for view in single_tasks(crossed)] == [
        ["ward"],
        ["team"],
        ["duration"],
    ]


def test_a_single_model_learns_from_its_own_marker():
    rows = [(case, day, ward, "x") for case in range(20) for day, ward in enumerate("abc")]
    assert fit_variant("single", Task.define(log_of(rows, COLUMNS)))[1].accuracy["ward"] == 1


def test_parameter_counts_follow_the_structure(crossed):
    assert fit_variant("coupled", crossed)[0].fits[0].coef.shape[0] == 4 * 2 * 2
    assert [fit.coef.shape[0] for fit in fit_variant("single", crossed)[0].fits] == [4, 2, 2]


def test_the_penalties_leave_their_own_kinds_of_zeros(crossed):
    (group,), (lasso,) = fit_variant("group_lasso", crossed)[0].fits, fit_variant("lasso", crossed)[0].fits
    assert (group.hyperparameters.alpha, lasso.hyperparameters.alpha) == (0, 1)
    assert np.array_equal(group.coef.any(axis=0), group.coef.all(axis=0))
    assert lasso.coef.any(axis=0).sum() > lasso.coef.all(axis=0).sum()


def test_both_solvers_go_from_one_random_start_to_one_minimum(crossed):
    lr, admm = (
        fit_variant("random_start", crossed, solver)[0].fits[0].convergence for solver in ("lr", "admm")
    )
    assert lr.history[0, 2] == admm.history[0, 2] > 1.2 * lr.objective
    assert lr.objective == pytest.approx(admm.objective, rel=2e-5)


def test_a_coupled_forecast_matches_a_worked_example():
    # The targets are (a, x), (b, x), (b, y), (a, y), and (b, unknown). Training saw the first three.
    pairs = ["ax", "ax", "bx", "by", "ay", ("b", "")]
    task = Task.define(log_of([(1, day, *pair) for day, pair in enumerate(pairs)], COLUMNS))
    train, test = np.arange(3), np.arange(5)
    classes = Vocabulary.fit(CoupledTask.of(task).targets[0], train)
    forecast, joint = decouple(task, train, MarkerForecast(classes, np.log([[0.4, 0.35, 0.25]] * 5)))
    # The best combination has ward a, although b is likelier in all.
    assert forecast[0].best(1)[0] == 0
    np.testing.assert_allclose(np.exp(forecast[0].log_probabilities[0]), [0.4, 0.6], atol=1e-4)
    scores = score(task, forecast, train, test, joint)
    assert scores.rank[:, -1].tolist() == [1, 2, 3, 6, 1]
    assert scores.loss[:, -1] == pytest.approx(
        [-log(0.4), -log(0.35), -log(0.25), -log(0.4 * 0.25), -log(0.6)], abs=1e-3
    )


def test_the_end_of_a_closed_sequence_is_a_combination():
    rows = [(case, day, ward, "x") for case in range(20) for day, ward in enumerate("ab")]
    assert fit_variant("coupled", Task.define(log_of(rows, COLUMNS, closed=True)))[1].accuracy["joint"] == 1


def test_a_coupled_space_too_large_for_memory_is_refused_with_its_size():
    rows = [(n // 5, n, f"w{n % 300}", f"t{n // 300}") for n in range(9000)]
    with pytest.raises(InputError, match=r"too large: 7,200 combinations by [\d,]+ features"):
        VARIANTS["coupled"].check(Task.define(log_of(rows, COLUMNS)))


def test_confusion_and_calibration_match_a_worked_example():
    task = Task.define(log_of([(1, day, ward) for day, ward in enumerate("aaabc")]))
    probabilities = [[0.85, 0.1, 0.05], [0.3, 0.55, 0.15], [0.81, 0.1, 0.09], [0.3, 0.15, 0.55]]
    forecast = (
        MarkerForecast(Vocabulary("ward", ("a", "b", "c")), np.log(probabilities)),
        MarkerForecast(Vocabulary("duration", task.bins.labels), np.zeros((4, 1))),
    )
    scores = score(task, forecast, np.arange(4), np.arange(4))
    assert confusion(scores, 0, task.targets[0], max_size=9).to_numpy().tolist() == [
        [1, 1, 0],
        [1, 0, 0],
        [0, 0, 1],
    ]
    assert confusion(scores, 0, task.targets[0], max_size=1).to_numpy().tolist() == [[1, 1], [1, 1]]
    assert calibration(scores, 0).error == pytest.approx((0.05 + 0.33) / 2)
