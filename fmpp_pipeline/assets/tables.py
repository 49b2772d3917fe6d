"""Dagster's standard description of a table: its kinds, row count and column schema."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, get_args

import dagster as dg
import pandas as pd

from fmpp_core.events.log import EventLog
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.folds import Folds
from fmpp_pipeline.readers.events import RawEvents

# Each column's name and type.
_Columns = Iterable[tuple[Any, Any]]


@dataclass(frozen=True)
class _TableType:
    """`kind` is one for which Dagster's UI has an icon."""

    kind: str
    rows: Callable[[Any], int]
    columns: Callable[[Any], _Columns]


def _frame_columns(frame: pd.DataFrame) -> _Columns:
    # Before pandas 3, text has the type `object`.
    return [
        (name, "str" if pd.api.types.is_string_dtype(each) else each) for name, each in frame.dtypes.items()
    ]


def _log_columns(log: EventLog) -> _Columns:
    return _frame_columns(log.take(range(min(1, log.n_sequences))).to_frame())


def _feature_columns(table: FeatureTable) -> _Columns:
    """A matrix counts as one column of vectors, since it may have thousands."""
    vectors = {"event": table.events, "sequence": table.sequences, "modulation": table.modulation}
    matrices = [
        (f"history sums at width {width:g}", sums)
        for width, sums in zip(table.widths, table.sums, strict=True)
    ]
    if table.extras:
        matrices.append(("other columns", table.extras.matrix))
    return [
        *((name, each.dtype) for name, each in vectors.items()),
        *((name, f"{each.dtype}[{each.shape[1]}]") for name, each in matrices),
    ]


_TABLE_TYPES: dict[Any, _TableType] = {
    pd.DataFrame: _TableType("parquet", len, _frame_columns),
    RawEvents: _TableType("parquet", lambda raw: len(raw.events), lambda raw: _frame_columns(raw.events)),
    EventLog: _TableType("numpy", lambda log: log.n_events, _log_columns),
    FeatureTable: _TableType("scipy", lambda table: len(table.events), _feature_columns),
    Folds: _TableType(
        "numpy", lambda folds: len(folds.of_example), lambda folds: [("fold", folds.of_example.dtype)]
    ),
}


def table_kinds(annotation: Any) -> set[str]:
    """The kinds of an asset whose function has this return annotation. None, unless it names a table."""
    if found := _TABLE_TYPES.get(annotation):
        return {"table", found.kind}
    return {kind for each in get_args(annotation) for kind in table_kinds(each)}


def table_metadata(value: Any) -> dict[str, Any]:
    """Empty, unless the value is a table."""
    if (found := _TABLE_TYPES.get(type(value))) is None:
        return {}
    columns = [dg.TableColumn(str(name), str(each)) for name, each in found.columns(value)]
    return {"dagster/row_count": int(found.rows(value)), "dagster/column_schema": dg.TableSchema(columns)}
