"""The model that forecasts: the registry's champion, or else its backup in the home."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.predictor import Predictor
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.tracking.alias import aliased_version
from fmpp_pipeline.tracking.backup import Backup, load_backup, logged_data
from fmpp_pipeline.tracking.registry import ALIAS, Registry
from fmpp_pipeline.tracking.store import MlflowStore, database


@dataclass(frozen=True)
class LoadedChampion:
    """`metrics` are those of the MLflow run that trained it, by their names there. They may be unknown.

    A new registered model counts its versions from 1 again, so only `run_id` tells two champions apart.
    """

    estimator: Predictor
    version: int
    metrics: Mapping[str, float]
    run_id: str


def current_champion(home: Home, project: Project) -> LoadedChampion:
    """MLflow is imported only if the alias does not name the model of which the home has a backup."""
    backup = load_backup(home, project.slug)
    if backup and backup.run_data():
        aliased = aliased_version(home, project.slug)
        if aliased and backup.is_of(*aliased):
            return _from_backup(backup, aliased[0])
    return _from_registry(home, project, backup)


def _from_registry(home: Home, project: Project, backup: Backup | None) -> LoadedChampion:
    version, has_versions = None, False
    try:
        if load_settings(home).mlflow_server or database(home).exists():
            with translated_errors(home):
                registry = Registry(MlflowStore(home), project.slug)
                if (version := registry.champion()) is not None:
                    if backup and not backup.is_of(version.number, version.run_id):
                        backup = None
                    data = (backup and backup.run_data()) or logged_data(registry, version)
                    return LoadedChampion(
                        registry.load(version), version.number, data.metrics, version.run_id
                    )
                has_versions = bool(registry.versions())
        raise InputError(_no_champion(home, project, has_versions, backup is not None))
    except (InputError, ServiceError) as error:
        if backup is None:
            raise
        warnings.warn(
            f"{error} The forecast is by the home's copy of version {backup.version}, the champion at the "
            "last run or promotion.",
            stacklevel=3,
        )
        return _from_backup(backup, version.number if version else backup.version)


def _from_backup(backup: Backup, number: int) -> LoadedChampion:
    data = backup.run_data()
    return LoadedChampion(backup.estimator, number, data.metrics if data else {}, backup.run_id)


def _no_champion(home: Home, project: Project, has_versions: bool, has_backup: bool) -> str:
    if has_backup:
        return (
            f"MLflow has no model {project.slug} with the alias `{ALIAS}`. `fmpp promote` chooses a version, "
            "and `fmpp run` restores the last champion."
        )
    choose = ", or choose a version with `fmpp promote`" if has_versions else ""
    return f"{home.root} has no champion for the project {project.name!r}. Train one with `fmpp run`{choose}."
