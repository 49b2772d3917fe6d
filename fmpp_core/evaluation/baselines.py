"""Baseline forecasts. Each is fitted on the examples `train` and forecasts the examples `test`."""

from collections.abc import Callable, Iterator

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.table import FeatureTable
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import Forecast, MarkerForecast
from fmpp_core.task.classes import class_codes, fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.tuning import tune


def majority(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """The commonest value, with each value's share in training as its probability."""
    return tuple(
        MarkerForecast(classes, np.tile(np.log(shares), (len(test), 1)))
        for classes, _, shares in _markers(task, train)
    )


def repeat(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """The current value (for duration, the last ended stay's bin), at the training rate of repeats."""
    current = [*(marker.codes[task.events] for marker in task.log.markers), task.last_ended_bin[task.events]]
    forecast, weights = [], _weights(task, train)
    for (classes, truth, shares), marker, codes in zip(
        _markers(task, train), task.markers, current, strict=True
    ):
        same = classes.places(marker)[codes]
        both = (truth != UNKNOWN) & (same[train] != UNKNOWN)
        rate = (weights[both & (truth == same[train])].sum() + 1) / (weights[both].sum() + 2)
        is_same = same[test, None] == np.arange(len(shares))
        others = np.where(is_same, 0.0, shares)
        left = others.sum(axis=1, keepdims=True)
        mixed = np.where(is_same, rate, (1 - rate) * others / np.where(left > 0, left, 1.0))
        logs = np.log(mixed / mixed.sum(axis=1, keepdims=True))
        # The current value is this baseline's prediction even where repeats are rare.
        forecast.append(MarkerForecast(classes, logs, preference=np.where(is_same, 1.0, logs)))
    return tuple(forecast)


def markov(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """What most often followed the current value (for duration, the first marker's current value)."""
    forecast, weights = [], _weights(task, train)
    given = [*task.log.markers, task.log.markers[0]]
    for (classes, truth, shares), marker in zip(_markers(task, train), given, strict=True):
        # State 0 is an unknown current value.
        state = marker.codes[task.events] + 1
        counts = np.zeros((len(marker.values) + 1, len(shares)))
        np.add.at(
            counts, (state[train][truth != UNKNOWN], truth[truth != UNKNOWN]), weights[truth != UNKNOWN]
        )
        # Witten and Bell's smoothing: the more kinds of successor a value had, the likelier a new one.
        counts += np.maximum((counts > 0).sum(axis=1, keepdims=True), 1) * shares
        forecast.append(
            MarkerForecast(classes, np.log(counts / counts.sum(axis=1, keepdims=True))[state[test]])
        )
    return tuple(forecast)


def plain_lr(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """Tuned softmax regression on the profile and the current event, with no history."""
    table = FeatureTable.build(task, "plain")
    model = fit_model(task, table, train, tune(task, table, train, seed), "lr")
    return PredictiveDistribution.of(model, task, table, test).marginals()


Baseline = Callable[[Task, Ints, Ints, int], Forecast]
BASELINES: dict[str, Baseline] = {
    "majority": majority,
    "repeat": repeat,
    "markov": markov,
    "plain_lr": plain_lr,
}


def _markers(task: Task, train: Ints) -> Iterator[tuple[Vocabulary, Ints, Floats]]:
    """Each marker's classes, its targets in training, and each class's share of them."""
    classes = fit_classes(task, train)
    for vocabulary, truth in zip(classes, class_codes(task, train, classes).T, strict=True):
        counts = np.maximum(np.bincount(truth + 1, _weights(task, train), len(vocabulary.values) + 1)[1:], 1)
        yield vocabulary, truth, counts / counts.sum()


def _weights(task: Task, train: Ints) -> Floats:
    weights = task.sample_weights(train)
    return np.ones(len(train)) if weights is None else weights
