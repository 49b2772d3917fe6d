"""Scores of the forecasts of times, deadlines and outcomes, beside those of a trivial baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.diagnostics import Calibration
from fmpp_core.evaluation.intervals import intervals, means
from fmpp_core.evaluation.suffix_targets import SuffixTarget, suffix_targets
from fmpp_core.parsing.units import SLACK
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.suffix import COARSE, SuffixDistribution
from fmpp_core.task.examples import Task
from fmpp_core.task.outcomes import Outcome

QUANTILES = np.array([0.1, 0.5, 0.9])
ERROR, PINBALL, COVERAGE, BRIER, AUC = "absolute error", "pinball loss", "coverage", "Brier score", "AUC"
COLUMNS = ("target", "metric", "value", "low", "high", "baseline", "examples")
# A current value with fewer training examples gets the baseline of all values together.
_MIN_EXAMPLES = 5
_BINS = 10


@dataclass(frozen=True, eq=False)
class SuffixScores:
    """`forecast` and `baseline` have a row per example of the `target`: its `QUANTILES`, or a probability."""

    target: SuffixTarget
    forecast: Floats
    baseline: Floats

    @classmethod
    def pool(cls, folds: Sequence[Sequence["SuffixScores"]]) -> tuple["SuffixScores", ...]:
        """Each target's scores in all the folds that have them."""
        by_name: dict[str, list[SuffixScores]] = {}
        for each in (each for fold in folds for each in fold):
            by_name.setdefault(each.target.name, []).append(each)
        return tuple(map(_pooled, by_name.values()))

    def figures(self) -> list[tuple[object, ...]]:
        """Rows of `COLUMNS`. `low` to `high` is a 95% interval, which the AUC lacks."""
        target = self.target
        own, theirs = (per_example(target, each) for each in (self.forecast, self.baseline))
        found = intervals(np.column_stack(list(own.values())), target.clusters, target.weights)
        baselines = means(np.column_stack(list(theirs.values())), target.weights)
        rows = [
            (name, *vars(each).values(), float(base))
            for name, each, base in zip(own, found, baselines, strict=True)
        ]
        if not target.is_time:
            # The base rate ranks no example above another.
            rows.append((AUC, auc(target, self.forecast), np.nan, np.nan, 0.5))
        return [(target.name, *row, len(target.examples)) for row in rows]

    def calibration(self) -> Calibration:
        """For a deadline or an outcome: how often it came true, by tenths of the forecast probability."""
        target, forecast = self.target, self.forecast[:, 0]
        used, tenth = np.unique(np.minimum((forecast * _BINS).astype(int), _BINS - 1), return_inverse=True)
        is_in = np.where(tenth[:, None] == np.arange(len(used)), 1.0, np.nan)
        return Calibration(
            np.bincount(tenth),
            means(is_in * forecast[:, None], target.weights),
            intervals(is_in * target.truth[:, None], target.clusters, target.weights),
        )


def scores_table(scores: Sequence[SuffixScores]) -> pd.DataFrame:
    return pd.DataFrame([row for each in scores for row in each.figures()], columns=list(COLUMNS))


def score_suffix(
    task: Task,
    distribution: PredictiveDistribution,
    train: Ints,
    test: Ints,
    deadline: float | None,
    training_task: Task | None = None,
) -> tuple[SuffixScores, ...]:
    """Score the `distribution` of the examples `test`. The baseline is fitted on the examples `train`."""
    outcomes, training_task = outcomes_in(distribution), training_task or task
    targets = [each for each in suffix_targets(task, test, outcomes, deadline) if len(each.examples)]
    earlier = {each.name: each for each in suffix_targets(training_task, train, outcomes, deadline)}
    return tuple(
        SuffixScores(target, forecast, _baseline(task, earlier[target.name], target))
        for target, forecast in zip(targets, forecast_targets(task, distribution, test, targets), strict=True)
        if not np.isnan(forecast).any()
    )


def outcomes_in(distribution: PredictiveDistribution) -> list[Outcome]:
    suffix = distribution.model.suffix
    return [link.outcome for link in suffix.outcomes] if suffix else []


def forecast_targets(
    task: Task, distribution: PredictiveDistribution, rows: Ints, targets: Sequence[SuffixTarget]
) -> list[Floats]:
    """For each target's examples, which are among the ascending `rows` of the distribution.

    They are NaN where the model does not forecast that target.
    """
    model, started = distribution.model, task.log.time[task.events[rows]]
    found = [np.full((len(rows), len(QUANTILES) if each.is_time else 1), np.nan) for each in targets]
    if model.suffix is not None and len(rows):
        ends_quietly = task.log.closed or task.log.ends_after is not None
        for block, part in SuffixDistribution.in_blocks(
            distribution, started, np.zeros(len(rows), dtype=bool), ends_quietly, COARSE
        ):
            for own, target in zip(found, targets, strict=True):
                own[block] = _forecast(part, target)
    return [own[np.searchsorted(rows, each.examples)] for own, each in zip(found, targets, strict=True)]


def per_example(target: SuffixTarget, forecast: Floats) -> dict[str, Floats]:
    """Each metric that is a mean over the examples. The first is the loss that promotion compares."""
    truth = target.truth
    if not target.is_time:
        return {BRIER: (forecast[:, 0] - truth) ** 2}
    errors, (low, _, high) = truth[:, None] - forecast, forecast.T
    covered = (low <= truth * SLACK) & (truth <= high * SLACK)
    return {
        PINBALL: np.maximum(QUANTILES * errors, (QUANTILES - 1) * errors).mean(axis=1),
        ERROR: np.abs(errors[:, 1]),
        # Whether a range that reaches the horizon held the truth is not known.
        COVERAGE: np.where(high < target.horizon, covered, np.nan),
    }


def auc(target: SuffixTarget, forecast: Floats) -> float:
    # It is slow to import, and a forecast does not need it.
    from sklearn.metrics import roc_auc_score

    if len(np.unique(target.truth)) < 2:
        return np.nan
    return float(roc_auc_score(target.truth, forecast[:, 0], sample_weight=target.weights))


def _forecast(part: SuffixDistribution, target: SuffixTarget) -> Floats | float:
    suffix = part.next.suffix
    if target.kind == "outcome":
        within = min(target.horizon, target.limit or np.inf)
        links = [each for each in suffix.outcomes if each.outcome == target.outcome]
        return part.outcome(links[0], None if np.isinf(within) else within)[:, None] if links else np.nan
    if target.kind != "next" and suffix.end is None:
        return np.nan
    if target.limit is not None:
        return part.unfinished(target.limit - part.ages)[:, None]
    comes = np.ones(len(part.ages)) if target.given_event else np.maximum(1 - part.next.no_event, 1e-12)
    levels = QUANTILES / comes[:, None]
    times = part.quantiles(target.kind, np.minimum(levels, 1))
    return np.minimum(np.where(levels < 1, times, np.inf), target.horizon)


def _baseline(task: Task, training: SuffixTarget, target: SuffixTarget) -> Floats:
    """The base rate; or for a time, the quantiles of the Kaplan–Meier estimate for the current value."""
    if not len(training.examples):
        return np.full((len(target.examples), len(QUANTILES) if target.is_time else 1), np.nan)
    if not target.is_time:
        return np.full((len(target.examples), 1), np.average(training.truth, weights=training.weights))
    marker = task.log.markers[0]
    current = marker.codes[task.events[training.examples]]

    def quantiles(own: SuffixTarget) -> Floats:
        return np.quantile(own.truth, QUANTILES, weights=own.weights, method="inverted_cdf")

    table = np.tile(quantiles(training), (len(marker.values) + 1, 1))
    for value in np.flatnonzero(np.bincount(current + 1)[1:] >= _MIN_EXAMPLES):
        table[value] = quantiles(training.take(current == value))
    return np.minimum(table[marker.codes[task.events[target.examples]]], target.horizon)


def _pooled(parts: list[SuffixScores]) -> SuffixScores:
    """Folds may have been watched for different times, so their times are cut off at the shortest."""
    names, horizon = ("examples", "clusters", "truth", "weights"), min(each.target.horizon for each in parts)
    joined = {name: np.concatenate([getattr(each.target, name) for each in parts]) for name in names}
    target = replace(parts[0].target, horizon=horizon, **joined)  # type: ignore[arg-type]
    cut = horizon if target.is_time else np.inf
    return SuffixScores(
        replace(target, truth=np.minimum(target.truth, cut)),
        np.minimum(np.vstack([each.forecast for each in parts]), cut),
        np.minimum(np.vstack([each.baseline for each in parts]), cut),
    )
