"""The columns that a project names, and the event log that they make."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fmpp_core.events.ids import column_names
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import SideTable
from fmpp_pipeline.config.project import Project, Source
from fmpp_pipeline.readers.sources import errors_prefixed, read_source

# Where the rows came from is no part of a model, and a URL must not be stored with one.
_NOT_ROLES = {*Source.model_fields, "max_set_aside"}


@dataclass(frozen=True, eq=False)
class RawEvents:
    """The named columns of the events and of each side table, indexed by row number."""

    events: pd.DataFrame
    tables: tuple[pd.DataFrame, ...]
    notes: tuple[str, ...] = ()


def read_raw(project: Project) -> RawEvents:
    events, profile = project.events, project.profile
    clock = [name for name in (events.time, events.end, events.duration) if name is not None]
    wanted = [*column_names(events.id), *events.markers, *clock, *profile.names, *project.covariates.names]
    wanted += [] if project.evaluation.group is None else [project.evaluation.group]
    detect_decimal = events.decimal is None
    notes: list[str] = []
    frame = read_source(
        events,
        notes,
        wanted,
        [*clock, *profile.numeric, *project.covariates.numeric] if detect_decimal else [],
    )
    tables = []
    for table in profile.tables:
        own: list[str] = []
        time = [] if table.time is None else [table.time]
        wanted = [*column_names(table.id), *time, *table.codes, *table.names]
        tables.append(read_source(table, own, wanted, [*time, *table.numeric] if detect_decimal else []))
        notes += [f"Profile table {table.label!r}: {note}" for note in own]
    return RawEvents(frame, tuple(tables), tuple(notes))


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
