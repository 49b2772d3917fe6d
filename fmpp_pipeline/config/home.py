"""The home folder, which holds all state, and the addresses at which its two UIs are served."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from fmpp_core.errors import InputError

FORMAT_VERSION = 1
DEFAULT_HOME = Path(".fmpp")
LOOPBACK = "127.0.0.1"
DAGSTER_PORT = 3000
MLFLOW_PORT = 5000


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def open(cls, root: Path) -> "Home":
        """The home at `root`, created on first use."""
        home = cls(root.expanduser().resolve())
        stamp = home.root / "home.json"
        try:
            if not stamp.exists():
                write_atomically(stamp, json.dumps({"format": "fmpp-home", "version": FORMAT_VERSION}))
            version = int(json.loads(stamp.read_bytes())["version"])
        except OSError as error:
            raise InputError(
                f"{home.root} cannot be the home folder ({error}). Choose another with --home."
            ) from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{stamp} is damaged ({error}). Remove it, and it is written anew.") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{home.root} has format version {version}, newer than this fmpp reads. Upgrade fmpp."
            )
        return home

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow"

    def project(self, slug: str) -> Path:
        return self.root / "projects" / slug

    def lock(self, name: str) -> FileLock:
        return FileLock(self.root / "locks" / f"{name}.lock")


def write_atomically(path: Path, text: str) -> None:
    """Write a file that no reader ever sees half-written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def dagster_url() -> str:
    return f"http://{LOOPBACK}:{os.environ.get('FMPP_DAGSTER_PORT', DAGSTER_PORT)}"


def mlflow_url() -> str:
    return f"http://{LOOPBACK}:{os.environ.get('FMPP_MLFLOW_PORT', MLFLOW_PORT)}"
