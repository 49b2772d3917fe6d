"""An ablation of the rich family, and a comparison with gradient-boosted trees.

python -m benchmarks.accuracy parts PROJECT...
python -m benchmarks.accuracy rivals PROJECT...
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from fmpp_core.arrays import Ints
from fmpp_core.evaluation.diagnostics import calibration
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import Scores, score, score_fold
from fmpp_core.events.profile import Profile
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.rich import PARTS, rich_columns
from fmpp_core.features.table import FeatureTable
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import Forecast, MarkerForecast
from fmpp_core.task.classes import class_codes, fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds, assign_folds
from fmpp_core.task.vocabulary import most_frequent
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.tuning import tune
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log

RICH = ALL_FAMILIES["rich"]
# The fewest held-out examples on which an ablation is scored.
MIN_HELD_OUT = 2500
TREE_COLUMNS = 500


def parts(task: Task, folds: Folds) -> Iterator[str]:
    """Leave out one part at a time. All of it happens inside the first fold's training data."""
    rows = folds.train(0)
    fifth = assign_folds(task.log.n_sequences, 5, seed=1)[task.sequences[rows]]
    splits = [(rows[fifth != k], rows[fifth == k]) for k in range(min(5, -(-MIN_HELD_OUT * 5 // len(rows))))]
    tuned = tune(task, FeatureTable.build(task, "rich"), splits[0][0], seed=0)

    def held_out(task: Task = task, hyperparameters=tuned, **changes) -> Scores:
        with patch.dict(ALL_FAMILIES, rich=replace(RICH, **changes)):
            table = FeatureTable.build(task, "rich")
            hyperparameters = hyperparameters or tune(task, table, splits[0][0], seed=0)
            models = [fit_model(task, table, train, hyperparameters, "lr", tol=5e-3) for train, _ in splits]
        return Scores.pool(
            [
                score(task, PredictiveDistribution.of(model, task, table, test), train, test)
                for model, (train, test) in zip(models, splits, strict=True)
            ]
        )

    unshared = replace(tuned, links=tuple(replace(link, shared=False) for link in tuned.links))
    trials = {
        **{name: partial(held_out, extras=partial(rich_columns, without=[name])) for name in PARTS},
        "chain and shared weights": partial(held_out, hyperparameters=None, chained=False),
        "shared weights": partial(held_out, hyperparameters=unshared),
    }
    for name in ("covariates", "profile"):
        if getattr(task.log, name).tokens or getattr(task.log, name).numbers:
            trials[name] = partial(held_out, replace(task, log=replace(task.log, **{name: Profile()})))
    whole = held_out()
    yield f"all parts: joint log-loss {Metrics.of(whole).log_loss['joint']:.3f}"
    for name, trial in trials.items():
        (rise,) = whole.intervals((trial().loss - whole.loss)[:, -1:])
        yield f"without {name}: {rise.mean:+.3f} ({rise.low:+.3f} to {rise.high:+.3f})"


def trees(task: Task, table: FeatureTable, train: Ints, test: Ints) -> Forecast:
    """One classifier per marker, stopped early on a seventh of the training sequences."""
    encoder, matrix = Encoder.fit(task, table, train, 1.0)
    kept = most_frequent(np.bincount(matrix.indices, minlength=matrix.shape[1]), 1, TREE_COLUMNS)
    X_train, X_test = matrix[:, kept].toarray(), encoder.transform(task, table, test)[:, kept].toarray()
    classes, forecast = fit_classes(task, train), []
    is_validation = assign_folds(task.log.n_sequences, 7, seed=1)[task.sequences[train]] == 0
    for vocabulary, truth in zip(classes, class_codes(task, train, classes).T, strict=True):
        fitted = ~is_validation & (truth != UNKNOWN)
        checked = is_validation & np.isin(truth, truth[fitted])
        boosted = HistGradientBoostingClassifier(
            max_iter=300,
            max_leaf_nodes=8,
            l2_regularization=3,
            max_features=0.3,
            max_bins=32,
            early_stopping=True,
            n_iter_no_change=5,
            random_state=0,
        ).fit(X_train[fitted], truth[fitted], X_val=X_train[checked], y_val=truth[checked])
        probabilities = np.full((len(test), len(vocabulary.values)), 1 / (len(train) + 1))
        probabilities[:, boosted.classes_] = boosted.predict_proba(X_test)
        forecast.append(
            MarkerForecast(vocabulary, np.log(probabilities / probabilities.sum(axis=1, keepdims=True)))
        )
    return tuple(forecast)


def against_trees(task: Task, folds: Folds) -> Iterator[str]:
    """Held-out scores on the project's own folds."""

    def rich(task: Task) -> Scores:
        table, found = FeatureTable.build(task, "rich"), []
        for fold in range(folds.count):
            model = fit_model(task, table, folds.train(fold), tune(task, table, folds.train(fold), 0), "lr")
            found.append(
                score_fold(task, PredictiveDistribution.of(model, task, table, folds.test(fold)), folds, fold)
            )
        return Scores.pool(found)

    yield line("rich", ours := rich(task))
    yield f"  calibration error {[round(calibration(ours, z).error, 3) for z in range(len(task.targets))]}"
    yield f"  coverage of the 90% sets {np.round(list(Metrics.of(ours).coverage.values()), 3)}"
    if task.log.profile.tokens or task.log.profile.numbers:
        yield line("rich without the profile", rich(replace(task, log=replace(task.log, profile=Profile()))))
    # Trees find pairs for themselves.
    table = replace(
        FeatureTable.build(task, "rich"), extras=rich_columns(task, task.events, without=["pairs"])
    )
    theirs = Scores.pool(
        [
            score_fold(task, trees(task, table, folds.train(k), folds.test(k)), folds, k)
            for k in range(folds.count)
        ]
    )
    yield line("trees", theirs)
    for name, change in (
        ("accuracy, points", 100 * (ours.hits() - theirs.hits())),
        ("log-loss", ours.loss - theirs.loss),
    ):
        found = [f"{each.mean:+.3f} ({each.low:+.3f} to {each.high:+.3f})" for each in ours.intervals(change)]
        yield f"  rich minus trees, {name}: {', '.join(found)}"


def line(name: str, scores: Scores) -> str:
    metrics = Metrics.of(scores)
    accuracy = ", ".join(f"{marker} {100 * rate:.2f}" for marker, rate in metrics.accuracy.items())
    return f"{name}: {accuracy}; joint log-loss {metrics.log_loss['joint']:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["parts", "rivals"])
    parser.add_argument("projects", nargs="+", type=Path)
    arguments = parser.parse_args()
    for project in map(load_project, arguments.projects):
        log = read_log(project)
        task = Task.define(log, project.duration.bins, project.duration.representatives)
        folds = Folds.by_sequence(log, project.evaluation.folds, project.evaluation.seed)
        print(f"# {project.name}")
        with threadpool_limits(1):
            for result in {"parts": parts, "rivals": against_trees}[arguments.question](task, folds):
                print(result, flush=True)


if __name__ == "__main__":
    main()
