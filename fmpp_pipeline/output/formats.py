"""A table as the bytes of a CSV, Parquet or Excel file."""

import pandas as pd

from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
from fmpp_pipeline.output.columns import kind_of
from fmpp_pipeline.output.workbook import to_workbook
from fmpp_pipeline.serving.dates import with_dates_as_text


def encode(table: pd.DataFrame, suffix: str) -> bytes:
    """Any suffix but .parquet and .xlsx means CSV."""
    match suffix.lower():
        case ".parquet":
            return _to_parquet(table)
        case ".xlsx":
            return to_workbook(table)
        case _:
            return to_spreadsheet_csv(with_dates_as_text(table))


def _to_parquet(table: pd.DataFrame) -> bytes:
    # Arrow would give no type to a column of objects that has no values.
    texts = {name: "string" for name, dtype in table.dtypes.items() if kind_of(dtype) == "text"}
    # Spark and older readers know no nanoseconds.
    data: bytes = table.astype(texts).to_parquet(
        index=False, coerce_timestamps="us", allow_truncated_timestamps=True
    )
    return data
