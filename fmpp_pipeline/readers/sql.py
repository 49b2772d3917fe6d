"""A SQL query's rows."""

import os
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import as_text
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.database import Database, DatabaseFailure
from fmpp_pipeline.readers.table import ReadRequest, as_column, as_frame

if TYPE_CHECKING:
    from sqlalchemy import Connection

_BATCH = 50_000


def read_query(url: str, query: str, folder: Path, request: ReadRequest) -> pd.DataFrame:
    """The query's rows, numbered from 1. A relative SQLite file is looked for in `folder`."""
    database = Database.at(url, folder)
    # SQLite would create a file that is missing.
    if database.backend == "sqlite" and not (database.file and os.path.isfile(database.file)):  # noqa: PTH113
        raise InputError(f"There is no database: {database.label} does not exist. Check the path.")
    try:
        return database.run(lambda connection: _fetch(connection, query, request))
    except DatabaseFailure as failure:
        cause = str(failure)
    raise InputError(f"It failed ({cause}). Check `url` and `query`.")


def _fetch(connection: "Connection", query: str, request: ReadRequest) -> pd.DataFrame:
    if connection.dialect.name == "sqlite":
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
