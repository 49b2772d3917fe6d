"""A copy of each asset's metadata beside its value, since wiping an asset removes Dagster's own."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.config.home import write_atomically

FORMAT_VERSION = 1


def save_metadata(records: AssetRecords, name: str, data_version: str, metadata: Mapping[str, Any]) -> None:
    event = dg.serialize_value(dg.AssetMaterialization(name, metadata=metadata))
    stored = {"version": FORMAT_VERSION, "data_version": data_version, "materialization": event}
    write_atomically(_path(records, name), json.dumps(stored))


def load_metadata(records: AssetRecords, name: str, data_version: str) -> Mapping[str, Any] | None:
    """None if the copy is missing, damaged, from a newer fmpp, or about another value."""
    try:
        stored = json.loads(_path(records, name).read_bytes())
        if (stored["version"], stored["data_version"]) != (FORMAT_VERSION, data_version):
            return None
        return dg.deserialize_value(stored["materialization"], dg.AssetMaterialization).metadata
    # Dagster's errors for what it cannot read have no public class.
    except Exception:
        return None


def _path(records: AssetRecords, name: str) -> Path:
    return records.root / f"{name}.metadata"
