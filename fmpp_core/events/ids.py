"""The id of each row's sequence, from one column or several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import column_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, read_labels

Columns = str | Sequence[str]
_SEPARATOR = "|"


def column_names(columns: Columns | None) -> list[str]:
    """The columns of a key that takes one name, a list of names, or none."""
    if columns is None:
        return []
    return list(columns) if pd.api.types.is_list_like(columns) else [columns]  # type: ignore[list-item]


def read_ids(frame: pd.DataFrame, id: Columns) -> Labels:
    """Several columns are joined like `PO7|10`. A row that lacks any of them has no id."""
    if not (names := column_names(id)):
        raise InputError("`id` is empty. Name the column that says which sequence a row belongs to.")
    parts = [read_labels(column_of(frame, name), name) for name in names]
    return parts[0] if len(parts) == 1 else _joined(parts)


def _joined(parts: Sequence[Labels]) -> Labels:
    rows = np.flatnonzero(np.all([each.codes != UNKNOWN for each in parts], axis=0))
    combined = np.zeros(len(rows), dtype=np.int64)
    for each in parts:
        combined = pd.factorize(combined * len(each.values) + each.codes[rows])[0]
    first = rows[np.unique(combined, return_index=True)[1]]
    texts = [np.array([*map(_escaped, each.values)], dtype=object)[each.codes[first]] for each in parts]
    name = _SEPARATOR.join(_escaped(str(each.name)) for each in parts)
    distinct = read_labels(pd.Series(map(_SEPARATOR.join, zip(*texts, strict=True)), dtype=object), name)
    codes = np.full(len(parts[0].codes), UNKNOWN, dtype=np.int32)
    codes[rows] = distinct.codes[combined]
    return Labels(name, distinct.values, codes)


def _escaped(text: str) -> str:
    """Without this, the ids ("a|b", "c") and ("a", "b|c") would be one."""
    return text.replace("\\", "\\\\").replace(_SEPARATOR, "\\" + _SEPARATOR)
