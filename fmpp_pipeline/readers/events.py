"""The columns that a project names, and the event log that they make."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.events.ids import column_names
from fmpp_core.events.lifecycle import INSTANCE, TRANSITION
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import SideTable
from fmpp_core.parsing.cells import column_of
from fmpp_core.parsing.spelling import places_of
from fmpp_pipeline.config.project import EventsSection, Project, Source
from fmpp_pipeline.readers.sources import errors_prefixed, read_source

# Where the rows came from is no part of a model, and a URL must not be stored with one.
_NOT_ROLES = {*Source.model_fields, "max_set_aside"}
# Formats that show at once whether they have a column.
_WITH_HEADER = {".csv", ".tsv", ".parquet"}


@dataclass(frozen=True, eq=False)
class RawEvents:
    """The named columns of the events and of each side table, indexed by row number."""

    events: pd.DataFrame
    tables: tuple[pd.DataFrame, ...]
    notes: tuple[str, ...] = ()


def read_raw(project: Project) -> RawEvents:
    events, profile = project.events, project.profile
    keys = (events.time, events.end, events.duration)
    clock = [name for key in keys for name in column_names(key)]
    wanted = [*column_names(events.id), *events.markers, *clock, *profile.names, *project.covariates.names]
    wanted += [] if project.evaluation.group is None else [project.evaluation.group]
    wanted += column_names(events.lifecycle)
    # A date or a time of day in a pair of columns is never a number with a decimal mark.
    numbers = [*(key for key in keys if isinstance(key, str)), *profile.numeric, *project.covariates.numeric]
    detect_decimal = events.decimal is None
    notes: list[str] = []
    frame = _read_events(events, notes, wanted, numbers if detect_decimal else [])
    tables = []
    for table in profile.tables:
        own: list[str] = []
        time = [table.time] if isinstance(table.time, str) else []
        wanted = [*column_names(table.id), *column_names(table.time), *table.codes, *table.names]
        tables.append(read_source(table, own, wanted, [*time, *table.numeric] if detect_decimal else []))
        notes += [f"Profile table {table.label!r}: {note}" for note in own]
    return RawEvents(frame, tuple(tables), tuple(notes))


def _read_events(
    events: EventsSection, notes: list[str], wanted: list[str], numbers: list[str]
) -> pd.DataFrame:
    """The `wanted` columns, and a standard column of XES that bears on `lifecycle` if the source has it."""
    suffixes = {each.lower() for each in events.path.suffixes} if events.path else set()
    optional = TRANSITION if events.lifecycle is None else INSTANCE
    own: list[str] = []
    if ".xes" in suffixes:
        # XES has no header, so asking for an absent column would cost a second pass.
        frame = read_source(events, own)
        if all(places_of(name, frame.columns) for name in wanted):
            notes += own
            found = [optional] if places_of(optional, frame.columns) else []
            with errors_prefixed(events.origin):
                return pd.DataFrame({name: column_of(frame, name) for name in (*wanted, *found)})
    elif events.lifecycle is not None or suffixes & _WITH_HEADER:
        with suppress(InputError):
            frame = read_source(events, own, [*wanted, optional], numbers)
            notes += own
            return frame
    return read_source(events, notes, wanted, numbers)


def roles_of(project: Project) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The project as arguments of `EventLog.from_frame`, and of each `SideTable`."""
    roles = {
        **project.events.model_dump(exclude=_NOT_ROLES),
        **project.profile.model_dump(exclude={"tables"}),
        "covariates": project.covariates.model_dump(),
        "group": project.evaluation.group,
    }
    tables = [{**each.model_dump(exclude=_NOT_ROLES), "name": each.label} for each in project.profile.tables]
    return roles, tables


def build_log(project: Project, raw: RawEvents) -> EventLog:
    roles, table_roles = roles_of(project)
    tables = [SideTable(frame, **each) for frame, each in zip(raw.tables, table_roles, strict=True)]
    with errors_prefixed(project.events.origin):
        log = EventLog.from_frame(raw.events, tables=tables, **roles)
    return replace(log, notes=(*raw.notes, *log.notes))


def read_log(project: Project) -> EventLog:
    return build_log(project, read_raw(project))
