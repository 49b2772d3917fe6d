"""A project for a file: the user's choices, with guesses for the rest. It is checked by reading the log."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.parsing.cells import find_column
from fmpp_pipeline.config.documents import validated
from fmpp_pipeline.config.project import Project, Source
from fmpp_pipeline.init.columns import ColumnSummary, summarise_column
from fmpp_pipeline.init.ends import guess_ends
from fmpp_pipeline.init.id_column import guess_id
from fmpp_pipeline.init.markers import MANY_VALUES
from fmpp_pipeline.init.roles import ColumnRoles, sort_columns
from fmpp_pipeline.init.rows import guess_rows, named_columns, without_transitions
from fmpp_pipeline.init.screening import leave_out_leaks, read_usable
from fmpp_pipeline.readers.advice import advice
from fmpp_pipeline.readers.events import RawEvents, build_log, read_raw
from fmpp_pipeline.readers.sources import errors_prefixed, read_source
from fmpp_pipeline.readers.summary import caveats, enough_for, share_set_aside

_ORIGIN = "fmpp init"
# Less than a project file's defaults ask for, so that the first run is quick.
_FAMILY, _SOLVER, _FOLDS = "rich", "lr", 5


@dataclass(frozen=True)
class Proposal:
    """`tables` are those of the project file. `warnings` describe guesses that the user should check.

    `evidence` says why a key of [events] was proposed, or why it could not be.
    """

    tables: dict[str, Any]
    log: EventLog
    roles: ColumnRoles
    warnings: list[str]
    notes: list[str]
    evidence: dict[str, str]


def propose(
    path: Path,
    name: str | None,
    events: dict[str, Any],
    profile: dict[str, list[str]] | None,
    bins: list[float] | None,
    group: str | None = None,
) -> Proposal:
    """`events`, `profile`, `bins` and `group` hold what the user chose."""
    events = {"path": str(path.resolve()), **events}
    source = validated(
        Source, {key: events[key] for key in Source.model_fields if key in events}, Path(), _ORIGIN
    )
    notes: list[str] = []
    warnings: list[str] = []
    frame = read_source(source, notes)
    with errors_prefixed(source.origin):
        if frame.empty:
            raise InputError("There are no events: the table has no rows.")
        roles = _guess_events(frame, events, profile or {}, group, warnings)
    if profile is not None:
        roles.profile = {}
    tables: dict[str, Any] = {
        "name": name or _name_of(path),
        "events": events,
        "profile": roles.profile if profile is None else profile,
        "covariates": roles.covariates,
        "duration": {"bins": bins},
        "model": {"families": [_FAMILY], "solvers": [_SOLVER]},
        "evaluation": {"folds": _FOLDS} | ({} if group is None else {"group": group}),
    }

    def project() -> Project:
        return validated(Project, tables, Path(), _ORIGIN)

    def read() -> tuple[RawEvents, EventLog]:
        raw = read_raw(project())
        return raw, build_log(project(), raw)

    raw, log = read_usable(read, roles)
    if evidence := guess_ends(log, events):
        log = build_log(project(), raw)
    if leave_out_leaks(log, roles):
        log = build_log(project(), raw)
    tables["duration"]["bins"] = bins or _round_quartiles(log.duration)
    if (share := share_set_aside(log)) > project().events.max_set_aside:
        events["max_set_aside"] = enough_for(share)
        warnings.append(
            f"{share:.0%} of the rows are set aside. `max_set_aside` allows it; check that it should."
        )
    if (usable := len(np.unique(log.clusters[np.diff(log.offsets) > 1 - log.closed]))) < _FOLDS:
        tables["evaluation"]["folds"] = max(2, usable)
        what, key = ("Sequences", "id") if group is None else ("Groups", "group")
        warnings.append(f"{what} to learn from: {usable}. That is too few to train well; check the {key}.")
    warnings += [
        f"The marker {marker.name!r} has {len(marker.values):,} values, so a fit may take minutes. A coarser "
        "column would be quicker (--marker)."
        for marker in log.markers
        if len(marker.values) > MANY_VALUES
    ]
    warnings += advice(log)
    if "ends" in evidence and "ends" not in events:
        notes.append(evidence["ends"])
    return Proposal(tables, log, roles, warnings, list(dict.fromkeys([*notes, *caveats(log)])), evidence)


def _guess_events(
    frame: pd.DataFrame,
    events: dict[str, Any],
    profile: dict[str, list[str]],
    group: str | None,
    warnings: list[str],
) -> ColumnRoles:
    """Complete `events`, and sort the columns that it does not name."""
    columns = {name: summarise_column(frame[name]) for name in frame.columns}

    def unused() -> list[ColumnSummary]:
        named = named_columns(frame, events)
        named += [*events.get("markers", []), *(name for names in profile.values() for name in names)]
        named += [] if group is None else [group]
        taken = {frame.columns[place] for name in named for place in find_column(name, frame.columns)}
        return [each for name, each in columns.items() if name not in taken]

    if "id" not in events:
        events["id"] = guess_id(frame, without_transitions(frame, unused()), warnings)
    line = guess_rows(frame, unused(), events, warnings)
    roles = sort_columns(frame, unused(), line, events.get("markers", ()), events.get("decimal"))
    if not events.setdefault("markers", roles.markers):
        raise InputError(
            f"No column of categories changes within a sequence of {events['id']!r}. Name what to forecast "
            "with --marker, or another id with --id."
        )
    return roles


def _round_quartiles(durations: Floats) -> list[float]:
    """The quartiles of the stays that take any time, to one significant digit where that keeps them apart."""
    if not len(positive := durations[durations > 0]):
        return []
    quartiles = np.quantile(positive, [0.25, 0.5, 0.75])
    rounded = [{float(f"{each:.{digits}g}") for each in quartiles} for digits in (1, 2)]
    # Stays that take no time get a bin of their own once they are a fifth of all.
    instant = [0.0] if (durations == 0).sum() >= len(positive) / 4 else []
    return [*instant, *sorted(edge for edge in max(rounded, key=len) if edge < positive.max())]


def _name_of(path: Path) -> str:
    stem = path.name.split(".")[0].strip("*?_- ")
    return (stem or path.resolve().parent.name or "project")[:200]
