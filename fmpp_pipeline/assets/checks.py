"""Dagster's checks of the `sequences` asset. Training stops only if too many rows are set aside."""

from collections.abc import Iterator

import dagster as dg

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.readers.summary import excess_set_aside, share_set_aside

# Each check's description, and whether it blocks.
_CHECKS = {
    "every_row_accounted_for": ("Every row is an event, or is set aside with a reason.", True),
    "few_rows_set_aside": ("No more rows are set aside than `max_set_aside` allows.", True),
    "no_duplicate_events": ("No event repeats another of its sequence exactly.", False),
    "no_overlapping_stays": ("No stay ends after its sequence's next event.", False),
}


def check_specs(project: Project) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(name, asset=[project.slug, "sequences"], description=description, blocking=blocking)
        for name, (description, blocking) in _CHECKS.items()
    ]


def check_results(project: Project, raw: RawEvents, log: EventLog) -> Iterator[dg.AssetCheckResult]:
    rows = {"rows": len(raw.events), "events": log.n_events, "set aside": len(log.set_aside)}
    rows |= {"paired with a start": log.n_paired} if log.n_paired else {}
    shares = {"share set aside": share_set_aside(log), "allowed": project.events.max_set_aside}
    excess = excess_set_aside(log, project.events.max_set_aside)
    yield _result(
        "every_row_accounted_for", len(raw.events) == log.n_events + log.n_paired + len(log.set_aside), **rows
    )
    yield _result("few_rows_set_aside", excess is None, **shares)
    yield _result("no_duplicate_events", not log.n_duplicates, duplicates=log.n_duplicates)
    yield _result("no_overlapping_stays", not log.n_overlaps, overlaps=log.n_overlaps)
    # Dagster would stop here too, but with an error that names neither the cause nor the remedy.
    if excess is not None:
        raise InputError(f"{project.events.origin}: {excess}")


def _result(name: str, passed: bool, **metadata: float) -> dg.AssetCheckResult:
    severity = dg.AssetCheckSeverity.ERROR if _CHECKS[name][1] else dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(check_name=name, passed=passed, severity=severity, metadata=metadata)
