"""A fold's suffix, for workers that should send back no more than is needed."""

from fmpp_core.evaluation.cross_validation import fit_suffix_fold
from fmpp_core.evaluation.suffix_scores import SuffixScores
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.outcomes import Outcome


def score_suffix_fold(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    models: tuple[FittedModel, ...],
    whole: FittedModel,
    *,
    outcomes: tuple[Outcome, ...],
    deadline: float | None,
    seed: int,
) -> tuple[FittedModel | None, tuple[SuffixScores, ...]]:
    """`fit_suffix_fold`, with a model only from the fold that holds nothing out.

    `whole` comes apart from the folds' `models`, which a cluster already holds from their evaluation.
    """
    model, scores = fit_suffix_fold(
        fold, task, folds, table, (*models, whole), outcomes=outcomes, deadline=deadline, seed=seed
    )
    return model if fold == folds.count else None, scores
