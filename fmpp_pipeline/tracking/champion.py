"""The model that forecasts. The home keeps a spare copy, for when the registry cannot give it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from fmpp_core import storage
from fmpp_core.errors import InputError, ServiceError
from fmpp_core.models.estimator import FactorialPointProcess
from fmpp_core.models.fitted import FittedModel
from fmpp_pipeline.faults import explained
from fmpp_pipeline.home import Home
from fmpp_pipeline.project import Project
from fmpp_pipeline.settings import load_settings
from fmpp_pipeline.tracking.registry import Registry, Version
from fmpp_pipeline.tracking.store import Store, database

_SPARE_FORMAT = storage.Format("champion", version=1)


@dataclass(frozen=True, eq=False)
class Spare:
    version: int
    run_id: str
    model: FittedModel


def load_champion(home: Home, project: Project) -> FactorialPointProcess:
    version = None
    if load_settings(home).mlflow_server or database(home).exists():
        try:
            with explained(home):
                registry = Registry(Store(home), project.slug)
                if (version := registry.champion()) is not None:
                    return registry.load(version)
        except (InputError, ServiceError) as error:
            spare = load_spare(home, project.slug)
            if spare is None or (version is not None and version.run_id != spare.run_id):
                raise
            warnings.warn(
                f"{error} The forecast is by the home's copy of version {spare.version}, the champion at the "
                "last run or promotion.",
                stacklevel=2,
            )
            return as_estimator(spare.model)
    raise InputError(
        f"{home.root} has no champion for the project {project.name!r}. Train one with `fmpp run`."
    )


def as_estimator(model: FittedModel, seed: int = 0) -> FactorialPointProcess:
    family, bins = model.encoder.family, list(model.bins.edges)
    return FactorialPointProcess(family, model.solver, bins=bins, random_state=seed)._adopt(model)


def keep_spare(registry: Registry, version: Version) -> None:
    home = registry.store.home
    spare = load_spare(home, registry.name)
    if spare is None or spare.run_id != version.run_id:
        spare = Spare(version.number, version.run_id, registry.load(version)._fitted())
        storage.save(spare, _folder(home, registry.name), _SPARE_FORMAT, owned=True)


def load_spare(home: Home, slug: str) -> Spare | None:
    try:
        return storage.load(Spare, _folder(home, slug), _SPARE_FORMAT)
    except InputError:
        return None


def _folder(home: Home, slug: str) -> Path:
    return home.project(slug) / "champion"
