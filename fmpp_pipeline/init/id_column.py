"""Guessing which columns name the sequence, by their names and by the sequences that they give."""

from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import read_times
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary, either
from fmpp_pipeline.init.id_scores import Grouping
from fmpp_pipeline.init.markers import marker_name_rank
from fmpp_pipeline.init.object_centric import object_columns, single_objects

_MAX_ROWS = 200_000
_MAX_CANDIDATES = 16
_MAX_PROBES = 3
_MAX_PROBE_VALUES = 500
# Below this direction the events show no order, and only names can decide.
_ORDERLY = 0.15
# An id is close to the best if it has this share of its direction.
_CLOSE = 0.6


class _NameHint(IntEnum):
    """How much a column's name sounds like that of a sequence's id."""

    TIME = -1
    PLAIN = 0
    ID = 1
    CASE = 2
    XES_CASE = 3


def guess_id(frame: pd.DataFrame, columns: Sequence[ColumnSummary], warnings: list[str]) -> str | list[str]:
    """Of the columns that give about the most orderly sequences, the best named; then the finest."""
    objects = object_columns(frame, columns)
    if objects and not any(_name(each) >= _NameHint.CASE for each in columns):
        best, *others = sorted(single_objects(frame, objects), key=lambda each: -each.filled * each.distinct)
        also = f" It could also be {either([each.name for each in others])}." if others else ""
        warnings.append(f"The log is object-centric (OCEL). Sequences follow {best.name!r} (--id).{also}")
        return best.name
    candidates, in_time = _candidates(columns), _rows_in_time(frame, columns)
    probes = [each for each in _probes(columns) if each is not candidates[0]][:_MAX_PROBES]
    groupings = {each: Grouping.of([each.codes], in_time) for each in candidates}
    direction = {
        each: max((grouping.direction(probe.codes) for probe in probes if probe is not each), default=0.0)
        for each, grouping in groupings.items()
    }
    best, *others = _close(candidates, direction)
    for column in dict.fromkeys([best, candidates[0]]):
        partners = [each for each in candidates if each is not column]
        if probes and (partner := _partner(column, partners, probes[0], in_time)):
            pair = [each.name for each in columns if each in (column, partner)]
            warnings.append(
                f"{pair[0]!r} and {pair[1]!r} together are the id: that gives more regular sequences than "
                f"{column.name!r} alone (--id)."
            )
            return pair
    if warning := _doubt(best, others, candidates[0], max(direction.values()) >= _ORDERLY):
        warnings.append(warning)
    return best.name


def _candidates(columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """The columns whose values repeat, best named first."""
    fitting = [
        each
        for each in columns
        if each.kind in (ColumnKind.NUMBERS, ColumnKind.LABELS, ColumnKind.PROSE)
        and (not each.fractional or _name(each) >= _NameHint.ID)
        and each.filled >= 0.5
    ]
    repeating = [each for each in fitting if each.distinct <= 0.9 * each.filled * len(each.codes)]
    if not (candidates := repeating or [each for each in fitting if _name(each) >= _NameHint.ID]):
        raise InputError("No column repeats as a sequence's id does. Name it with --id.")
    return sorted(candidates, key=_prior, reverse=True)[:_MAX_CANDIDATES]


def _close(candidates: list[ColumnSummary], direction: dict[ColumnSummary, float]) -> list[ColumnSummary]:
    """The candidates that the data do not rule out. The standard name of XES is never ruled out."""
    most = max((score for each, score in direction.items() if each.distinct > 1), default=0.0)
    return [
        each
        for each in candidates
        if most < _ORDERLY or direction[each] >= _CLOSE * most or _name(each) is _NameHint.XES_CASE
    ]


def _doubt(
    best: ColumnSummary, others: list[ColumnSummary], best_named: ColumnSummary, is_orderly: bool
) -> str | None:
    # A coarser column, like the customer, strings whole sequences together and scores as well.
    close = [
        each.name
        for each in others
        if each.distinct > 1
        and (
            _name(each) >= min(_name(best), _NameHint.CASE) >= _NameHint.ID
            or (
                is_orderly
                and _name(each) >= min(_name(best), _NameHint.ID)
                and each.distinct >= best.distinct / 2
            )
        )
    ]
    also = f"The id could also be {either(close)}. " if close else ""
    if _name(best) < _name(best_named) >= _NameHint.ID:
        return (
            f"{also}{best.name!r} was chosen as the id, because the events of {best_named.name!r} follow "
            "much less of an order (--id)."
        )
    if _name(best) < _NameHint.ID:
        return f"No column is named like an id. {also}{best.name!r} was chosen by its values (--id)."
    return f"{also}{best.name!r} was chosen (--id)." if close else None


def _partner(
    column: ColumnSummary, others: Sequence[ColumnSummary], probe: ColumnSummary, in_time: Ints
) -> ColumnSummary | None:
    """The column, if any, that splits the sequences of `column` into whole ones, like an order's lines."""
    alone = Grouping.of([column.codes], in_time)
    if column is probe or _name(column) is _NameHint.XES_CASE or not len(alone.rows):
        return None
    entropy, found = alone.entropy(probe.codes), {}
    for other in (each for each in others if each is not probe):
        pair = Grouping.of([column.codes, other.codes], in_time)
        finest = max(alone.n_sequences, len(np.unique(other.codes[in_time])))
        if not 1.05 * finest < pair.n_sequences <= len(pair.rows) / 2 or len(pair.rows) < 0.9 * len(
            alone.rows
        ):
            continue
        share = 0.95 if _name(other) >= _NameHint.ID or other.name_has(keywords.PART_OF_ID) else 0.7
        if (
            (own := pair.entropy(probe.codes)) < share * entropy
            and pair.starts_like(alone, probe.codes) >= 0.85
            and pair.direction(probe.codes) >= _ORDERLY
        ):
            found[other] = own
    return min(found, key=lambda each: found[each], default=None)


def _probes(columns: Sequence[ColumnSummary]) -> list[ColumnSummary]:
    """The columns likeliest to say what happened, whatever the id. Numbers may only count the events."""
    found = [
        each
        for each in columns
        if 1 < each.distinct <= min(_MAX_PROBE_VALUES, len(each.codes) / 4)
        and _name(each) < _NameHint.ID
        and (
            each.kind is ColumnKind.LABELS or (each.kind is ColumnKind.NUMBERS and marker_name_rank(each) > 0)
        )
    ]
    return sorted(found, key=lambda each: (-marker_name_rank(each), -np.count_nonzero(np.diff(each.codes))))


def _rows_in_time(frame: pd.DataFrame, columns: Sequence[ColumnSummary]) -> Ints:
    """The earliest rows by the finest column of times, or else the table's first rows."""
    dates = [each for each in columns if each.kind is ColumnKind.DATES]
    numbers = [each for each in columns if each.kind is ColumnKind.NUMBERS and each.name_has(keywords.TIME)]
    if clock := max([*dates, *numbers], key=lambda each: each.distinct, default=None):
        for day_first in (None, True):
            # What is wrong with the times is reported once they are read for the log.
            with suppress(InputError):
                (times,) = read_times([frame[clock.name]], ParseOptions(day_first=day_first))
                rows = np.flatnonzero(times.known)
                return rows[np.argsort(times.ticks[rows], kind="stable")][:_MAX_ROWS]
    return np.arange(min(len(frame), _MAX_ROWS))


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


def _prior(column: ColumnSummary) -> tuple[bool, _NameHint, bool, int]:
    name = _name(column)
    named = name >= _NameHint.ID
    # Exports often list a sequence's rows together.
    together = bool(np.count_nonzero(np.diff(column.codes)) < 1.1 * column.distinct)
    return named or column.distinct > 1, name, together and not named, column.distinct
