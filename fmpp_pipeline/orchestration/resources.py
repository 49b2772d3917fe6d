"""Dagster's resources for one project: its lock, MLflow, retention, the assets' store and the workers."""

from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

import dagster as dg

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.assets.forecasting import Forecasting
from fmpp_pipeline.assets.project_asset import FORECAST_JOB
from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.store import AssetStore
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.orchestration.locks import fail_dead_runs, hold_run_lock, project_lock
from fmpp_pipeline.orchestration.progress import ProgressListener, forwarded_progress
from fmpp_pipeline.orchestration.retention import prune
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers, open_workers


def project_resources(project: Project, home: Home, listener: ProgressListener | None) -> dict[str, Any]:
    """Every asset needs the store, and through it the lock, however its run was started."""

    @dg.resource(description="The project's lock, which lets one run at a time change it.")
    def lock(context: dg.InitResourceContext) -> Iterator[None]:
        if context.run is None or context.instance is None:
            yield None
            return
        hold_run_lock(home, context.run.run_id)
        fail_dead_runs(home, context.instance, project.slug)
        with project_lock(home, project.slug):
            yield None

    @dg.resource(description="The project's MLflow experiment and registry.", required_resource_keys={"lock"})
    def tracker() -> Iterator[Tracker]:
        with closing(Tracker(home, project)) as opened:
            yield opened

    @dg.resource(description="Removes old versions and runs.", required_resource_keys={"tracker"})
    def retention(context: dg.InitResourceContext) -> Iterator[None]:
        def clear() -> None:
            if project.retrain.keep and context.run and context.instance and context.log:
                registry = context.resources.tracker.registry
                context.log.info(prune(registry, context.instance, project.retrain.keep, context.run.run_id))

        if context.run and context.run.job_name == FORECAST_JOB:
            yield None
            # The champion's backup forecasts while MLflow is down, and a later run clears up.
            with suppress(InputError, ServiceError), translated_errors(home):
                clear()
            return
        # Before the run, which may need the space, and after it, even if it failed.
        clear()
        yield None
        clear()

    @dg.io_manager(
        description="The assets' values, in the home.", required_resource_keys={"tracker", "retention"}
    )
    def store(context: dg.InitResourceContext) -> AssetStore:
        stored = listener.stored if listener else lambda name: None
        return AssetStore(AssetRecords(home, project.slug), context.resources.tracker.are_finished, stored)

    @dg.resource(description="Runs the folds: on the home's Dask cluster, or else on the local cores.")
    def workers(context: dg.InitResourceContext) -> Iterator[Workers]:
        def show(message: str) -> None:
            if listener:
                listener.still_working(message)
            if context.log:
                context.log.info(message)

        progress = listener.folds if listener else lambda label, done, total: None
        with open_workers(load_settings(home).dask_scheduler, progress) as opened, forwarded_progress(show):
            yield opened

    @dg.resource(description="The champion and the running sequences' features, for all the forecast assets.")
    def forecasting() -> Forecasting:
        return Forecasting(project, home)

    return {
        "lock": lock,
        "tracker": tracker,
        "retention": retention,
        "io_manager": store,
        "workers": workers,
        "forecasting": forecasting,
    }
