"""Materialising one of a project's jobs in this process."""

from dataclasses import asdict, dataclass
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.project_asset import FORCE_TAG, FORECAST_JOB, STUDY_JOB
from fmpp_pipeline.assets.promotion import DECIDED
from fmpp_pipeline.assets.worklist import WRITTEN_TO
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.orchestration.progress import ProgressListener
from fmpp_pipeline.tracking.results import Challenger, Champion, CrossValidatedSuffix, Report, without_nan

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class ForecastResult:
    """`warnings` are the findings of the run's checks that failed, by the asset and the check."""

    version: int
    running: int
    page: str
    output: str | None
    warnings: dict[str, str]


@dataclass(frozen=True)
class RunResult:
    report: Report
    suffix: CrossValidatedSuffix
    challenger: Challenger
    champion: Champion
    forecasts: ForecastResult
    was_unchanged: bool

    def as_json(self) -> dict[str, Any]:
        challenger = self.challenger
        promotion = {
            "challenger_version": challenger.version,
            "champion_version": self.champion.version,
            "decision": challenger.decision,
            "reason": challenger.comparison.reason,
            **without_nan(challenger.figures),
        }
        forecasts = asdict(self.forecasts)
        warnings = forecasts.pop("warnings")
        more = {
            "unchanged": self.was_unchanged,
            "promotion": promotion,
            "forecasts": forecasts,
            "warnings": warnings,
        }
        return {**self.report.as_json(), "suffix": self.suffix.as_json(), **more}


def run_job(
    project: Project, home: Home, name: str, listener: ProgressListener, force: bool = False
) -> RunResult:
    result = _execute(project, home, name, listener, force)
    return RunResult(
        report=result.asset_value([project.slug, "study_report" if name == STUDY_JOB else "report"]),
        suffix=result.asset_value([project.slug, "suffix_model"]),
        challenger=result.asset_value([project.slug, "challenger"]),
        champion=result.asset_value([project.slug, "champion"]),
        forecasts=_forecasts(project, result),
        was_unchanged=not _metadata(result, "champion")[DECIDED],
    )


def run_forecast(project: Project, home: Home, listener: ProgressListener) -> ForecastResult:
    return _forecasts(project, _execute(project, home, FORECAST_JOB, listener, force=False))


def _execute(
    project: Project, home: Home, name: str, listener: ProgressListener, force: bool
) -> dg.ExecuteInProcessResult:
    job = build_definitions(project, home, listener).resolve_job_def(name)
    listener.expect(len(set(job.asset_layer.executable_asset_keys)))
    with open_instance(home) as instance:
        tags = {FORCE_TAG: "true"} if force else {}
        try:
            return job.execute_in_process(run_config=_QUIET, instance=instance, tags=tags)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None


def _forecasts(project: Project, result: dg.ExecuteInProcessResult) -> ForecastResult:
    worklist = _metadata(result, "worklist")
    return ForecastResult(
        version=worklist["version"],
        running=worklist["dagster/row_count"],
        page=result.asset_value([project.slug, "forecast_page"]).path,
        output=worklist.get(WRITTEN_TO),
        warnings={
            f"{each.asset_key.path[-1]}/{each.check_name}": str(each.metadata["found"].value)
            for each in result.get_asset_check_evaluations()
            if not each.passed and "found" in each.metadata
        },
    )


def _metadata(result: dg.ExecuteInProcessResult, asset: str) -> dict[str, Any]:
    made = (each.materialization for each in result.get_asset_materialization_events())
    (own,) = (each for each in made if each.asset_key.path[-1] == asset)
    return {name: each.value for name, each in own.metadata.items()}
