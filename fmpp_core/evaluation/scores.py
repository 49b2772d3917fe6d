"""A forecast's scores on each example. Every model and baseline is scored here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.evaluation.intervals import Interval, intervals, means
from fmpp_core.evaluation.joint import (
    TOP,
    chain_rank_and_loss,
    coupled_rank_and_loss,
    independent_rank,
    place_of,
)
from fmpp_core.events.log import END, JOINT
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.parsing.units import SLACK
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import Forecast, JointForecast, MarkerForecast
from fmpp_core.storage.codec import STORED_AS
from fmpp_core.task.classes import class_codes
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.vocabulary import Vocabulary

_ARRAYS = ("examples", "sequences", "rank", "loss", "duration_error", "choice", "confidence", "mass_above")
_SUREST = 1 - 1e-12
_OPTIONAL = ("weights", "clusters")


@dataclass(frozen=True, eq=False)
class Scores:
    """`rank` and `loss` are (examples, names): the markers and then the joint. NaN marks an unknown target.

    `rank` is the truth's rank from 1, or `TOP + 1` for any later rank. `duration_error` is the
    representative of the likeliest bin, or the model's point estimate, minus the true duration.

    `choice` and `confidence` are (examples, markers): the top prediction, as a code of the task's target, and
    its probability. `mass_above` is the probability of all the values likelier than the truth.

    Under censoring, examples count by their `weights`, and stays are `cut_off` at a horizon. `clusters` are
    resampled in place of the sequences, if those come in groups.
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
    weights: Floats | None = None
    clusters: Ints | None = None
    cut_off: float = np.inf

    @classmethod
    def pool(cls, parts: Sequence["Scores"]) -> "Scores":
        """Several folds' scores as one, in the order of the examples."""
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        if any(part.weights is not None for part in parts):
            joined["weights"] = np.concatenate(
                [np.ones(len(each.examples)) if each.weights is None else each.weights for each in parts]
            )
        if parts[0].clusters is not None:
            joined["clusters"] = np.concatenate([part.resampled for part in parts])
        pooled = replace(parts[0], cut_off=min(part.cut_off for part in parts), **joined)  # type: ignore[arg-type]
        return pooled.take(np.argsort(pooled.examples))

    def take(self, rows: Ints | Bools) -> "Scores":
        arrays = {name: getattr(self, name) for name in (*_ARRAYS, *_OPTIONAL)}
        return replace(self, **{name: each[rows] for name, each in arrays.items() if each is not None})

    @property
    def resampled(self) -> Ints:
        return self.sequences if self.clusters is None else self.clusters

    def means(self, values: Floats) -> Floats:
        """Of each column of `values`, which has a row per example."""
        return means(values, self.weights)

    def intervals(self, values: Floats) -> list[Interval]:
        return intervals(values, self.resampled, self.weights)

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
    if task.cutoff is not None and task.given_horizon is None and task.observed.is_censored:
        # The last fold of a backtest was watched for less long than the first.
        task = replace(task, given_horizon=task.horizon_of(test))
    chained = None
    no_event: Floats = np.zeros(len(test))
    if isinstance(forecast, PredictiveDistribution):
        distribution, forecast, no_event = _as_observable(task, forecast, test)
        chained = distribution if distribution.model.chain else None
    forecast = (*forecast[:-1], _pooled_past_horizon(task, forecast[-1]))
    targets = np.column_stack([target.codes[test] for target in task.targets])
    known, unseen_loss = targets != UNKNOWN, np.log(len(train) + 1)
    truth = _truth(task, [marker.classes for marker in forecast], test)

    rows = np.arange(len(test))
    best = [marker.best(TOP) for marker in forecast]
    is_truth = [chosen == codes[:, None] for chosen, codes in zip(best, truth.T, strict=True)]
    logs = np.column_stack(
        [marker.log_probabilities[rows, codes] for marker, codes in zip(forecast, truth.T, strict=True)]
    )
    loss = np.where(truth == UNKNOWN, unseen_loss, -logs) * known
    if chained is not None:
        joint_rank, joint_loss = chain_rank_and_loss(
            chained, _truth(task, chained.model.classes, test), known, unseen_loss
        )
        joint_loss -= np.log1p(-np.minimum(no_event, _SUREST))
    elif joint is not None:
        # Most combinations are unseen in training, so 1/(n + 1) for each would be far too much probability.
        unseen = np.maximum(unseen_loss, loss.sum(axis=1))
        joint_rank, joint_loss = coupled_rank_and_loss(joint, targets, unseen)
    else:
        joint_rank, joint_loss = independent_rank(forecast, best, is_truth, known), loss.sum(axis=1)
    # Where no event came within the horizon, only the duration is known, so the joint has no rank.
    is_beyond = task.is_beyond_horizon[test]
    joint_rank, joint_loss = (
        np.where(is_beyond, np.nan, joint_rank),
        np.where(is_beyond, loss[:, -1], joint_loss),
    )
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
        duration_error=np.minimum(point_estimate, task.horizon) - task.durations[test],
        choice=choice,
        confidence=np.exp(confidence),
        mass_above=np.where(known, np.where(truth == UNKNOWN, 1.0, mass_above), np.nan),
        weights=task.sample_weights(test),
        clusters=None if task.log.groups is None else task.clusters[test],
        cut_off=task.horizon if is_beyond.any() else np.inf,
    )


def _as_observable(
    task: Task, distribution: PredictiveDistribution, test: Ints
) -> tuple[PredictiveDistribution, Forecast, Floats]:
    """The distribution and marginals of what the log can show, and the probability of an end that it cannot.

    Where an end cannot be told from a long wait, markers are given that an event comes, and an end counts as
    the longest duration. An example with a final value is scored only if an event came, and so given that.
    """
    model, is_final = distribution.model, task.observed.is_final[task.events[test]]
    shows_ends = END in task.targets[0].values and np.isinf(task.horizon)
    given = replace(distribution, given_event=is_final | (not shows_ends))
    forecast, no_event = given.marginals(last_stays=False), np.zeros(len(test))
    if model.end_class is None or shows_ends or not model.stays.is_fine:
        return given, forecast, no_event
    states, duration = distribution.states, forecast[-1]
    ends = (
        np.vstack([distribution.time_marginal(rows)[:, states.ends] for rows in distribution.blocks()])
        * ~is_final[:, None]
    )
    no_event, probabilities = ends.sum(axis=1), np.exp(duration.log_probabilities)
    probabilities *= np.maximum(1 - no_event, 1 - _SUREST)[:, None]
    # An end with no stay of its own has the class `UNKNOWN`, which indexes the last bin.
    probabilities[:, states.classes[states.ends]] += ends
    return given, (*forecast[:-1], replace(duration, log_probabilities=np.log(probabilities))), no_event


def _pooled_past_horizon(task: Task, duration: MarkerForecast) -> MarkerForecast:
    """Stays are cut off at the horizon, so its bin takes the probability of the later ones."""
    top, bins = (
        task.bins.assign(np.array([task.horizon * SLACK**2]))[0],
        positions(duration.classes.values, task.bins.labels)[:-1],
    )
    if not (bins > top).any() or top not in bins:
        return duration
    logs = np.where(bins > top, np.log(1 - _SUREST), duration.log_probabilities)
    logs[:, bins == top] = logsumexp(duration.log_probabilities[:, bins >= top], axis=1, keepdims=True)
    return replace(duration, log_probabilities=logs)


def _truth(task: Task, classes: Sequence[Vocabulary], test: Ints) -> Ints:
    """The targets in these classes, and `UNKNOWN` where no class names them."""
    truth = class_codes(task, test, classes)
    for column, (own, target) in enumerate(zip(classes, task.targets, strict=True)):
        # Forecasting "one of the rare values" does not name the value, so it counts as a miss.
        truth[positions(target.values, own.pooled)[target.codes[test]] != UNKNOWN, column] = UNKNOWN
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
