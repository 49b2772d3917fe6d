"""Whether a column can serve as an attribute, in the profile or as a covariate, and of which kind."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.numbers import read_numbers
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary
from fmpp_pipeline.readers.leak_warnings import NAMED_LIKE_THE_FUTURE, suspect_by_name

_MAX_CATEGORIES = 1000
_MAX_COVARIATE_CATEGORIES = 5000
# Fewer values can be consecutive, or in order, by chance.
_MIN_VALUES = 20
_NUMBERED = re.compile(r"(.*?\D)[:_ .#-]?(\d{1,3})")


def kind_of(column: ColumnSummary, cells: pd.Series, decimal: str | None) -> str:
    """`text`, `categorical` or `numeric`, as the project file has them."""
    if column.kind is ColumnKind.PROSE:
        return "text"
    if column.kind is not ColumnKind.NUMBERS or (numbers := _numbers(cells, decimal)) is None:
        return "categorical"
    return "categorical" if _are_codes(column, cells, numbers) else "numeric"


def why_no_profile(column: ColumnSummary, kind: str, cells: pd.Series, line: Timeline) -> str | None:
    events = np.flatnonzero(column.codes[line.rows] != UNKNOWN)
    holders, first = np.unique(line.sequence[events], return_index=True)
    if column.name_has(keywords.FUTURE):
        return NAMED_LIKE_THE_FUTURE
    if column.kind in (ColumnKind.DATES, ColumnKind.SPANS):
        return "one time per sequence, which may be in the future"
    if np.mean(events[first] == line.offsets[holders]) < 0.8:
        return "looks like the future: often filled in only after the first event"
    if kind == "numeric" and _counts_up(column, cells, line.rows[events[first]], line.starts, holders):
        return "numbers the sequences"
    named_id = column.kind is ColumnKind.NUMBERS and column.words[-1:] and column.words[-1] in keywords.ID
    limit = max(20, len(holders) / (10 if named_id else 2))
    if kind == "categorical" and column.distinct > min(_MAX_CATEGORIES, limit):
        return "looks like another id"
    return None


def why_no_covariate(column: ColumnSummary, kind: str, cells: pd.Series, line: Timeline) -> str | None:
    if reason := suspect_by_name(column.name, None):
        return reason
    is_number = column.kind is ColumnKind.NUMBERS
    if column.kind in (ColumnKind.DATES, ColumnKind.SPANS) or (
        is_number and column.name_has(keywords.TIME | keywords.DURATION | keywords.COMPLETION)
    ):
        return "times that change from event to event"
    if kind == "numeric" and _counts_up(column, cells, line.rows, None, line.rows):
        return "numbers the rows"
    limit = min(_MAX_COVARIATE_CATEGORIES, max(20, column.filled * len(column.codes) / 2))
    return "different in most rows" if kind == "categorical" and column.distinct > limit else None


def later_episodes(columns: Sequence[ColumnSummary]) -> set[str]:
    """The numbered repeats of an attribute, like `Diagnosis:3`, which fewer sequences have than its first."""
    families: dict[str, list[tuple[int, ColumnSummary]]] = {}
    for column in columns:
        match = _NUMBERED.fullmatch(column.name)
        stem, number = (match[1], int(match[2])) if match else (column.name, -1)
        families.setdefault(stem, []).append((number, column))
    found = set()
    for stem, family in families.items():
        (_, first), *others = sorted(family, key=lambda each: each[0])
        found |= {each.name for _, each in others if each.filled < first.filled}
        found |= {each.name for number, each in family if each.name == f"{stem}:{number}" and number > 1}
    return found


def _numbers(cells: pd.Series, decimal: str | None) -> Floats | None:
    """The distinct numbers, or None if some cell is not one."""
    try:
        numbers = read_numbers(cells.drop_duplicates(), ParseOptions(decimal=decimal))
    except InputError:
        return None
    return numbers[~np.isnan(numbers)]


def _are_codes(column: ColumnSummary, cells: pd.Series, numbers: Floats) -> bool:
    if column.fractional or not len(numbers) or column.name_has(keywords.AMOUNT):
        return False
    if column.name_has(keywords.CODE | keywords.ACTOR | keywords.PLACE | keywords.CATEGORY):
        return True
    if cells.drop_duplicates().astype(str).str.match(r"0\d").any():
        return True
    # Codes are long and of one length, and are neither round nor spread out as amounts are.
    digits = np.floor(np.log10(np.maximum(numbers, 1))) + 1
    return bool(
        np.median(digits) >= 4
        and (digits == np.median(digits)).mean() >= 0.9
        and (numbers % 10 == 0).mean() < 0.5
        and len(numbers) <= column.filled * len(cells) / 20
        and not (numbers.min() >= 1900 and numbers.max() <= 2100)
    )


def _counts_up(column: ColumnSummary, cells: pd.Series, rows: Ints, starts: Floats | None, at: Ints) -> bool:
    """Whether `rows` have distinct whole numbers: consecutive, or in order of row or `starts[at]`."""
    if column.fractional or len(rows) < _MIN_VALUES or column.distinct < 0.95 * len(rows):
        return False
    numbers = pd.to_numeric(cells.iloc[rows], errors="coerce").astype(float).reset_index(drop=True)
    if numbers.nunique() < _MIN_VALUES:
        return False
    orders = [pd.Series(rows), *([] if starts is None else [pd.Series(starts[at])])]
    return bool(numbers.max() - numbers.min() < 1.2 * len(rows)) or any(
        each.nunique() > 1 and abs(numbers.corr(each, method="spearman")) > 0.95 for each in orders
    )
