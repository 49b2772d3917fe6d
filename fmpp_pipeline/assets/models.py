"""Tuning, fitting and held-out evaluation, for each family and solver and for the baselines.

An asset with an MLflow run yields its value from inside the run. Dagster stores the value before it
resumes the asset, so the run is FINISHED only if storing succeeded too.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.evaluation.baselines import BASELINES
from fmpp_core.evaluation.cross_validation import (
    fit_fold,
    score_baseline_fold,
    score_model_fold,
    tune_and_fit_fold,
    tune_fold,
)
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import Scores
from fmpp_core.events.log import JOINT
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.promotion.drift import CheckResult
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_pipeline.assets.preview import notes_metadata, preview
from fmpp_pipeline.assets.project_asset import ProjectAsset, WarningCheck
from fmpp_pipeline.config.candidates import candidates, model_name
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.report.censoring import cut_off_note, weighting_note
from fmpp_pipeline.report.plots import as_markdown, theta_heat_map
from fmpp_pipeline.tracking.results import Baselines, CrossValidatedFits, Evaluation, FitSummary, Tuning
from fmpp_pipeline.tracking.runs import MlflowRun, link_names
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers

EXAMPLES = {"task": "duration_marker", "folds": "folds"}


def model_assets(project: Project) -> list[dg.AssetsDefinition]:
    assets = [_baselines(project), *(_tuning(project, family) for family in project.model.families)]
    for family, solver in candidates(project).values():
        assets += [_model(project, family, solver), _evaluation(project, family, solver)]
    return assets


def scored_inputs(project: Project, others: Iterable[str] = ()) -> dict[str, str]:
    """The inputs of an asset that compares the candidates, the baselines and any `others`."""
    evaluations = {name: f"evaluation_{name}" for name in (*candidates(project), *others)}
    return {"task": "duration_marker", "baselines": "baselines", **evaluations}


def evaluate(
    name: str,
    folds: Sequence[Scores],
    seconds: float,
    run: MlflowRun,
    fits: FitSummary | None = None,
    model: FittedModel | None = None,
) -> Evaluation:
    """Pool the folds' scores, and record them in the run."""
    scores = Scores.pool(folds)
    result = Evaluation(name, scores, Metrics.of(scores), seconds, run.id, fits, model)
    run.log_scores(result.metrics, folds, result.costs)
    return result


def _censoring_metadata(scores: Scores, task: Task) -> dict[str, Any]:
    return notes_metadata([weighting_note(scores), cut_off_note(scores, task.log.unit)])


def score_metadata(metrics: Metrics) -> dict[str, Any]:
    """As numbers, which Dagster plots across runs. One that could not be measured is left out."""
    scores = {
        f"{marker} {name}": float(by_marker[marker])
        for marker in (JOINT, *metrics.log_loss)
        for name, by_marker in (("accuracy", metrics.accuracy), ("log-loss", metrics.log_loss))
    }
    return {name: value for name, value in scores.items() if math.isfinite(value)}


def evaluation_output(result: Evaluation, task: Task, run: MlflowRun) -> dg.Output[Evaluation]:
    by_marker = pd.DataFrame({"accuracy": result.metrics.accuracy, "log-loss": result.metrics.log_loss})
    metadata: dict[str, Any] = {
        "MLflow run": dg.MetadataValue.url(run.url()),
        **score_metadata(result.metrics),
        "scores": preview(by_marker.rename_axis("marker").reset_index(), 100),
        **result.costs,
        **_censoring_metadata(result.scores, task),
    }
    return dg.Output(result, metadata=metadata)


def _tuning(project: Project, family: str) -> dg.AssetsDefinition:
    name = f"tuning_{family}"
    description = "λ, α and the kernel's width, chosen inside each training fold. Every solver uses them."

    @ProjectAsset(
        project,
        name,
        "models",
        description,
        {"table": f"features_{family}", **EXAMPLES},
        settings=[project.evaluation.seed],
    )
    def tuning(
        task: Task, table: FeatureTable, folds: Folds, workers: dg.ResourceParam[Workers]
    ) -> dg.Output[Tuning]:
        found = _tune(name, workers, task, folds, table, project.evaluation.seed)
        shown = pd.DataFrame(
            [each.flat for each in found.hyperparameters],
            index=pd.Index([*range(folds.count), "none"], name="fold held out"),
        )
        return dg.Output(
            found, metadata={"seconds": found.seconds, "settings": preview(shown.reset_index(), 100)}
        )

    return tuning


def _tune(label: str, workers: Workers, task: Task, folds: Folds, table: FeatureTable, seed: int) -> Tuning:
    started, count = time.perf_counter(), folds.count + 1
    if not FAMILIES[table.family].chained:
        chosen = workers.map(label, partial(tune_fold, seed=seed), count, task, folds, table)
        return Tuning(tuple(chosen), time.perf_counter() - started)
    found = workers.map(label, partial(tune_and_fit_fold, seed=seed), count, task, folds, table)
    seconds, fits = time.perf_counter() - started, tuple(model for model, _ in found)
    fitting = seconds * sum(each.convergence.seconds for each in fits) / sum(both for _, both in found)
    return Tuning(tuple(each.hyperparameters for each in fits), seconds - fitting, fits, fitting)


def _model(project: Project, family: str, solver: str) -> dg.AssetsDefinition:
    name = model_name(family, solver)
    description = (
        f"Θ of the `{family}` family by the `{solver}` solver: one fit per fold, and one on all the data."
    )

    @ProjectAsset(
        project,
        f"model_{name}",
        "models",
        description,
        {"table": f"features_{family}", "tuning": f"tuning_{family}", **EXAMPLES},
        checks=[
            WarningCheck(
                "converged", "Every fit came within its tolerance of the minimum.", partial(_converged, name)
            )
        ],
    )
    def model(
        context: dg.AssetExecutionContext,
        task: Task,
        table: FeatureTable,
        tuning: Tuning,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[CrossValidatedFits]]:
        fit = partial(fit_fold, hyperparameters=tuning.hyperparameters, solver=solver)
        with tracker.start(context, name, task) as run:
            started = time.perf_counter()
            *fits, whole = tuning.fits or workers.map(
                f"model_{name}", fit, folds.count + 1, task, folds, table
            )
            seconds = tuning.fit_seconds + time.perf_counter() - started
            heat_map = theta_heat_map(whole, "png")
            run.log_model(whole, heat_map)
            run.log_fold_fits(fits)
            metadata: dict[str, Any] = {
                "MLflow run": dg.MetadataValue.url(run.url()),
                **whole.hyperparameters.flat,
                **link_names(whole),
                "features": whole.coef.shape[1],
                "features kept": int(whole.coef.any(axis=0).sum()),
                "fits that stopped short": sum(not each.convergence.converged for each in (*fits, whole)),
                "seconds": seconds,
                "Θ": dg.MetadataValue.md(as_markdown(heat_map)),
            }
            yield dg.Output(CrossValidatedFits(tuple(fits), whole, seconds, run.id), metadata=metadata)

    return model


def _converged(name: str, fits: CrossValidatedFits) -> CheckResult:
    ends = [each.convergence for each in (*fits.folds, fits.whole)]
    if not (unconverged := [each for each in ends if not each.converged]):
        return CheckResult(True, f"All {len(ends)} fits of {name} converged.")
    gap = max(each.duality_gap / max(each.objective, 1.0) for each in unconverged)
    return CheckResult(
        False,
        f"{len(unconverged)} of the {len(ends)} fits of {name} did not converge; "
        f"the widest relative gap is {gap:.2g}.",
    )


def _evaluation(project: Project, family: str, solver: str) -> dg.AssetsDefinition:
    name = model_name(family, solver)
    description = f"How `{name}` scores on the sequences that each fold held out."

    @ProjectAsset(
        project,
        f"evaluation_{name}",
        "evaluation",
        description,
        {"table": f"features_{family}", "fits": f"model_{name}", **EXAMPLES},
        # The scores belong in the model's run.
        reusable=lambda stored, fits, **inputs: stored.run_id == fits.run_id,
    )
    def evaluation(
        context: dg.AssetExecutionContext,
        task: Task,
        table: FeatureTable,
        fits: CrossValidatedFits,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[Evaluation]]:
        has_run = tracker.store.is_active(fits.run_id)
        with tracker.resume(context, fits.run_id) if has_run else tracker.start(context, name, task) as run:
            if not has_run:
                run.log_model(fits.whole, theta_heat_map(fits.whole, "png"))
                run.log_fold_fits(fits.folds)
            parts = workers.map(
                f"evaluation_{name}", score_model_fold, folds.count, task, folds, table, fits.folds
            )
            summary = FitSummary.of([[each] for each in fits.folds])
            yield evaluation_output(evaluate(name, parts, fits.seconds, run, summary, fits.whole), task, run)

    return evaluation


def _baselines(project: Project) -> dg.AssetsDefinition:
    @ProjectAsset(
        project,
        "baselines",
        "evaluation",
        "Simple forecasts, scored on the same folds.",
        EXAMPLES,
        settings=[project.evaluation.seed],
    )
    def baselines(
        context: dg.AssetExecutionContext,
        task: Task,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[Baselines]]:
        results, links = [], {}
        with ExitStack() as runs:
            for name, baseline in BASELINES.items():
                run, started = runs.enter_context(tracker.start(context, name, task)), time.perf_counter()
                held_out = partial(score_baseline_fold, baseline=baseline, seed=project.evaluation.seed)
                parts = workers.map(name, held_out, folds.count, task, folds)
                results.append(evaluate(name, parts, time.perf_counter() - started, run))
                links[f"MLflow run of {name}"] = dg.MetadataValue.url(run.url())
            joint = [
                (each.name, each.metrics.accuracy[JOINT], each.metrics.log_loss[JOINT]) for each in results
            ]
            table = preview(pd.DataFrame(joint, columns=["baseline", "joint accuracy", "joint log-loss"]))
            notes = _censoring_metadata(results[0].scores, task)
            scores = {
                f"{each.name} {label}": value
                for each in results
                for label, value in score_metadata(each.metrics).items()
                if label in (f"{JOINT} accuracy", f"{JOINT} log-loss")
            }
            yield dg.Output(Baselines(tuple(results)), metadata={"scores": table, **scores, **notes, **links})

    return baselines
