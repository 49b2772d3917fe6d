"""A project's versions in MLflow's model registry. The alias there decides which version forecasts."""

import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_core.estimator import FactorialPointProcess
from fmpp_core.promotion.record import RECORD_FORMAT, TrainingRecord
from fmpp_pipeline.serving.package import load_estimator
from fmpp_pipeline.tracking.results import PROMOTED
from fmpp_pipeline.tracking.store import MlflowStore, every_page

ALIAS = "champion"
# Tags of a version, and folders among its run's artifacts.
DECISION, REASON, PROMOTED_MANUALLY = "fmpp.decision", "fmpp.reason", "fmpp.promoted_by_hand"
PACKAGE, TRAINING_RECORD = "model", "precedent"


@dataclass(frozen=True)
class ModelVersion:
    """`created` is in milliseconds since 1970."""

    number: int
    run_id: str
    source: str
    created: int
    tags: Mapping[str, str]

    @property
    def was_promoted(self) -> bool:
        return self.tags.get(DECISION) == PROMOTED or PROMOTED_MANUALLY in self.tags


class Registry:
    def __init__(self, store: MlflowStore, name: str) -> None:
        self.store, self.name, self._client = store, name, store.client
        self._loaded: dict[str, FactorialPointProcess] = {}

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
        if not self._is_registered():
            self._client.create_registered_model(self.name)
        source = f"{self._client.get_run(run_id).info.artifact_uri}/{PACKAGE}"
        return _version(self._client.create_model_version(self.name, source, run_id))

    def set_champion(self, version: ModelVersion) -> None:
        self._client.set_registered_model_alias(self.name, ALIAS, str(version.number))

    def tag(self, version: ModelVersion, key: str, value: str) -> None:
        self._client.set_model_version_tag(self.name, str(version.number), key, value)

    def remove(self, version: ModelVersion) -> None:
        self._client.delete_model_version(self.name, str(version.number))

    def load(self, version: ModelVersion) -> FactorialPointProcess:
        if version.source not in self._loaded:
            with self.fetched(version, PACKAGE) as folder:
                self._loaded[version.source] = load_estimator(folder)
        return self._loaded[version.source]

    def training_record(self, version: ModelVersion) -> TrainingRecord | None:
        """None for a version that has none, or a damaged one."""
        with suppress(InputError), self.fetched(version, TRAINING_RECORD) as folder:
            return storage.load(TrainingRecord, folder, RECORD_FORMAT)
        return None

    def fetched(self, version: ModelVersion, part: str) -> AbstractContextManager[Path]:
        beside = f"{version.source.removesuffix(f'/{PACKAGE}')}/{part}"
        return self.store.fetched(version.source if part == PACKAGE else beside)

    def _is_registered(self) -> bool:
        return bool(self._client.search_registered_models(f"name = '{self.name}'"))


def _version(found: Any) -> ModelVersion:
    return ModelVersion(
        int(found.version), found.run_id, found.source, found.creation_timestamp, dict(found.tags)
    )
