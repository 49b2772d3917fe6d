"""The id of each row's sequence, from one column or several, and the damage that numbers do to ids."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import column_of
from fmpp_core.parsing.labels import UNKNOWN, Labels, exact_positions, read_labels

Columns = str | Sequence[str]
# How the warning begins that ids have lost digits.
ROUNDED_IDS = "Warning: a spreadsheet has rounded"
_SEPARATOR = "|"
# A whole number as a float is written: 100.0, or 1e+05 in R. From 1E+11 on, spreadsheets drop digits.
_FLOAT = r"(-?\d+)[.,]0+|(\d(?:\.\d+)?e\+0\d)"
_ROUNDED = r"-?\d(?:[.,]\d{1,14})?[eE]\+(?:1[1-9]|[2-9]\d)"
# A spreadsheet keeps 15 digits of a number, and writes zeros for the rest.
_ZEROED = re.compile(r"[1-9]\d{14}0+")
_IDS_TO_JUDGE = 10
_MERGE = "Set `merge_ids = true` under [events]"


@dataclass(frozen=True, eq=False)
class IdIndex:
    """A log's ids, for joining other tables. They come from the columns `id`, with `merge_ids` or without."""

    values: tuple[str, ...]
    id: Columns
    merge_ids: bool

    def find(self, frame: pd.DataFrame, id: Columns, table: str, notes: list[str]) -> Ints:
        """The sequence of each row of another `table`, or `UNKNOWN`."""
        own = read_ids(frame, id)
        notes.extend(_about_rounding(own, id, f" in {table}"))
        found = exact_positions(_whole(own.values, id) if self.merge_ids else own.values, self.values)
        if len(missing := np.flatnonzero(found[:-1] == UNKNOWN)) and not self.merge_ids:
            texts = [own.values[code] for code in missing]
            twins = exact_positions(_whole(texts, id), _whole(self.values, self.id))[:-1]
            if len(places := np.flatnonzero(twins != UNKNOWN)):
                notes.append(
                    f"Ids in {table} that miss their events because one side was saved as floats: "
                    f"{len(places):,}, like {texts[places[0]]!r} for {self.values[twins[places[0]]]!r}. "
                    f"{_MERGE} to join them."
                )
        if len(column_names(id)) != len(column_names(self.id)) and 0 < len(missing) == len(own.values):
            raise InputError(
                f"`id` is {id!r}, and that of the events is {self.id!r}. Name as many columns, in that order."
            )
        owner: Ints = found[own.codes]
        return owner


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


def repaired_ids(ids: Labels, id: Columns, merge_ids: bool, notes: list[str]) -> Labels:
    """The ids of the columns `id`, with notes on any damage. `merge_ids` reads 100.0 as 100."""
    notes.extend(_about_rounding(ids, id, ""))
    whole = _whole(ids.values, id)
    if twins := _twins(ids.values, whole):
        found = f"{len(twins):,}, like {twins[0][0]!r} and {twins[0][1]!r}"
        notes.append(
            f"Ids merged with their spelling as a float: {found}."
            if merge_ids
            else f"Ids that also occur as floats, which splits their sequences in two: {found}. Some rows "
            f"were likely saved from a column of floats. {_MERGE} to merge them."
        )
    if not merge_ids:
        return ids
    distinct = read_labels(pd.Series(whole, dtype=object), ids.name)
    return Labels(ids.name, distinct.values, np.append(distinct.codes, UNKNOWN)[ids.codes])


def has_float_twins(ids: Labels, id: Columns) -> bool:
    """Whether some ids occur both like 100 and like 100.0, and none is a true fraction like 100.1."""
    whole = _whole(ids.values, id)
    return bool(_twins(ids.values, whole)) and not any(map(_part(r"\d+[.,]\d+", id).search, whole))


def _twins(values: Sequence[str], whole: Sequence[str]) -> list[tuple[str, str]]:
    if not (changed := [(key, value) for key, value in zip(whole, values, strict=True) if key != value]):
        return []
    first = {value: value for value in values}
    return [(first[key], value) for key, value in changed if first.setdefault(key, value) != value]


def _part(pattern: str, id: Columns) -> re.Pattern[str]:
    """Matches an id, or one of its columns' parts, as a whole."""
    if len(column_names(id)) == 1:
        return re.compile(rf"^(?:{pattern})\Z")
    return re.compile(rf"(?:^|(?<=[^\\]\|))(?:{pattern})(?=\||\Z)")


def _whole(values: Sequence[str], id: Columns) -> list[str]:
    """The ids, with whole numbers that are written as floats written plainly."""

    def plain(found: re.Match[str]) -> str:
        return found[1] or f"{Decimal(found[2]):f}"

    substitute = _part(_FLOAT, id).sub
    return [substitute(plain, each) if "0" in each else each for each in values]


def _about_rounding(ids: Labels, id: Columns, where: str) -> list[str]:
    search = _part(_ROUNDED, id).search
    rounded = [each for each in ids.values if "+" in each and search(each)]
    if not rounded:
        long = [each for each in ids.values if len(each) > 15 and each.isdigit()]
        rounded = long if len(long) >= _IDS_TO_JUDGE and all(map(_ZEROED.fullmatch, long)) else []
    if not rounded:
        return []
    return [
        f"{ROUNDED_IDS} {len(rounded):,} ids of {ids.name!r}{where}, like {rounded[0]!r}, so different "
        "sequences may have become one. The digits are lost: export the column again, as text."
    ]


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
