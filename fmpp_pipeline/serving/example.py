"""A made-up request, with categories from the model's vocabulary and no row, id or text from the data."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.events.clock import Clock, read_instant
from fmpp_core.events.ids import Columns, column_names
from fmpp_core.events.time_of_day import split_pattern
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.serials import NUMBER
from fmpp_core.parsing.spelling import as_text, spelling_key
from fmpp_core.parsing.units import SECONDS
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_pipeline.serving.columns import EVENTS, Roles
from fmpp_pipeline.serving.notation import Notation, options_of

_ID = "example"
_TEXT = "some words"
_START = datetime(2001, 2, 3, 12, tzinfo=UTC)
# Longer stays would leave the years that every format can write.
_LONGEST = timedelta(days=3650)

Row = dict[str, Any]


def make_example(
    described: dict[str, Any], model: FittedModel, events: pd.DataFrame
) -> pd.DataFrame | dict[str, list[Row]]:
    """One sequence of two events, the second censored; with side tables, a row of each too."""
    roles, encoder = described["events"], model.encoder
    notation = Notation(**described["notation"][0])
    time_format = notation.options(options_of(roles)).time_format
    unit, start = roles["unit"], _start(roles, time_format)
    ends = roles["ends"] if isinstance(roles["ends"], dict) else {roles["markers"][0]: roles["ends"] or []}
    ending = {spelling_key(value) for values in ends.values() for value in values}
    stay = max(_rounded(model.time_scale), 1.0)
    tables: dict[str, list[Row]] = {EVENTS: []}
    fields = _fields(roles["covariates"], "", encoder.covariates) | _fields(roles, "", encoder.profile)
    values = {
        name: _most_frequent(events[name], known, ending)
        for name, known in zip(roles["markers"], encoder.history, strict=False)
    }
    for step in range(2):
        markers = {name: both[step] for name, both in values.items()}
        clock = {
            **_time_cells(roles["end"], start, None if step else stay, unit, time_format),
            **_time_cells(roles["time"], start, step * stay, unit, time_format),
            **dict.fromkeys(column_names(roles["duration"]), None if step else stay),
            **dict.fromkeys(column_names(roles["lifecycle"]), "start" if notation.has_starts else "complete"),
        }
        stated = {**_id(roles), **markers, **clock}
        tables[EVENTS].append(stated | {name: cell for name, cell in fields.items() if name not in stated})
    if notation.has_starts:
        end = _time_cells(roles["time"], start, stay, unit, time_format) | {roles["lifecycle"]: "complete"}
        tables[EVENTS].insert(1, tables[EVENTS][0] | end)
    if roles["newest_first"]:
        tables[EVENTS].reverse()
    for each, own in zip(described["tables"], described["notation"][1:], strict=True):
        cells: Row = _id(each)
        if each["time"] is not None:
            own_format = Notation(**own).options(options_of(roles)).time_format
            cells |= _time_cells(each["time"], start, 0.0, unit, own_format)
        # Tables that share a name are sent as one.
        for row in tables.setdefault(each["name"], [{}]):
            for name, cell in (_fields(each, f"{each['name']}.", encoder.profile) | cells).items():
                row.setdefault(name, cell)
    return tables if described["tables"] else pd.DataFrame(tables[EVENTS], dtype=object)


def _id(roles: Roles) -> Row:
    return dict.fromkeys(column_names(roles["id"]), _ID)


def _most_frequent(column: pd.Series, known: Vocabulary, ending: set[str]) -> list[str | None]:
    """Values for the two events. A rare one might identify a person, and an `ending` one has no forecast."""
    values = [text for value in column.value_counts().index if (text := as_text(value)) in known.values]
    values = [each for each in values if spelling_key(each) not in ending]
    return [*values[:2], *values[:1], None, None][:2]


def _fields(roles: Roles, prefix: str, encoder: ProfileEncoder | None) -> Row:
    """The encoder keeps only categories and codes that several sequences share."""
    cells: Row = {}
    if encoder is not None:
        cells |= {each.name: _rounded(each.mean) for each in encoder.numbers}
        cells |= {each.name: each.tokens[0] for each in encoder.tokens if each.tokens and each.kind != "text"}
    names = [*roles.get("codes", ()), *roles["categorical"], *roles["numeric"]]
    return dict.fromkeys(roles["text"], _TEXT) | {name: cells.get(prefix + name) for name in names}


def _start(roles: Roles, time_format: str | None) -> float:
    """The first event's time: a number in the unit, or else seconds since 1970."""
    dated = time_format != NUMBER
    if roles["ends_after"] is None or roles["observed_until"] is None:
        return _START.timestamp() if dated else 0.0
    # An earlier sequence would be finished by the cut-off.
    until = read_instant(
        "observed_until", roles["observed_until"], Clock(np.empty(0), dated, "UTC"), "seconds"
    )
    return until + (2 * SECONDS["days"] if dated else 0.0)


def _time_cells(
    columns: Columns | None, start: float, since_start: float | None, unit: str, time_format: str | None
) -> Row:
    names = column_names(columns)
    if since_start is None or len(names) < 2:
        return dict.fromkeys(
            names, None if since_start is None else _time(start, since_start, unit, time_format)
        )
    patterns = split_pattern(time_format if time_format and "%" in time_format else "%Y-%m-%d")
    return {name: _time(start, since_start, unit, each) for name, each in zip(names, patterns, strict=True)}


def _time(start: float, since_start: float, unit: str, time_format: str | None) -> str | float:
    if time_format == NUMBER:
        return start + since_start
    seconds = min(since_start * SECONDS[unit], _LONGEST.total_seconds())
    instant = datetime.fromtimestamp(start, UTC) + timedelta(seconds=seconds)
    return instant.strftime(time_format if time_format and "%" in time_format else "%Y-%m-%d %H:%M:%S")


def _rounded(number: float) -> float:
    return float(f"{number:.1g}")
