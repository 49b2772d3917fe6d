"""The work of one fold. Each function depends on its arguments alone, so any machine can run it."""

import time

from fmpp_core.evaluation.baselines import Baseline
from fmpp_core.evaluation.scores import Scores, score_fold
from fmpp_core.evaluation.suffix_scores import SuffixScores, score_suffix
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.outcomes import Outcome
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_core.training.fitting import fit_model, tune_and_fit_chain
from fmpp_core.training.suffix import with_suffix
from fmpp_core.training.tuning import tune


def tune_fold(fold: int, task: Task, folds: Folds, table: FeatureTable, *, seed: int) -> Hyperparameters:
    return tune(folds.known(task, fold), table, folds.train(fold), seed)


def tune_and_fit_fold(
    fold: int, task: Task, folds: Folds, table: FeatureTable, *, seed: int
) -> tuple[FittedModel, float]:
    """A chained family's model, and the seconds that tuning and fitting took together."""
    started = time.perf_counter()
    training_set = ChainTrainingSet.of(folds.known(task, fold), table, folds.train(fold))
    return tune_and_fit_chain(training_set, seed, None, None, None, 1), time.perf_counter() - started


def fit_fold(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    *,
    hyperparameters: tuple[Hyperparameters, ...],
    solver: str,
) -> FittedModel:
    return fit_model(folds.known(task, fold), table, folds.train(fold), hyperparameters[fold], solver)


def score_model_fold(
    fold: int, task: Task, folds: Folds, table: FeatureTable, models: tuple[FittedModel, ...]
) -> Scores:
    return score_fold(
        task, PredictiveDistribution.of(models[fold], task, table, folds.test(fold)), folds, fold
    )


def score_baseline_fold(fold: int, task: Task, folds: Folds, *, baseline: Baseline, seed: int) -> Scores:
    return score_fold(
        task, baseline(folds.known(task, fold), folds.train(fold), folds.test(fold), seed), folds, fold
    )


def fit_suffix_fold(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    models: tuple[FittedModel, ...],
    *,
    outcomes: tuple[Outcome, ...],
    deadline: float | None,
    seed: int,
) -> tuple[FittedModel, tuple[SuffixScores, ...]]:
    """The fold's model with its suffix, and its scores on what the fold holds out, if anything."""
    known, train, test = folds.known(task, fold), folds.train(fold), folds.test(fold)
    model = with_suffix(models[fold], known, table, train, outcomes, seed)
    if not len(test):
        return model, ()
    return model, score_suffix(
        task, PredictiveDistribution.of(model, task, table, test), train, test, deadline, known
    )
