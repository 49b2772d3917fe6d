"""All that fmpp uses of MLflow's private interfaces and tables. Each function says what the public ones lack.

Nothing is imported until it is needed, since MLflow takes seconds to import.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version as installed
from pathlib import Path
from typing import Any

from fmpp_core.errors import ServiceError

_TESTED = "3.18"
# The columns in which MLflow keeps absolute addresses of artifacts.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def create_database(uri: str, artifact_root: str) -> None:
    """The client can neither set the root of the artifacts, nor close the database."""
    with _needed_to("create its store"):
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        SqlAlchemyStore(uri, artifact_root).engine.dispose()


def purge_run(client: Any, run_id: str) -> None:
    """Free a run's rows in a local store. `mlflow gc --run-ids` would purge every deleted experiment too."""
    with _needed_to("remove old runs"):
        client._tracking_client.store._hard_delete_run(run_id)


def upload_artifacts(folder: Path, uri: str, server: str) -> None:
    """The client uploads only to a run that still exists."""
    with _needed_to("restore the champion's files"):
        _repository(uri, server).log_artifacts(str(folder))


def delete_artifacts(uri: str, server: str) -> None:
    """The client cannot delete artifacts."""
    with _needed_to("remove old runs' files"):
        _repository(uri, server).delete_artifacts()


def probe_database(path: Path) -> None:
    """Raise SQLite's error if the store is damaged. MLflow would retry for minutes, or start it afresh."""
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("SELECT count(*) FROM registered_models")


def move_addresses(path: Path, old: str, new: str) -> None:
    """The client cannot change where artifacts are."""
    with closing(sqlite3.connect(path)) as connection, connection, _needed_to("follow a moved home"):
        for table, column in _ADDRESSES:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE instr({column}, :old || '/') = 1",
                {"old": old, "new": new},
            )


def read_alias(path: Path, name: str, alias: str) -> tuple[int, str, str] | None:
    """The number, run and files of an aliased version, without the import. None if it cannot be read."""
    query = (
        "SELECT version, run_id, coalesce(storage_location, source) FROM model_versions "
        "NATURAL JOIN registered_model_aliases WHERE name = ? AND alias = ?"
    )
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
            found = connection.execute(query, (name, alias)).fetchall()
    except sqlite3.Error:
        return None
    return found[0] if len(found) == 1 else None


def _repository(uri: str, server: str) -> Any:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    return get_artifact_repository(uri, tracking_uri=server)


@contextmanager
def _needed_to(purpose: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError, sqlite3.OperationalError) as error:
        if isinstance(error, sqlite3.Error) and "no such" not in str(error):
            raise
        raise ServiceError(
            f"fmpp cannot {purpose} with MLflow {installed('mlflow')} ({error}). Install MLflow {_TESTED}, "
            "or upgrade fmpp."
        ) from error
