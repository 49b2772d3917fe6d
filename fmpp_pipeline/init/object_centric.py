"""Recognising an object-centric event log (OCEL), whose events each belong to several objects."""

import re
from collections.abc import Sequence

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_pipeline.init.columns import ColumnSummary, either

_SAMPLE = 200
_LIST = r"\[.*\]|\{.*\}|set\(\)"
_OBJECT = re.compile(r"ocel[:_](type:.+|oid|object_id|omap)", re.IGNORECASE)


def holds_lists(cells: pd.Series) -> bool:
    """Whether the cells are written like `['o1', 'o2']`."""
    texts = cells.iloc[:: len(cells) // _SAMPLE + 1].dropna().astype(str).str.strip()
    texts = texts[texts != ""]
    return len(texts) > 0 and bool(texts.str.fullmatch(_LIST).all())


def object_columns(frame: pd.DataFrame, columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """The columns that name an event's objects. There are none unless the log seems object-centric."""
    if named := [each for each in columns if _OBJECT.fullmatch(each.name)]:
        return named
    lists = [each for each in columns if holds_lists(frame[each.name])]
    return lists if len(lists) > 1 or any(each.words[:1] == ["ocel"] for each in columns) else []


def single_objects(frame: pd.DataFrame, objects: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """Those that can be the id, because no cell lists several objects or none."""
    found = [
        each
        for each in objects
        if each.filled >= 0.5
        and not frame[each.name].dropna().astype(str).str.contains(r"[,;]|^\W{2}$|^set\(\)$").any()
    ]
    if not found:
        raise InputError(
            "This looks like an object-centric event log (OCEL): an event may have several objects of "
            f"{either([each.name for each in objects])}, or none. Flatten it on one type of object, with a "
            "row for each event and object, or name the column of sequences with --id."
        )
    return found
