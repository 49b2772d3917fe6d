"""A unit of work, and the files that let an interrupted run resume."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Result = dict[str, Any]
MODELS = ("fmpp", "trees")
TAXI = "taxi"


@dataclass(frozen=True)
class Unit:
    """One model on one split of a log. `fold` is None where the log has only one split."""

    work: Path
    log: str
    fold: int | None
    model: str

    @property
    def name(self) -> str:
        return ".".join(str(each) for each in (self.log, self.fold, self.model) if each is not None)

    def path(self, suffix: str = "json") -> Path:
        return self.work / f"{self.name}.{suffix}"

    def result(self) -> Result | None:
        return read_json(self.path()) if self.path().exists() else None

    def complete(self, score: Callable[["Unit"], Result]) -> bool:
        """Score the unit unless that has been done, and say whether it was scored now."""
        if self.path().exists():
            return False
        write_json(self.path(), score(self))
        return True


def read_json(path: Path) -> Result:
    return json.loads(path.read_text(encoding="utf-8"))


def write_json(path: Path, value: Result) -> None:
    """The file appears whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(value, allow_nan=False), encoding="utf-8")
    draft.replace(path)
