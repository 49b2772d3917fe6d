"""Where assets' values are kept: one folder each, with its record beside it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.features.table import FeatureTable
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_pipeline.assets.data_versions import data_version
from fmpp_pipeline.assets.records import ASSET_FORMAT, AssetRecord, AssetRecords
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.readers.input_files import InputFiles
from fmpp_pipeline.tracking import results

# Marks an input that is left out of the record.
UNRECORDED = "unrecorded"
_KINDS: dict[str, Any] = {
    "input_files": InputFiles,
    "raw_events": RawEvents,
    "event_log": EventLog,
    "task": Task,
    "folds": Folds,
    "feature_table": FeatureTable,
    "tuning": results.Tuning,
    "cross_fit": results.CrossValidatedFits,
    "evaluation": results.Evaluation,
    "suffix": results.CrossValidatedSuffix,
    "skipped": results.Skipped,
    "baselines": results.Baselines,
    "challenger": results.Challenger,
    "report": results.Report,
    "champion": results.Champion,
    "forecast_page": results.ForecastPage,
    "table": pd.DataFrame,
}


@dataclass
class _RunningAsset:
    """What is known of a running asset."""

    inputs: dict[str, str] = field(default_factory=dict)
    files: str | None = None
    code: str = ""
    fingerprint: str = ""
    is_reused: bool = False


class AssetStore(dg.IOManager):
    """`are_finished` checks that MLflow runs exist and finished. `stored` is called after each asset."""

    def __init__(
        self,
        records: AssetRecords,
        are_finished: Callable[[Sequence[str]], bool],
        stored: Callable[[str], None],
    ) -> None:
        self._records, self._are_finished, self._stored = records, are_finished, stored
        self._steps: dict[str, _RunningAsset] = defaultdict(_RunningAsset)

    def load_input(self, context: dg.InputContext) -> Any:
        name = context.asset_key.path[-1]
        record = self._records.current(name)
        if not (context.definition_metadata or {}).get(UNRECORDED):
            self._steps[context.op_def.name].inputs[name] = record.fingerprint
        return load_value(self._records, name, record)

    def load(self, name: str) -> Any:
        """The value of an upstream asset that is not an input, because it is not always needed."""
        return load_value(self._records, name, self._records.current(name))

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        name, step = context.asset_key.path[-1], self._steps.pop(context.op_def.name)
        if not step.is_reused:
            kind = next(kind for kind, each in _KINDS.items() if isinstance(obj, each))
            record = AssetRecord(
                kind, step.code, step.fingerprint, step.inputs, step.files, results.run_ids(obj)
            )
            save_value(self._records, name, obj, record)
        context.add_output_metadata({"stored in": dg.MetadataValue.path(self._records.root / name)})
        self._stored(name)

    @property
    def records(self) -> AssetRecords:
        return self._records

    def made_from(self, context: dg.AssetExecutionContext, files: InputFiles) -> None:
        self._steps[context.op_def.name].files = fingerprint(files)

    def made_with(self, context: dg.AssetExecutionContext, inputs: Mapping[str, str]) -> None:
        """Record the fingerprints of upstream assets whose values were not loaded from here."""
        self._steps[context.op_def.name].inputs.update(inputs)

    def data_version(self, context: dg.AssetExecutionContext, value: Any) -> str:
        """The fingerprint of the value that the running asset is about to output."""
        step = self._steps[context.op_def.name]
        if not step.is_reused:
            step.code, step.fingerprint = _code_version(context), data_version(value)
        return step.fingerprint

    def unchanged(self, context: dg.AssetExecutionContext, reusable: Callable[[Any], bool]) -> Any | None:
        """The running asset's stored value, if it is intact and this code made it from the same inputs."""
        name, step = context.asset_key.path[-1], self._steps[context.op_def.name]
        record = self._records.find(name)
        if record is None or (record.code, record.inputs) != (_code_version(context), step.inputs):
            return None
        try:
            value = load_value(self._records, name, record)
        except InputError:
            return None
        if not (self._are_finished(record.runs) and reusable(value)):
            return None
        step.is_reused, step.fingerprint = True, record.fingerprint
        return value


def load_value(records: AssetRecords, name: str, record: AssetRecord) -> Any:
    if record.kind not in _KINDS:
        raise InputError(f"The record of {name} in {records.root} is damaged. Materialise it again.")
    return storage.load(_KINDS[record.kind], records.root / name, ASSET_FORMAT)


def save_value(records: AssetRecords, name: str, value: Any, record: AssetRecord) -> None:
    """The record is removed first and written last, so it never describes the wrong value."""
    records.remove(name)
    storage.save(value, records.root / name, ASSET_FORMAT, owned=True)
    records.write(name, record)


def _code_version(context: dg.AssetExecutionContext) -> str:
    return context.assets_def.code_versions_by_key[context.asset_key] or ""
