"""Several files as one table: the matches of a pattern, a folder's parts or an archive's members."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import TEXT, column_of, find_column, text_column
from fmpp_core.parsing.spelling import places_of, spelling_key
from fmpp_pipeline.readers.limits import check_shape
from fmpp_pipeline.readers.table import NUMBERED_PER_FILE, TRACE_NAME, ReadRequest, some_names

Reader = Callable[[Path, ReadRequest], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Part:
    """`frame` has those of the wanted columns that the file has, and `header` names all that it has."""

    name: str
    frame: pd.DataFrame
    header: list[str]
    notes: list[str]

    @cached_property
    def columns(self) -> frozenset[str]:
        return frozenset(spelling_key(name) for name in self.header if name)


def natural_order(name: str) -> str:
    """A key that sorts day2 before day10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def named(frame: pd.DataFrame, request: ReadRequest) -> pd.DataFrame:
    """The wanted columns by those names, or else every column whose name is clear."""
    if request.wanted:
        names = [name for name in request.wanted if not request.partial or places_of(name, frame.columns)]
        return pd.DataFrame({name: column_of(frame, name) for name in names}, index=frame.index)
    for name in frame.columns[frame.columns.duplicated()].unique():
        try:
            column_of(frame, name)
        except InputError:
            request.notes.append(f"Several different columns are called {name!r}, so none can be used.")
            frame = frame.drop(columns=name)
    return frame.loc[:, ~frame.columns.duplicated()]


def among_others(frame: pd.DataFrame, name: str, request: ReadRequest) -> pd.DataFrame:
    """The file `name`'s columns, with its rows called like `12 of may.csv`."""
    counters = frame.attrs.get(NUMBERED_PER_FILE, ())
    frame = named(frame, request).set_axis(frame.index.astype(str) + f" of {name}")
    for column in (each for each in frame.columns if spelling_key(each) in counters):
        frame[column] = text_column(frame[column]) + f" of {name}"
    return frame


def concatenated(frames: list[pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    check_shape(sum(map(len, frames)))
    # Files may hold one column in different types, and text is what they all can be.
    for name in {name for frame in frames for name in frame.columns}:
        holders = [frame for frame in frames if name in frame]
        if len({frame[name].dtype for frame in holders}) > 1:
            for frame in holders:
                frame[name] = text_column(frame[name])
    traces = [frame[TRACE_NAME].dropna().drop_duplicates() for frame in frames if TRACE_NAME in frame]
    if traces and (shared := (names := pd.concat(traces))[names.duplicated()].nunique()):
        notes.append(f"Trace names that several files share, each read as one sequence: {shared:,}.")
    return pd.concat(frames)


def read_part(read: Reader, path: Path, name: str, request: ReadRequest) -> Part:
    """`name` is the file's path in its container, whose folders like `site=north` give further columns."""
    own = replace(request, notes=[], header=[], partial=True)
    try:
        frame = read(path, own)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for column, value in _partition(name).items():
        if not places_of(column, own.header):
            own.header.append(column)
            frame[column] = pd.Series(value, index=frame.index, dtype=TEXT)
    return Part(name, frame, own.header, own.notes)


def _partition(name: str) -> dict[str, str | None]:
    """Hive's partition values, as text, so that 007 stays 007."""
    folders = [folder for folder in PurePosixPath(name).parent.parts if folder.find("=") > 0]
    if not folders:
        return {}
    import pyarrow.dataset as ds

    columns = dict.fromkeys(unquote(folder.partition("=")[0]) for folder in folders)
    partitioning = ds.HivePartitioning(pa.schema([(column, pa.string()) for column in columns]))
    try:
        return columns | dict(ds.get_partition_keys(partitioning.parse("/".join(folders) + "/")))
    except pa.ArrowException as error:
        raise InputError(f"{name}: The folders' names are no partition values ({error}).") from None


def differing(parts: Sequence[Part]) -> tuple[Part, Part] | None:
    """Two parts that are not of one table. A part may lack columns only if it is named like the fullest."""
    filled = [part for part in parts if len(part.frame)]
    fullest = max(filled, key=lambda part: len(part.columns), default=None)
    for part in filled:
        if fullest and part.columns != fullest.columns:
            shared = len(part.columns & fullest.columns)
            if _series(part.name) != _series(fullest.name) or 2 * shared <= len(part.columns):
                return fullest, part
    return None


def _series(name: str) -> str:
    """A file's name without its counters and random ids."""
    return re.sub(r"[0-9a-f-]{8,}|\d+", "", PurePosixPath(name).name.lower())


def how_they_differ(one: Part, other: Part) -> str:
    apart = [name for name in one.header if name and spelling_key(name) not in other.columns]
    return f"{one.name} and {other.name} are different tables: only the first has {some_names(apart)}."


def joined(parts: Sequence[Part], request: ReadRequest) -> pd.DataFrame:
    """The parts of one table. A column that a part lacks is empty in its rows."""
    if not (filled := [part for part in parts if len(part.frame)]):
        return parts[0].frame
    header = {spelling_key(name): name for part in reversed(filled) for name in part.header if name}
    for name in request.wanted:
        find_column(name, list(header.values()))
    frames, sources = [], dict[str, list[str]]()
    for part in filled:
        own = replace(request, notes=list(part.notes), partial=True)
        frame = among_others(part.frame, part.name, own) if len(filled) > 1 else named(part.frame, own)
        if not request.wanted and len(part.columns) == len(frame.columns):
            frame = frame.rename(columns=lambda name: header[spelling_key(name)])
        used = request.wanted or header.values()
        if lacking := [name for name in used if spelling_key(name) not in part.columns]:
            own.notes.append(f"There is no column {some_names(lacking)}, so its cells are empty.")
        for note in own.notes:
            sources.setdefault(note, []).append(part.name)
        frames.append(frame)
    for note, (first, *others) in sources.items():
        request.notes.append(f"{first}{f' and {len(others):,} more' if others else ''}: {note}")
    return concatenated(frames, request.notes)
