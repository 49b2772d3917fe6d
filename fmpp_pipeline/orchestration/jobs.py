"""One project's assets, jobs and triggers as Dagster definitions."""

import dagster as dg

from fmpp_pipeline.assets.data import data_assets
from fmpp_pipeline.assets.files import file_assets
from fmpp_pipeline.assets.forecasts import forecast_assets
from fmpp_pipeline.assets.models import model_assets
from fmpp_pipeline.assets.project_asset import FORECAST_JOB, PROJECT_TAG, STUDY_JOB, TRAIN_JOB
from fmpp_pipeline.assets.promotion import promotion_assets
from fmpp_pipeline.assets.real_scores import real_scores_asset
from fmpp_pipeline.assets.report import report_asset
from fmpp_pipeline.assets.suffix import suffix_asset
from fmpp_pipeline.assets.worklist import worklist_assets
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.forecast_schedule import forecast_schedules
from fmpp_pipeline.orchestration.progress import ProgressListener
from fmpp_pipeline.orchestration.resources import project_resources
from fmpp_pipeline.orchestration.triggers import Triggers
from fmpp_pipeline.study.assets import study_assets


def build_definitions(
    project: Project, home: Home, listener: ProgressListener | None = None
) -> dg.Definitions:
    files, data = file_assets(project), data_assets(project)
    forecasts = [*forecast_assets(project), real_scores_asset(project, home), *worklist_assets(project, home)]
    training_assets = [
        *files,
        *data,
        *model_assets(project),
        suffix_asset(project),
        report_asset(project, home),
        *promotion_assets(project),
        *forecasts,
    ]
    tags = {PROJECT_TAG: project.slug}
    train = dg.define_asset_job(
        TRAIN_JOB, training_assets, description="From the files to a champion and its forecasts.", tags=tags
    )
    forecast = dg.define_asset_job(
        FORECAST_JOB,
        [*files, *(each for each in data if each.key.path[-1] == "sequences"), *forecasts],
        description="From the files to the champion's forecasts, without training.",
        tags=tags,
    )
    study = dg.define_asset_job(STUDY_JOB, description="Every comparison of the paper as well.", tags=tags)
    versions = {each.key.path[-1]: each.code_versions_by_key[each.key] for each in training_assets}
    triggers = Triggers(project, home, versions)
    return dg.Definitions(
        assets=[*training_assets, *study_assets(project, home)],
        jobs=[train, forecast, study],
        schedules=[*triggers.schedules(), *forecast_schedules(project, home)],
        sensors=triggers.sensors(),
        resources=project_resources(project, home, listener),
        # A process per step would spend longer on imports than on most steps. Folds run in parallel instead.
        executor=dg.in_process_executor,
    )
