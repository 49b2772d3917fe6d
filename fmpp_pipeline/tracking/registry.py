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
from fmpp_core.promotion.record import PRECEDENT_FORMAT, Precedent
from fmpp_pipeline.serving.package import load_estimator
from fmpp_pipeline.tracking.results import PROMOTED
from fmpp_pipeline.tracking.store import Store, every_page

ALIAS = "champion"
# Tags of a version, and folders among its run's artifacts.
DECISION, REASON, BY_HAND = "fmpp.decision", "fmpp.reason", "fmpp.promoted_by_hand"
PACKAGE, PRECEDENT = "model", "precedent"


@dataclass(frozen=True)
class Version:
    """`created` is in milliseconds since 1970."""

    number: int
    run_id: str
    source: str
    created: int
    tags: Mapping[str, str]

    @property
    def was_promoted(self) -> bool:
        return self.tags.get(DECISION) == PROMOTED or BY_HAND in self.tags


class Registry:
    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name, self._client = store, name, store.client
        self._loaded: dict[str, FactorialPointProcess] = {}

    def versions(self) -> list[Version]:
        """Oldest first."""
        found = every_page(self._client.search_model_versions, f"name = '{self.name}'", max_results=1000)
        return sorted(map(_version, found), key=lambda each: each.number)

    def version(self, number: int) -> Version:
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

    def champion(self) -> Version | None:
        number = self.aliases().get(ALIAS)
        return None if number is None else _version(self._client.get_model_version(self.name, str(number)))

    def register(self, run_id: str, package: Path, precedent: Precedent) -> Version:
        """Add a version, which forecasts nothing until it is crowned."""
        self._client.log_artifacts(run_id, str(package), PACKAGE)
        with tempfile.TemporaryDirectory() as scratch:
            storage.save(precedent, Path(scratch) / PRECEDENT, PRECEDENT_FORMAT)
            self._client.log_artifacts(run_id, scratch)
        if not self._is_registered():
            self._client.create_registered_model(self.name)
        source = f"{self._client.get_run(run_id).info.artifact_uri}/{PACKAGE}"
        return _version(self._client.create_model_version(self.name, source, run_id))

    def crown(self, version: Version) -> None:
        self._client.set_registered_model_alias(self.name, ALIAS, str(version.number))

    def tag(self, version: Version, key: str, value: str) -> None:
        self._client.set_model_version_tag(self.name, str(version.number), key, value)

    def remove(self, version: Version) -> None:
        self._client.delete_model_version(self.name, str(version.number))

    def load(self, version: Version) -> FactorialPointProcess:
        if version.source not in self._loaded:
            with self.fetched(version, PACKAGE) as folder:
                self._loaded[version.source] = load_estimator(folder)
        return self._loaded[version.source]

    def precedent(self, version: Version) -> Precedent | None:
        """None for a version that has none, or a damaged one."""
        with suppress(InputError), self.fetched(version, PRECEDENT) as folder:
            return storage.load(Precedent, folder, PRECEDENT_FORMAT)
        return None

    def fetched(self, version: Version, part: str) -> AbstractContextManager[Path]:
        beside = f"{version.source.removesuffix(f'/{PACKAGE}')}/{part}"
        return self.store.fetched(version.source if part == PACKAGE else beside)

    def _is_registered(self) -> bool:
        return bool(self._client.search_registered_models(f"name = '{self.name}'"))


def _version(found: Any) -> Version:
    return Version(int(found.version), found.run_id, found.source, found.creation_timestamp, dict(found.tags))
