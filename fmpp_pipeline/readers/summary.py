"""What was read, in words. `fmpp check`, the assets and the report all say it the same way."""

import numpy as np
import pandas as pd

from fmpp_core.events.lifecycle import OTHER_TRANSITION
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import finished_sequences
from fmpp_core.parsing.cells import some_rows
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import MAX_VALUES, OTHER
from fmpp_pipeline.readers.advice import advice

_TOKEN_WORDS = {"text": "words", "categorical": "values", "codes": "codes"}


def describe(log: EventLog) -> list[tuple[str, str]]:
    """Pairs of a subject and what was found."""
    facts = [
        ("Sequences", f"{log.n_sequences:,}"),
        ("Events", f"{log.n_events:,}"),
        ("Examples", f"{log.n_examples:,}"),
    ]
    for marker in log.markers:
        found = f"{len(marker.values):,} values"
        if unknown := int((marker.codes == UNKNOWN).sum()):
            found += f"; unknown in {unknown:,} events"
        facts.append((f"Marker {marker.name}", found))
    known = log.duration[~np.isnan(log.duration)]
    if len(known):
        spread = f"{known.min():.4g} to {known.max():,.6g} {log.unit}, median {np.median(known):.4g}"
        facts.append(("Durations", f"{len(known):,} known, from {spread}"))
    for role, fields, owners in (
        ("Profile", log.profile, "sequences"),
        ("Profile", log.timed_profile, "events"),
        ("Covariate", log.covariates, "events"),
    ):
        for tokens in fields.tokens:
            filled = np.count_nonzero(np.diff(tokens.present.indptr))
            found = f"{len(tokens.tokens):,} {_TOKEN_WORDS[tokens.kind]} in {filled:,} {owners}"
            facts.append((f"{role} {tokens.name}", found))
        for numbers in fields.numbers:
            facts.append(
                (f"{role} {numbers.name}", f"a number in {(~np.isnan(numbers.values)).sum():,} {owners}")
            )
    facts += [
        *_status(log),
        ("Exact duplicates", f"{log.n_duplicates:,}{', kept as events' if log.n_duplicates else ''}"),
        ("Overlapping stays", f"{log.n_overlaps:,}"),
        ("Rows set aside", f"{len(log.set_aside):,}"),
    ]
    return [*facts, *(("Note", note) for note in (*caveats(log), *advice(log)))]


def status_counts(log: EventLog) -> dict[str, int]:
    finished = int(finished_sequences(log).sum())
    return {"finished": finished, "running": log.n_sequences - finished}


def _status(log: EventLog) -> list[tuple[str, str]]:
    facts = [(status.capitalize(), f"{count:,}") for status, count in status_counts(log).items()]
    if (clock := log.clock) is not None:
        limits = {"Observed from": clock.observed_from, "Observed until": clock.observed_until}
        facts += [(name, clock.shown(each, log.unit)) for name, each in limits.items() if each is not None]
    if log.groups is not None:
        facts.append(("Groups", f"{len(np.unique(log.clusters)):,}, by {log.groups.name}"))
    return facts


def caveats(log: EventLog) -> list[str]:
    """The notes to show whenever the log is used."""
    notes = [
        f"Rows set aside for {reason}: {len(rows):,} {some_rows(rows.to_numpy())}."
        for reason, rows in log.set_aside.groupby("reason")["row"]
    ]
    notes += [
        f"Marker {marker.name!r} has {len(marker.values):,} values. Its rare ones, all but the commonest "
        f"{MAX_VALUES}, are pooled as {OTHER}."
        for marker in log.markers
        if len(marker.values) > MAX_VALUES
    ]
    return [*notes, *log.notes]


def share_set_aside(log: EventLog) -> float:
    return len(_faults(log)) / (len(_faults(log)) + log.n_events + log.n_paired)


def _faults(log: EventLog) -> pd.Series:
    """The reason for each row that is set aside because something is wrong with it."""
    reasons = log.set_aside["reason"]
    return reasons[reasons != OTHER_TRANSITION]


def excess_set_aside(log: EventLog, allowed: float) -> str | None:
    """Why the log may not be trained on, if more than the `allowed` share of its rows was set aside."""
    if (share := share_set_aside(log)) <= allowed:
        return None
    count, reason = len(_faults(log)), _faults(log).mode()[0]
    total = count + log.n_events + log.n_paired
    return (
        f"{count:,} of {total:,} rows ({share:.1%}) are set aside, mostly for {reason}, and "
        f"training allows {100 * allowed:g}%. Fix the rows, or set `max_set_aside = {enough_for(share)}` "
        "under [events]."
    )


def enough_for(share: float) -> float:
    """A round `max_set_aside` that allows `share`."""
    return min(1.0, (int(share * 20) + 1) / 20)


def bin_counts(task: Task) -> pd.DataFrame:
    """The examples in each duration bin."""
    counts = np.bincount(task.targets[-1].codes + 1, minlength=len(task.bins.labels) + 1)[1:]
    return pd.DataFrame({"bin": task.bins.labels, "examples": counts})
