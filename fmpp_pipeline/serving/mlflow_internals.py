"""All that fmpp uses of MLflow's private interfaces and tables. Every package carries this file.

Each function says what the public interface lacks. MLflow is imported only where it is needed.
"""

import sqlite3
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import wraps
from importlib import import_module
from importlib.metadata import version as installed
from inspect import signature
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from fmpp_core.errors import ServiceError
from fmpp_pipeline.serving.csv_body import with_source
from fmpp_pipeline.serving.loader import MODULE_PREFIX

# An input that only fmpp's signatures have.
UNUSED = "(unused)"
# Marks a wrapper. Packages of every release look for this name.
_WRAPPED = "spares_fmpp"
_TESTED = "3.18"
# The columns in which MLflow keeps absolute addresses of artifacts.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def pass_requests_unchanged() -> None:
    """Make MLflow hand fmpp's models their requests as they were sent, or warn that it will not.

    Given a signature, MLflow drops every input that is not spelled exactly as there. It guesses the types of
    a CSV's columns, so that 007 becomes 7, or else fails on columns of the type `any`. It has no setting for
    either, so two of its functions are wrapped. Other models get what they did before.
    """
    _wrap(
        "mlflow.pyfunc._validate_prediction_input",
        ["data", "params", "input_schema", "params_schema", "flavor"],
        _validate_others,
        "Columns that are not spelled exactly as in the model's signature will be dropped.",
    )
    _wrap(
        "mlflow.pyfunc.scoring_server.parse_csv_input",
        ["csv_input", "schema"],
        _parse_keeping_source,
        "Do not send CSV: it may be refused, or its ids and codes may be read as numbers.",
    )


def _validate_others(
    validate: Callable[..., Any],
    data: Any,
    params: Any,
    input_schema: Any,
    params_schema: Any,
    flavor: Any = None,
) -> Any:
    is_ours = str(flavor).startswith(MODULE_PREFIX)
    return validate(data, params, None if is_ours else input_schema, params_schema, flavor)


def _parse_keeping_source(parse: Callable[..., Any], csv_input: Any, schema: Any = None) -> pd.DataFrame:
    """`mlflow models predict` gives no schema, so only the model that gets the table knows it for its own."""
    if schema is not None and not any(each.name == UNUSED for each in schema.inputs):
        return parse(csv_input, schema)
    if hasattr(csv_input, "read"):
        text = csv_input.read()
    elif Path(csv_input).is_fifo():
        # A pipe, like /dev/stdin, can be read only once.
        text = Path(csv_input).read_text(encoding="utf-8")
    else:
        return with_source(parse(csv_input), path=str(csv_input))
    return with_source(parse(StringIO(text)), text=text)


def _wrap(name: str, parameters: list[str], wrapper: Callable[..., Any], consequence: str) -> None:
    where, _, attribute = name.rpartition(".")
    try:
        original = getattr(module := import_module(where), attribute)
    except (ImportError, AttributeError):
        original = None
    if hasattr(original, _WRAPPED):
        return
    if original is None or list(signature(original).parameters) != parameters:
        warnings.warn(
            f"MLflow {installed('mlflow')} has changed {name}, which fmpp's models rely on. {consequence} "
            "Install the MLflow of the model's requirements.txt.",
            stacklevel=2,
        )
        return

    @wraps(original)
    def wrapped(*arguments: Any, **named: Any) -> Any:
        return wrapper(original, *arguments, **named)

    setattr(wrapped, _WRAPPED, True)
    setattr(module, attribute, wrapped)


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
