"""Materialising one of a project's jobs in this process."""

from dataclasses import dataclass
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.project_asset import FORCE_TAG, STUDY_JOB
from fmpp_pipeline.assets.promotion import DECIDED
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.orchestration.progress import ProgressListener
from fmpp_pipeline.tracking.results import Challenger, Champion, CrossValidatedSuffix, Report, without_nan

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class RunResult:
    """`warnings` are the findings of the checks that failed, by the asset and the check."""

    report: Report
    suffix: CrossValidatedSuffix
    challenger: Challenger
    champion: Champion
    warnings: dict[str, str]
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
        more = {"unchanged": self.was_unchanged, "promotion": promotion, "warnings": self.warnings}
        return {**self.report.as_json(), "suffix": self.suffix.as_json(), **more}


def run_job(
    project: Project, home: Home, name: str, listener: ProgressListener, force: bool = False
) -> RunResult:
    job = build_definitions(project, home, listener).resolve_job_def(name)
    listener.expect(len(set(job.asset_layer.executable_asset_keys)))
    with open_instance(home) as instance:
        tags = {FORCE_TAG: "true"} if force else {}
        try:
            result = job.execute_in_process(run_config=_QUIET, instance=instance, tags=tags)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
    warnings = {
        f"{each.asset_key.path[-1]}/{each.check_name}": str(each.metadata["found"].value)
        for each in result.get_asset_check_evaluations()
        if not each.passed and "found" in each.metadata
    }
    made = (each.materialization for each in result.get_asset_materialization_events())
    (champion_event,) = (each for each in made if each.asset_key.path[-1] == "champion")
    return RunResult(
        report=result.asset_value([project.slug, "study_report" if name == STUDY_JOB else "report"]),
        suffix=result.asset_value([project.slug, "suffix_model"]),
        challenger=result.asset_value([project.slug, "challenger"]),
        champion=result.asset_value([project.slug, "champion"]),
        warnings=warnings,
        was_unchanged=not champion_event.metadata[DECIDED].value,
    )
