"""Side tables whose rows arrive over time, as the profile that was known at each event."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.clock import ROUNDING, Clock
from fmpp_core.events.ids import IdIndex
from fmpp_core.events.profile import (
    Numbers,
    Profile,
    SideTable,
    Tokens,
    errors_naming,
    join_fields,
    owners,
    read_fields,
)
from fmpp_core.events.time_of_day import check_time_columns, time_column
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import ParseOptions, some_rows
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.times import read_times


def read_timed_profile(
    tables: Sequence[SideTable],
    ids: IdIndex,
    line: Timeline,
    clock: Clock | None,
    fixed: Profile,
    options: ParseOptions,
    merge: bool,
) -> Profile:
    """One row per event. Its fields get names that the `fixed` profile does not have."""
    fields: list[Tokens | Numbers] = []
    taken = {each.name for each in fixed.tokens} | {each.name for each in fixed.numbers}
    for table in tables:
        with errors_naming(table):
            times = _times(table, clock, options)
            events = _first_events(line, owners(table, ids, options), times)
            rows = np.arange(len(events))
            # The sort is stable, so of rows at one time the last in the table is the latest.
            order = np.lexsort((times, events))[(events == UNKNOWN).sum() :]
            for each in read_fields(table, rows, 0 * rows, len(rows), taken, options, merge):
                is_set = isinstance(each, Tokens) and each.kind != "categorical"
                fields.append((_all_so_far if is_set else _latest)(each, order, events[order], line))
    return join_fields(fields)


def _times(table: SideTable, clock: Clock | None, options: ParseOptions) -> Floats:
    """On the log's clock, or since a sequence's first event if it has none."""
    check_time_columns("time", table.time)
    column, own = time_column(table.frame, table.time or "", options)
    (times,) = read_times([column], own)
    dated = clock is not None and clock.dated
    if times.known.any() and times.are_dates != dated:
        kinds = ("plain numbers", "dates")
        raise InputError(
            f"{table.time!r} holds {kinds[times.are_dates]}, and the events' times are {kinds[dated]}. Use "
            "one kind."
        )
    if len(unknown := column.index[~times.known]):
        options.notes.append(
            f"Rows of the profile table {table.name or table.id!r} with an empty {table.time!r}, which are "
            f"not used: {len(unknown):,} {some_rows(unknown)}."
        )
    return (clock or Clock(np.empty(0), False, "UTC")).instants_of(times)


def _first_events(line: Timeline, owner: Ints, times: Floats) -> Ints:
    """For each row, the first event of its sequence at or after its time, or `UNKNOWN`."""
    instants = line.time if line.starts is None else line.time + line.starts[line.sequence]
    # Complex numbers sort by real part and then imaginary: one search serves every sequence.
    wanted = owner + 1j * np.nan_to_num(times - ROUNDING * np.abs(times))
    found = np.searchsorted(line.sequence + 1j * instants, wanted)
    usable = (owner != UNKNOWN) & ~np.isnan(times) & (found < line.offsets[owner + 1])
    return np.where(usable, found, UNKNOWN)


def _latest(field: Tokens | Numbers, rows: Ints, events: Ints, line: Timeline) -> Tokens | Numbers:
    """`rows` are in order of arrival, and are first known at `events`."""
    filled = np.diff(field.present.indptr) > 0 if isinstance(field, Tokens) else ~np.isnan(field.values)
    rows, events = rows[filled[rows]], events[filled[rows]]
    every = np.arange(len(line.time))
    latest = np.searchsorted(events, every, side="right") - 1
    known = np.append(events, UNKNOWN)[latest] >= line.offsets[line.sequence]
    source = np.zeros(len(every), dtype=np.int32)
    if isinstance(field, Numbers):
        return replace(
            field,
            values=np.where(known, np.append(field.values[rows], np.nan)[latest], np.nan),
            source=source,
        )
    choose = csr_array(
        (np.ones(known.sum()), (every[known], rows[latest[known]])), shape=(len(every), len(filled))
    )
    return replace(field, present=choose @ field.present, source=source)


def _all_so_far(field: Tokens | Numbers, rows: Ints, events: Ints, line: Timeline) -> Tokens:
    assert isinstance(field, Tokens)
    entries = field.present[rows].tocoo()
    sequences, n_tokens = line.sequence[events[entries.row]], len(field.tokens)
    first = np.unique(sequences * np.int64(n_tokens) + entries.col, return_index=True)[1]
    starts = events[entries.row[first]]
    lengths = line.offsets[sequences[first] + 1] - starts
    held_at = np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    present = csr_array(
        (np.ones(len(held_at)), (held_at, np.repeat(entries.col[first], lengths))),
        shape=(len(line.time), n_tokens),
    )
    return replace(field, present=present, source=np.zeros(len(line.time), dtype=np.int32))
