"""A forecast's scores on each example. Every model and baseline is scored here."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.evaluation.joint import (
    TOP,
    chain_rank_and_loss,
    coupled_rank_and_loss,
    independent_rank,
    place_of,
)
from fmpp_core.events.log import JOINT
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import Forecast, JointForecast, MarkerForecast
from fmpp_core.storage.codec import STORED_AS
from fmpp_core.task.classes import class_codes
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds

_ARRAYS = ("examples", "sequences", "rank", "loss", "duration_error", "choice", "confidence", "mass_above")


@dataclass(frozen=True, eq=False)
class Scores:
    """`rank` and `loss` are (examples, names): the markers and then the joint. NaN marks an unknown target.

    `rank` is the truth's rank from 1, or `TOP + 1` for any later rank. `duration_error` is the
    representative of the likeliest bin, or the model's point estimate, minus the true duration.

    `choice` and `confidence` are (examples, markers): the top prediction, as a code of the task's target, and
    its probability. `mass_above` is the probability of all the values likelier than the truth.
    """

    names: tuple[str, ...]
    examples: Ints
    sequences: Ints
    rank: Floats
    loss: Floats
    duration_error: Floats
    choice: Ints
    confidence: Floats
    mass_above: Floats = field(metadata={STORED_AS: "ahead"})

    @classmethod
    def pool(cls, parts: Sequence["Scores"]) -> "Scores":
        """Several folds' scores as one, in the order of the examples."""
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(parts[0].names, **joined).take(np.argsort(joined["examples"]))

    def take(self, rows: Ints | Bools) -> "Scores":
        return Scores(self.names, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def hits(self, top: int = 1) -> Floats:
        """1 where the truth is among the first `top`, 0 where it is not, NaN where it is unknown."""
        return np.where(np.isnan(self.rank), np.nan, self.rank <= top)

    def covered(self, coverage: float) -> Floats:
        """By marker: 1 where the smallest set of values with that much probability holds the truth."""
        return np.where(np.isnan(self.mass_above), np.nan, self.mass_above < coverage)


def score(
    task: Task,
    forecast: Forecast | PredictiveDistribution,
    train: Ints,
    test: Ints,
    joint: JointForecast | None = None,
    training_task: Task | None = None,
) -> Scores:
    """Score a forecast of the examples `test`, by a model that was fitted on the examples `train`.

    Without a chain or `joint`, the markers are independent. In a backtest, `training_task` is the task as
    it was known in training.
    """
    chained = forecast if isinstance(forecast, PredictiveDistribution) and forecast.model.chain else None
    forecast = forecast.marginals() if isinstance(forecast, PredictiveDistribution) else forecast
    targets = np.column_stack([target.codes[test] for target in task.targets])
    known, unseen_loss = targets != UNKNOWN, np.log(len(train) + 1)
    truth = _truth(task, forecast, test)

    rows = np.arange(len(test))
    best = [marker.best(TOP) for marker in forecast]
    is_truth = [chosen == codes[:, None] for chosen, codes in zip(best, truth.T, strict=True)]
    logs = np.column_stack(
        [marker.log_probabilities[rows, codes] for marker, codes in zip(forecast, truth.T, strict=True)]
    )
    loss = np.where(truth == UNKNOWN, unseen_loss, -logs) * known
    if chained is not None:
        joint_rank, joint_loss = chain_rank_and_loss(chained, truth, known, unseen_loss)
    elif joint is not None:
        # Most combinations are unseen in training, so 1/(n + 1) for each would be far too much probability.
        unseen = np.maximum(unseen_loss, loss.sum(axis=1))
        joint_rank, joint_loss = coupled_rank_and_loss(joint, targets, unseen)
    else:
        joint_rank, joint_loss = independent_rank(forecast, best, is_truth, known), loss.sum(axis=1)
    rank = np.column_stack([*map(place_of, is_truth), joint_rank])
    mass_above = np.column_stack(list(map(_mass_above, forecast, logs.T)))
    scored = np.column_stack([known, known.any(axis=1)])

    firsts = list(zip(forecast, task.targets, (chosen[:, 0] for chosen in best), strict=True))
    choice = np.column_stack(
        [positions(marker.classes.values, target.values)[first] for marker, target, first in firsts]
    )
    confidence = np.column_stack([marker.log_probabilities[rows, first] for marker, _, first in firsts])
    point_estimate = forecast[-1].point_estimate
    if point_estimate is None:
        point_estimate = np.append(task.bins.represent((training_task or task).durations[train]), np.nan)[
            choice[:, -1]
        ]
    return Scores(
        names=(*(target.name for target in task.targets), JOINT),
        examples=test,
        sequences=task.sequences[test],
        rank=np.where(scored, rank, np.nan),
        loss=np.where(scored, np.column_stack([loss, joint_loss]), np.nan),
        duration_error=point_estimate - task.durations[test],
        choice=choice,
        confidence=np.exp(confidence),
        mass_above=np.where(known, np.where(truth == UNKNOWN, 1.0, mass_above), np.nan),
    )


def _truth(task: Task, forecast: Forecast, test: Ints) -> Ints:
    """The targets in the forecast's classes, and `UNKNOWN` where no class names them."""
    truth = class_codes(task, test, [marker.classes for marker in forecast])
    for column, (marker, target) in enumerate(zip(forecast, task.targets, strict=True)):
        # Forecasting "one of the rare values" does not name the value, so it counts as a miss.
        is_pooled = positions(target.values, marker.classes.pooled)[target.codes[test]] != UNKNOWN
        truth[is_pooled, column] = UNKNOWN
    return truth


def _mass_above(marker: MarkerForecast, truth_logs: Floats) -> Floats:
    logs = marker.log_probabilities
    return (np.exp(logs) * (logs > truth_logs[:, None])).sum(axis=1)


def score_fold(
    task: Task,
    forecast: Forecast | PredictiveDistribution,
    folds: Folds,
    fold: int,
    joint: JointForecast | None = None,
) -> Scores:
    return score(task, forecast, folds.train(fold), folds.test(fold), joint, folds.known(task, fold))
