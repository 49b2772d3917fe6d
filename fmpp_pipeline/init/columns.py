"""Inferring the type of each column of an unknown table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from fmpp_core.arrays import Ints
from fmpp_core.parsing.cells import ParseOptions, filled_cells, matching
from fmpp_core.parsing.dates import split_dates
from fmpp_core.parsing.days import AFTER_ALL, BEFORE_ALL
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.numbers import look_like_numbers
from fmpp_core.parsing.open_ends import look_like_open_ends
from fmpp_core.parsing.spans import look_like_short_clocks, look_like_spans
from fmpp_core.parsing.spelling import spelling_key
from fmpp_pipeline.init import keywords

_SAMPLE = 500
# A column is of a kind if this share of its sampled cells is.
_MIN_SHARE = 0.9
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")


class ColumnKind(Enum):
    EMPTY = auto()
    DATES = auto()
    SPANS = auto()
    NUMBERS = auto()
    LABELS = auto()
    PROSE = auto()


@dataclass(frozen=True, eq=False)
class ColumnSummary:
    """`codes` number the `distinct` values, and `filled` is the share of rows that have one."""

    name: str
    kind: ColumnKind
    codes: Ints
    distinct: int
    filled: float
    fractional: bool

    @cached_property
    def words(self) -> list[str]:
        """The words of the name, which may be like `case:concept:name`, `hadm_id` or `StartTime`."""
        return _words(self.name)

    def name_has(self, words: Collection[str]) -> bool:
        return any(word in words for word in self.words)


def summarise_column(cells: pd.Series) -> ColumnSummary:
    codes, values = pd.factorize(cells)
    # The last entry serves the code of a missing cell.
    blank = np.append(np.asarray(values.astype(str).str.strip() == ""), True)
    codes = np.where(blank[codes], UNKNOWN, codes)
    rows = np.flatnonzero(codes != UNKNOWN)
    sample = cells.iloc[rows[:: max(1, len(rows) // _SAMPLE)]]
    distinct, texts = int((~blank).sum()), filled_cells(sample, ParseOptions()).drop_null()
    words, closed = set(_words(str(cells.name))), texts.filter(~look_like_open_ends(texts))
    # Beside numbers, a word like "open" is a label, unless the column is named like an end.
    numbers = closed if len(closed) and not words.isdisjoint(keywords.COMPLETION) else texts
    if not len(texts):
        kind = ColumnKind.EMPTY
    elif _are_dates(sample, closed):
        kind = ColumnKind.DATES
    elif look_like_numbers(numbers).mean() >= _MIN_SHARE:
        kind = ColumnKind.NUMBERS
    elif _are_spans(texts, words) or pd.api.types.is_timedelta64_dtype(cells):
        kind = ColumnKind.SPANS
    else:
        # Names of wards or activities have several words too, but they repeat far more.
        length = np.mean([len(text.split()) for text in set(texts.to_pylist())])
        varied = distinct > 100 or distinct > len(rows) / 2
        kind = (
            ColumnKind.PROSE
            if length >= 8 or (length >= 2.5 and varied and distinct > 20)
            else ColumnKind.LABELS
        )
    fractional = kind is ColumnKind.NUMBERS and any(
        re.search(r"[.,]0*[1-9]", text) for text in texts.to_pylist()
    )
    return ColumnSummary(str(cells.name), kind, codes, distinct, len(rows) / len(cells), fractional)


def _words(name: str) -> list[str]:
    return [spelling_key(word) for word in _WORD.findall(name)]


def _are_dates(sample: pd.Series, texts: pa.Array) -> bool:
    """Zero dates, like 0000-00-00 or 0, count neither way. Dates like 20240331 are numbers here."""
    dates = split_dates(sample, texts)
    real = ~np.isin(dates.day_first, (BEFORE_ALL, AFTER_ALL))
    return bool(
        real.any()
        and dates.readable[real].mean() >= _MIN_SHARE
        and look_like_numbers(texts)[real].mean() < _MIN_SHARE
    )


def _are_spans(texts: pa.Array, words: set[str]) -> bool:
    spans = look_like_spans(texts)
    if not words.isdisjoint(keywords.DURATION):
        spans |= look_like_short_clocks(texts) | matching(texts, r"\d+ days?")
    return bool(spans.mean() >= _MIN_SHARE)


def share_changing(codes: Ints, sequence: Ints) -> float:
    """Of the sequences with several events and a value, the share with more than one value."""
    known = (codes != UNKNOWN) & (sequence != UNKNOWN) & (np.bincount(sequence + 1)[sequence + 1] > 1)
    counts = pd.Series(codes[known]).groupby(sequence[known]).nunique()
    return float((counts > 1).mean()) if len(counts) else 0.0


def either(names: Sequence[str]) -> str:
    """The first few of some columns' names, as alternatives."""
    return " or ".join(map(repr, names[:4]))
