"""Whether a destination is one of the project's inputs, or would become one once it is written."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import Project, Source
from fmpp_pipeline.readers.database import Database
from fmpp_pipeline.readers.parquet_folder import PARQUET_SUFFIXES
from fmpp_pipeline.readers.sources import files_of, split_pattern
from fmpp_pipeline.readers.table_folders import is_hidden


def refuse_input_file(path: Path, project: Project) -> None:
    _refuse_read_as_file(path, str(path), project)
    for _, database in _databases(project):
        if database.file and _is_same(path, database.file):
            raise InputError(f"{path} is the database that the project reads. Choose another file.")


def refuse_input_table(database: Database, table: str, project: Project) -> None:
    """The database that a query reads may hold the table too, since no sensor watches a query."""
    if database.file is not None:
        _refuse_read_as_file(database.file, database.label, project)
    name = re.escape(table.rpartition(".")[2])
    reading = re.compile(rf"""\b(from|join)\s+([\w"]+\.)?["`[]?{name}(?![\w.])""", re.IGNORECASE)
    for source, other in _databases(project):
        if _is_same_database(database, other) and reading.search(source.query or ""):
            raise InputError(f"The project's `query` reads the table {table!r}. Choose another `table`.")


def _refuse_read_as_file(path: Path, label: str, project: Project) -> None:
    if project.file is not None and _is_same(path, project.file):
        raise InputError(f"fmpp will not write {label}, which is the project file. Choose another file.")
    for given in (source.path for source in project.named_sources if source.path):
        if any(_is_same(path, each) for each in _files_read(given, path)):
            what = "an input of the project" if _is_same(path, given) else f"read as a part of {given}"
            raise InputError(f"fmpp will not write {label}, since it is {what}. Choose another file.")


def _files_read(given: Path, new: Path) -> Iterator[Path]:
    """The files that a source's `path` would read if `new` existed, with links that lead nowhere yet."""
    yield given
    with suppress(InputError, OSError):
        yield from files_of(given)[1]
    new_names = {new.name, _real(new).name}
    with suppress(OSError, ValueError):
        if given.is_dir():
            for folder, names in _walk(given):
                for name in new_names.union(names):
                    if Path(name).suffix.lower() in PARQUET_SUFFIXES and not is_hidden(name):
                        yield folder / name
        elif not given.exists():
            start, pattern = split_pattern(given)
            above, _, last = (f"{pattern}/*" if pattern.endswith("**") else pattern).rpartition("/")
            for folder in filter(Path.is_dir, start.glob(above) if above else [start]):
                for name in new_names.union(each.name for each in folder.iterdir()):
                    if fnmatch(name, last) and not name.startswith((".", "~$")):
                        yield folder / name


def _walk(top: Path) -> Iterator[tuple[Path, list[str]]]:
    seen = set()
    for root, folders, names in os.walk(top, followlinks=True):
        real = _real(Path(root))
        folders[:] = [] if real in seen else [name for name in folders if not is_hidden(name)]
        seen.add(real)
        yield real, names


def _databases(project: Project) -> Iterator[tuple[Source, Database]]:
    for source in project.named_sources:
        # The reader says what is wrong with a URL.
        with suppress(InputError):
            if source.url is not None:
                yield source, Database.at(source.url, source.folder)


def _is_same_database(one: Database, other: Database) -> bool:
    if one.file and other.file:
        return _is_same(one.file, other.file)
    return all(getattr(one.url, part) == getattr(other.url, part) for part in ("host", "port", "database"))


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return _real(one) == _real(other)


def _real(path: Path) -> Path:
    # Path.resolve raises for a loop of links.
    return Path(os.path.realpath(path))
