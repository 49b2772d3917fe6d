"""One project's assets, jobs, triggers and resources as Dagster definitions."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.data import data_assets
from fmpp_pipeline.assets.files import file_assets
from fmpp_pipeline.assets.forecasts import forecast_assets
from fmpp_pipeline.assets.models import model_assets
from fmpp_pipeline.assets.promotion import promotion_assets
from fmpp_pipeline.assets.records import Records
from fmpp_pipeline.assets.report import report_asset
from fmpp_pipeline.assets.stage import PROJECT_TAG, STUDY_JOB, TRAIN_JOB
from fmpp_pipeline.assets.store import AssetStore
from fmpp_pipeline.home import Home
from fmpp_pipeline.operations.retention import prune
from fmpp_pipeline.operations.triggers import Triggers
from fmpp_pipeline.operations.turns import announce_run, fail_dead_runs, project_turn
from fmpp_pipeline.project import Project
from fmpp_pipeline.settings import load_settings
from fmpp_pipeline.study.assets import study_assets
from fmpp_pipeline.terminal import Bars
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers, open_workers


def build_definitions(project: Project, home: Home, bars: Bars | None = None) -> dg.Definitions:
    everyday = [
        *file_assets(project),
        *data_assets(project),
        *model_assets(project),
        report_asset(project, home),
        *promotion_assets(project),
        *forecast_assets(project),
    ]
    tags = {PROJECT_TAG: project.slug}
    train = dg.define_asset_job(
        TRAIN_JOB, everyday, description="From the files to a champion and its forecasts.", tags=tags
    )
    study = dg.define_asset_job(STUDY_JOB, description="Every comparison of the paper as well.", tags=tags)
    versions = {each.key.path[-1]: each.code_versions_by_key[each.key] for each in everyday}
    triggers = Triggers(project, home, versions)
    return dg.Definitions(
        assets=[*everyday, *study_assets(project, home)],
        jobs=[train, study],
        schedules=triggers.schedules(),
        sensors=triggers.sensors(),
        resources=_resources(project, home, bars),
        # A process per step would spend longer on imports than on most steps. Folds run in parallel instead.
        executor=dg.in_process_executor,
    )


def _resources(project: Project, home: Home, bars: Bars | None) -> dict[str, Any]:
    """Every asset needs the store, and through it the turn, however its run was started."""

    @dg.resource(description="The project's lock, which lets one run at a time change it.")
    def turn(context: dg.InitResourceContext) -> Iterator[None]:
        if context.run is None or context.instance is None:
            yield None
            return
        announce_run(home, context.run.run_id)
        fail_dead_runs(home, context.instance, project.slug)
        with project_turn(home, project.slug):
            yield None

    @dg.resource(description="The project's MLflow experiment and registry.", required_resource_keys={"turn"})
    def tracker() -> Iterator[Tracker]:
        with closing(Tracker(home, project)) as opened:
            yield opened

    @dg.resource(description="Removes what `retrain.keep` leaves over.", required_resource_keys={"tracker"})
    def retention(context: dg.InitResourceContext) -> Iterator[None]:
        def clear() -> None:
            if project.retrain.keep and context.run and context.instance and context.log:
                registry = context.resources.tracker.registry
                context.log.info(prune(registry, context.instance, project.retrain.keep, context.run.run_id))

        # Before the run as well, which may need the room, and after it also if it failed.
        clear()
        yield None
        clear()

    @dg.io_manager(
        description="The assets' values, in the home.", required_resource_keys={"tracker", "retention"}
    )
    def store(context: dg.InitResourceContext) -> AssetStore:
        stored = bars.stored if bars else lambda name: None
        return AssetStore(Records(home, project.slug), context.resources.tracker.are_finished, stored)

    @dg.resource(description="Runs the folds: on the home's Dask cluster, or else on the local cores.")
    def workers() -> Iterator[Workers]:
        progress = bars.folds if bars else lambda label, done, total: None
        with open_workers(load_settings(home).dask_scheduler, progress) as opened:
            yield opened

    return {"turn": turn, "tracker": tracker, "retention": retention, "io_manager": store, "workers": workers}
