"""Each variation of a family that the study fits, as a function of one fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from scipy.special import log_softmax

from fmpp_core.arrays import Ints
from fmpp_core.evaluation.scores import Scores, score_fold
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import Forecast, JointForecast, MarkerForecast
from fmpp_core.study.structures import CoupledTask, decouple, single_tasks
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.training.fitting import fit_model
from fmpp_core.training.tuning import tune

# Without a penalty there may be no minimum: weights on separable classes grow for ever.
UNPENALISED_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class VariantFit:
    """A fold's forecast, and the fits that together made it."""

    forecast: Forecast
    fits: tuple[FittedModel, ...]
    joint: JointForecast | None = None


@dataclass(frozen=True, eq=False)
class Fold:
    """One fold of a task, with a family's features and the solver to fit them by.

    `hyperparameters` are those tuned in this fold for the decoupled model with the sparse group penalty.
    """

    task: Task
    table: FeatureTable
    folds: Folds
    number: int
    solver: str
    hyperparameters: Hyperparameters
    seed: int

    @property
    def known(self) -> Task:
        return self.folds.known(self.task, self.number)

    @property
    def train(self) -> Ints:
        return self.folds.train(self.number)

    def fit(self, hyperparameters: Hyperparameters, **options: Any) -> VariantFit:
        model = fit_model(self.known, self.table, self.train, hyperparameters, self.solver, **options)
        return VariantFit(self._distribution(model).marginals(), (model,))

    def fit_view(self, view: Task) -> tuple[MarkerForecast, FittedModel]:
        """Tune and fit a view of the task. Its one target is a plain softmax, and need not be a time."""
        fold = replace(self, task=view, table=FeatureTable.build(view, self.table.family))
        hyperparameters = tune(fold.known, fold.table, fold.train, fold.seed)
        model = fit_model(fold.known, fold.table, fold.train, hyperparameters, fold.solver)
        return MarkerForecast(model.classes[0], log_softmax(fold._distribution(model).scores, axis=1)), model

    def _distribution(self, model: FittedModel) -> PredictiveDistribution:
        return PredictiveDistribution.of(model, self.task, self.table, self.folds.test(self.number))


@dataclass(frozen=True)
class Variant:
    """`check` raises `InputError` for a task that the variant cannot take, before any fold is tried."""

    description: str
    fit: Callable[[Fold], VariantFit]
    check: Callable[[Task], object] = lambda task: None


def _retuned(fold: Fold, alpha: float) -> VariantFit:
    return fold.fit(tune(fold.known, fold.table, fold.train, fold.seed, alpha=alpha))


def _coupled(fold: Fold) -> VariantFit:
    coupled, model = fold.fit_view(CoupledTask.of(fold.task))
    forecast, joint = decouple(fold.known, fold.train, coupled)
    return VariantFit(forecast, (model,), joint)


def _single(fold: Fold) -> VariantFit:
    forecast, fits = zip(*map(fold.fit_view, single_tasks(fold.task)), strict=True)
    return VariantFit(forecast, fits)


def _no_penalty(fold: Fold) -> VariantFit:
    return fold.fit(replace(fold.hyperparameters, lam=0.0), max_iter=UNPENALISED_ITERATIONS)


def _random_start(fold: Fold) -> VariantFit:
    return fold.fit(fold.hyperparameters, random_start=fold.seed)


VARIANTS = {
    "coupled": Variant("one softmax over the combinations of all markers", _coupled, check=CoupledTask.of),
    "single": Variant("one model per marker, on that marker's history alone", _single),
    "no_penalty": Variant("no penalty", _no_penalty),
    "lasso": Variant("the lasso penalty, α = 1", partial(_retuned, alpha=1.0)),
    "group_lasso": Variant("the group lasso penalty, α = 0", partial(_retuned, alpha=0.0)),
    "random_start": Variant("a start drawn uniformly from (−1, 1)", _random_start),
}


def score_variant_fold(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    *,
    kind: str,
    solver: str,
    hyperparameters: tuple[Hyperparameters, ...],
    seed: int,
) -> tuple[Scores, tuple[FittedModel, ...]]:
    found = VARIANTS[kind].fit(Fold(task, table, folds, fold, solver, hyperparameters[fold], seed))
    return score_fold(task, found.forecast, folds, fold, found.joint), found.fits
