"""A request's tables, from any of the forms in which MLflow hands them over."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.cells import column_of, refuse_cells
from fmpp_core.parsing.spelling import places_of
from fmpp_pipeline.serving.columns import EVENTS, InputColumns
from fmpp_pipeline.serving.csv_body import as_sent

_LISTS = (list, tuple, np.ndarray, pd.Series)
_NESTED = (*_LISTS, dict, set, pd.DataFrame)
# From here on, a float no longer tells one whole number from the next.
_EXACT = 2.0**53


def tables_of(data: object, side_tables: Sequence[str]) -> dict[str, pd.DataFrame]:
    """`events`, and the side tables that were sent."""
    data = as_sent(data)
    # Enforcing a signature turns a dict into one row, with the dict's values as its cells.
    if isinstance(data, pd.DataFrame) and len(data) == 1:
        cells = {name: column.iloc[0] for name, column in data.items()}
        if isinstance(cells.get(EVENTS), _NESTED) or all(
            isinstance(each, _NESTED) for each in cells.values()
        ):
            data = cells
    if not isinstance(data, Mapping) or not (
        _is_table(data.get(EVENTS)) or any(map(_has_rows, data.values()))
    ):
        return {EVENTS: _frame(EVENTS, data)}
    for name in data:
        require_known("table", name, [EVENTS, *side_tables])
    if data.get(EVENTS) is None:
        raise InputError(f"The events are missing. Give them under the key {EVENTS!r}.")
    return {name: _frame(name, table) for name, table in data.items() if table is not None}


def check_cells(frame: pd.DataFrame, columns: InputColumns) -> None:
    """Refuse absent columns, and the cells that JSON allows but no file has."""
    if missing := [name for name in columns.names if not places_of(name, frame.columns)]:
        raise InputError(
            f"There is no column {', '.join(map(repr, missing))}. Every row needs "
            f"{', '.join(map(repr, columns.names))}, with null for an empty cell."
        )
    for name in columns.names:
        column = column_of(frame, name)
        if column.dtype == object:
            nested = np.array([isinstance(cell, _NESTED) for cell in column], dtype=bool)
            refuse_cells(column, nested, "is not a single value. Give text, a number or null.")
        elif name in columns.labels and column.dtype.kind == "f" and column.isna().any():
            cause = "has lost its last digits, as large numbers do beside a null. Send the column as text."
            refuse_cells(column, np.abs(column.to_numpy(dtype=float, na_value=np.nan)) >= _EXACT, cause)


def _has_rows(value: object) -> bool:
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        return len(value) > 0 and isinstance(value[0], dict)
    return isinstance(value, pd.DataFrame)


def _is_table(value: object) -> bool:
    return _has_rows(value) or isinstance(value, dict) or (isinstance(value, list) and not value)


def _frame(name: str, table: object) -> pd.DataFrame:
    """Cells from JSON stay Python's own values, so that a null does not turn whole numbers into floats."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, np.ndarray):
        table = table.tolist()
    try:
        if isinstance(table, list) and all(isinstance(row, dict) for row in table):
            return pd.DataFrame(table, dtype=object)
        if isinstance(table, Mapping) and table.keys() - {"index"} == {"columns", "data"}:
            return pd.DataFrame(**table, dtype=object)
        if isinstance(table, Mapping) and all(isinstance(each, _LISTS) for each in table.values()):
            return pd.DataFrame(table, dtype=object)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name!r} is not a table ({error}). Give every row the same columns.") from None
    raise InputError(
        f"{name!r} is not a table. Give a list of rows, each an object of columns and their cells."
    )
