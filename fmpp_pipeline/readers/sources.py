"""A project's source as one table, whether it is a file, a folder, a pattern of files or a query."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import Source
from fmpp_pipeline.readers.formats import read_file
from fmpp_pipeline.readers.parquet_folder import list_parts, read_parquet_folder
from fmpp_pipeline.readers.parts import among_others, concatenated, named, natural_order
from fmpp_pipeline.readers.sql import read_query
from fmpp_pipeline.readers.table import ReadRequest


@contextmanager
def errors_prefixed(origin: object) -> Iterator[None]:
    """Put the source's name in front of any error of input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def read_source(
    source: Source, notes: list[str], wanted: Sequence[str] = (), numbers: Sequence[str] = ()
) -> pd.DataFrame:
    """The `wanted` columns by those names, or else all. Rows of several files are called `12 of may.csv`."""
    settings = source.model_dump(include={"encoding", "separator", "sheet", "header_row"})
    request = ReadRequest(tuple(dict.fromkeys(wanted)), tuple(numbers), notes=notes, **settings)
    with errors_prefixed(source.origin):
        if source.path is None:
            assert source.url is not None and source.query is not None
            return named(read_query(source.url, source.query, source.folder, request), request)
        if source.path.is_dir():
            return named(read_parquet_folder(source.path, request), request)
        folder, files = files_of(source.path)
        if files == [source.path]:
            if (frame := read_file(source.path, request)).columns.empty:
                raise InputError("The file is empty. It needs a header, and a row for each event.")
            return named(frame, request)
    frames = [_one_of_many(file, file.relative_to(folder).as_posix(), request) for file in files]
    with errors_prefixed(source.origin):
        if not (frames := [frame for frame in frames if len(frame)]):
            raise InputError("Every file that matches is empty. Check the pattern.")
        return concatenated(frames, notes)


def files_of(path: Path) -> tuple[Path, list[Path]]:
    """The folder that is given or where a pattern starts, and its files, with day2 before day10."""
    if path.is_dir():
        return path, list_parts(path)[0]
    if path.exists() and not path.is_file():
        raise InputError("This is a pipe or a device. Save its output to a file, and give that.")
    folder, pattern = split_pattern(path)
    if path.exists() or not re.search(r"[*?[]", pattern):
        return folder, [path]
    try:
        # Editors and Office leave hidden and lock files beside the real ones.
        files = [
            each for each in folder.glob(pattern) if each.is_file() and not each.name.startswith((".", "~$"))
        ]
    except ValueError as error:
        raise InputError(f"This is not a valid file pattern ({error}).") from None
    if not files:
        raise InputError("No file matches this pattern. Check the path.")
    return folder, sorted(files, key=lambda file: natural_order(str(file)))


def split_pattern(path: Path) -> tuple[Path, str]:
    """The deepest folder that exists, and the rest. That folder is no pattern, even with brackets in it."""
    folder = next(each for each in path.parents if each.is_dir())
    return folder, path.relative_to(folder).as_posix()


def _one_of_many(file: Path, name: str, request: ReadRequest) -> pd.DataFrame:
    own = replace(request, notes=[])
    with errors_prefixed(file):
        frame = read_file(file, own)
        if not len(frame):
            request.notes.append(f"{name} has no rows.")
            return frame
        request.notes.extend(f"{name}: {note}" for note in own.notes)
        return among_others(frame, name, request)
