"""Parquet files. Numbers and timestamps keep their types."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import TEXT
from fmpp_core.parsing.spelling import as_text
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.table import ReadRequest, as_column, as_frame

# A float holds any number of this many digits exactly.
_FLOAT_DIGITS = 15
# In days from 1970. Python has no dates beyond these, whatever the zone.
_FIRST_DAY, _LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date(1, 1, 2), date(9999, 12, 31)))
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6}
_CONTROL = r"[\x01-\x08\x0e-\x1f\x7f]|\x00[^\x00]"


def read_parquet(path: Path, request: ReadRequest) -> pd.DataFrame:
    try:
        # In nanoseconds, the default, an INT96 of the year 9999 wraps round to 1816.
        with path.open("rb") as stream, pq.ParquetFile(stream, coerce_int96_timestamp_unit="us") as file:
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
    if pa.types.is_timestamp(kind):
        return _within_calendar(column).to_pandas()
    if pa.types.is_date32(kind):
        column = _within_calendar(column)
    if pa.types.is_decimal(kind) and kind.scale:
        return _decimals(column)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return _binary(column)
    if pa.types.is_float64(kind) or pa.types.is_duration(kind):
        return column.to_pandas()
    if pa.types.is_float32(kind):
        # By way of text, 0.1 stays 0.1 and does not become 0.10000000149.
        return column.cast(pa.string()).cast(pa.float64()).to_pandas()
    if pa.types.is_nested(kind) or pa.types.is_boolean(kind) or isinstance(kind, pa.BaseExtensionType):
        return as_column(column.to_pylist())
    return pd.Series(column.cast(pa.large_string()), dtype=TEXT)


def _within_calendar(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Databases write an infinite time as the largest integer. It becomes the last day of 9999."""
    if pa.types.is_date32(column.type):
        whole, per_day = pa.int32(), 1
    elif column.type.unit in _TICKS_PER_SECOND:
        whole, per_day = pa.int64(), 86400 * _TICKS_PER_SECOND[column.type.unit]
    else:
        return column
    ticks = pc.max_element_wise(column.cast(whole), pa.scalar(_FIRST_DAY * per_day, whole), skip_nulls=False)
    return pc.min_element_wise(ticks, pa.scalar(_LAST_DAY * per_day, whole), skip_nulls=False).cast(
        column.type
    )


def _decimals(column: pa.ChunkedArray) -> pd.Series:
    """Floats if those keep every digit, and otherwise text, since long ids are stored as decimals too."""
    text = column.cast(pa.large_string()).combine_chunks()
    # Arrow writes the smallest values with an exponent.
    small = pc.match_substring(text, "E").fill_null(False)
    plain = [format(Decimal(cell), "f") for cell in text.filter(small).to_pylist()]
    text = pc.replace_with_mask(text, small, pa.array(plain, text.type))
    text = pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), ".")
    digits = pc.utf8_length(pc.utf8_ltrim(pc.replace_substring(text, ".", ""), "-0"))
    if (pc.max(digits).as_py() or 0) <= _FLOAT_DIGITS:
        return text.cast(pa.float64()).to_pandas()
    return pd.Series(text, dtype=TEXT)


def _binary(column: pa.ChunkedArray) -> pd.Series:
    """Text if every cell is, as older writers store it, and otherwise hexadecimal."""
    with suppress(pa.ArrowInvalid):
        text = column.cast(pa.large_binary()).cast(pa.large_string())
        if not pc.any(pc.match_substring_regex(text, _CONTROL)).as_py():
            return pd.Series(text, dtype=TEXT)
    return pd.Series([None if cell is None else cell.hex() for cell in column.to_pylist()], dtype=TEXT)
