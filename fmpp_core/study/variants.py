"""Each variation of a family that the study fits, as a function of one fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fmpp_core.evaluation.folds import Folds
from fmpp_core.evaluation.scores import Scores, score_fold
from fmpp_core.features.table import FeatureTable
from fmpp_core.models.fitted import FittedModel, Settings
from fmpp_core.models.fitting import fit_model
from fmpp_core.models.forecast import Forecast, JointForecast
from fmpp_core.models.outlook import Outlook
from fmpp_core.models.tuning import tune
from fmpp_core.study.structures import CoupledTask, decouple, single_tasks
from fmpp_core.task import Task

# Without a penalty there may be no minimum: weights on separable classes grow for ever.
UNPENALISED_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Fold:
    """`settings` are those tuned in this fold for the decoupled model with the sparse group penalty."""

    folds: Folds
    number: int
    settings: Settings
    seed: int

    def tune(self, task: Task, table: FeatureTable, alpha: float | None = None) -> Settings:
        return tune(
            self.folds.known(task, self.number), table, self.folds.train(self.number), self.seed, alpha=alpha
        )

    def attempt(
        self, task: Task, table: FeatureTable, settings: Settings, solver: str, **options: Any
    ) -> "Attempt":
        model = fit_model(
            self.folds.known(task, self.number),
            table,
            self.folds.train(self.number),
            settings,
            solver,
            **options,
        )
        return Attempt(Outlook.of(model, task, table, self.folds.test(self.number)).marginals(), (model,))


@dataclass(frozen=True, eq=False)
class Attempt:
    """A fold's forecast, and the fits that together made it."""

    forecast: Forecast
    fits: tuple[FittedModel, ...]
    joint: JointForecast | None = None


# A variant builds what the folds share, from the task, the family's features and a solver's name.
Variant = Callable[[Task, FeatureTable, str], Callable[[Fold], Attempt]]


def coupled(task: Task, table: FeatureTable, solver: str) -> Callable[[Fold], Attempt]:
    view = CoupledTask.of(task)
    own = FeatureTable.build(view, table.family)

    def attempt(fold: Fold) -> Attempt:
        found = fold.attempt(view, own, fold.tune(view, own), solver)
        forecast, joint = decouple(
            fold.folds.known(task, fold.number), fold.folds.train(fold.number), found.forecast[0]
        )
        return Attempt(forecast, found.fits, joint)

    return attempt


def single(task: Task, table: FeatureTable, solver: str) -> Callable[[Fold], Attempt]:
    views = [(view, FeatureTable.build(view, table.family)) for view in single_tasks(task)]

    def attempt(fold: Fold) -> Attempt:
        found = [fold.attempt(*view, fold.tune(*view), solver) for view in views]
        return Attempt(tuple(each.forecast[0] for each in found), tuple(each.fits[0] for each in found))

    return attempt


def _with_alpha(alpha: float, task: Task, table: FeatureTable, solver: str) -> Callable[[Fold], Attempt]:
    return lambda fold: fold.attempt(task, table, fold.tune(task, table, alpha), solver)


def no_penalty(task: Task, table: FeatureTable, solver: str) -> Callable[[Fold], Attempt]:
    return lambda fold: fold.attempt(
        task, table, replace(fold.settings, lam=0.0), solver, max_iter=UNPENALISED_ITERATIONS
    )


def random_start(task: Task, table: FeatureTable, solver: str) -> Callable[[Fold], Attempt]:
    return lambda fold: fold.attempt(task, table, fold.settings, solver, random_start=fold.seed)


VARIANTS: dict[str, tuple[Variant, str]] = {
    "coupled": (coupled, "one softmax over the combinations of all markers"),
    "single": (single, "one model per marker, on that marker's history alone"),
    "no_penalty": (no_penalty, "no penalty"),
    "lasso": (partial(_with_alpha, 1.0), "the lasso penalty, α = 1"),
    "group_lasso": (partial(_with_alpha, 0.0), "the group lasso penalty, α = 0"),
    "random_start": (random_start, "a start drawn uniformly from (−1, 1)"),
}


def score_variant_fold(
    fold: int,
    task: Task,
    folds: Folds,
    table: FeatureTable,
    *,
    kind: str,
    solver: str,
    settings: tuple[Settings, ...],
    seed: int,
) -> tuple[Scores, tuple[FittedModel, ...]]:
    found = VARIANTS[kind][0](task, table, solver)(Fold(folds, fold, settings[fold], seed))
    return score_fold(task, found.forecast, folds, fold, found.joint), found.fits
