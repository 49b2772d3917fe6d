"""Failures of disks, databases and servers, as errors that say what to do."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.config.home import Home

_NO_SPACE = ("No space left on device", "Disk quota exceeded", "database or disk is full")
_DAMAGE = ("malformed", "not a database")


@contextmanager
def translated_errors(home: Home) -> Iterator[None]:
    """Unwrap Dagster's and MLflow's exceptions, and raise an error that names the cause."""
    try:
        yield
    except Exception as error:
        chain = list(_chain(error))
        if any(map(is_full_disk, chain)) or _sqlite_ran_out_of_space(chain, home):
            raise ServiceError(
                f"The disk is full: {home.root}, or the temporary folder, cannot be written. Free some space "
                "and run again; `retrain.keep` bounds what the home holds."
            ) from error
        if plain := next((each for each in chain if isinstance(each, InputError | ServiceError)), None):
            raise plain from None
        if (found := _of_database(chain, home) or _of_mlflow(chain, home)) is None:
            raise
        raise found from error


def is_full_disk(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    # SQLite, Arrow and shutil pass on the system's message without its errno.
    return isinstance(error, OSError | sqlite3.Error) and any(words in str(error) for words in _NO_SPACE)


def _sqlite_ran_out_of_space(chain: list[BaseException], home: Home) -> bool:
    """SQLite's error is vague when it cannot create a journal, so a trial write checks for a full disk."""
    if not any(isinstance(each, sqlite3.OperationalError) for each in chain):
        return False
    trial = home.root / ".trial"
    try:
        trial.write_bytes(bytes(1 << 20))
    except OSError as error:
        return is_full_disk(error)
    finally:
        trial.unlink(missing_ok=True)
    return False


def damaged_database(folder: Path, cause: object) -> InputError:
    return InputError(
        f"The database in {folder} is damaged ({cause}). Restore it from a backup, or move that folder away, "
        "and the next run starts its records afresh."
    )


def _of_database(chain: list[BaseException], home: Home) -> Exception | None:
    for error in chain:
        if isinstance(error, sqlite3.DatabaseError) and any(words in str(error) for words in _DAMAGE):
            from_mlflow = any(_library(each) == "mlflow" for each in chain)
            return damaged_database(home.mlflow if from_mlflow else home.dagster / "history", error)
        if _library(error) == "psycopg2":
            return ServiceError(
                f"Dagster's database failed ({_first_line(error)}). Check that it runs, and `storage` in "
                f"{home.dagster / 'dagster.yaml'}."
            )
    return None


def _of_mlflow(chain: list[BaseException], home: Home) -> Exception | None:
    if not (causes := [each for each in chain if _library(each) in ("mlflow", "requests", "urllib3")]):
        return None
    # Imported here, so that `fmpp --help` does not wait for pydantic.
    from fmpp_pipeline.config.settings import load_settings

    if (server := load_settings(home).mlflow_server) is None:
        return ServiceError(
            f"MLflow's store in {home.mlflow} failed ({_first_line(causes[-1])}). If another release of "
            "MLflow wrote it, install that one."
        )
    return ServiceError(
        f"The MLflow server at {server} failed ({_first_line(causes[-1])}). Check that it runs."
    )


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _library(error: BaseException) -> str:
    return type(error).__module__.partition(".")[0]


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0][:300] or type(error).__name__
