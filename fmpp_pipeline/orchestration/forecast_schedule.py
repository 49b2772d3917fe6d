"""The schedule of the job `forecast`."""

import dagster as dg

from fmpp_pipeline.assets.files import TRIGGER_TAG
from fmpp_pipeline.assets.project_asset import FORECAST_JOB
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.locks import fail_dead_runs, run_in_flight


def forecast_schedules(project: Project, home: Home) -> list[dg.ScheduleDefinition]:
    if project.forecast.cron is None:
        return []

    def on_schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """A training under way may have read older data, so the run waits behind it."""
        fail_dead_runs(home, context.instance, project.slug)
        if run := run_in_flight(context.instance, project.slug, lambda run: run.job_name == FORECAST_JOB):
            return dg.SkipReason(f"The forecast run {run.run_id[:8]} has not ended.")
        return dg.RunRequest(tags={TRIGGER_TAG: "schedule"})

    schedule = dg.ScheduleDefinition(
        name=f"forecast_{project.slug.replace('-', '_')}",
        description="Forecasts the latest data with the champion, without training.",
        job_name=FORECAST_JOB,
        cron_schedule=project.forecast.cron,
        execution_timezone=project.forecast.timezone,
        execution_fn=on_schedule,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    return [schedule]
