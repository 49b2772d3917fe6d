"""A project's input files as a whole: whether they are still being written, and what they hold."""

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
from fmpp_pipeline.project import Project
from fmpp_pipeline.readers.sources import files_of

T = TypeVar("T")
_POLL_SECONDS = 0.2
# How long someone at a terminal is kept waiting for a writer.
_PATIENCE = 20


@dataclass(frozen=True)
class InputFile:
    name: str
    size: int
    sha256: str


@dataclass(frozen=True)
class InputFiles:
    """What the files hold. Touching or moving them changes nothing here."""

    files: tuple[InputFile, ...]

    @classmethod
    def of(cls, project: Project) -> "InputFiles":
        found = []
        for path in input_paths(project):
            # The readers say what is wrong with a file that cannot be opened.
            with suppress(OSError), path.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
                found.append(InputFile(path.name, stream.tell(), digest))
        return cls(tuple(found))


def input_paths(project: Project) -> list[Path]:
    """The files that are there now."""
    paths: list[Path] = []
    for source in project.sources:
        with suppress(InputError):
            paths += filter(os.path.isfile, files_of(source.path)[1] if source.path else [])
    return paths


def stamps(project: Project) -> list[str]:
    """Cheap signs of the files, which change whenever their contents do."""
    return [
        f"{path} {each.st_size} {each.st_mtime_ns} {each.st_ctime_ns}"
        for path, each in _statuses(project).items()
    ]


def being_written(project: Project, quiet_seconds: float) -> str | None:
    """Why it is too early to read: a file is open for writing, or changed in the last `quiet_seconds`."""
    if not project.retrain.settle_seconds:
        return None
    statuses = _statuses(project)
    for path in _open_for_writing().intersection(path.resolve() for path in statuses):
        return f"{path} is still being written: a program has it open."
    # A copy may keep an old time of modification, but never an old time of status change.
    for path, status in statuses.items():
        if abs(time.time() - status.st_ctime) < quiet_seconds:
            return f"{path} may still be being written: it has just changed."
    return None


def when_still(
    project: Project, read: Callable[[], T], quiet_seconds: float = 0, patience: float | None = None
) -> T:
    """`read()`, once the files have been left alone. A reading during which they changed is not used."""
    deadline = time.monotonic() + quiet_seconds + (_PATIENCE if patience is None else patience)
    while True:
        if (reason := being_written(project, quiet_seconds)) is None:
            before = stamps(project)
            try:
                found = read()
                if stamps(project) == before or not project.retrain.settle_seconds:
                    return found
            except InputError:
                if stamps(project) == before:
                    raise
            reason = f"{project.events.origin}, or a table beside it, changed while it was read."
        if time.monotonic() > deadline:
            raise InputError(
                f"{reason} Run again when it is whole, or set `retrain.settle_seconds = 0` "
                "to read it as it is."
            )
        time.sleep(_POLL_SECONDS)


def _statuses(project: Project) -> dict[Path, os.stat_result]:
    statuses = {}
    for path in input_paths(project):
        with suppress(OSError):
            statuses[path] = path.stat()
    return statuses


def _open_for_writing() -> set[Path]:
    """What Linux shows to be open for writing alone. An editor that merely holds a file also reads it."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    if link.lstat().st_mode & (stat.S_IRUSR | stat.S_IWUSR) == stat.S_IWUSR:
                        found.add(link.readlink())
    return found
