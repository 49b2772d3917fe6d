"""How the training file wrote dates and numbers. A request is often too small to infer that from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype, is_timedelta64_dtype

from fmpp_core.arrays import Bools, Floats
from fmpp_core.errors import InputError
from fmpp_core.events.ids import column_names, read_ids
from fmpp_core.events.lifecycle import Transition, transitions_of
from fmpp_core.events.profile import SideTable
from fmpp_core.events.screening import reasons_to_set_aside
from fmpp_core.events.time_of_day import clock_cells, digits_of, has_clock_directive, time_column
from fmpp_core.parsing.cells import (
    TEXT,
    ParseOptions,
    column_of,
    filled_cells,
    find_column,
    flags,
    refuse_cells,
)
from fmpp_core.parsing.dates import split_dates
from fmpp_core.parsing.labels import read_labels
from fmpp_core.parsing.numbers import look_like_numbers, parse_numbers, read_numbers
from fmpp_core.parsing.serials import DIGITS, NUMBER, NUMERIC_FORMATS, are_all_placeholders, numeric_format
from fmpp_core.parsing.times import read_times
from fmpp_pipeline.serving.columns import InputColumns, Roles

T = TypeVar("T")
_DATES = "dates"


@dataclass(frozen=True)
class Notation:
    """The formats inferred from one training table. Those that were ambiguous are left unset.

    `decimals` has each column's decimal mark. `times` says of each column of times whether it held
    dates, or what its numbers stood for. `digits` has the full length of times of day like 90500. With
    `has_starts`, the `lifecycle` paired rows into stays.
    """

    decimals: dict[str, str] = field(default_factory=dict)
    times: dict[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    digits: dict[str, int] = field(default_factory=dict)
    has_starts: bool = False

    @classmethod
    def fit(cls, frame: pd.DataFrame, roles: Roles, options: ParseOptions) -> "Notation":
        """`frame` must be one that training read without a fault."""
        frame, clock = frame[_usable(frame, roles)], InputColumns.of(roles).times
        decimals, times, orders = {}, {}, []
        for name in _may_hold_numbers(roles, options):
            column = column_of(frame, name)
            filled, numeric = column.notna().any(), is_numeric_dtype(column)
            if numeric:
                column = column[~column.isin([np.inf, -np.inf])]
            if not numeric and not _is_typed(column):
                cells = filled_cells(column, ParseOptions()).drop_null()
                filled, numeric = len(cells) > 0, 2 * look_like_numbers(cells).sum() > len(cells)
                if numeric:
                    # Training leaves a few bad ends and durations unknown.
                    cells = cells.filter(look_like_numbers(cells))
                    column = column[look_like_numbers(filled_cells(column, ParseOptions()))]
                    decimals[name] = _decimal_mark(cells, options.decimal)
                elif name in clock:
                    orders.append(_day_first(column, cells))
            if filled and name in clock:
                times[name] = _kind(column, read_numbers(column, options) if numeric else None, options)
        digits = {}
        for pair in _pairs_to_infer(roles, options):
            if count := digits_of(column_of(frame, pair[1])):
                digits[pair[1]] = count
            column, _ = time_column(frame, pair, replace(options, notes=[]))
            orders.append(_day_first(column, filled_cells(column, ParseOptions()).drop_null()))
        marks = {name: mark for name, mark in decimals.items() if mark}
        return cls(marks, times, _only(orders), digits, _has_starts(frame, roles))

    def options(self, stated: ParseOptions) -> ParseOptions:
        """The project's settings, with the inferred formats for those that are unset."""
        time_format = _only(kind for kind in self.times.values() if kind != _DATES)
        return replace(
            stated,
            day_first=self.day_first if stated.day_first is None else stated.day_first,
            time_format=stated.time_format or (time_format if time_format in NUMERIC_FORMATS else None),
            decimal=stated.decimal or _only(self.decimals.values()),
        )

    def normalised(self, frame: pd.DataFrame, roles: Roles, options: ParseOptions) -> pd.DataFrame:
        """`frame` with its written numbers read by their column's mark. Times of another kind are refused."""
        frame, usable = frame.copy(), _usable(frame, roles)
        for name, count in self.digits.items():
            clocks = clock_cells(column_of(frame, name), count, options)
            for place in find_column(name, frame.columns):
                frame.isetitem(place, pd.array(clocks, dtype=TEXT))
        for name in _may_hold_numbers(roles, options):
            column = column_of(frame, name)[usable]
            numbers = _numbers(column, self.decimals.get(name, options.decimal), options)
            if numbers is None or np.isnan(numbers).all():
                continue
            if name in self.times:
                self._check_kind(column, numbers, options)
            if name not in InputColumns.of(roles).labels:
                everywhere = np.full(len(frame), np.nan)
                everywhere[usable] = numbers
                for place in find_column(name, frame.columns):
                    frame.isetitem(place, everywhere)
        return frame

    def side_table(self, frame: pd.DataFrame, roles: Roles, stated: ParseOptions) -> SideTable:
        """Its times are read here, since they may be written in another way than those of the events."""
        options = self.options(stated)
        frame = self.normalised(frame, roles, options)
        names = column_names(roles.get("time"))
        if names and (name := names[0]) not in InputColumns.of(roles).labels:
            column, own = time_column(frame, names, options)
            (times,) = read_times([column], own)
            if times.are_dates:
                stamps = pd.DatetimeIndex(times.ticks.astype("datetime64[us]"), tz="UTC").where(times.known)
                for place in find_column(name, frame.columns):
                    frame.isetitem(place, stamps.array)
                roles = {**roles, "time": name}
        return SideTable(frame, **roles)

    def _check_kind(self, column: pd.Series, numbers: Floats, options: ParseOptions) -> None:
        trained = self.times[str(column.name)]
        if are_all_placeholders(numbers[~np.isnan(numbers)]) and trained == DIGITS:
            return
        # Digits like 20240331, and the epoch times that pandas writes into JSON, are unambiguously dates.
        is_plain = _kind(column, numbers, options) in (NUMBER, "")
        if options.time_format is None and is_plain and trained != NUMBER:
            words = {_DATES: "dates", DIGITS: "dates like 20240331"}.get(trained, trained.replace("_", " "))
            cause = f"is a number, where the model was trained on {words}. Write it like 2024-03-31 14:05."
            refuse_cells(column, ~np.isnan(numbers), cause)


def options_of(roles: Roles) -> ParseOptions:
    keys = ("unit", "timezone", "day_first", "time_format", "decimal")
    return ParseOptions(**{key: roles[key] for key in keys if key in roles})


def _may_hold_numbers(roles: Roles, options: ParseOptions) -> list[str]:
    columns = InputColumns.of(roles)
    return list(
        dict.fromkeys([*(() if "%" in (options.time_format or "") else columns.times), *columns.numbers])
    )


def _pairs_to_infer(roles: Roles, options: ParseOptions) -> tuple[list[str], ...]:
    return () if has_clock_directive(options.time_format) else InputColumns.of(roles).pairs


def _has_starts(frame: pd.DataFrame, roles: Roles) -> bool:
    if (name := roles.get("lifecycle")) is None:
        return False
    return bool((transitions_of(read_labels(column_of(frame, name), name)) == Transition.START).any())


def _usable(frame: pd.DataFrame, roles: Roles) -> Bools:
    """The rows whose numbers and times are read at all."""
    if "markers" not in roles:
        return np.ones(len(frame), dtype=bool)
    markers = [read_labels(column_of(frame, name), name) for name in roles["markers"]]
    usable: Bools = reasons_to_set_aside(read_ids(frame, roles["id"]), markers) == ""
    if roles.get("time") is not None:
        # A row with an end and no start is an event too.
        names = [name for key in ("time", "end") for name in column_names(roles.get(key))[:1]]
        usable &= np.any([_is_filled(column_of(frame, name)) for name in names], axis=0)
    return usable


def _is_filled(column: pd.Series) -> Bools:
    is_written = not is_numeric_dtype(column) and not _is_typed(column)
    return flags(filled_cells(column, ParseOptions()).is_valid()) if is_written else column.notna().to_numpy()


def _is_typed(column: pd.Series) -> bool:
    return bool(is_datetime64_any_dtype(column) or is_timedelta64_dtype(column))


def _numbers(column: pd.Series, decimal: str | None, options: ParseOptions) -> Floats | None:
    """None unless every filled cell is a number. JSON may mix numbers with text, and those have no mark."""
    if _is_typed(column):
        return None
    if is_numeric_dtype(column):
        return read_numbers(column, options)
    typed = np.array([isinstance(cell, float) for cell in column.to_numpy(dtype=object)], dtype=bool)
    notes: list[str] = []
    cells = filled_cells(column[~typed], ParseOptions(notes=notes))
    if not look_like_numbers(cells.drop_null()).all():
        return None
    options.notes.extend(notes)
    numbers = np.empty(len(column))
    numbers[typed] = read_numbers(column[typed].astype(float), options)
    numbers[~typed] = parse_numbers(column[~typed], cells, decimal)
    return numbers


def _kind(column: pd.Series, numbers: Floats | None, options: ParseOptions) -> str:
    if numbers is None:
        return NUMBER if is_timedelta64_dtype(column) else _DATES
    try:
        return numeric_format(column, numbers, replace(options, notes=[]))
    except InputError:  # Ambiguous numbers match no kind seen in training.
        return ""


def _decimal_mark(cells: pa.Array, stated: str | None) -> str:
    """The mark by which the column was read; empty if it has neither a point nor a comma."""
    marked = cells.filter(pc.match_substring_regex(cells, "[.,]")).unique()
    if not len(marked):
        return ""
    # Probe the parser: beside these cells, does it read "1.234" as about one, or as over a thousand?
    probed = pa.concat_arrays([marked, pa.array(["1.234"], marked.type)])
    return "." if parse_numbers(probed.to_pandas(), probed, stated)[-1] < 1000 else ","


def _day_first(column: pd.Series, cells: pa.Array) -> bool | None:
    cells = cells.filter(~flags(pc.match_substring_regex(cells, r"^\d{4}"))).unique()
    if not len(cells):
        return None
    dates = split_dates(column, cells)
    proofs = {True: np.isnan(dates.month_first), False: np.isnan(dates.day_first)}
    return _only(order for order, only in proofs.items() if (only & dates.readable).any())


def _only(values: Iterable[T | None]) -> T | None:
    """The only distinct value apart from None, or else None."""
    distinct = {value for value in values if value is not None}
    return distinct.pop() if len(distinct) == 1 else None
