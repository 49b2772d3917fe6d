"""A SQLite file given as a `path`. It is refused, with the keys that do read it."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NoReturn

from fmpp_core.errors import InputError
from fmpp_pipeline.readers import ocel
from fmpp_pipeline.readers.table import ReadRequest, some_names


def read_sqlite_file(path: Path, request: ReadRequest) -> NoReturn:
    tables: list[str] = []
    address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        tables = [name for (name,) in database.execute("select name from sqlite_master where type = 'table'")]
    if ocel.is_ocel_database(tables):
        raise ocel.refusal("SQLite")
    listed = f" with the tables {some_names(tables)}" if tables else ""
    raise InputError(
        f"The file is a SQLite database{listed}. Export a table, or in a project file replace `path` by "
        '`url = "sqlite:///FILE"` and a `query`.'
    )
