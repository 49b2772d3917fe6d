"""One project's assets, job and schedule as Dagster definitions."""

from collections.abc import Iterator
from contextlib import closing

import dagster as dg

from fmpp_core.errors import InputError
from fmpp_pipeline.assets.data import data_assets
from fmpp_pipeline.assets.forecasts import forecast_assets
from fmpp_pipeline.assets.models import model_assets
from fmpp_pipeline.assets.outcomes import outcome_assets
from fmpp_pipeline.assets.stage import STUDY_JOB, TRAIN_JOB
from fmpp_pipeline.assets.store import AssetStore
from fmpp_pipeline.home import Home
from fmpp_pipeline.project import Project
from fmpp_pipeline.settings import load_settings
from fmpp_pipeline.study.assets import study_assets
from fmpp_pipeline.terminal import Bars
from fmpp_pipeline.tracking.runs import Tracker
from fmpp_pipeline.workers import Workers, open_workers


def build_definitions(project: Project, home: Home, bars: Bars | None = None) -> dg.Definitions:
    @dg.resource(description="The project's MLflow experiment.")
    def tracker() -> Iterator[Tracker]:
        with closing(Tracker(home, project)) as opened:
            yield opened

    @dg.resource(description="Runs the folds: on the home's Dask cluster, or else on the local cores.")
    def workers() -> Iterator[Workers]:
        progress = bars.folds if bars else lambda label, done, total: None
        with open_workers(load_settings(home).dask_scheduler, progress) as opened:
            yield opened

    everyday = [
        *data_assets(project),
        *model_assets(project),
        *outcome_assets(project, home),
        *forecast_assets(project),
    ]
    train = dg.define_asset_job(
        TRAIN_JOB, everyday, description="From the files to a registered champion and its forecasts."
    )
    study = dg.define_asset_job(
        STUDY_JOB, description="Every comparison of the paper. It reuses what is still current."
    )
    return dg.Definitions(
        assets=[*everyday, *study_assets(project, home)],
        jobs=[train, study],
        schedules=[] if project.retrain.cron is None else [_schedule(project, project.retrain.cron)],
        resources={
            "io_manager": AssetStore(home, bars.stored if bars else None),
            "tracker": tracker,
            "workers": workers,
        },
        # A process per step would spend longer on imports than on most steps. Folds run in parallel instead.
        executor=dg.in_process_executor,
    )


def _schedule(project: Project, cron: str) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name=f"retrain_{project.slug.replace('-', '_')}",
            job_name=TRAIN_JOB,
            cron_schedule=cron,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        raise InputError(
            f'`retrain.cron` is {cron!r}, which is no schedule. Write it like "0 3 * * *".'
        ) from None
