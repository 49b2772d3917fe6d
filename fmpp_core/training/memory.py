"""A lower bound on a fit's memory, from the log alone, so that one that cannot fit is never started."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import Tokens
from fmpp_core.features.families import ALL_FAMILIES, Family
from fmpp_core.features.history import counts
from fmpp_core.features.profiles import TokenEncoder
from fmpp_core.parsing.labels import UNKNOWN, Labels, exact_positions
from fmpp_core.task.vocabulary import MAX_VALUES, MIN_EXAMPLES, most_frequent
from fmpp_core.training.memory_limits import available_memory

# An entry is a 32-bit value and its index, and is held twice: in the training matrix and in its source.
_ENTRY_BYTES = 16
# A weight is a float64 in Θ, and in the model's column-major copy of Θ.
_WEIGHT_BYTES = 16
# An example's score for one class is 32-bit.
_SCORE_BYTES = 4
# An event's bytes in any fit, and what `rich` adds for the event and for each marker. With these the bound is
# about two thirds of the peak on the plainest logs, which have two values and no dates or attributes.
_EVENT_BYTES, _RICH_EVENT_BYTES, _RICH_MARKER_BYTES = 250, 100, 350
# `rich` has at least so many columns for each value that is not rare, and a solver holds Θ so many times.
_RICH_COLUMNS, _COPIES = 6, 3


@dataclass(frozen=True)
class MemoryUse:
    """A part of the bound: its `size` in bytes, its `cause`, and the `remedy` for it.

    A fit is likely, but not certain, to take `likely_more` bytes for the same cause.
    """

    size: float
    cause: str
    remedy: str
    likely_more: float = 0.0


def require_memory(log: EventLog, family: str) -> None:
    """Refuse a fit whose lower bound is more than the process can get, and name the largest part."""
    uses, available = memory_uses(log, family), available_memory()
    if (needed := sum(each.size for each in uses)) > available:
        largest = max(uses, key=lambda each: each.size + each.likely_more)
        raise InputError(
            f"Fitting {family!r} needs at least {_shown(needed)} of memory, and {_shown(available)} is "
            f"available. The main cause is {largest.cause}. {largest.remedy}, or use a machine with "
            "more memory."
        )


def memory_uses(log: EventLog, family: str) -> list[MemoryUse]:
    """The parts of the bound: one for the events, one for each marker, and one for each column of tokens."""
    kind, is_example = ALL_FAMILIES[family], np.ones(log.n_events, dtype=bool)
    is_example[log.last_events] = log.learns_from_last
    events = np.flatnonzero(is_example)
    following = np.delete(np.arange(log.n_events), log.offsets[:-1])
    classes = [min(int((each.counts(following) > 0).sum()), MAX_VALUES) for each in log.markers]
    per_event, per_marker = (_RICH_EVENT_BYTES, _RICH_MARKER_BYTES) if kind.extras else (0, _ENTRY_BYTES)
    cells = sum(int(each.counts(events).sum()) for each in log.markers)
    uses = [
        MemoryUse(
            (_EVENT_BYTES + per_event) * len(events) + per_marker * cells,
            f"the number of events, {log.n_events:,}",
            "Train on a sample of the sequences",
        )
    ]
    for marker, n_classes in zip(log.markers, classes, strict=True):
        # The current value is among the events' own entries.
        history = max(_values_seen(log, marker, is_example) - len(events), 0) if _keeps_all(kind) else 0
        common = min(int((marker.counts(events) >= MIN_EXAMPLES).sum()), MAX_VALUES) * bool(kind.extras)
        weights = n_classes * sum(classes) + _COPIES * _RICH_COLUMNS * common * n_classes
        uses.append(
            MemoryUse(
                _ENTRY_BYTES * history + _WEIGHT_BYTES * weights,
                f"the marker {marker.name!r}, which has {len(marker.values):,} values",
                "Merge its values into fewer, leave it out",
                _SCORE_BYTES * len(events) * n_classes,
            )
        )
    for role, field, rows in _token_fields(log, kind, events):
        uses.append(_token_use(role, field, rows, sum(classes)))
    return uses


def _keeps_all(kind: Family) -> bool:
    """Whether a row has an entry for each value that its sequence has had, however long ago."""
    return kind.extras is not None or kind.history is counts


def _values_seen(log: EventLog, marker: Labels, is_example: Bools) -> int:
    """The number of distinct values so far, summed over the examples. Pooled values do not count."""
    kept = most_frequent(marker.counts(np.flatnonzero(is_example)), MIN_EXAMPLES, MAX_VALUES)
    known = np.flatnonzero((marker.codes != UNKNOWN) & np.isin(marker.codes, kept))
    keys = log.sequence[known].astype(np.int64) * len(marker.values) + marker.codes[known]
    firsts = known[np.unique(keys, return_index=True)[1]]
    before = np.append(0, np.cumsum(is_example))
    return int((before[log.offsets[log.sequence[firsts] + 1]] - before[firsts]).sum())


def _token_fields(log: EventLog, kind: Family, events: Ints) -> Iterator[tuple[str, Tokens, Ints]]:
    """Each with its role, and the number of examples that use each of its rows."""
    # A family with a clock multiplies the profile by a time, which may be zero.
    by_sequence = np.bincount(log.sequence[events], minlength=log.n_sequences)
    by_event = np.bincount(events, minlength=log.n_events)
    if kind.clock is not None:
        by_event = by_event * (kind.clock(log) != 0)
        by_sequence = np.bincount(log.sequence, by_event, log.n_sequences).astype(int)
    yield from (("profile column", each, by_sequence) for each in log.profile.tokens)
    yield from (("profile column", each, by_event) for each in log.timed_profile.tokens)
    if kind.extras is not None:
        yield from (("covariate", each, by_event) for each in log.covariates.tokens)


def _token_use(role: str, field: Tokens, rows: Ints, n_classes: int) -> MemoryUse:
    kept = TokenEncoder.fit(field, np.flatnonzero(rows)).tokens
    entries = float((field.present.T @ rows.astype(float))[exact_positions(kept, field.tokens)[:-1]].sum())
    what = {"text": "words", "codes": "codes"}.get(field.kind, "values")
    in_rows, in_weights = _ENTRY_BYTES * entries, _WEIGHT_BYTES * len(kept) * n_classes
    if in_rows > in_weights:
        cause = f"which has {entries / rows.sum():,.0f} {what} per event"
        remedy = f"Keep fewer of its {what}, leave it out"
    else:
        cause = f"which has {len(field.tokens):,} distinct {what}, for {n_classes:,} values to forecast"
        remedy = f"Merge its {what} into fewer, leave it out"
    return MemoryUse(in_rows + in_weights, f"the {role} {field.name!r}, {cause}", remedy)


def _shown(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
