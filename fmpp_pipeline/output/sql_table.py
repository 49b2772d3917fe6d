"""A database table whose rows are replaced in one transaction.

fmpp knows its own table by the name of a constraint that is always true, and that goes when the table does.
The name holds the format's version, a digest of the project's and the table's names, and one of the columns'.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.config.output import MAX_NAME_BYTES
from fmpp_pipeline.output.columns import columns_of
from fmpp_pipeline.output.sql_dialects import DIALECTS, ExistingTable, SqlDialect
from fmpp_pipeline.readers.database import Database, DatabaseFailure

FORMAT_VERSION = 1
_CELLS_PER_STATEMENT = 10_000
_SYSTEM_COLUMNS = ("", "tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")


@dataclass(frozen=True)
class SqlTable:
    database: Database
    name: str
    project: str

    @classmethod
    def of(cls, database: Database, name: str, project: str) -> "SqlTable":
        if database.backend not in DIALECTS:
            raise InputError(
                "fmpp writes tables to PostgreSQL and SQLite only. For another database, write a file with "
                "`path`, and load that."
            )
        if database.backend == "sqlite":
            if database.file is None:
                raise InputError('`url` names no file. Write it like "sqlite:///forecasts.db".')
            if database.url.query.get("mode") == "ro" or "immutable" in database.url.query:
                raise InputError("`url` opens the file read-only. Remove `mode=ro` or `immutable` from it.")
            if "." in name or name.lower().startswith("sqlite_"):
                raise InputError("In SQLite, `table` can have no schema, and cannot start with sqlite_.")
        return cls(database, name, project)

    def __str__(self) -> str:
        return f"the table {self.name!r} in {self.database.label}"

    def check(self) -> None:
        """Try the rights that a write needs, in a transaction that is rolled back."""

        def attempt(sql: SqlDialect) -> None:
            if (found := sql.existing()) is not None:
                self._own_mark(found)
            sql.try_rights(found is not None)

        # SQLite would create a file that is missing.
        if self.database.file is None or self.database.file.exists():
            self._run(attempt)

    def replace(self, table: pd.DataFrame) -> None:
        given = columns_of(table)
        columns = dict(zip(_sql_names(each.name for each in given), given, strict=True))

        def write(sql: SqlDialect) -> None:
            types = {name: sql.TYPES[each.kind] for name, each in columns.items()}
            sql.lock()
            if (found := sql.existing()) is None:
                sql.create(types, self._mark(types))
            else:
                old_mark = self._own_mark(found)
                # Unlike TRUNCATE, this leaves the old rows to transactions that are reading them.
                sql.execute(f"DELETE FROM {sql.table}")
                if found.columns != types:
                    sql.change_columns(found.columns, types, old_mark, self._mark(types))
            made = sql.existing()
            assert made is not None
            _insert(sql, [sql.cells(columns[name]) for name in made.columns])
            sql.connection.commit()

        self._run(write)

    def _run(self, work: Callable[[SqlDialect], None]) -> None:
        dialect = DIALECTS[self.database.backend]
        try:
            self.database.run(lambda connection: work(dialect(connection, self.name)))
        except DatabaseFailure as failure:
            said = f"fmpp cannot write {self} ({failure}). The table is unchanged."
            if failure.is_operational:
                raise ServiceError(
                    f"[output]: {said} Check `url`, that the database runs, and that no one holds a lock."
                ) from None
            remedy = "Check `url`, `table` and the user's rights."
            if "depend" in str(failure):
                remedy = "Its columns must change, so drop the view that uses them, and run again."
            raise InputError(f"{said} {remedy}") from None

    def _mark(self, columns: Iterable[str]) -> str:
        owner = _digest(self.project, self.name.rpartition(".")[2].casefold())
        return f"fmpp_v{FORMAT_VERSION}_{owner}_{_digest(*sorted(columns))}"

    def _own_mark(self, found: ExistingTable) -> str:
        """Refuse a table that is not as this project left it."""
        if (mark := self._mark(found.columns)) in found.checks:
            return mark
        versions = [int(each[1]) for name in found.checks if (each := re.match(r"fmpp_v(\d+)_", name))]
        remedy = "Choose another `table`, or drop that one yourself."
        if not versions:
            why = "fmpp did not make it"
        elif max(versions) > FORMAT_VERSION:
            why, remedy = "a newer fmpp made it", "Upgrade fmpp."
        elif any(name.startswith(mark.rpartition("_")[0]) for name in found.checks):
            why = "someone has added, dropped or renamed a column"
        else:
            why = "it was made for another project, or under another name"
        raise InputError(f"fmpp will not replace {self}, because {why}. {remedy}")


def _sql_names(names: Iterable[str]) -> list[str]:
    """A name that is too long, or that differs from an earlier one only by case, ends in its own digest."""
    found, taken = [], set(_SYSTEM_COLUMNS)
    for given in names:
        name = given.replace("\0", "\ufffd")
        while len(name.encode()) > MAX_NAME_BYTES or name.casefold() in taken:
            ending = f"_{_digest(name)[:8]}"
            name = name.encode()[: MAX_NAME_BYTES - len(ending)].decode(errors="ignore") + ending
        taken.add(name.casefold())
        found.append(name)
    return found


def _insert(sql: SqlDialect, columns: list[list[Any]]) -> None:
    """`columns` are in the table's order. Many rows share a statement, to save round trips."""
    placeholder = "?" if sql.connection.dialect.paramstyle == "qmark" else "%s"
    row, rows = f"({', '.join([placeholder] * len(columns))})", list(zip(*columns, strict=True))
    size = max(1, _CELLS_PER_STATEMENT // len(columns))
    for start in range(0, len(rows), size):
        batch = rows[start : start + size]
        statement = f"INSERT INTO {sql.table} VALUES {', '.join([row] * len(batch))}"
        sql.connection.exec_driver_sql(statement, tuple(chain.from_iterable(batch)))


def _digest(*texts: str) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16]
