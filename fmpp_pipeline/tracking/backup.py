"""A backup of the champion's package, training record and scores, for when the registry cannot give them."""

import json
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_core.predictor import Predictor
from fmpp_core.promotion.record import RECORD_FORMAT, TrainingRecord
from fmpp_pipeline.config.home import Home, write_atomically
from fmpp_pipeline.serving.package import load_estimator
from fmpp_pipeline.tracking.registry import PACKAGE, TRAINING_RECORD, ModelVersion, Registry

_RUN_FILE, _RUN_FORMAT_VERSION = "run.json", 1


@dataclass(frozen=True)
class RunData:
    """What the champion's MLflow run recorded."""

    metrics: dict[str, float]
    params: dict[str, str]


@dataclass(frozen=True)
class Backup:
    """Its folder is called `<version>-<run id>`, and holds that run's package and training record."""

    folder: Path
    version: int
    run_id: str
    estimator: Predictor

    def is_of(self, number: int, run_id: str) -> bool:
        """A model is known by its run. Copies have other numbers, and a new registry starts again from 1."""
        return self.run_id == run_id and (bool(run_id) or self.version == number)

    def training_record(self) -> TrainingRecord | None:
        with suppress(InputError):
            return storage.load(TrainingRecord, self.folder / TRAINING_RECORD, RECORD_FORMAT)
        return None

    def run_data(self) -> RunData | None:
        """None in a backup by an earlier release, and where the file is damaged or too new."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            found = json.loads((self.folder / _RUN_FILE).read_bytes())
            if found["version"] <= _RUN_FORMAT_VERSION:
                metrics = {name: float(value) for name, value in dict(found["metrics"]).items()}
                return RunData(metrics, dict(found["params"]))
        return None


def load_backup(home: Home, slug: str, of: ModelVersion | None = None) -> Backup | None:
    """The backup, if it is intact and, when `of` is given, a copy of that version."""
    # A run may be replacing it at this moment.
    with suppress(InputError, FileNotFoundError):
        for folder in sorted(_root(home, slug).glob("*-*"), key=lambda each: each.stat().st_mtime)[-1:]:
            number, _, run_id = folder.name.partition("-")
            if number.isdecimal():
                found = Backup(folder, int(number), run_id, load_estimator(folder / PACKAGE))
                return found if of is None or found.is_of(of.number, of.run_id) else None
    return None


def keep_backup(registry: Registry, champion: ModelVersion) -> None:
    (root := _root(registry.store.home, registry.name)).mkdir(parents=True, exist_ok=True)
    folder = root / f"{champion.number}-{champion.run_id}"
    kept = load_backup(registry.store.home, registry.name, champion)
    known = kept.run_data() if kept else None
    if kept and (kept.training_record() or not registry.training_record(champion)):
        if known is None:
            _write_run_data(kept.folder, logged_data(registry, champion))
        if kept.folder != folder:
            shutil.rmtree(folder, ignore_errors=True)
            kept.folder.rename(folder)
    else:
        with tempfile.TemporaryDirectory(prefix=".champion.", dir=root.parent) as scratch:
            (draft := Path(scratch) / "draft").mkdir()
            for part in (PACKAGE, TRAINING_RECORD) if registry.training_record(champion) else (PACKAGE,):
                with registry.fetched(champion, part) as source:
                    shutil.copytree(source, draft / part)
            _write_run_data(draft, known or logged_data(registry, champion))
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
    for other in root.iterdir():
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def logged_data(registry: Registry, version: ModelVersion) -> RunData:
    """Empty once its run is purged."""
    run = registry.store.find_run(version.run_id)
    return RunData(dict(run.data.metrics), dict(run.data.params)) if run else RunData({}, {})


def _write_run_data(folder: Path, data: RunData) -> None:
    stamp = {"format": "fmpp-champion-run", "version": _RUN_FORMAT_VERSION}
    write_atomically(
        folder / _RUN_FILE, json.dumps({**stamp, "metrics": data.metrics, "params": data.params})
    )


def _root(home: Home, slug: str) -> Path:
    return home.project(slug) / "champion"
