"""A project's input files: their checksums, and whether they are still being written."""

import hashlib
import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.sources import files_of

T = TypeVar("T")
_POLL_SECONDS = 0.2
# Someone who starts a run knows whether the export is done, and is waiting for an answer.
_MANUAL_QUIET, _MANUAL_TIMEOUT = 0.5, 20
_UNATTENDED_TIMEOUT = 1800


@dataclass(frozen=True)
class InputFile:
    name: str
    size: int
    sha256: str


@dataclass(frozen=True)
class InputFiles:
    """The files' names, sizes and checksums, which touching or moving them does not change."""

    files: tuple[InputFile, ...]

    @classmethod
    def of(cls, project: Project) -> "InputFiles":
        found = []
        for name, path in _named_paths(project):
            # The readers say what is wrong with a file that cannot be opened.
            with suppress(OSError), path.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
                found.append(InputFile(name, stream.tell(), digest))
        return cls(tuple(found))


def input_paths(project: Project) -> list[Path]:
    """The files that are there now."""
    return [path for _, path in _named_paths(project)]


def _named_paths(project: Project) -> list[tuple[str, Path]]:
    """A part of a folder is named with its subfolders, since those hold the values of partition columns."""
    found = []
    for given in (source.path for source in project.sources if source.path):
        with suppress(InputError):
            folder, files = files_of(given)
            for file in filter(os.path.isfile, files):
                found.append((file.relative_to(folder).as_posix() if folder == given else file.name, file))
    return found


def file_signatures(project: Project) -> list[str]:
    """Each file's path, size and timestamps, which change whenever their contents do."""
    return [
        f"{path} {each.st_size} {each.st_mtime_ns} {each.st_ctime_ns}"
        for path, each in _statuses(project).items()
    ]


def being_written(project: Project, quiet_seconds: float = 0, editors_too: bool = False) -> str | None:
    """Why it is too early to read: a file is open for writing, or changed in the last `quiet_seconds`.

    A program that can also read the file may be an editor that merely holds it; `editors_too` counts those.
    """
    if not project.retrain.settle_seconds:
        return None
    statuses = _statuses(project)
    for path in _open_for_writing(editors_too).intersection(path.resolve() for path in statuses):
        return f"{path} is still being written: a program has it open."
    # A copy may keep an old time of modification, but never an old time of status change.
    for path, status in statuses.items():
        if abs(time.time() - status.st_ctime) < quiet_seconds:
            return f"{path} may still be being written: it has just changed."
    return None


def read_when_stable(project: Project, read: Callable[[], T], unattended: bool) -> T:
    """`read()`, once the files have stopped changing. It is repeated if they change meanwhile."""
    settle = project.retrain.settle_seconds
    quiet_seconds = settle if unattended else min(settle, _MANUAL_QUIET)
    deadline = time.monotonic() + quiet_seconds + (_UNATTENDED_TIMEOUT if unattended else _MANUAL_TIMEOUT)
    while True:
        if (reason := being_written(project, quiet_seconds, editors_too=unattended)) is None:
            before = file_signatures(project)
            try:
                found = read()
                if file_signatures(project) == before or not project.retrain.settle_seconds:
                    return found
            except InputError:
                if file_signatures(project) == before:
                    raise
            reason = f"{project.events.origin}, or a table beside it, changed while it was read."
        if time.monotonic() > deadline:
            raise InputError(
                f"{reason} Run again when it is complete, or set `retrain.settle_seconds = 0` "
                "to read it as it is."
            )
        time.sleep(_POLL_SECONDS)


def _statuses(project: Project) -> dict[Path, os.stat_result]:
    statuses = {}
    for path in input_paths(project):
        with suppress(OSError):
            statuses[path] = path.stat()
    return statuses


def _open_for_writing(and_reading: bool) -> set[Path]:
    """The files open for writing, from Linux's /proc. A link's permissions say how its file was opened."""
    mask = stat.S_IWUSR if and_reading else stat.S_IRUSR | stat.S_IWUSR
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    if link.lstat().st_mode & mask == stat.S_IWUSR:
                        found.add(link.readlink())
    return found
