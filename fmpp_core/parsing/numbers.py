"""Columns of numbers, with a decimal point or a decimal comma, and columns of durations."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_numeric_dtype, is_timedelta64_dtype

from fmpp_core.arrays import Bools, Floats
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import ParseOptions, filled_cells, first_cell, flags, matching, refuse_cells
from fmpp_core.parsing.spans import are_written_spans, span_seconds
from fmpp_core.parsing.spans import look_like_spans as look_like_spans
from fmpp_core.parsing.units import SECONDS

_NOT_A_NUMBER = "is not a number. Write it like 12.5, or leave the cell empty."


def _number(mark: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_WITH_POINT, _WITH_COMMA = _number(".", ","), _number(",", ".")


def look_like_numbers(cells: pa.Array) -> Bools:
    return matching(cells, f"{_WITH_POINT}|{_WITH_COMMA}")


def read_numbers(column: pd.Series, options: ParseOptions) -> Floats:
    """Finite numbers, with NaN for empty cells."""
    if is_numeric_dtype(column):
        return _finite(column, column.to_numpy(dtype=float, na_value=np.nan))
    return parse_numbers(column, filled_cells(column, options), options.decimal)


def parse_numbers(column: pd.Series, cells: pa.Array, decimal: str | None) -> Floats:
    """The whole column shows which mark is the decimal one. `decimal` decides where it does not."""
    point, comma = matching(cells, _WITH_POINT), matching(cells, _WITH_COMMA)
    refuse_cells(column, flags(cells.is_valid()) & ~point & ~comma, _NOT_A_NUMBER)
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        raise InputError(
            f"Row {first_cell(column, only_point)} is written with a decimal point, and row "
            f"{first_cell(column, only_comma)} with a decimal comma. Write them all one way."
        )
    if only_point.any() or only_comma.any():
        decimal = "," if only_comma.any() else "."
    elif decimal is None:
        _refuse_as_ambiguous(column, flags(pc.match_substring(cells, ",")))
    plain = pc.replace_substring_regex(cells, "[. '’]" if decimal == "," else "[, '’]", "")
    numbers = pc.replace_substring(plain, ",", ".").cast(pa.float64())
    return _finite(column, numbers.to_numpy(zero_copy_only=False))


def refuse_points_that_may_group(column: pd.Series) -> None:
    """For locales where 1.234 means 1234, refuse a column that parses with either decimal mark."""
    cells = filled_cells(column, ParseOptions())
    if (matching(cells, _WITH_POINT) & matching(cells, _WITH_COMMA))[flags(cells.is_valid())].all():
        _refuse_as_ambiguous(column, flags(pc.match_substring(cells, ".")))


def read_spans(column: pd.Series, options: ParseOptions) -> Floats:
    """Lengths of time in `options.unit`, with NaN for empty cells. Text may be like 36:15:00 or P1DT12H."""
    spans: Floats
    if is_timedelta64_dtype(column):
        spans = column.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan) / SECONDS[options.unit]
    elif is_numeric_dtype(column):
        spans = read_numbers(column, options)
    elif are_written_spans(cells := filled_cells(column, options)):
        spans = span_seconds(column, cells, options) / SECONDS[options.unit]
    else:
        spans = parse_numbers(column, cells, options.decimal)
    refuse_cells(column, spans < 0, "is a negative duration. Correct it, or leave the cell empty.")
    return spans


def _refuse_as_ambiguous(column: pd.Series, marked: Bools) -> None:
    cause = 'may hold decimals or thousands. Name the decimal mark: `decimal = ","` or `decimal = "."`.'
    refuse_cells(column, marked, cause)


def _finite(column: pd.Series, numbers: Floats) -> Floats:
    refuse_cells(column, np.isinf(numbers), _NOT_A_NUMBER)
    return numbers
