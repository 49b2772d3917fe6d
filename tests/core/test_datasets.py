import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, FactorialPointProcess, simulate_careers
from fmpp_core.estimator import model_of
from fmpp_core.features.table import FeatureTable
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.task.examples import Task
from tests.logs import CAREER_BINS, CAREERS, metrics_of


@pytest.fixture(scope="module")
def fitted():
    log = EventLog.from_frame(simulate_careers(3000).events, **CAREERS)
    return FactorialPointProcess("hp", bins=CAREER_BINS).fit(log)


def test_the_seed_settles_the_careers():
    pd.testing.assert_frame_equal(simulate_careers(20, seed=1).events, simulate_careers(20, seed=1).events)
    assert not simulate_careers(20, seed=1).events.equals(simulate_careers(20, seed=2).events)


def test_a_fit_recovers_the_pattern_of_the_generating_theta(fitted):
    truth = simulate_careers(1).theta
    found = fitted.theta_.loc[truth.index, truth.columns]
    # A softmax is unchanged by adding one number to all of a marker's rows.
    found = (found - found.groupby("marker").transform("median")).to_numpy()
    assert np.corrcoef(found.ravel(), truth.to_numpy().ravel())[0, 1] > 0.9
    assert found[truth > 0].min() > np.quantile(np.abs(found[truth == 0]), 0.95)


def test_a_fit_nears_the_generating_model_s_accuracy_on_new_careers(fitted):
    new, model = simulate_careers(1500, seed=1), model_of(fitted)
    task = Task(EventLog.from_frame(new.events, **CAREERS), model.bins, model.time_scale)
    rows = np.arange(len(task.events))
    accuracy = metrics_of(
        task, PredictiveDistribution.of(model, task, FeatureTable.build(task, "hp"), rows), rows, rows
    ).accuracy
    assert {name: accuracy[name] for name in new.accuracy} == pytest.approx(new.accuracy, abs=0.015)
