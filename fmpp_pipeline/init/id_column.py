"""Guessing which column names the sequence."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from fmpp_core.errors import InputError
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, either


class _NameHint(IntEnum):
    """How much a column's name sounds like that of a sequence's id."""

    TIME = -1
    PLAIN = 0
    ID = 1
    CASE = 2
    XES_CASE = 3


def guess_id(columns: Sequence[ColumnSummary], warnings: list[str]) -> str:
    """Of the columns whose values repeat, the best named; of those, the one with the most values."""
    fitting = [
        each
        for each in columns
        if each.kind in (ColumnKind.NUMBERS, ColumnKind.LABELS) and not each.fractional and each.filled >= 0.5
    ]
    repeating = [each for each in fitting if each.distinct <= 0.9 * each.filled * len(each.codes)]
    if not (candidates := repeating or [each for each in fitting if _name(each) >= _NameHint.ID]):
        raise InputError("No column repeats as a sequence's id does. Name it with --id.")
    best, *others = sorted(candidates, key=_score, reverse=True)
    alternatives = [each.name for each in others if _name(each) == _name(best) and each.distinct > 1]
    if _name(best) < _NameHint.ID:
        warnings.append(f"No column is named like an id. {best.name!r} was chosen by its values (--id).")
    elif alternatives:
        warnings.append(f"The id could also be {either(alternatives)}. {best.name!r} was chosen (--id).")
    return best.name


def _name(column: ColumnSummary) -> _NameHint:
    own = column.words
    if own == ["case", "concept", "name"]:
        return _NameHint.XES_CASE
    if not own or column.name_has(keywords.EVENT_DETAIL):
        return _NameHint.PLAIN
    ends_in_id = own[-1] in keywords.ID
    if own[0] in keywords.CASE and len(own) == 1 + ends_in_id:
        return _NameHint.CASE
    if ends_in_id or (len(own) == 1 and own[0] in keywords.OWNER):
        return _NameHint.ID
    return (
        _NameHint.TIME
        if column.name_has(keywords.TIME | keywords.DURATION | keywords.UNITS)
        else _NameHint.PLAIN
    )


def _score(column: ColumnSummary) -> tuple[bool, _NameHint, bool, int]:
    name = _name(column)
    named = name >= _NameHint.ID
    # Exports often list a sequence's rows together.
    together = bool(np.count_nonzero(np.diff(column.codes)) < 1.1 * column.distinct)
    return named or column.distinct > 1, name, together and not named, column.distinct
