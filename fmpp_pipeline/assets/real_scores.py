"""How the kept forecasts turned out: an asset with its check, the report's section and MLflow's metrics."""

import warnings
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.evaluation.suffix_scores import COVERAGE, ERROR
from fmpp_core.evaluation.track_record import MIN_SEQUENCES, has_parted, in_words, latest_scores
from fmpp_core.events.log import EventLog
from fmpp_core.promotion.drift import CheckResult
from fmpp_pipeline.assets.preview import preview
from fmpp_pipeline.assets.project_asset import ProjectAsset, WarningCheck
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home, write_atomically
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.report.page import with_real_scores
from fmpp_pipeline.report.real_scores import real_scores_plot
from fmpp_pipeline.tracking.archive import ForecastArchive
from fmpp_pipeline.tracking.monitoring import log_real_scores, real_figures
from fmpp_pipeline.tracking.tracker import Tracker


def real_scores_asset(project: Project, home: Home) -> dg.AssetsDefinition:
    check = WarningCheck("forecasts_hold", "Earlier forecasts turned out as well as they should.", _holds)

    @ProjectAsset(
        project,
        "forecast_scores",
        "evaluation",
        "The real error and coverage of each kept forecast, as far as the latest data shows.",
        {"log": "sequences"},
        checks=[check],
    )
    def forecast_scores(log: EventLog, tracker: dg.ResourceParam[Tracker]) -> dg.Output[pd.DataFrame]:
        archive = ForecastArchive(home, project.slug)
        before = archive.scores()
        scores = archive.score(before, log)
        metadata: dict[str, Any] = {"latest": preview(latest_scores(scores), 20), **real_figures(scores)}
        if not scores.equals(before):
            # The report is written when a model is trained, and that may be rare.
            if (report := home.project(project.slug) / "report.html").is_file():
                page = report.read_text(encoding="utf-8", errors="replace")
                write_atomically(report, with_real_scores(page, scores))
            try:
                with translated_errors(home):
                    run = log_real_scores(
                        tracker.store, project.slug, scores, real_scores_plot(scores, "png")
                    )
                metadata["MLflow run"] = dg.MetadataValue.url(run.url("/model-metrics"))
            except (InputError, ServiceError) as error:
                warnings.warn(f"The real scores are not in MLflow this time. {error}", stacklevel=2)
        return dg.Output(scores, metadata=metadata)

    return forecast_scores


def track_record(scores: pd.DataFrame, most: int | None = 1) -> str:
    """The `most` warnings, or else a sentence on the latest range. Empty while too little is known."""
    # The end matters more than the next event, and its name comes first.
    latest = latest_scores(scores).sort_values("target", kind="stable")
    if len(parted := latest[has_parted(latest)]):
        said = " ".join(in_words(row) for _, row in parted.iloc[:most].iterrows())
        return f"Earlier forecasts turned out worse than they should. {said}"
    shown = pd.concat([latest[latest["metric"] == metric] for metric in (COVERAGE, ERROR)])
    return in_words(shown.iloc[0]) if len(shown) else ""


def _holds(scores: pd.DataFrame) -> CheckResult:
    latest = latest_scores(scores)
    if not len(latest):
        return CheckResult(
            True, f"Not measured. No kept forecast has {MIN_SEQUENCES} sequences to score yet."
        )
    if not latest["is_censored"].any():
        return CheckResult(True, "Not measured. The log does not say when it was exported.")
    return CheckResult(not has_parted(latest).any(), track_record(scores, most=None))
