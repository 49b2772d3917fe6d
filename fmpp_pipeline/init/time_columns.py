"""Guessing which columns say when events happen and how long stays last."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.events.time_of_day import name_of, time_column
from fmpp_core.parsing.cells import ParseOptions
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, either, share_changing, summarise_column
from fmpp_pipeline.init.time_pairs import find_pairs, holds_dates_alone

# Names that run their words together, like `treatmentoffset` and `drugstopoffset`.
_OFFSET = re.compile(r"^(?!.*(?:utc|gmt|tz|zone|byte|kafka)).*offset(?:[\W_]*(?:sec|min|h|day)[a-z]*)?$")
_RUN_TOGETHER = re.compile(r"(?:time|date|timestamp)$")
_ENDING = re.compile(r"(?:stop|end|out|discharge)(?:offset|time|date)")


def guess_clock(
    frame: pd.DataFrame,
    columns: Sequence[ColumnSummary],
    sequence: Ints,
    given: dict[str, Any],
    warnings: list[str],
) -> dict[str, str | list[str]]:
    """Those of `time`, `end` and `duration` that the table seems to have and that are not `given`."""
    pairs = {name_of(pair): pair for pair in find_pairs(frame, columns, sequence)}
    options = ParseOptions(time_format=given.get("time_format"))
    joined = []
    for pair in pairs.values():
        # A pair that cannot be joined is still the time, and reading it will say what to do.
        cells = frame[pair[0]]
        with suppress(InputError):
            cells, _ = time_column(frame, pair, options)
        joined.append(replace(summarise_column(cells), name=name_of(pair), kind=ColumnKind.DATES))
    paired = {name for pair in pairs.values() for name in pair}
    columns = [*joined, *(each for each in columns if each.name not in paired)]
    found = _guess_keys(frame, columns, sequence, given, warnings)
    return {key: pairs.get(name, name) for key, name in found.items()}


def is_offset(column: ColumnSummary) -> bool:
    """Whether the name says that its numbers count from some moment, like an admission."""
    return bool(_OFFSET.search(column.name.lower()))


def _guess_keys(
    frame: pd.DataFrame,
    columns: Sequence[ColumnSummary],
    sequence: Ints,
    given: dict[str, Any],
    warnings: list[str],
) -> dict[str, str]:
    lengths = _lengths(columns)
    dates = [each for each in columns if each.kind is ColumnKind.DATES]
    timelike = [
        each
        for each in _numbers(columns)
        if is_offset(each) or (each.name_has(keywords.TIME | keywords.END) and each not in lengths)
    ]
    lengths = [each for each in lengths if each not in timelike]
    # A date that stays the same through a sequence, like its end date, is no time of an event.
    times = _changing(dates, sequence) or _changing(timelike, sequence)
    times = times or _changing(
        [each for each in _numbers(columns) if holds_dates_alone(frame, each)], sequence
    )
    lengths = _changing(lengths, sequence) or lengths
    if not (times or lengths or "time" in given or "duration" in given):
        run_together = [each for each in _numbers(columns) if _RUN_TOGETHER.search(each.name.lower())]
        times = _changing(run_together, sequence) or dates or timelike

    found = {}
    if times and "time" not in given:
        found["time"] = max(times, key=_start_score).name
    elif not (given.get("time") or given.get("duration")):
        return {"duration": _only_duration(lengths, warnings)}
    others = [each for each in times if each.name != found.get("time")]
    if "end" not in given and "duration" not in given and not given.get("lifecycle"):
        if ends := [each for each in others if _is_end(each)]:
            found["end"] = ends[0].name
        elif lengths:
            warnings.append(
                f"Stays last until the next event, unless {lengths[0].name!r} says how long (--duration)."
            )
    if "time" in found and (alternatives := [each.name for each in others if each.name != found.get("end")]):
        warnings.append(
            f"The time could also be {either(alternatives)}. {found['time']!r} was chosen (--time, --end)."
        )
    return found


def _is_end(column: ColumnSummary) -> bool:
    return column.name_has(keywords.COMPLETION) or any(map(_ENDING.search, column.words))


def unit_in_name(column: ColumnSummary) -> str | None:
    return next((unit for unit, spellings in keywords.OF_UNIT.items() if column.name_has(spellings)), None)


def _numbers(columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    return [each for each in columns if each.kind is ColumnKind.NUMBERS]


def _lengths(columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """The columns that may be durations, likeliest first."""
    spans = [each for each in columns if each.kind is ColumnKind.SPANS]
    named = [each for each in _numbers(columns) if each.name_has(keywords.DURATION)]
    counts = [
        each
        for each in _numbers(columns)
        if each.name_has(keywords.UNITS) and not each.name_has(keywords.NO_LENGTH)
    ]
    return list(dict.fromkeys([*spans, *named, *counts]))


def _only_duration(lengths: Sequence[ColumnSummary], warnings: list[str]) -> str:
    """The duration of a table that has no times."""
    if not lengths:
        raise InputError(
            "No column holds dates, or is named like a time or a duration. "
            "Name one with --time or --duration."
        )
    if alternatives := [each.name for each in lengths[1:]]:
        warnings.append(f"The duration could also be {either(alternatives)} (--duration).")
    return lengths[0].name


def _changing(columns: Sequence[ColumnSummary], sequence: Ints) -> list[ColumnSummary]:
    return [each for each in columns if share_changing(each.codes, sequence) > 0.1]


def _start_score(column: ColumnSummary) -> tuple[bool, bool, bool, float, int]:
    return (
        not _is_end(column),
        column.name_has(keywords.START),
        column.name_has(keywords.TIME),
        round(column.filled, 1),
        column.distinct,
    )
