"""The database behind a `url`. The URL's secrets come from the environment, and no message repeats them."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import quote, unquote, urlsplit

from fmpp_core.errors import InputError
from fmpp_pipeline.config.urls import VARIABLE, passwords_in

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

T = TypeVar("T")
_POSTGRES_FILES = ("sslkey", "sslcert", "sslrootcert", "sslcrl", "passfile")


class DatabaseFailure(Exception):
    """A driver's error, without secrets. `is_operational` blames the server, a lock or the disk."""

    def __init__(self, cause: str, is_operational: bool) -> None:
        super().__init__(cause)
        self.is_operational = is_operational


@dataclass(frozen=True)
class Database:
    """`file` is SQLite's, unless it is in memory. `is_literal` says that `url` named no variable."""

    url: "URL" = field(repr=False)
    file: Path | None = field(repr=False)
    is_literal: bool
    secrets: frozenset[str] = field(repr=False)

    @classmethod
    def at(cls, url: str, folder: Path) -> "Database":
        """Nothing is opened yet. Relative files are looked for in `folder`."""
        import sqlalchemy

        address, values = _expand(url)
        try:
            parsed = sqlalchemy.make_url(address)
            parsed, file = (
                _for_sqlite(parsed, folder) if parsed.get_backend_name() == "sqlite" else (parsed, None)
            )
        except InputError:
            raise
        except (sqlalchemy.exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None:
            raise InputError(
                '`url` is not a database\'s URL. Write it like "sqlite:///file.db" or '
                '"postgresql://user:${PASSWORD}@host:5432/name".'
            )
        if parsed.get_backend_name() in ("postgres", "postgresql"):
            parsed = _for_postgres(parsed, folder)
        return cls(parsed, file, not values, _secrets(address, values))

    @property
    def backend(self) -> str:
        return self.url.get_backend_name()

    @property
    def label(self) -> str:
        """The database as messages name it."""
        if self.backend == "sqlite":
            return f"the SQLite file {self.file if self.file and self.is_literal else 'that `url` names'}"
        return "the PostgreSQL database" if self.backend == "postgresql" else "the database"

    def run(self, work: Callable[["Connection"], T]) -> T:
        """`work` on a new connection. What it does not commit is rolled back."""
        import sqlalchemy

        fault: Exception
        try:
            engine = sqlalchemy.create_engine(self.url, poolclass=sqlalchemy.NullPool, hide_parameters=True)
            with engine.connect() as connection:
                return work(connection)
        except InputError as error:
            fault = InputError(str(error))
        except ImportError as error:
            remedy = f"the Python package for {error.name!r}"
            if error.name == "psycopg2":
                remedy = "fmpp with its extra `postgres`"
            fault = InputError(f"The database's driver is missing. Install {remedy}.")
        except Exception as error:
            # Drivers raise what they like, and some quote the address.
            cause = " ".join(self._redacted(str(getattr(error, "orig", None) or error)).split())
            fault = DatabaseFailure(cause[:500], isinstance(error, sqlalchemy.exc.OperationalError))
        # Raised out here, the error has no context from which a logger could print the driver's own.
        raise fault

    def _redacted(self, message: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):
            message = re.sub(re.escape(secret), "***", message, flags=re.IGNORECASE)
        return message


def _expand(url: str) -> tuple[str, list[str]]:
    values = []

    def fill(variable: re.Match[str]) -> str:
        if not (value := os.environ.get(variable[1])):
            raise InputError(
                f"The environment variable {variable[1]}, which `url` names, is not set. Set it."
            )
        values.append(value)
        before, after = url[: variable.start()], url[variable.end() :]
        return quote(value, safe="") if "?" in before or ("://" in before and "@" in after) else value

    return VARIABLE.sub(fill, url), values


def _secrets(address: str, values: list[str]) -> frozenset[str]:
    passwords = passwords_in(address)
    # A password with a bare @ or / is taken apart by the URL's parser, and its pieces turn up as a host.
    pieces = [piece for each in passwords for piece in re.split(r"[@:/?#&]", each) if len(piece) > 2]
    return frozenset(
        form for each in (address, *values, *passwords, *pieces) for form in (each, unquote(each))
    )


def _for_sqlite(url: "URL", folder: Path) -> tuple["URL", Path | None]:
    name = url.database or ""
    is_uri = str(url.query.get("uri")).lower() in ("true", "yes", "on", "y", "t", "1")
    if url.host:
        raise InputError('A SQLite `url` has three slashes before its path, like "sqlite:///file.db".')
    if name.startswith("file:") and is_uri:
        name = unquote(urlsplit(name).path)
    elif name.startswith("file:") and not (folder / name).exists():
        raise InputError("A SQLite `url` with `file:` also needs `uri=true`, as in `?mode=ro&uri=true`.")
    if name in ("", ":memory:") or url.query.get("mode") == "memory":
        return url, None
    file = (folder / name).absolute()
    return url.set(database=file.as_uri() if is_uri else str(file)), file


def _for_postgres(url: "URL", folder: Path) -> "URL":
    """SQLAlchemy knows no `postgres://`, and its default driver need not be the one that is installed."""
    driver = url.drivername.partition("+")[2]
    if not driver:
        default = url.set(drivername="postgresql").get_driver_name()
        driver = next((each for each in (default, "psycopg2", "psycopg") if find_spec(each)), "psycopg2")
    files = {key: folder / str(url.query[key]) for key in _POSTGRES_FILES if key in url.query}
    beside = {key: str(file) for key, file in files.items() if os.path.isfile(file)}  # noqa: PTH113
    return url.set(drivername=f"postgresql+{driver}").update_query_dict(beside)
