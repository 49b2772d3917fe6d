"""The report: one page, kept in the home and in an MLflow run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from fmpp_core.events.log import JOINT
from fmpp_core.promotion.drift import CheckResult
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_pipeline.assets.models import scored_inputs
from fmpp_pipeline.assets.preview import notes_metadata
from fmpp_pipeline.assets.project_asset import ProjectAsset, WarningCheck
from fmpp_pipeline.config.candidates import candidates
from fmpp_pipeline.config.home import Home, write_atomically
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.advice import advice
from fmpp_pipeline.readers.summary import caveats, status_counts
from fmpp_pipeline.report.censoring import scoring_notes
from fmpp_pipeline.report.page import render, without_real_scores
from fmpp_pipeline.report.ranking import Ranking, rank
from fmpp_pipeline.report.sections import report_sections
from fmpp_pipeline.tracking.archive import ForecastArchive
from fmpp_pipeline.tracking.history import retrainings
from fmpp_pipeline.tracking.results import (
    Baselines,
    Challenger,
    CrossValidatedSuffix,
    Evaluation,
    Report,
    Skipped,
)
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.tracker import Tracker


def publish(
    project: Project,
    path: Path,
    page: str,
    task: Task,
    ranking: Ranking,
    others: Sequence[Evaluation | Skipped],
    run: MlflowRun,
    parent: MlflowRun,
) -> dg.Output[Report]:
    """Write a report's page, keep a copy in both runs, and summarise it. `others` are not ranked."""
    write_atomically(path, page)
    run.log_file(path)
    parent.log_file(path)
    evaluations = [
        *ranking.models,
        *(each for each in others if isinstance(each, Evaluation)),
        *ranking.baselines,
    ]
    scoring = scoring_notes(project, task.log, ranking.best.scores)
    found = Report(
        path=str(path),
        verdict=ranking.verdict,
        champion=ranking.best.name,
        sequences=task.log.n_sequences,
        events=task.log.n_events,
        examples=task.log.n_examples,
        metrics={each.name: each.metrics for each in evaluations},
        costs={each.name: each.costs for each in evaluations},
        notes=(*caveats(task.log), *advice(task.log), *scoring),
        skipped=tuple(each for each in others if isinstance(each, Skipped)),
        gain=ranking.gain.mean,
        run_id=run.id,
        page_fingerprint=fingerprint(without_real_scores(page)),
        has_interval=ranking.has_interval,
    )
    metadata: dict[str, Any] = {
        "verdict": found.verdict,
        "open the report": dg.MetadataValue.url(run.url(f"/artifacts/{path.name}")),
        "file": dg.MetadataValue.path(path),
        "joint log-loss": ranking.best.metrics.log_loss[JOINT],
        "joint accuracy": ranking.best.metrics.accuracy[JOINT],
        "best baseline's joint log-loss": ranking.best_baseline.metrics.log_loss[JOINT],
        **status_counts(task.log),
        **notes_metadata(scoring),
    }
    return dg.Output(found, metadata=metadata)


def _beats_baselines(found: Report) -> CheckResult:
    if not found.has_interval:
        return CheckResult(True, f"Not measured. {found.verdict}")
    return CheckResult(found.gain > 0, found.verdict)


def report_asset(project: Project, home: Home) -> dg.AssetsDefinition:
    description = "One HTML page: how good the forecasts are, beside the baselines."

    path = home.project(project.slug) / "report.html"

    def is_intact(stored: Report, **inputs: Any) -> bool:
        page = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
        return (stored.path, stored.page_fingerprint) == (str(path), fingerprint(without_real_scores(page)))

    inputs = {**scored_inputs(project), "suffix": "suffix_model", "challenger": "challenger"}
    check = WarningCheck(
        "beats_baselines",
        "The best model has a lower joint log-loss than every baseline.",
        _beats_baselines,
    )

    @ProjectAsset(
        project,
        "report",
        "results",
        description,
        inputs,
        after=["forecast_scores"],
        reusable=is_intact,
        checks=[check],
    )
    def report(
        context: dg.AssetExecutionContext,
        task: Task,
        baselines: Baselines,
        suffix: CrossValidatedSuffix,
        challenger: Challenger,
        tracker: dg.ResourceParam[Tracker],
        **evaluations: Evaluation,
    ) -> Iterator[dg.Output[Report]]:
        with tracker.start(context, "report", task) as run:
            ranking = rank([evaluations[name] for name in candidates(project)], baselines.evaluations)
            history = retrainings(tracker.registry, challenger.version)
            real = ForecastArchive(home, project.slug).scores()
            sections = report_sections(
                project, task, ranking, history=history, suffix=suffix, real_scores=real
            )
            page = render(project, task, sections)
            yield publish(project, path, page, task, ranking, (), run, tracker.parent(context))

    return report
