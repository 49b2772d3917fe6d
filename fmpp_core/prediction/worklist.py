"""One row for each running sequence: where it stands, what comes next and when, its risks, and why."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.model.suffix import OutcomeLink
from fmpp_core.parsing.units import approximately
from fmpp_core.prediction.attribution import MIDPOINT, attribute_outcome, attribute_time
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.feature_groups import FeatureGroups
from fmpp_core.prediction.reasons import main_reasons
from fmpp_core.prediction.suffix import SuffixDistribution
from fmpp_core.prediction.suffix_tables import (
    dates_after,
    deadline_caveats,
    end_of,
    outcome_caveats,
    suffix_blocks,
    suffix_of,
    time_caveats,
)
from fmpp_core.prediction.tables import labels_of
from fmpp_core.storage.codec import fingerprint

# The quantiles of a time, by the ending of their columns' names.
LEVELS = {"": 0.5, "_low": 0.1, "_high": 0.9}
# From this risk of missing the deadline on, the reason is what slows a sequence, even a fast one.
_AT_RISK = 0.2
Columns = Iterator[tuple[str, Any]]


@dataclass(frozen=True, eq=False)
class Worklist:
    """`rows` has each row's place in the context, and `order` says how they are sorted.

    `notes` say which columns are left out and why, and which figures are extrapolated.
    """

    table: pd.DataFrame
    rows: Ints
    order: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Suffixes:
    """`times` has the `LEVELS` of "next" and of any "end", counted from the last event.

    `far` has the extrapolated part of each of the `outcomes`.
    """

    times: dict[str, Floats]
    missed: Floats | None
    outcomes: dict[str, Floats]
    far: dict[str, Floats]
    reasons: list[str]


def build_worklist(
    context: ForecastContext, deadline: float | None, outcomes: Collection[str] | None = None
) -> Worklist:
    """`deadline` counts from a sequence's first event, in the caller's unit. `outcomes` default to all."""
    if context.finished_example is not None:
        whole = build_worklist(context.finished_example, deadline, outcomes)
        return Worklist(whole.table.iloc[:0], whole.rows[:0], whole.order, ("No sequence is running.",))
    model, log, notes = context.model, context.log, list(_left_out(context))
    columns = {"id": log.ids, **dict(_state(context)), **dict(_next_values(context))}
    if model.suffix is not None:
        left = None
        if deadline is not None and model.suffix.end is not None:
            left = deadline / context.to_unit - log.time[log.last_events]
        links = [each for each in model.suffix.outcomes if outcomes is None or each.outcome.name in outcomes]
        found = _suffixes(context, left, links)
        columns |= dict(_forecasts(context, found, left))
        notes += time_caveats(context, [*found.times][-1], np.hstack([*found.times.values()]))
        notes += [
            note for each in links for note in outcome_caveats(context, each, found.far[each.outcome.name])
        ]
        if left is not None and found.missed is not None:
            notes += deadline_caveats(context, left, found.missed)
    columns |= {"forecast_at": _moments(context), "model_version": fingerprint(model)[:8]}
    rows, order = ranking(table := pd.DataFrame(columns))
    return Worklist(table.take(rows).reset_index(drop=True), rows, order, tuple(dict.fromkeys(notes)))


def worklist_table(context: ForecastContext, deadline: float | None) -> pd.DataFrame:
    """The table alone, with its notes as warnings."""
    found = build_worklist(context, deadline)
    for note in found.notes:
        warnings.warn(note, stacklevel=4)
    return found.table


def _left_out(context: ForecastContext) -> Iterator[str]:
    if not context.is_dated:
        yield f"The log has no dates, so times are given only in {context.unit}."
    if np.isnan(context.elapsed).all():
        yield (
            "The log does not say when it was exported, so each forecast is made just after the sequence's "
            "last event, and how long it has waited is left out."
        )
        if context.log.closed:
            yield "The log is `closed`, so it cannot say which sequences are running, and all are listed."
    try:
        end_of(context.model)
    except InputError as error:
        what = "Times, risks and reasons" if context.model.suffix is None else "The end and the deadline"
        yield f"{what} are left out. {error}"


def _state(context: ForecastContext) -> Columns:
    log = context.log
    for marker in log.markers:
        yield f"current_{marker.name}", marker.take(log.last_events).as_text()
    if context.is_dated:
        yield "date_last_event", dates_after(context, np.zeros((log.n_sequences, 1)))
    if not np.isnan(context.elapsed).all():
        yield "waited", context.elapsed * context.to_unit
    yield "age", context.ages * context.to_unit


def _next_values(context: ForecastContext) -> Columns:
    for marker in context.distribution().marginals()[:-1]:
        yield f"next_{marker.classes.name}", labels_of(marker.classes, marker.best(1)[:, 0])
        yield f"probability_{marker.classes.name}", np.exp(marker.log_probabilities.max(axis=1)).round(15)


def _suffixes(context: ForecastContext, left: Floats | None, links: list[OutcomeLink]) -> _Suffixes:
    """One pass, so that the forecasts share their lattice of times. `left` runs to the deadline."""
    suffix, size, levels = suffix_of(context.model), context.log.n_sequences, np.array([*LEVELS.values()])
    found = _Suffixes(
        {until: np.empty((size, len(levels))) for until in ("next", "end")[: 2 if suffix.end else 1]},
        None if left is None else np.empty(size),
        {link.outcome.name: np.empty(size) for link in links},
        {link.outcome.name: np.empty(size) for link in links},
        [],
    )
    groups = FeatureGroups.of(context)
    for rows, part in suffix_blocks(context):
        for until, times in found.times.items():
            times[rows] = part.quantiles(until, levels)
        for link in links:
            name, within = link.outcome.name, link.outcome.within
            found.outcomes[name][rows], found.far[name][rows] = part.outcome_parts(link, within)
        if left is not None and found.missed is not None:
            found.missed[rows] = part.unfinished(left[rows])
        if left is None and links:
            risks = np.column_stack([each[rows] for each in found.outcomes.values()])
            found.reasons.extend(_about_outcomes(groups, part, rows, links, risks.argmax(axis=1)))
        else:
            found.reasons.extend(_about_time(groups, part, rows, left, found.missed))
    return found


def _about_outcomes(
    groups: FeatureGroups, part: SuffixDistribution, rows: Ints, links: list[OutcomeLink], likeliest: Ints
) -> list[str]:
    sentences = [""] * len(rows)
    for place in np.unique(likeliest).tolist():
        link = links[place]
        found = attribute_outcome(part, link, MIDPOINT)
        signs = np.sign(found.forecast - found.usual)
        words = main_reasons(groups, found, rows, signs)
        for row in np.flatnonzero(likeliest == place).tolist():
            how = "more" if signs[row] > 0 else "less"
            sentences[row] = (
                f"The outcome {link.outcome.name} is "
                f"{f'{how} likely than usual: {words[row]}' if words[row] else 'as likely as usual'}."
            )
    return sentences


def _about_time(
    groups: FeatureGroups, part: SuffixDistribution, rows: Ints, left: Floats | None, missed: Floats | None
) -> list[str]:
    link, unit = part.next.suffix.end, groups.context.log.unit
    found = attribute_time(part, link, MIDPOINT)
    is_slow = (found.forecast > found.usual) | (missed is not None and missed[rows] >= _AT_RISK)
    slower, faster = ("Takes longer", "Ends sooner") if link else ("Moves on later", "Moves on sooner")
    sentences = [
        f"{slower if own else faster} because {words}." if words else "Nothing sets it apart."
        for own, words in zip(is_slow, main_reasons(groups, found, rows, 2.0 * is_slow - 1), strict=True)
    ]
    if left is None:
        return sentences
    return [
        f"{'Overdue by' if due < 0 else 'Due in'} {approximately(abs(due), unit)}. {sentence}"
        for due, sentence in zip(left[rows] - np.nan_to_num(part.next.elapsed), sentences, strict=True)
    ]


def _forecasts(context: ForecastContext, found: _Suffixes, left: Floats | None) -> Columns:
    for until, times in found.times.items():
        remaining = np.maximum(times - np.nan_to_num(context.elapsed)[:, None], 0) * context.to_unit
        yield from ((f"until_{until}{name}", own) for name, own in zip(LEVELS, remaining.T, strict=True))
        for place, name in enumerate(LEVELS if context.is_dated else ()):
            yield f"date_{until}{name}", dates_after(context, times[:, [place]])
    if left is not None:
        if context.is_dated:
            yield "date_deadline", dates_after(context, left[:, None])
        yield "deadline_risk", found.missed
    yield from ((f"risk_{name}", risks) for name, risks in found.outcomes.items())
    yield "reason", found.reasons


def ranking(table: pd.DataFrame) -> tuple[Ints, str]:
    """A worklist's rows from the riskiest on, and a sentence on what decides that. Later keys break ties."""
    outcomes, keys = [name for name in table if name.startswith("risk_")], []
    if "deadline_risk" in table:
        keys.append((-table["deadline_risk"], "The likeliest to miss the deadline come first."))
    if outcomes:
        which = f"the outcome {outcomes[0].removeprefix('risk_')}" if len(outcomes) == 1 else "an outcome"
        keys.append((-table[outcomes].max(axis=1), f"The likeliest to have {which} come first."))
    if "until_end" in table:
        keys.append((-table["until_end"], "Those with the most time to go come first."))
    if "until_next" in table:
        keys.append((table["until_next"], "Those whose next event is nearest come first."))
    keys.append((np.arange(len(table)), "They are in the order of the log."))
    return np.lexsort([key for key, _ in reversed(keys)]), keys[0][1]


def _moments(context: ForecastContext) -> Any:
    """Dates, or else numbers on the log's clock."""
    log, elapsed = context.log, np.nan_to_num(context.elapsed)
    if context.is_dated:
        return dates_after(context, elapsed[:, None])
    # Each is a sum of two times, whose rounding would make one moment look like several.
    moments = (log.instants[log.last_events] + elapsed) * context.to_unit
    return [float(f"{each:.13g}") for each in moments.tolist()]
