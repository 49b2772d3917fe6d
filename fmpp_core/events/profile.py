"""The profile: each sequence's time-fixed covariates, as they were read and before any encoding."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.ids import Columns, IdIndex
from fmpp_core.parsing.cells import ParseOptions, column_of, some_rows
from fmpp_core.parsing.labels import UNKNOWN, Labels, merged, read_labels
from fmpp_core.parsing.numbers import read_numbers
from fmpp_core.parsing.spelling import spelling_key

_WORD = re.compile(r"\w\w+")
_KINDS = ("text", "categorical", "codes", "numeric")


@dataclass(frozen=True, eq=False)
class SideTable:
    """Profile columns in another table, joined on `id`. `codes` may have many rows per id.

    `name` tells this table's columns from those of the same name in other tables. With the column
    `time`, each row counts only from that time on: codes and words add up, and other values are the latest.
    """

    frame: pd.DataFrame
    id: Columns
    codes: Sequence[str] = ()
    text: Sequence[str] = ()
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    name: str = ""
    time: Columns | None = None


@dataclass(frozen=True, eq=False)
class Tokens:
    """The words, category or codes of each sequence: `present` is (sequences, tokens), of zeros and ones.

    `source` counts the events of each sequence before the one whose row gave its value.
    """

    name: str
    kind: str
    tokens: tuple[str, ...]
    present: csr_array
    source: Ints


@dataclass(frozen=True, eq=False)
class Numbers:
    """One number per sequence, NaN where it has none."""

    name: str
    values: Floats
    source: Ints


@dataclass(frozen=True, eq=False)
class Profile:
    tokens: tuple[Tokens, ...] = ()
    numbers: tuple[Numbers, ...] = ()

    def take(self, sequences: Ints) -> "Profile":
        fields: list[Tokens | Numbers] = [*self.tokens, *self.numbers]
        if not fields or _is_every_row(sequences, len(fields[0].source)):
            return self
        return Profile(
            tuple(
                replace(each, present=each.present[sequences], source=each.source[sequences])
                for each in self.tokens
            ),
            tuple(
                replace(each, values=each.values[sequences], source=each.source[sequences])
                for each in self.numbers
            ),
        )

    def known_by(self, n_events: Ints) -> "Profile":
        """Without the values that come from rows after each sequence's first `n_events`."""
        fields: list[Tokens | Numbers] = [*self.tokens, *self.numbers]
        if not any((each.source >= n_events).any() for each in fields):
            return self
        return Profile(
            tuple(
                replace(
                    each, present=diags_array(1.0 * (each.source < n_events), format="csr") @ each.present
                )
                for each in self.tokens
            ),
            tuple(
                replace(each, values=np.where(each.source < n_events, each.values, np.nan))
                for each in self.numbers
            ),
        )


def _is_every_row(rows: Ints, size: int) -> bool:
    return len(rows) == size and bool((rows == np.arange(size)).all())


def read_covariates(table: SideTable, options: ParseOptions, merge: bool) -> Profile:
    """The time-varying covariates, held as a `Profile` with one row per event."""
    rows = np.arange(len(table.frame))
    return join_fields(list(read_fields(table, rows, 0 * rows, len(rows), set(), options, merge)))


def read_profile(
    events: SideTable,
    sequence: Ints,
    tables: Sequence[SideTable],
    ids: IdIndex,
    options: ParseOptions,
    merge: bool,
) -> Profile:
    """The profile of the sequences `ids`. Except for codes, a sequence takes its first non-empty value.

    `events` has a row for each event, in their order, and `sequence` has each one's sequence.
    """
    taken: set[str] = set()
    before = np.arange(len(sequence)) - np.searchsorted(sequence, sequence)
    fields = list(read_fields(events, sequence, before, len(ids.values), taken, options, merge))
    for table in tables:
        if any(as_names(getattr(table, kind)) for kind in _KINDS):
            with errors_naming(table):
                owner = owners(table, ids, options)
                fields += read_fields(table, owner, 0 * owner, len(ids.values), taken, options, merge)
    return join_fields(fields)


@contextmanager
def errors_naming(table: SideTable) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Profile table {table.name!r}: {error}" if table.name else str(error)) from None


def owners(table: SideTable, ids: IdIndex, options: ParseOptions) -> Ints:
    """The sequence of each of the table's rows, or `UNKNOWN`."""
    owner = ids.find(table.frame, table.id, f"the profile table {table.name or table.id!r}", options.notes)
    if len(unused := table.frame.index[owner == UNKNOWN]):
        options.notes.append(
            f"Rows of the profile table {table.name or table.id!r} whose id has no events: "
            f"{len(unused):,} of {len(owner):,} {some_rows(unused)}."
        )
    return owner


def join_fields(fields: Sequence[Tokens | Numbers]) -> Profile:
    return Profile(
        tuple(each for each in fields if isinstance(each, Tokens)),
        tuple(each for each in fields if isinstance(each, Numbers)),
    )


def read_fields(
    table: SideTable,
    owner: Ints,
    before: Ints,
    size: int,
    taken: set[str],
    options: ParseOptions,
    merge: bool,
) -> Iterator[Tokens | Numbers]:
    """Row r of the table belongs to the sequence `owner[r]`, and comes after `before[r]` of its events."""
    for kind in _KINDS:
        for name in as_names(getattr(table, kind)):
            column = column_of(table.frame, name)
            label = _unused(f"{table.name}.{name}" if table.name else str(name), taken)
            if kind == "numeric":
                yield _numbers(read_numbers(column, options), label, owner, before, size)
            else:
                cells = read_labels(column, label)
                cells = merged(cells, options.notes) if merge and kind == "categorical" else cells
                yield _tokens(cells, kind, owner, before, size)


def as_names(names: str | Sequence[str]) -> list[str]:
    """A list of column names, from a list or from one name."""
    return [names] if isinstance(names, str) else list(names)


def _unused(name: str, taken: set[str]) -> str:
    label = next(
        each for n in range(1, len(taken) + 2) if (each := f"{name} ({n})" if n > 1 else name) not in taken
    )
    taken.add(label)
    return label


def _first_rows(rows: Ints, owner: Ints) -> Ints:
    return rows[np.unique(owner[rows], return_index=True)[1]]


def _sources(rows: Ints, owner: Ints, before: Ints, size: int) -> Ints:
    source = np.zeros(size, dtype=np.int32)
    source[owner[rows]] = before[rows]
    return source


def _numbers(cells: Floats, name: str, owner: Ints, before: Ints, size: int) -> Numbers:
    rows = _first_rows(np.flatnonzero((owner != UNKNOWN) & ~np.isnan(cells)), owner)
    values = np.full(size, np.nan)
    values[owner[rows]] = cells[rows]
    return Numbers(name, values, _sources(rows, owner, before, size))


def _tokens(cells: Labels, kind: str, owner: Ints, before: Ints, size: int) -> Tokens:
    rows: Ints = np.flatnonzero((owner != UNKNOWN) & (cells.codes != UNKNOWN))
    if kind != "codes":
        rows = _first_rows(rows, owner)
    source = _sources(rows, owner, before, size)
    cells, owner = cells.take(rows), owner[rows]
    if kind == "text":
        words = pd.Series(
            [_WORD.findall(spelling_key(text)) for text in cells.as_text()], index=owner, dtype=object
        )
        words = words.explode().dropna()
        cells, owner = read_labels(words, cells.name), words.index.to_numpy(dtype=int)
    present = csr_array((np.ones(len(owner)), (owner, cells.codes)), shape=(size, len(cells.values)))
    present.data[:] = 1.0
    return Tokens(cells.name, kind, cells.values, present, source)
