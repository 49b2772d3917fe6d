"""A folder of Parquet parts, as Spark, Hive, DuckDB and PyArrow write a table."""

import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.formats import read_file
from fmpp_pipeline.readers.parts import differing, how_they_differ, joined, natural_order, read_part
from fmpp_pipeline.readers.table import ReadRequest, some_names
from fmpp_pipeline.readers.table_folders import is_hidden, refuse_versioned_table

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


def read_parquet_folder(folder: Path, request: ReadRequest) -> pd.DataFrame:
    files, others = list_parts(folder)
    parts, rows = [], 0
    for file in files:
        parts.append(read_part(read_file, file, file.relative_to(folder).as_posix(), request))
        limits.check_shape(rows := rows + len(parts[-1].frame))
    if pair := differing(parts):
        raise InputError(f"{how_they_differ(*pair)} Give one file, or the folder of one table.")
    others += [file.relative_to(folder).as_posix() for file in files if not file.stat().st_size]
    if others:
        request.notes.append(f"Files in the folder that are not Parquet, and not read: {some_names(others)}.")
    if (frame := joined(parts, request)).index.empty:
        raise InputError("The folder's Parquet files have no rows. Export the table again.")
    return frame


def list_parts(folder: Path) -> tuple[list[Path], list[str]]:
    """The Parquet files at any depth, in order of name, and the names of the other visible files."""
    parts, others, seen, size = [], [], set(), 0
    for root, folders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        if (real := os.path.realpath(root)) in seen:
            folders.clear()
            continue
        seen.add(real)
        refuse_versioned_table([*folders, *names])
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        for file in (Path(root, name) for name in names if not is_hidden(name)):
            if _is_parquet(file):
                parts.append(file)
                with suppress(OSError):
                    size += file.stat().st_size
            else:
                others.append(file.relative_to(folder).as_posix())
    limits.check_size(size)
    if not parts:
        raise InputError(
            f"This is a folder with no Parquet files. "
            f"Name its files with a pattern, like {folder.name}/*.csv."
        )
    return sorted(parts, key=lambda file: natural_order(str(file))), sorted(others)


def _is_parquet(file: Path) -> bool:
    """Hive's parts have no suffix. A part with the suffix counts even if it is damaged or half written."""
    if file.exists() and not file.is_file():
        return False
    if file.suffix.lower() in PARQUET_SUFFIXES:
        return True
    with suppress(OSError), file.open("rb") as stream:
        return stream.read(4) == b"PAR1"
    return False


def _refuse(error: OSError) -> None:
    raise InputError(f"The folder {error.filename} cannot be read ({error.strerror}). Check its permissions.")
