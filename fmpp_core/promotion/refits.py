"""A challenger's losses on examples that it was trained on, from fits without each part of them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.cross_validation import tune_fold
from fmpp_core.evaluation.intervals import MIN_CLUSTERS, effective_number
from fmpp_core.evaluation.suffix_targets import SuffixTarget
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.progress import stage
from fmpp_core.promotion.suffix_comparison import target_losses
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds, assign_folds
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.suffix import with_suffix

_BLOCKS = 15
_MAX_PARTS = 10
# Runs `work(fold, *data)` for a count of folds.
FoldMap = Callable[..., list[Any]]
# A model's loss on each of some examples.
LossFunction = Callable[[FittedModel, Task, Ints], Floats]


def has_enough_clusters(clusters: Ints) -> bool:
    return effective_number(np.unique(clusters, return_counts=True)[1]) >= MIN_CLUSTERS


def resampling_groups(clusters: Ints) -> Ints:
    """What is held out and resampled whole: clusters, or where they are few, contiguous blocks."""
    if has_enough_clusters(clusters):
        return np.unique(clusters, return_inverse=True)[1]
    return np.arange(len(clusters)) * _BLOCKS // len(clusters)


def refitted_losses(
    model: FittedModel,
    task: Task,
    rows: Ints,
    losses: LossFunction,
    targets: Sequence[SuffixTarget],
    seed: int,
    each_fold: FoldMap,
) -> tuple[Floats, list[Floats]]:
    """The `losses` on `rows`, and those on each of the `targets`, whose clusters are among the rows'.

    The model is tuned and fitted again without each part. A part is at most about a tenth of the data, which
    keeps those fits close to the real one.
    """
    groups = resampling_groups(task.clusters[rows])
    held_out = int(np.isin(task.clusters, task.clusters[rows]).sum()) if targets else len(rows)
    parts = min(max(2, math.ceil(_MAX_PARTS * held_out / len(task.events))), int(groups.max()) + 1)
    of_example = np.full(len(task.events), -1)
    of_example[rows] = assign_folds(groups.max() + 1, parts, seed)[groups]
    work = partial(_held_out_losses, solver=model.solver, seed=seed, losses=losses, targets=tuple(targets))
    found = each_fold(
        work, parts, task, Folds(parts, of_example), FeatureTable.build(task, model.encoder.family)
    )
    of_cluster = np.full(task.clusters.max() + 1, -1)
    of_cluster[task.clusters[rows]] = of_example[rows]
    part_of = [of_example[rows], *(of_cluster[each.clusters] for each in targets)]
    joint, *others = (
        np.concatenate(by_part)[np.argsort(np.argsort(part, kind="stable"))]
        for part, by_part in zip(part_of, zip(*found, strict=True), strict=True)
    )
    return joint, others


def _held_out_losses(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    *,
    solver: str,
    seed: int,
    losses: LossFunction,
    targets: Sequence[SuffixTarget],
) -> list[Floats]:
    with stage(0.4):
        hyperparameters = tune_fold(fold, task, folds, table, seed=seed)
    with stage(0.3):
        model = fit_model(task, table, folds.train(fold), hyperparameters, solver)
    joint = losses(model, task, folds.test(fold))
    if not targets:
        return [joint]
    # All of a sequence's examples share one end, so its earlier ones would give the answer away.
    clusters = task.clusters[folds.test(fold)]
    train = np.flatnonzero(~np.isin(task.clusters, clusters))
    model = with_suffix(model, task, table, train, [each.outcome for each in targets if each.outcome], seed)
    return [
        joint,
        *target_losses(model, task, [each.take(np.isin(each.clusters, clusters)) for each in targets]),
    ]
