"""A table's columns as plain Python values, each column of one kind."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from pandas.api import types

Kind = Literal["text", "float", "integer", "boolean", "time", "zoned time"]


@dataclass(frozen=True)
class Column:
    """A missing cell is None. Times are cut to the second, as in CSV."""

    name: str
    kind: Kind
    cells: list[Any]


def columns_of(table: pd.DataFrame) -> list[Column]:
    return [_column(str(name), values) for name, values in table.items()]


def kind_of(dtype: Any) -> Kind:
    """It depends on the type alone, so a column keeps its kind when it has no values."""
    if types.is_datetime64_any_dtype(dtype):
        return "zoned time" if isinstance(dtype, pd.DatetimeTZDtype) else "time"
    if types.is_bool_dtype(dtype):
        return "boolean"
    if types.is_integer_dtype(dtype):
        return "integer"
    return "float" if types.is_float_dtype(dtype) else "text"


def _column(name: str, values: pd.Series) -> Column:
    kind, cells = kind_of(values.dtype), values.astype(object).where(values.notna(), None).tolist()
    if kind == "text":
        cells = [None if each is None else str(each) for each in cells]
    elif kind in ("time", "zoned time"):
        cells = [None if each is None else each.replace(microsecond=0, nanosecond=0) for each in cells]
    return Column(name, kind, cells)
