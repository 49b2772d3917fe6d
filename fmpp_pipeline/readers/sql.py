"""A SQL query. The URL's secrets come from the environment, and no message repeats them."""

import os
import re
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import as_text
from fmpp_pipeline.config.urls import VARIABLE, passwords_in
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.table import ReadRequest, as_column, as_frame

_BATCH = 50_000


def read_query(url: str, query: str, folder: Path, request: ReadRequest) -> pd.DataFrame:
    """The query's rows, numbered from 1. A relative SQLite file is looked for in `folder`."""
    address, values = _expand(url)
    try:
        return _run(address, query, folder, request)
    except InputError as error:
        fault = str(error)
    except ImportError as error:
        fault = f"The database's driver is missing. Install the Python package for {error.name!r}."
    except Exception as error:
        # Drivers raise what they like, and some quote the address.
        cause = " ".join(_redacted(str(getattr(error, "orig", None) or error), address, values).split())
        fault = f"It failed ({cause[:500]}). Check `url` and `query`."
    # Raised out here, the error has no context from which a logger could print the driver's own.
    raise InputError(fault)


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


def _redacted(message: str, address: str, values: list[str]) -> str:
    passwords = passwords_in(address)
    # A password with a bare @ or / is taken apart by the URL's parser, and its pieces turn up as a host.
    pieces = [piece for each in passwords for piece in re.split(r"[@:/?#&]", each) if len(piece) > 2]
    secrets = {form for each in (address, *values, *passwords, *pieces) for form in (each, unquote(each))}
    for secret in sorted(secrets, key=len, reverse=True):
        message = re.sub(re.escape(secret), "***", message, flags=re.IGNORECASE)
    return message


def _run(address: str, query: str, folder: Path, request: ReadRequest) -> pd.DataFrame:
    import sqlalchemy

    url = sqlalchemy.make_url(address)
    if is_sqlite := url.get_backend_name() == "sqlite":
        # SQLite would create a file that is missing.
        if not (file := folder / (url.database or "")).is_file():
            raise InputError("The SQLite file that `url` names does not exist. Check the path.")
        url = url.set(database=str(file))
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, hide_parameters=True)
    # Nothing is committed: leaving the block rolls the transaction back.
    with engine.connect() as connection:
        if is_sqlite:
            connection.exec_driver_sql("PRAGMA query_only = ON")
        result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        header = [as_text(name) for name in result.keys()]  # noqa: SIM118
        places = request.places(header)
        columns: list[list[Any]] = [[] for _ in places]
        count = 0
        while batch := result.fetchmany(_BATCH):
            limits.check_shape(count := count + len(batch))
            for place, column in zip(places, columns, strict=True):
                column.extend(_plain(row[place]) for row in batch)
    return as_frame([header[place] for place in places], map(as_column, columns), range(1, count + 1))


def _plain(cell: object) -> object:
    if isinstance(cell, Decimal):
        return int(cell) if cell.is_finite() and cell == cell.to_integral_value() else float(cell)
    return cell.hex() if isinstance(cell, bytes | memoryview) else cell
