"""Parquet files. Numbers and timestamps keep their types."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import TEXT
from fmpp_core.parsing.spelling import as_text
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.table import ReadRequest, as_column, as_frame


def read_parquet(path: Path, request: ReadRequest) -> pd.DataFrame:
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            limits.check_shape(file.metadata.num_rows)
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            limits.check_size(sum(group.total_byte_size for group in groups))
            header = file.schema_arrow.names
            names = [header[place] for place in request.places([as_text(name) for name in header])]
            table = file.read(columns=list(dict.fromkeys(names)))
        columns = [_as_series(column) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The file is not Parquet that can be read ({error}). Export it again.") from None
    return as_frame([as_text(name) for name in table.column_names], columns, range(1, table.num_rows + 1))


def _as_series(column: pa.ChunkedArray) -> pd.Series:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _as_series(column.cast(kind.value_type))
    if pa.types.is_float64(kind) or pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return column.to_pandas()
    if pa.types.is_float32(kind) or (pa.types.is_decimal(kind) and kind.scale):
        # By way of text, 0.1 stays 0.1 and does not become 0.10000000149.
        return column.cast(pa.string()).cast(pa.float64()).to_pandas()
    if pa.types.is_nested(kind) or pa.types.is_boolean(kind) or isinstance(kind, pa.BaseExtensionType):
        return as_column(column.to_pylist())
    return pd.Series(column.cast(pa.large_string()), dtype=TEXT)
