"""The code that decides a fold's numbers, which a worker must share with the run."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import fmpp_core

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "scikit-learn", "jax", "optax")


# Cached, so that a worker that outlives an upgrade reports the code it has loaded.
@cache
def versions() -> dict[str, str]:
    digest = hashlib.sha256()
    for folder in (Path(fmpp_core.__file__).parent, Path(__file__).parent):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    found = {
        "fmpp": f"code {digest.hexdigest()[:8]}",
        "Python": ".".join(platform.python_version_tuple()[:2]),
    }
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def differences(run: dict[str, str]) -> list[str]:
    """How this process differs from the `run`. A library that only one of them has is ignored."""
    return [
        f"{name} {own} where this run has {run[name]}"
        for name, own in versions().items()
        if run.get(name, own) != own
    ]
