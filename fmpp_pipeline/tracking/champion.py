"""The model that forecasts: the registry's champion, or else its backup in the home."""

import warnings

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.estimator import FactorialPointProcess
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.tracking.backup import load_backup
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.store import MlflowStore, database


def load_champion(home: Home, project: Project) -> FactorialPointProcess:
    version = None
    try:
        if load_settings(home).mlflow_server or database(home).exists():
            with translated_errors(home):
                registry = Registry(MlflowStore(home), project.slug)
                if (version := registry.champion()) is not None:
                    return registry.load(version)
        raise InputError(
            f"{home.root} has no champion for the project {project.name!r}. Train one with `fmpp run`."
        )
    except (InputError, ServiceError) as error:
        if (backup := load_backup(home, project.slug, version)) is None:
            raise
        warnings.warn(
            f"{error} The forecast is by the home's copy of version {backup.version}, the champion at the "
            "last run or promotion.",
            stacklevel=2,
        )
        return backup.estimator
