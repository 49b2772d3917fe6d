"""The most memory that this process could get."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_memory() -> int:
    """In bytes, with what it holds and free swap. It errs high, since fits are refused by it."""
    memory = psutil.virtual_memory()
    # Other systems compress memory and grow their swap on demand.
    free = memory.available + psutil.Process().memory_info().rss if sys.platform == "linux" else memory.total
    return min([free, *_cgroup_limits()]) + psutil.swap_memory().free


def _cgroup_limits() -> Iterator[int]:
    """Those of the process's control group and its ancestors, in version 2 or version 1."""
    try:
        lines = _MEMBERSHIP.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            # A group without a limit has no such file, or "max" in it.
            with suppress(OSError, ValueError):
                yield int((_CGROUPS / controllers / folder / name).read_text(encoding="ascii"))
