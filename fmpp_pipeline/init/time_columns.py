"""Guessing which columns say when events happen and how long stays last."""

from collections.abc import Sequence
from typing import Any

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, either, share_changing


def guess_clock(
    columns: Sequence[ColumnSummary], sequence: Ints, given: dict[str, Any], warnings: list[str]
) -> dict[str, str]:
    """Those of `time`, `end` and `duration` that the table seems to have and that are not `given`."""
    lengths = _lengths(columns)
    dates = [each for each in columns if each.kind is ColumnKind.DATES]
    timelike = [
        each
        for each in _numbers(columns)
        if each.name_has(keywords.TIME | keywords.END) and each not in lengths
    ]
    # A date that stays the same through a sequence, like its end date, is no time of an event.
    times = _changing(dates, sequence) or _changing(timelike, sequence)
    lengths = _changing(lengths, sequence) or lengths
    if not (times or lengths or "time" in given or "duration" in given):
        times = dates or timelike

    found = {}
    if times and "time" not in given:
        found["time"] = max(times, key=_start_score).name
    elif not (given.get("time") or given.get("duration")):
        return {"duration": _only_duration(lengths, warnings)}
    others = [each for each in times if each.name != found.get("time")]
    if "end" not in given and "duration" not in given:
        if ends := [each for each in others if each.name_has(keywords.COMPLETION)]:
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
        not column.name_has(keywords.COMPLETION),
        column.name_has(keywords.START),
        column.name_has(keywords.TIME),
        round(column.filled, 1),
        column.distinct,
    )
