"""From a fold's training examples to its forecast: hold some out, train, and keep each head's best."""

import numpy as np
from scipy.special import log_softmax

from fmpp_core.arrays import Ints
from fmpp_core.prediction.forecast import Forecast, MarkerForecast
from fmpp_core.study.neural.inputs import Inputs
from fmpp_core.study.neural.likelihood import Targets, level_and_slope
from fmpp_core.study.neural.stopping import best_epochs, best_of
from fmpp_core.study.neural.time_scaler import TimeScaler
from fmpp_core.study.neural.training import Regularisation, epochs, head_outputs
from fmpp_core.task.classes import fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import assign_folds

CANDIDATES = (
    Regularisation(dropout=0.2, decay=0.1, profile_decay=2.0, duration_weight=1.0),
    Regularisation(dropout=0.4, decay=0.3, profile_decay=10.0, duration_weight=0.05),
    Regularisation(dropout=0.3, decay=1.0, profile_decay=60.0, duration_weight=1.0),
)
_HELD_OUT_ONE_IN = 7


def fit_predict(task: Task, train: Ints, test: Ints, seed: int, timed: bool) -> Forecast:
    """With `timed`, the duration has a density; without, its bin has a softmax like any other marker."""
    classes = fit_classes(task, train)
    fitted, held_out = hold_out(np.unique(task.sequences[train]), seed)
    scaler = TimeScaler.fit(task, train) if timed else None
    inputs = Inputs.build(task, train)
    targets = Targets.build(task, train[np.isin(task.sequences[train], fitted)], classes, scaler)
    runs = [best_epochs(epochs(inputs, targets, fitted, held_out, each, seed)) for each in CANDIDATES]

    forecast = []
    for head, (vocabulary, best) in enumerate(zip(classes, best_of(runs), strict=True)):
        outputs = head_outputs(best.model, inputs, targets, test, head)
        if head < len(targets.priors):
            logits = (outputs + targets.priors[head])[:, : len(vocabulary.values)]
            forecast.append(MarkerForecast(vocabulary, log_softmax(logits, axis=1)))
        elif scaler is not None and targets.timing is not None:
            level, slope = level_and_slope(outputs, best.model.slope, targets.timing)
            forecast.append(scaler.forecast(task, vocabulary, np.asarray(level, dtype=float), float(slope)))
    return tuple(forecast)


def hold_out(sequences: Ints, seed: int) -> tuple[Ints, Ints]:
    """The sequences to fit and those to stop on. A lone sequence has to serve as both."""
    is_held = assign_folds(len(sequences), _HELD_OUT_ONE_IN, seed) == 0
    return sequences[~is_held] if len(sequences) > 1 else sequences, sequences[is_held]
