"""A project's versions in MLflow's model registry. The alias there decides which version forecasts."""

import re
import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_core.predictor import Predictor
from fmpp_core.promotion.record import RECORD_FORMAT, TrainingRecord
from fmpp_pipeline.serving.package import load_estimator
from fmpp_pipeline.tracking.results import PROMOTED
from fmpp_pipeline.tracking.store import MlflowStore, every_page

ALIAS = "champion"
# Tags of a version, and folders among its run's artifacts.
DECISION, REASON, PROMOTED_MANUALLY = "fmpp.decision", "fmpp.reason", "fmpp.promoted_by_hand"
PACKAGE, TRAINING_RECORD = "model", "precedent"
_RUN_ID = re.compile(r"\b[0-9a-f]{32}\b")


@dataclass(frozen=True)
class ModelVersion:
    """`created` is in milliseconds since 1970. A version that a user registered may have no `run_id`."""

    number: int
    run_id: str
    source: str
    created: int
    tags: Mapping[str, str]
    is_staged: bool = False

    @property
    def was_promoted(self) -> bool:
        return self.tags.get(DECISION) == PROMOTED or PROMOTED_MANUALLY in self.tags

    @property
    def is_copy(self) -> bool:
        """A copy, as "Promote model" makes, has the run, the files and the tags of its original."""
        return self.source.startswith("models:")


class Registry:
    def __init__(self, store: MlflowStore, name: str) -> None:
        self.store, self.name, self._client = store, name, store.client
        self._loaded: dict[int, Predictor] = {}

    def versions(self) -> list[ModelVersion]:
        """Oldest first."""
        found = every_page(self._client.search_model_versions, f"name = '{self.name}'", max_results=1000)
        return sorted(map(_version, found), key=lambda each: each.number)

    def version(self, number: int) -> ModelVersion:
        versions = {each.number: each for each in self.versions()}
        if number not in versions:
            kept = f"Choose from {', '.join(map(str, list(versions)[-30:]))}."
            raise InputError(
                f"{self.name} has no version {number}. {kept if versions else 'Train one with `fmpp run`.'}"
            )
        return versions[number]

    def aliases(self) -> dict[str, int]:
        if not self._is_registered():
            return {}
        aliases: Any = self._client.get_registered_model(self.name).aliases
        return {alias: int(number) for alias, number in aliases.items()}

    def champion(self) -> ModelVersion | None:
        number = self.aliases().get(ALIAS)
        return None if number is None else _version(self._client.get_model_version(self.name, str(number)))

    def register(self, run_id: str, package: Path, training_record: TrainingRecord) -> ModelVersion:
        """Add a version, which is not used until it becomes the champion."""
        self._client.log_artifacts(run_id, str(package), PACKAGE)
        with tempfile.TemporaryDirectory() as scratch:
            storage.save(training_record, Path(scratch) / TRAINING_RECORD, RECORD_FORMAT)
            self._client.log_artifacts(run_id, scratch)
        return self.add_version(run_id)

    def add_version(self, run_id: str, tags: dict[str, str] | None = None) -> ModelVersion:
        """Of the package among this run's artifacts."""
        if not self._is_registered():
            self._client.create_registered_model(self.name)
        source = f"{self._client.get_run(run_id).info.artifact_uri}/{PACKAGE}"
        return _version(self._client.create_model_version(self.name, source, run_id, tags))

    def set_champion(self, version: ModelVersion) -> None:
        self._client.set_registered_model_alias(self.name, ALIAS, str(version.number))

    def tag(self, version: ModelVersion, key: str, value: str) -> None:
        self._client.set_model_version_tag(self.name, str(version.number), key, value)

    def remove(self, version: ModelVersion) -> None:
        self._client.delete_model_version(self.name, str(version.number))

    def load(self, version: ModelVersion) -> Predictor:
        if version.number not in self._loaded:
            with self.fetched(version, PACKAGE) as folder:
                self._loaded[version.number] = load_estimator(folder)
        return self._loaded[version.number]

    def loads(self, version: ModelVersion) -> bool:
        """False if its files are missing or damaged. A fault of the server is raised."""
        with suppress(InputError):
            self.load(version)
        return version.number in self._loaded

    def training_record(self, version: ModelVersion) -> TrainingRecord | None:
        """None for a version that has none, or a damaged one. A fault of the server is raised."""
        with suppress(InputError), self.fetched(version, TRAINING_RECORD) as folder:
            return storage.load(TrainingRecord, folder, RECORD_FORMAT)
        return None

    def fetched(self, version: ModelVersion, part: str) -> AbstractContextManager[Path]:
        package = self.location(version)
        beside = f"{package.removesuffix(f'/{PACKAGE}')}/{part}"
        return self.store.fetched(package if part == PACKAGE else beside)

    def location(self, version: ModelVersion) -> str:
        """The address of its package's files. Its `source` may only name another version, or a run."""
        uri = version.source
        if version.is_copy:
            uri = self._client.get_model_version_download_uri(self.name, str(version.number))
        if uri.startswith("runs:"):
            run_id, _, path = uri.removeprefix("runs:").lstrip("/").partition("/")
            if (run := self.store.find_run(run_id)) is None:
                raise InputError(f"The run that held version {version.number} of {self.name} is gone.")
            uri = f"{run.info.artifact_uri}/{path}"
        return uri.rstrip("/")

    def artifact_root(self, version: ModelVersion) -> str | None:
        """The root of its run's artifacts, even if the run is gone. None if its files are kept elsewhere."""
        with suppress(InputError):
            if (package := self.location(version)).endswith(f"/{version.run_id}/artifacts/{PACKAGE}"):
                return package.removesuffix(f"/{PACKAGE}")
        return None

    def copied_versions(self) -> set[int]:
        """The versions from which a version of any registered model was copied."""
        own = re.compile(rf"models:/{re.escape(self.name)}/(\d+)")
        return {
            int(found[1]) for each in self._every_version() if (found := own.fullmatch(each.source or ""))
        }

    def runs_in_use(self) -> set[str]:
        """The runs that hold the files of any version of any registered model."""
        found = set()
        for each in self._every_version():
            source = each.source or ""
            if source.startswith("models:") and not each.run_id:
                source = self._client.get_model_version_download_uri(each.name, each.version)
            found |= {each.run_id, *_RUN_ID.findall(source)}
        return found

    def _every_version(self) -> list[Any]:
        # The default order is by the last update, under which a version could move between pages.
        order = ["creation_timestamp ASC"]
        return list(every_page(self._client.search_model_versions, max_results=1000, order_by=order))

    def _is_registered(self) -> bool:
        return bool(self._client.search_registered_models(f"name = '{self.name}'"))


def _version(found: Any) -> ModelVersion:
    return ModelVersion(
        int(found.version),
        found.run_id or "",
        found.source,
        found.creation_timestamp,
        dict(found.tags),
        found.current_stage in ("Staging", "Production"),
    )
