"""Champions in MLflow's model registry. The alias there decides which version forecasts."""

import tempfile
from pathlib import Path
from typing import Any

from fmpp_core.errors import InputError
from fmpp_core.models.estimator import FactorialPointProcess
from fmpp_pipeline.home import Home
from fmpp_pipeline.project import Project
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.tracking.package import load_estimator, save_package
from fmpp_pipeline.tracking.store import Store, database

ALIAS = "champion"


def register(
    store: Store, project: Project, run_id: str, estimator: FactorialPointProcess, raw: RawEvents
) -> int:
    """Add `estimator` as a new version, and then move the alias to it."""
    client = store.client
    with tempfile.TemporaryDirectory() as scratch:
        save_package(model := Path(scratch) / "model", project, estimator, raw)
        client.log_artifacts(run_id, str(model), "model")
    if not client.search_registered_models(f"name = '{project.slug}'"):
        client.create_registered_model(project.slug)
    source = f"{client.get_run(run_id).info.artifact_uri}/model"
    version = client.create_model_version(project.slug, source, run_id).version
    client.set_registered_model_alias(project.slug, ALIAS, version)
    return int(version)


def load_champion(home: Home, project: Project) -> FactorialPointProcess:
    if database(home).exists():
        store = Store(home)
        if store.client.search_registered_models(f"name = '{project.slug}'"):
            aliases: Any = store.client.get_registered_model(project.slug).aliases
            if ALIAS in aliases:
                return load_version(store, project, int(aliases[ALIAS]))
    raise InputError(
        f"{home.root} has no champion for the project {project.name!r}. Train one with `fmpp run`."
    )


def load_version(store: Store, project: Project, version: int) -> FactorialPointProcess:
    from mlflow.utils.file_utils import local_file_uri_to_path

    source = store.client.get_model_version_download_uri(project.slug, str(version))
    return load_estimator(Path(local_file_uri_to_path(source)))
