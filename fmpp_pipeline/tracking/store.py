"""Where MLflow's records are: an SQLite store in the home, or the tracking server that its settings name."""

import logging
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.config.faults import damaged_database
from fmpp_pipeline.config.home import Home, mlflow_url, write_atomically
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.serving import mlflow_internals
from fmpp_pipeline.tracking.experiments import project_experiments


class MlflowStore:
    """The store, created on first use. MLflow takes seconds to import, so that waits until here."""

    def __init__(self, home: Home) -> None:
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.WARNING)
        self.home, self.server = home, load_settings(home).mlflow_server
        self.artifacts = artifact_root(home)
        self.uri = self.server or _uri(database(home))
        self.url = self.server or mlflow_url()
        if self.server is None:
            with home.lock("mlflow"):
                if not database(home).exists():
                    _create(database(home), self.artifacts)
                _require_readable(database(home))
                _follow_move(database(home), self.artifacts)
        self.client: MlflowClient = MlflowClient(self.uri, self.uri)
        self._experiments: dict[str, list[str]] = {}

    def experiment(self, slug: str) -> str:
        """The id of the experiment that the project logs to, which is created if need be."""
        return self.experiments(slug)[0]

    def experiments(self, slug: str) -> list[str]:
        """Newest first. A project has several once a deleted one was replaced and then restored."""
        if slug not in self._experiments:
            place = None if self.server else (self.artifacts / slug).as_uri()
            with self.home.lock("mlflow"):
                self._experiments[slug] = project_experiments(self.client, slug, place)
        return self._experiments[slug]

    def find_run(self, run_id: str) -> Any | None:
        """A deleted run is found too, until `mlflow gc` purges it."""
        from mlflow.exceptions import MlflowException

        try:
            return self.client.get_run(run_id) if run_id else None
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
        return None

    def is_active(self, run_id: str) -> bool:
        return (run := self.find_run(run_id)) is not None and run.info.lifecycle_stage == "active"

    @contextmanager
    def fetched(self, uri: str) -> Iterator[Path]:
        """A folder of artifacts, on this machine for the length of the block.

        An `InputError` says that there is no such folder, and a `ServiceError` that it could not be fetched.
        """
        from mlflow.artifacts import download_artifacts, list_artifacts
        from mlflow.exceptions import MlflowException

        if path := local_path(uri):
            yield path
            return
        with tempfile.TemporaryDirectory() as scratch:
            try:
                folder = download_artifacts(uri, dst_path=scratch, tracking_uri=self.uri)
            except (MlflowException, OSError) as error:
                # Only a listing that succeeds shows absence. A gateway may answer anything, even 404.
                with suppress(MlflowException, OSError):
                    if not list_artifacts(uri, tracking_uri=self.uri):
                        raise InputError(f"MLflow has no files at {uri}.") from error
                source = f"The MLflow server at {self.server}" if self.server else "MLflow"
                raise ServiceError(f"{source} failed to give {uri}. Try again when it is back.") from error
            yield Path(folder)

    def upload(self, folder: Path, uri: str) -> None:
        if path := local_path(uri):
            shutil.copytree(folder, path, dirs_exist_ok=True)
        else:
            mlflow_internals.upload_artifacts(folder, uri, self.uri)

    def remove_artifacts(self, uri: str) -> None:
        """All of a run's artifacts, by their root."""
        if (path := local_path(uri)) is None:
            mlflow_internals.delete_artifacts(uri, self.uri)
        # A copied home's store may name the original's files, which are not its own to remove.
        elif self.server or path.is_relative_to(self.artifacts):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.parent.rmdir()

    def remove_run(self, run: Any) -> None:
        """The artifacts go first, so that an interrupted removal is found and finished."""
        self.remove_artifacts(run.info.artifact_uri)
        if self.server:
            # A server frees the rows only when `mlflow gc` is run beside it.
            self.client.delete_run(run.info.run_id)
        else:
            mlflow_internals.purge_run(self.client, run.info.run_id)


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


def artifact_root(home: Home) -> Path:
    return home.mlflow / "artifacts"


def local_path(uri: str) -> Path | None:
    if uri.startswith("file:"):
        return Path(url2pathname(urlsplit(uri).path))
    return Path(uri) if uri.startswith("/") else None


def _require_readable(path: Path) -> None:
    try:
        mlflow_internals.probe_database(path)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"):
            raise damaged_database(path.parent, error) from None
        raise


def _uri(path: Path) -> str:
    """SQLAlchemy reads escapes in a database's path from version 2.1 on."""
    from sqlalchemy import make_url

    plain = path.as_posix()
    for written in (plain.replace("%", "%25").replace("?", "%3F"), plain):
        if make_url(uri := f"sqlite:///{written}").database == plain:
            return uri
    raise InputError(f"{path} has a `?` in it. Choose another home, or install SQLAlchemy 2.1.")


def _create(path: Path, artifacts: Path) -> None:
    """MLflow cannot repair a half-made database, so it is made under another name and then moved."""
    draft = path.with_name("draft.db")
    artifacts.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob("draft.db*"):
        leftover.unlink()
    mlflow_internals.create_database(_uri(draft), artifacts.as_uri())
    draft.replace(path)


def _follow_move(path: Path, artifacts: Path) -> None:
    """After the home was moved or copied, point the store at the artifacts that came with it."""
    record, new = path.with_name("artifacts.uri"), artifacts.as_uri()
    old = record.read_text(encoding="utf-8") if record.exists() else None
    if old == new:
        return
    if old is not None:
        mlflow_internals.move_addresses(path, old, new)
    write_atomically(record, new)
