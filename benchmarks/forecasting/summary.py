"""The finished units' results, averaged over folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.forecasting import metrics, published
from benchmarks.forecasting.units import MODELS, Result, Unit

Scores = dict[str, float]


@dataclass(frozen=True)
class FoldMeans:
    """Both models' means are over the same `folds`. A model without results has no scores."""

    log: str
    folds: tuple[int, ...]
    fmpp: Scores
    trees: Scores

    @classmethod
    def read(cls, work: Path, log: str, folds: Sequence[int]) -> "FoldMeans":
        """Over the folds that both models have finished, or else those of the first that has any."""
        ours, trees = (
            {fold: result for fold in folds if (result := Unit(work, log, fold, model).result())}
            for model in MODELS
        )
        done = tuple(sorted(ours.keys() & trees.keys() or ours or trees))
        return cls(log, done, *(_means([each[f] for f in done if f in each]) for each in (ours, trees)))

    @property
    def reference(self) -> Scores:
        """The published means of five folds, or fold 0's own figures where only that fold is done."""
        own = published.FOLD_0.get(self.log, {}) if self.folds == (0,) else {}
        return published.FIVE_FOLDS.get(self.log, {}) | own

    @property
    def path_error(self) -> float | None:
        """The standard error that comes from scoring only a sample of each fold's prefixes."""
        return (self.fmpp["path_variance"] / len(self.folds)) ** 0.5 if self.fmpp else None

    @property
    def cpu_ratio(self) -> float | None:
        return self.fmpp["seconds"] / self.trees["seconds"] if self.fmpp and self.trees else None


@dataclass(frozen=True)
class BrierScores:
    """One question on one group of moments. `interval` is for fmpp's score minus the trees'."""

    log: str
    cut: str
    deadline: float
    question: str
    group: str
    n_cases: int
    n_moments: int
    scores: Scores
    interval: tuple[float, float] | None


def brier_scores(work: Path, log: str) -> Iterator[BrierScores]:
    results = {model: result for model in MODELS if (result := Unit(work, log, None, model).result())}
    if not results:
        return
    first = next(iter(results.values()))
    for key, asked in first["forecasts"].items():
        forecasts = {model: result["forecasts"][key]["probability"] for model, result in results.items()}
        errors = {
            model: metrics.squared_errors(probability, asked["truth"])
            for model, probability in {**forecasts, "baseline": asked["base_rate"]}.items()
        }
        cases, is_paired = asked["cases"], len(results) == len(MODELS)
        question, group = key.split(", ")
        yield BrierScores(
            log=log,
            cut=first["cut"][:10],
            deadline=first["deadline"],
            question=question,
            group=group,
            n_cases=len(set(cases)),
            n_moments=len(cases),
            scores={model: float(each.mean()) for model, each in errors.items()},
            interval=metrics.bootstrap_interval(errors["fmpp"] - errors["trees"], cases)
            if is_paired
            else None,
        )


def _means(results: Sequence[Result]) -> Scores:
    return {name: float(np.mean([each[name] for each in results])) for name in results[0]} if results else {}
