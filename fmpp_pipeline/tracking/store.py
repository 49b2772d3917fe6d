"""Where MLflow's records are: an SQLite store in the home, or the tracking server that its settings name."""

import logging
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from fmpp_core.errors import InputError
from fmpp_pipeline.config.faults import damaged_database
from fmpp_pipeline.config.home import Home, mlflow_url, write_atomically
from fmpp_pipeline.config.settings import load_settings

# The columns in which MLflow keeps absolute addresses of artifacts.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


class MlflowStore:
    """The store, created on first use. MLflow takes seconds to import, so that waits until here."""

    def __init__(self, home: Home) -> None:
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.WARNING)
        self.home, self.server = home, load_settings(home).mlflow_server
        self.artifacts = home.mlflow / "artifacts"
        self.uri = self.server or _uri(database(home))
        self.url = self.server or mlflow_url()
        if self.server is None:
            with home.lock("mlflow"):
                if not database(home).exists():
                    _create(database(home), self.artifacts)
                _require_readable(database(home))
                _follow_move(database(home), self.artifacts)
        self.client: MlflowClient = MlflowClient(self.uri, self.uri)

    def experiment(self, name: str) -> str:
        """The id of the experiment `name`, which is created or restored if need be."""
        with self.home.lock("mlflow"):
            found = self.client.get_experiment_by_name(name)
            if found is None:
                kind = {"mlflow.experimentKind": "custom_model_development"}
                place = None if self.server else (self.artifacts / name).as_uri()
                return self.client.create_experiment(name, place, kind)
            if found.lifecycle_stage != "active":
                self.client.restore_experiment(found.experiment_id)
            return str(found.experiment_id)

    @contextmanager
    def fetched(self, uri: str) -> Iterator[Path]:
        """A folder of artifacts, on this machine for the length of the block."""
        from mlflow.artifacts import download_artifacts
        from mlflow.exceptions import MlflowException
        from mlflow.utils.file_utils import local_file_uri_to_path

        if uri.startswith(("file:", "/")):
            yield Path(local_file_uri_to_path(uri))
            return
        with tempfile.TemporaryDirectory() as scratch:
            try:
                folder = download_artifacts(uri, dst_path=scratch, tracking_uri=self.uri)
            except MlflowException as error:
                # If the server answers this, the fault is in the artifacts.
                self.client.search_experiments(max_results=1)
                raise InputError(f"The MLflow server at {self.server} cannot give {uri}.") from error
            yield Path(folder)

    def artifacts_of(self, run_id: str) -> Any:
        """The run's repository of artifacts. The client would remember where it was before the home moved."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(self.client.get_run(run_id).info.artifact_uri, tracking_uri=self.uri)

    def remove_run(self, experiment: str, run_id: str) -> None:
        """The artifacts go first, so that an interrupted removal is found and finished."""
        if self.server:
            self.artifacts_of(run_id).delete_artifacts()
            self.client.delete_run(run_id)
        else:
            shutil.rmtree(self.artifacts / experiment / run_id, ignore_errors=True)
            # What `mlflow gc` calls. A server frees the rows only when that command is run beside it.
            self.client._tracking_client.store._hard_delete_run(run_id)


def every_page(search: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[Any]:
    """All that one of the client's searches finds."""
    token = None
    while True:
        page = search(*arguments, page_token=token, **options)
        yield from page
        if not (token := page.token):
            return


def database(home: Home) -> Path:
    return home.mlflow / "mlflow.db"


def _require_readable(path: Path) -> None:
    """MLflow would retry a damaged database for minutes, and take an emptied one for a new one."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("SELECT count(*) FROM registered_models")
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"):
            raise damaged_database(path.parent, error) from None
        raise


def _uri(path: Path) -> str:
    return "sqlite:///" + path.as_posix().replace("%", "%25").replace("?", "%3F")


def _create(path: Path, artifacts: Path) -> None:
    """MLflow cannot repair a half-made database, so it is made under another name and then moved."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = path.with_name("draft.db")
    artifacts.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob("draft.db*"):
        leftover.unlink()
    SqlAlchemyStore(_uri(draft), artifacts.as_uri()).engine.dispose()
    draft.replace(path)


def _follow_move(path: Path, artifacts: Path) -> None:
    """After the home was moved or copied, point the store at the artifacts that came with it."""
    record, new = path.with_name("artifacts.uri"), artifacts.as_uri()
    old = record.read_text(encoding="utf-8") if record.exists() else None
    if old == new:
        return
    if old is not None:
        with closing(sqlite3.connect(path)) as connection, connection:
            for table, column in _ADDRESSES:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE instr({column}, :old || '/') = 1",
                    {"old": old, "new": new},
                )
    write_atomically(record, new)
