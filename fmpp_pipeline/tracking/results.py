"""What the modelling assets hand to each other, and the summary that `fmpp run` prints."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import Scores
from fmpp_core.evaluation.suffix_scores import SuffixScores, scores_table
from fmpp_core.events.log import JOINT
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.promotion.comparison import Comparison
from fmpp_core.promotion.drift import Drift
from fmpp_core.storage.codec import STORED_AS
from fmpp_pipeline.tracking.names import snake_case, target_names

PROMOTED, REJECTED = "promoted", "rejected"
_DEFAULT_SOLVER = "lr"


@dataclass(frozen=True)
class Tuning:
    """The hyperparameters tuned on each training fold, followed by those tuned on all the data.

    A chain's fit starts where its tuning ends, so its `fits` are made here too, in `fit_seconds` more.
    """

    hyperparameters: tuple[Hyperparameters, ...] = field(metadata={STORED_AS: "settings"})
    seconds: float
    fits: tuple[FittedModel, ...] = ()
    fit_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class CrossValidatedFits:
    """A model fitted without each fold, and one fitted on all the data."""

    folds: tuple[FittedModel, ...]
    whole: FittedModel
    seconds: float
    run_id: str


@dataclass(frozen=True, eq=False)
class FitSummary:
    """The size and cost of a fit, as means over the folds. `history` is the first fold's convergence."""

    parameters: float
    non_zero: float
    columns: float
    columns_kept: float
    iterations: float
    seconds: float
    stopped_short: int
    history: Floats

    @classmethod
    def of(cls, folds: Sequence[Sequence[FittedModel]]) -> "FitSummary":
        """From each fold's fits, of which a structure may have several."""
        fits = [fit for fold in folds for fit in fold]
        return cls(
            parameters=sum(fit.coef.size for fit in fits) / len(folds),
            non_zero=sum(int(np.count_nonzero(fit.coef)) for fit in fits) / len(folds),
            columns=sum(fit.coef.shape[1] for fit in fits) / len(folds),
            columns_kept=sum(int(fit.coef.any(axis=0).sum()) for fit in fits) / len(folds),
            iterations=sum(fit.convergence.n_iter for fit in fits) / len(folds),
            seconds=sum(fit.convergence.seconds for fit in fits) / len(folds),
            stopped_short=sum(not fit.convergence.converged for fit in fits),
            history=fits[0].convergence.history,
        )


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Held-out results. Baselines have no `fits`, and only a candidate for champion has a `model`."""

    name: str
    scores: Scores
    metrics: Metrics
    seconds: float
    run_id: str
    fits: FitSummary | None = None
    model: FittedModel | None = None

    @property
    def costs(self) -> dict[str, float]:
        if self.fits is None:
            return {"seconds": self.seconds}
        sizes = ("parameters", "non_zero", "columns_kept", "iterations")
        return {"seconds": self.seconds, **{name: getattr(self.fits, name) for name in sizes}}


@dataclass(frozen=True, eq=False)
class CrossValidatedSuffix:
    """The best candidate, `name`, fitted on all the data with its suffix, and the folds' pooled `scores`."""

    name: str
    model: FittedModel
    scores: tuple[SuffixScores, ...]
    deadline: float | None
    seconds: float
    run_id: str

    @cached_property
    def table(self) -> pd.DataFrame:
        return scores_table(self.scores)

    @property
    def figures(self) -> dict[str, float]:
        """Those that could be measured, by their names in MLflow."""
        targets = [each.target.name for each in self.scores]
        names = dict(zip(targets, target_names(targets), strict=True))
        found: dict[str, float] = {}
        for row in self.table.to_dict("records"):
            name = f"{names[row['target']]}_{snake_case(row['metric'])}"
            found |= {name: row["value"], f"{name}_baseline": row["baseline"]}
        return {name: value for name, value in found.items() if math.isfinite(value)}

    def as_json(self) -> dict[str, Any]:
        targets = {
            each.target.name: {"examples": len(each.target.examples), "horizon": each.target.horizon}
            for each in self.scores
        }
        for row in self.table.to_dict("records"):
            figures: Any = {key: row[key] for key in ("value", "low", "high", "baseline")}
            targets[row["target"]][snake_case(row["metric"])] = figures
        return {"model": self.name, "deadline": self.deadline, "targets": without_nan(targets)}


@dataclass(frozen=True)
class Skipped:
    """A comparison of the study that could not be made."""

    name: str
    reason: str


@dataclass(frozen=True, eq=False)
class Baselines:
    evaluations: tuple[Evaluation, ...]


@dataclass(frozen=True, eq=False)
class Report:
    """The comparison's outcome. `champion` is the best model, and `gain` its lead over every baseline.

    Unless that lead `has_interval`, there were too few sequences to judge it.
    """

    path: str
    verdict: str
    champion: str
    sequences: int
    events: int
    examples: int
    metrics: dict[str, Metrics]
    costs: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    skipped: tuple[Skipped, ...] = ()
    gain: float = math.nan
    run_id: str = ""
    page_fingerprint: str = ""
    has_interval: bool = True

    def as_json(self) -> dict[str, Any]:
        models = {name: {**asdict(each), **self.costs[name]} for name, each in self.metrics.items()}
        keys = ("sequences", "events", "examples", "champion", "verdict")
        return {
            **{key: getattr(self, key) for key in keys},
            "report": self.path,
            "skipped": {each.name: each.reason for each in self.skipped},
            "models": without_nan(models),
        }


@dataclass(frozen=True)
class Challenger:
    """A registered version, and how it fared against the `incumbent` version.

    `package_input` is the fingerprint of how its package reads a request.
    """

    model: str
    version: int
    run_id: str
    incumbent: int | None
    comparison: Comparison = field(metadata={STORED_AS: "contest"})
    drift: Drift
    package_input: str

    @property
    def decision(self) -> str:
        return PROMOTED if self.comparison.promote else REJECTED

    @property
    def figures(self) -> dict[str, float]:
        if (losses := self.comparison.losses) is None:
            return {}
        found = {
            "examples": losses.examples,
            "champion_log_loss": losses.champion.mean,
            "challenger_log_loss": losses.challenger.mean,
            "difference_low": losses.excess.low,
            "difference_high": losses.excess.high,
        }
        targets = self.comparison.targets
        for name, each in zip(target_names([each.target for each in targets]), targets, strict=True):
            found |= {
                f"{name}_examples": each.examples,
                f"{name}_champion_{snake_case(each.metric)}": each.champion.mean,
                f"{name}_challenger_{snake_case(each.metric)}": each.challenger.mean,
                f"{name}_difference_low": each.excess.low,
                f"{name}_difference_high": each.excess.high,
            }
        return found


@dataclass(frozen=True)
class Champion:
    """`digest` is its model's fingerprint, since a new registered model counts its versions from 1 again."""

    model: str
    version: int
    run_id: str
    digest: str = ""


@dataclass(frozen=True)
class ForecastPage:
    path: str
    fingerprint: str


def run_ids(value: object) -> list[str]:
    """The MLflow runs that an asset's value needs. A registered version's run goes with the version."""
    parts = value.evaluations if isinstance(value, Baselines) else [value]
    tracked = CrossValidatedFits | CrossValidatedSuffix | Evaluation | Report
    return [each.run_id for each in parts if isinstance(each, tracked)]


def best_of(evaluations: Sequence[Evaluation]) -> Evaluation:
    """By joint log-loss. Solvers that converged on one problem tie, and then the default solver wins."""
    solved = {each: each.model for each in evaluations if each.model and _has_converged(each)}
    by_default = {model.encoder.family for model in solved.values() if model.solver == _DEFAULT_SOLVER}
    tied = {
        each
        for each, model in solved.items()
        if model.solver != _DEFAULT_SOLVER and model.encoder.family in by_default
    }
    return min(
        (each for each in evaluations if each not in tied), key=lambda each: each.metrics.log_loss[JOINT]
    )


def _has_converged(evaluation: Evaluation) -> bool:
    fits, model = evaluation.fits, evaluation.model
    return fits is not None and not fits.stopped_short and model is not None and model.convergence.converged


def without_nan(value: Any) -> Any:
    """JSON has no NaN: a figure that could not be measured is null."""
    if isinstance(value, dict):
        return {key: without_nan(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [without_nan(each) for each in value]
    return value if math.isfinite(value) else None
