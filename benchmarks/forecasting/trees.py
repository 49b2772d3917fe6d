"""LightGBM on the same cases and information as fmpp, on one thread."""

import time
from collections.abc import Callable

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.forecasting import metrics
from benchmarks.forecasting.features import TreeFeatures
from benchmarks.forecasting.live import AT_CUT, LATER, QUESTIONS, LiveLog
from benchmarks.forecasting.logs import truths
from benchmarks.forecasting.published import UNTIMED
from benchmarks.forecasting.units import Result, Unit

Predictor = Callable[[np.ndarray], np.ndarray]

PARAMETERS = {
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_data_in_leaf": 20,
    # Without it, a rare class has a Hessian near zero, and its leaves diverge.
    "lambda_l2": 10.0,
    "feature_fraction": 0.8,
    "num_threads": 1,
    "force_row_wise": True,
    "deterministic": True,
    "seed": 0,
    "verbosity": -1,
}
MAX_ROUNDS, PATIENCE = 2000, 20
HELD_OUT = 0.15


def score_fold(unit: Unit, train: pd.DataFrame, test: pd.DataFrame, n_paths: int) -> Result:
    """The trees forecast no paths. Like fmpp, they fit the times even where those are not scored."""
    objectives = {"next_activity": "multiclass", "next_time": "l1", "remaining_time": "l1"}
    forecast, seconds = _forecast(train, test, objectives, learns_end=True)
    scored = ["next_activity"] if unit.log in UNTIMED else list(objectives)
    return {"seconds": seconds, **metrics.point_scores(forecast[scored], truths(test))}


def score_taxi(unit: Unit, train: pd.DataFrame, test: pd.DataFrame) -> Result:
    objectives = {"next_activity": "multiclass", "next_time": "l2"}
    forecast, seconds = _forecast(train, test, objectives, learns_end=False)
    truth = truths(test).query("not is_last")
    return {"seconds": seconds, **metrics.taxi_scores(forecast.loc[truth.index], truth)}


def score_live(unit: Unit, live: LiveLog) -> Result:
    start = time.process_time()
    features = TreeFeatures.fit(live.past)
    matrix = features.transform(live.events)

    def matrix_at(moments: pd.DataFrame) -> np.ndarray:
        return np.column_stack([matrix[moments["row"]], moments[["idle", "left"]]])

    predictors = {}
    for question in QUESTIONS:
        known = live.training_moments(question)
        predictors[question] = _fit(features, matrix_at(known), known["truth"], known["id"], "binary")
    seconds = time.process_time() - start
    forecasts = {
        f"{question}, {group}": live.record(question, group, predict(matrix_at(moments)))
        for question, predict in predictors.items()
        for group in (AT_CUT, LATER)
        if len(moments := live.test_moments(question, group))
    }
    return {"seconds": seconds, "cut": live.at.isoformat(), "deadline": live.deadline, "forecasts": forecasts}


def _forecast(
    train: pd.DataFrame, test: pd.DataFrame, objectives: dict[str, str], learns_end: bool
) -> tuple[pd.DataFrame, float]:
    """A forecast after each test event, and the CPU seconds from the table of events to the last fit."""
    start = time.process_time()
    features, truth = TreeFeatures.fit(train), truths(train)
    matrix, predictors = features.transform(train), {}
    for name, objective in objectives.items():
        rows = ~truth["is_last"].to_numpy() | (learns_end and name != "remaining_time")
        predictors[name] = _fit(features, matrix[rows], truth[name][rows], train["id"][rows], objective)
    seconds, asked = time.process_time() - start, features.transform(test)
    return pd.DataFrame({name: predict(asked) for name, predict in predictors.items()}), seconds


def _fit(
    features: TreeFeatures, matrix: np.ndarray, target: pd.Series, cases: pd.Series, objective: str
) -> Predictor:
    """Boosting stops when the loss on some held-out training cases does not fall any more."""
    parameters, labels = {**PARAMETERS, "objective": objective}, target.to_numpy()
    if objective == "multiclass":
        labels, classes = pd.factorize(labels)
        parameters["num_class"] = len(classes)
    codes, ids = pd.factorize(cases)
    held_out = (np.random.default_rng(0).permutation(len(ids)) < HELD_OUT * len(ids))[codes]
    labels = labels.astype(float)
    training = lightgbm.Dataset(
        matrix[~held_out], labels[~held_out], categorical_feature=features.categorical
    )
    booster = lightgbm.train(
        parameters,
        training,
        MAX_ROUNDS,
        valid_sets=[training.create_valid(matrix[held_out], labels[held_out])],
        callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
    )

    def predict(asked: np.ndarray) -> np.ndarray:
        found = booster.predict(asked, num_threads=1)
        return classes[found.argmax(axis=1)] if objective == "multiclass" else np.maximum(found, 0)

    return predict
