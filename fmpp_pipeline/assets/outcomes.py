"""What a user takes away: the report and the champion."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from fmpp_core.events.log import JOINT
from fmpp_core.models.estimator import FactorialPointProcess
from fmpp_core.task import Task
from fmpp_pipeline.assets.stage import reused_by_study, stage
from fmpp_pipeline.home import Home, write_whole
from fmpp_pipeline.project import Project
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.report.page import render
from fmpp_pipeline.report.plots import theta_heat_map
from fmpp_pipeline.report.sections import everyday_sections
from fmpp_pipeline.report.verdict import Comparison, compare
from fmpp_pipeline.results import Baselines, Champion, Evaluation, Report, Skipped, candidates
from fmpp_pipeline.summary import caveats
from fmpp_pipeline.tracking.registry import register
from fmpp_pipeline.tracking.runs import Run, Tracker


def outcome_assets(project: Project, home: Home) -> list[dg.AssetsDefinition]:
    return [_report(project, home), _champion(project)]


def publish(
    path: Path,
    page: str,
    task: Task,
    comparison: Comparison,
    others: Sequence[Evaluation | Skipped],
    run: Run,
) -> dg.Output[Report]:
    """Write a report's page, keep a copy in the run, and sum it up. `others` are beside the comparison."""
    write_whole(path, page)
    run.log_file(path)
    everyone = [
        *comparison.models,
        *(each for each in others if isinstance(each, Evaluation)),
        *comparison.baselines,
    ]
    found = Report(
        path=str(path),
        verdict=comparison.verdict,
        champion=comparison.champion.name,
        sequences=task.log.n_sequences,
        events=task.log.n_events,
        examples=task.log.n_examples,
        metrics={each.name: each.metrics for each in everyone},
        costs={each.name: each.costs for each in everyone},
        notes=tuple(caveats(task.log)),
        skipped=tuple(each for each in others if isinstance(each, Skipped)),
    )
    metadata: dict[str, Any] = {
        "verdict": found.verdict,
        "open the report": dg.MetadataValue.url(run.url(f"/artifacts/{path.name}")),
        "file": dg.MetadataValue.path(path),
        "joint log-loss": comparison.champion.metrics.log_loss[JOINT],
    }
    return dg.Output(found, metadata=metadata)


def report_inputs(project: Project, others: Iterable[str] = ()) -> dict[str, str]:
    evaluations = {name: f"evaluation_{name}" for name in (*candidates(project), *others)}
    return {"task": "duration_marker", "baselines": "baselines", **evaluations}


def _report(project: Project, home: Home) -> dg.AssetsDefinition:
    description = "One HTML page: how good the forecasts are, beside the baselines."

    @stage(project, "report", "results", description, **report_inputs(project))
    def report(
        context: dg.AssetExecutionContext,
        task: Task,
        baselines: Baselines,
        tracker: dg.ResourceParam[Tracker],
        **evaluations: Evaluation,
    ) -> Iterator[dg.Output[Report]]:
        with tracker.start(context, "report", task) as run:
            comparison = compare([evaluations[name] for name in candidates(project)], baselines.evaluations)
            page = render(project, task, everyday_sections(task, comparison))
            yield publish(home.project(project.slug) / "report.html", page, task, comparison, (), run)

    return report


def _champion(project: Project) -> dg.AssetsDefinition:
    description = "The model with the best held-out joint log-loss, refitted on all the data and registered."

    @stage(
        project, "champion", "results", description, task="duration_marker", report="report", raw="raw_events"
    )
    @reused_by_study
    def champion(
        context: dg.AssetExecutionContext,
        task: Task,
        report: Report,
        raw: RawEvents,
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[Champion]]:
        with tracker.start(context, "champion", task) as run:
            estimator = FactorialPointProcess(
                *candidates(project)[report.champion],
                bins=task.bins.edges,
                random_state=project.evaluation.seed,
            ).fit(task.log)
            run.log_model(estimator._fitted(), theta_heat_map(estimator._fitted(), "png"))
            run.log_scores(report.metrics[report.champion], [], report.costs[report.champion])
            version = register(tracker.store, project, run.id, estimator, raw)
            metadata: dict[str, Any] = {
                "model": report.champion,
                "version": version,
                "registered as": f"models:/{project.slug}@champion",
                "MLflow run": dg.MetadataValue.url(run.url()),
            }
            yield dg.Output(Champion(report.champion, version, run.id), metadata=metadata)

    return champion
