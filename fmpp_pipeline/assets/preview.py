"""A table's first rows as an asset's metadata."""

from collections.abc import Iterable
from typing import Any

import dagster as dg
import pandas as pd

_PREVIEW_ROWS = 12


def preview(frame: pd.DataFrame, rows: int = _PREVIEW_ROWS) -> dg.MetadataValue[Any]:
    """A table's first rows. Dagster shows a table's cells as text, where Markdown would be interpreted."""
    head = frame.head(rows)
    cells = [{str(name): _cell(value) for name, value in row.items()} for row in head.to_dict("records")]
    schema = dg.TableSchema([dg.TableColumn(str(name)) for name in head.columns])
    return dg.MetadataValue.table([dg.TableRecord(dict(row)) for row in cells], schema)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)[:120]


def notes_metadata(notes: Iterable[str]) -> dict[str, dg.MetadataValue[str]]:
    """One entry for the notes that are not empty, or none."""
    words = " ".join(filter(None, notes))
    return {"notes": dg.MetadataValue.text(words)} if words else {}
