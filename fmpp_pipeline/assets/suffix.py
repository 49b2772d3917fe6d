"""The best model with its suffix, which forecasts times, deadlines, outcomes and paths."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import dagster as dg

from fmpp_core.evaluation.suffix_folds import score_suffix_fold
from fmpp_core.evaluation.suffix_scores import SuffixScores
from fmpp_core.evaluation.suffix_targets import median_length
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.outcomes import check_outcomes
from fmpp_pipeline.assets.models import EXAMPLES
from fmpp_pipeline.assets.preview import preview
from fmpp_pipeline.assets.project_asset import ProjectAsset
from fmpp_pipeline.config.candidates import candidates
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.results import CrossValidatedSuffix, Evaluation, best_of
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers


def suffix_asset(project: Project) -> dg.AssetsDefinition:
    models, seed = candidates(project), project.evaluation.seed

    @ProjectAsset(
        project,
        "suffix_model",
        "evaluation",
        "The best model, extended to the time to the end and the outcomes, and its held-out scores on those.",
        {**EXAMPLES, **{name: f"evaluation_{name}" for name in models}},
        # Only the best model's are loaded. Its evaluation changes whenever they do.
        after=[
            *(f"model_{name}" for name in models),
            *(f"features_{each}" for each in project.model.families),
        ],
        settings=[list(project.outcomes.items()), project.forecast.deadline, seed],
    )
    def suffix_model(
        context: dg.AssetExecutionContext,
        task: Task,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
        **evaluations: Evaluation,
    ) -> Iterator[dg.Output[CrossValidatedSuffix]]:
        check_outcomes(outcomes := project.named_outcomes, task.log)
        name, store = best_of([evaluations[name] for name in models]).name, context.resources.io_manager
        fits, table = store.load(f"model_{name}"), store.load(f"features_{models[name][0]}")
        deadline = median_length(task) if project.forecast.deadline is None else project.forecast.deadline
        work = partial(score_suffix_fold, outcomes=outcomes, deadline=deadline, seed=seed)
        with tracker.start(context, "suffix_model", task) as run:
            started = time.perf_counter()
            *parts, (whole, _) = workers.map(
                "suffix_model", work, folds.count + 1, task, folds, table, fits.folds, fits.whole
            )
            assert whole is not None
            scores, seconds = SuffixScores.pool([each for _, each in parts]), time.perf_counter() - started
            found = CrossValidatedSuffix(name, whole, scores, deadline, seconds, run.id)
            run.log_parameters({"model": name})
            run.log_suffix(found)
            metadata: dict[str, Any] = {
                "model": name,
                "MLflow run": dg.MetadataValue.url(run.url()),
                "scores": preview(found.table, 100),
                **found.figures,
                "seconds": seconds,
            }
            yield dg.Output(found, metadata=metadata)

    return suffix_model
