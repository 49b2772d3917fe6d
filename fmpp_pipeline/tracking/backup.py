"""A backup of the champion's package and training record, for when the registry is down or damaged."""

import shutil
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fmpp_core.errors import InputError
from fmpp_core.estimator import FactorialPointProcess
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.serving.package import load_estimator
from fmpp_pipeline.tracking.registry import PACKAGE, TRAINING_RECORD, ModelVersion, Registry


@dataclass(frozen=True)
class Backup:
    """Its folder is called `<version>-<run id>`, and holds what that run's artifacts hold."""

    folder: Path
    version: int
    run_id: str
    estimator: FactorialPointProcess


def load_backup(home: Home, slug: str, of: ModelVersion | None = None) -> Backup | None:
    """The backup, if it is intact and, when `of` is given, a copy of that version."""
    for folder in sorted(_root(home, slug).glob("*-*"), key=lambda each: each.stat().st_mtime)[-1:]:
        number, _, run_id = folder.name.partition("-")
        if number.isdecimal() and (of is None or of.run_id == run_id):
            with suppress(InputError):
                return Backup(folder, int(number), run_id, load_estimator(folder / PACKAGE))
    return None


def keep_backup(registry: Registry, champion: ModelVersion) -> None:
    home = registry.store.home
    if load_backup(home, registry.name, champion) is not None:
        return
    (root := _root(home, registry.name)).mkdir(parents=True, exist_ok=True)
    folder = root / f"{champion.number}-{champion.run_id}"
    with tempfile.TemporaryDirectory(prefix=".champion.", dir=root.parent) as scratch:
        (draft := Path(scratch) / "draft").mkdir()
        for part in (PACKAGE, TRAINING_RECORD) if registry.training_record(champion) else (PACKAGE,):
            with registry.fetched(champion, part) as source:
                shutil.copytree(source, draft / part)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    for other in root.iterdir():
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def restore_champion(registry: Registry) -> None:
    """Restore the registry's champion from the backup, if it is damaged and the backup is intact."""
    if (champion := registry.champion()) is None:
        return
    try:
        registry.load(champion)
    except InputError:
        if backup := load_backup(registry.store.home, registry.name, champion):
            registry.store.artifacts_of(champion.run_id).log_artifacts(str(backup.folder))
            warnings.warn(
                f"Version {champion.number} was damaged. It was restored from the home's copy.",
                stacklevel=2,
            )


def _root(home: Home, slug: str) -> Path:
    return home.project(slug) / "champion"
