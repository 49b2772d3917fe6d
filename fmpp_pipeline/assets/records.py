"""Beside each asset's value, a record of what it was made from.

Anyone can materialise part of the graph. Without the records, new folds could be used with old features.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home, write_atomically

ASSET_FORMAT = storage.StorageFormat("asset", version=2)


@dataclass(frozen=True)
class AssetRecord:
    """`inputs` has the fingerprint of each upstream value, and `files` that of the files that were read.

    `runs` are the MLflow runs that the value names.
    """

    kind: str
    code: str
    fingerprint: str
    inputs: dict[str, str] = field(default_factory=dict)
    files: str | None = None
    runs: list[str] = field(default_factory=list)
    version: int = ASSET_FORMAT.version


class AssetRecords:
    def __init__(self, home: Home, slug: str) -> None:
        self.root = home.project(slug) / "assets"

    def write(self, name: str, record: AssetRecord) -> None:
        write_atomically(self._path(name), json.dumps(asdict(record)))

    def remove(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def read(self, name: str) -> AssetRecord:
        if not (path := self._path(name)).exists():
            raise InputError(f"The asset {name} has no value yet. Materialise it first.")
        try:
            data = json.loads(path.read_bytes())
            is_newer = data["version"] > ASSET_FORMAT.version
            record = None if is_newer else AssetRecord(**{**data, "inputs": dict(data["inputs"])})
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Materialise {name} again.") from None
        if record is None:
            raise InputError(f"{path} is from a newer fmpp. Upgrade fmpp, or materialise {name} again.")
        return record

    def find(self, name: str) -> AssetRecord | None:
        try:
            return self.read(name)
        except InputError:
            return None

    def current(self, name: str, checked: dict[str, AssetRecord] | None = None) -> AssetRecord:
        """The asset's record, if nothing upstream has changed since it was made."""
        checked = {} if checked is None else checked
        if name not in checked:
            checked[name] = self.read(name)
            for upstream, recorded in checked[name].inputs.items():
                if self.current(upstream, checked).fingerprint != recorded:
                    raise InputError(
                        f"The asset {name} was made from an earlier {upstream}. Materialise it again."
                    )
        return checked[name]

    def are_current(self, code_versions: Mapping[str, str | None]) -> bool:
        """Whether no asset is stale, and each was made by its given code version (None accepts any)."""
        checked: dict[str, AssetRecord] = {}
        try:
            return all(
                code in (None, self.current(name, checked).code) for name, code in code_versions.items()
            )
        except InputError:
            return False

    def files_read(self) -> str | None:
        """The fingerprint of the input files as the pipeline last read them."""
        record = self.find("raw_events")
        return record.files if record else None

    def runs(self) -> set[str]:
        found = (self.find(path.stem) for path in self.root.glob("*.json"))
        return {run for record in found if record for run in record.runs}

    def _path(self, name: str) -> Path:
        return self.root / f"{name}.json"
