"""The statements that differ between SQLite and PostgreSQL. Both can change a table within a transaction."""

import re
import secrets
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from fmpp_core.errors import InputError
from fmpp_pipeline.output.columns import Column, Kind

if TYPE_CHECKING:
    from sqlalchemy import Connection

LOCK_SECONDS = 30.0


@dataclass(frozen=True)
class ExistingTable:
    """Whatever has the name. `columns` maps names to types, and `checks` names constraints like fmpp's."""

    columns: dict[str, str]
    checks: list[str]


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


class SqlDialect(ABC):
    """One table on one connection. `name` was validated in the project file, so it holds no % or quote."""

    TYPES: ClassVar[dict[Kind, str]] = {
        "text": "text",
        "float": "double precision",
        "integer": "bigint",
        "boolean": "boolean",
        "time": "timestamp without time zone",
        "zoned time": "timestamp with time zone",
    }

    def __init__(self, connection: "Connection", name: str) -> None:
        self.connection, self.name = connection, name
        self.table = ".".join(map(quoted, name.split(".")))

    def execute(self, statement: str) -> Any:
        """As it stands, so that a % or a colon in a column's name is no placeholder."""
        return self.connection.exec_driver_sql(statement, execution_options={"no_parameters": True})

    def create(self, columns: dict[str, str], check: str) -> None:
        listed = "".join(f"{quoted(name)} {kind}, " for name, kind in columns.items())
        self.execute(f"CREATE TABLE {self.table} ({listed}CONSTRAINT {check} CHECK (1 = 1))")

    @abstractmethod
    def lock(self) -> None:
        """Begin a transaction in which no one else writes the table, and anyone may read it."""

    @abstractmethod
    def try_rights(self, exists: bool) -> None:
        """Fail as a write would for want of rights. The caller rolls back."""

    @abstractmethod
    def existing(self) -> ExistingTable | None: ...

    @abstractmethod
    def change_columns(
        self, old: dict[str, str], new: dict[str, str], old_check: str, check: str
    ) -> None: ...

    def cells(self, column: Column) -> list[Any]:
        if column.kind in ("time", "zoned time"):
            return [None if each is None else each.isoformat(sep=" ") for each in column.cells]
        return column.cells


class Sqlite(SqlDialect):
    TYPES: ClassVar[dict[Kind, str]] = SqlDialect.TYPES | {"time": "text", "zoned time": "text"}

    def lock(self) -> None:
        self.execute(f"PRAGMA busy_timeout = {LOCK_SECONDS * 1000:.0f}")
        # Left to itself, the driver would create and drop tables outside any transaction.
        self.execute("BEGIN IMMEDIATE")

    def try_rights(self, exists: bool) -> None:
        """SQLite's only rights are those to its file."""

    def existing(self) -> ExistingTable | None:
        query = "SELECT type, sql FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type != 'trigger'"
        if (found := self.connection.exec_driver_sql(query, (self.name,)).first()) is None:
            return None
        if found.type != "table":
            return ExistingTable({}, [])
        columns = {each.name: each.type.lower() for each in self.execute(f"PRAGMA table_xinfo({self.table})")}
        return ExistingTable(columns, re.findall(r'CONSTRAINT "?(fmpp_v\w+)"? CHECK', found.sql))

    def change_columns(self, old: dict[str, str], new: dict[str, str], old_check: str, check: str) -> None:
        self.execute(f"DROP TABLE {self.table}")
        self.create(new, check)


class Postgres(SqlDialect):
    def lock(self) -> None:
        # At a stricter level, a writer that waited its turn would not see the rows that it must delete.
        self.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        self.execute(f"SET LOCAL lock_timeout = {LOCK_SECONDS * 1000:.0f}")
        # This lock needs no table yet.
        key = zlib.crc32(f"fmpp {self.name.rpartition('.')[2]}".encode())
        self.execute(f"SELECT pg_advisory_xact_lock({key})")
        if (found := self.existing()) and found.checks:
            self.execute(f"LOCK TABLE {self.table} IN SHARE ROW EXCLUSIVE MODE")

    def try_rights(self, exists: bool) -> None:
        self.execute(f"SET LOCAL lock_timeout = {LOCK_SECONDS * 1000:.0f}")
        if exists:
            self.execute(f"DELETE FROM {self.table} WHERE false")
            self.execute(f"INSERT INTO {self.table} SELECT WHERE false")
        else:
            # Under a name of its own, the trial is in no writer's way.
            schema = self.table.removesuffix(quoted(self.name.rpartition(".")[2]))
            self.execute(f"CREATE TABLE {schema}fmpp_trial_{secrets.token_hex(8)} ()")

    def existing(self) -> ExistingTable | None:
        if (oid := self.execute(f"SELECT to_regclass('{self.table}')::oid").scalar()) is None:
            return None
        checks = self.execute(
            f"SELECT conname FROM pg_constraint WHERE conrelid = {oid} AND conname ~ '^fmpp_v'"
        )
        if not (names := list(checks.scalars())):
            return ExistingTable({}, [])
        dependants = self.execute(
            f"SELECT conrelid::regclass::text FROM pg_constraint WHERE confrelid = {oid} "
            f"UNION SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = {oid}"
        )
        if other := dependants.scalar():
            raise InputError(
                f"The table {other} refers to {self.name!r} by a foreign key or inherits from it, so it "
                "could lose rows. Remove that link, or choose another `table`."
            )
        columns = self.execute(
            "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute "
            f"WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        )
        return ExistingTable(dict(columns.all()), names)

    def change_columns(self, old: dict[str, str], new: dict[str, str], old_check: str, check: str) -> None:
        # A table made anew would lose its grants, and look empty to a transaction that began earlier.
        changes = [
            f"DROP CONSTRAINT {old_check}",
            *(f"DROP COLUMN {quoted(name)}" for name, kind in old.items() if new.get(name) != kind),
            *(f"ADD COLUMN {quoted(name)} {kind}" for name, kind in new.items() if old.get(name) != kind),
            f"ADD CONSTRAINT {check} CHECK (1 = 1)",
        ]
        self.execute(f"ALTER TABLE {self.table} {', '.join(changes)}")

    def cells(self, column: Column) -> list[Any]:
        if column.kind == "text":
            # PostgreSQL's text cannot hold a NUL.
            return [each and each.replace("\0", "\ufffd") for each in column.cells]
        return super().cells(column)


DIALECTS: dict[str, type[SqlDialect]] = {"sqlite": Sqlite, "postgresql": Postgres}
