"""A classifier chain: each link forecasts one target given those before it, through more columns of Θ.

A column is an earlier target's value, whether that value repeats the current one, an earlier time's length,
or whether that exceeds an edge of the grid; alone, or paired with the current value of the marker being
forecast. It is known by an integer key; see `_Key`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.columns import Feature, SharedWeights
from fmpp_core.features.products import entries_times
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.task.vocabulary import MAX_COLUMNS, MIN_EXAMPLES, Vocabulary, most_frequent

WAIT = "(wait)"
# The class of an empty cell.
EMPTY = ""
_BASE = 1 << 16
_VALUE, _REPEAT = 0, 1
# A time cannot repeat, so its second kind of column is its length.
_LENGTH = _REPEAT


class _Key(NamedTuple):
    """The parts of a column's key, as numbers or as arrays. Their packing is part of a saved model."""

    earlier: Any  # the place of the earlier target
    kind: Any  # whether the column is about that target's _VALUE, or its being a _REPEAT
    state: Any  # the value's class plus one, with 0 for unknown; 1 for a repeat; or the edge's number from 1
    paired: Any = 0  # the current value that it is paired with plus one, with 0 for no pairing

    @classmethod
    def unpack(cls, key: Any) -> "_Key":
        return cls(*divmod(key // _BASE**2, 2), *divmod(key % _BASE**2, _BASE))

    def pack(self) -> Any:
        return ((2 * self.earlier + self.kind) * _BASE + self.state) * _BASE + self.paired


@dataclass(frozen=True, eq=False)
class Chain:
    """`order` lists the links' places: a marker's, then `stay_place`, then `wait_place` for a separate wait.

    `keys[k]` has the ascending columns of the link at `order[k]`. `edges` names the edges of the time grid,
    if it is finer than the bins, and `lengths` has how far into the tail each starts, in mean waits.

    `given` is (examples, markers + 2): the markers' classes, the duration's class, and the interval of the
    latest time before the link. `current` has the markers' current values, in `history`.
    """

    classes: tuple[Vocabulary, ...]
    history: tuple[Vocabulary, ...]
    order: tuple[int, ...]
    keys: tuple[Ints, ...] = ()
    edges: tuple[str, ...] = ()
    lengths: Floats | None = None

    def with_next_link(self, given: Ints, current: Ints) -> "Chain":
        """With the columns of one more link, from its training examples."""
        link = len(self.keys)
        inverse, first = self._distinct(link, given, current)
        rows, keys = self._entries(link, given[first], current[first])
        distinct, columns = np.unique(keys, return_inverse=True)
        counts = np.bincount(columns, np.bincount(inverse)[rows])
        return replace(self, keys=(*self.keys, distinct[most_frequent(counts, MIN_EXAMPLES, MAX_COLUMNS)]))

    @property
    def stay_place(self) -> int:
        return len(self.classes) - 1

    @property
    def wait_place(self) -> int:
        return len(self.classes)

    def span(self, link: int) -> slice:
        """The link's place among all the chain's columns."""
        first = sum(map(len, self.keys[:link]))
        return slice(first, first + len(self.keys[link]))

    def matrix(
        self, link: int, given: Ints, current: Ints, precision: type[np.floating] = np.float64
    ) -> csr_array:
        """(examples, the link's columns)."""
        inverse, first = self._distinct(link, given, current)
        rows, columns, data = self._known_entries(link, given[first], current[first])
        entries = data.astype(precision), (rows.astype(np.int32), columns.astype(np.int32))
        return csr_array(entries, shape=(len(first), len(self.keys[link])))[inverse]

    def scores(self, link: int, weights: Floats, given: Ints, current: Ints) -> Floats:
        """`matrix(link, given, current) @ weights`, worked out once for each distinct row."""
        inverse, first = self._distinct(link, given, current)
        entries = self._known_entries(link, given[first], current[first])
        return entries_times(*entries, len(first), weights).take(inverse, axis=0)

    def ties(self, link: int) -> SharedWeights:
        """A marker's columns that differ only in the current value share a weight for repeating it."""
        key = _Key.unpack(self.keys[link])
        # One weight per value of another marker would be too many to share anything.
        few = (key.kind == _REPEAT) | (key.earlier >= self.stay_place)
        return SharedWeights(
            np.where(few, self._same[self.order[link]][key.paired - 1], UNKNOWN), self.keys[link] // _BASE
        )

    @property
    def features(self) -> list[Feature]:
        return [self._feature(link, key) for link, keys in enumerate(self.keys) for key in keys.tolist()]

    @cached_property
    def _same(self) -> list[Ints]:
        """For each marker, the class that repeats each current value."""
        return [
            positions(past.values, own.values)
            for past, own in zip(self.history[:-1], self.classes, strict=False)
        ]

    @cached_property
    def _in_tail(self) -> Bools:
        """For each interval, and last for an unknown one."""
        return np.append(() if self.lengths is None else self.lengths, 0.0) > 0

    def _partner(self, link: int) -> int:
        """The marker whose current value is paired. A time has none of its own, and takes the first."""
        return 0 if self.order[link] >= self.stay_place else self.order[link]

    def _distinct(self, link: int, given: Ints, current: Ints) -> tuple[Ints, Ints]:
        """A number that examples with the same columns share, and each number's first example."""
        # Numba is slow to import, and reading a model's file does not need it.
        from fmpp_core.features import kernels

        earlier = [place for place in self.order[:link] if place < self.stay_place]
        codes = [
            current[:, self._partner(link)],
            *(given[:, place] for place in (*earlier, self.stay_place, self.wait_place)),
            *(self._repeats(place, given, current) for place in earlier),
        ]
        return kernels.number_combinations(np.array(codes, dtype=np.int32), False)

    def _known_entries(self, link: int, given: Ints, current: Ints) -> tuple[Ints, Ints, Floats]:
        """The row, column and value of each of the `_entries` that the link has a column for."""
        rows, keys = self._entries(link, given, current)
        columns = self.keys[link].searchsorted(keys)
        known = np.concatenate([self.keys[link], [UNKNOWN]])[columns] == keys
        rows, keys, columns = rows[known], keys[known], columns[known]
        data = np.ones(len(rows))
        if self.lengths is not None:
            is_length = keys // _BASE == _Key(self.wait_place, _LENGTH, 0).pack() // _BASE
            data[is_length] = self.lengths[given[rows[is_length], self.wait_place]]
        return rows, columns, data

    def _repeats(self, place: int, given: Ints, current: Ints) -> Ints:
        same = self._same[place][current[:, place]]
        repeats: Ints = ((given[:, place] == same) & (same != UNKNOWN)).astype(np.int64)
        return repeats

    def _entries(self, link: int, given: Ints, current: Ints) -> tuple[Ints, Ints]:
        """The row and the key of every column that is not 0."""
        every, given = np.arange(len(given)), given.astype(np.int64)
        found = [(every[:0], every[:0])]
        for earlier in self.order[:link]:
            if earlier < self.stay_place:
                found.append((every, _Key(earlier, _REPEAT, self._repeats(earlier, given, current)).pack()))
            # On a fine grid, the stay's bin adds something only beside a separate wait.
            if earlier < self.stay_place or not self.edges:
                found.append((every, _Key(earlier, _VALUE, given[:, earlier] + 1).pack()))
            elif earlier == self.wait_place:
                found.append((every, _Key(self.stay_place, _VALUE, given[:, self.stay_place] + 1).pack()))
        if self.edges and link:
            interval = given[:, self.wait_place]
            rows, edges = np.nonzero(interval[:, None] > np.arange(len(self.edges)))
            found.append((rows, _Key(self.wait_place, _VALUE, edges + 1).pack()))
            timed, unknown = np.flatnonzero(self._in_tail[interval]), np.flatnonzero(interval == UNKNOWN)
            found.append((timed, _Key(self.wait_place, _LENGTH, 0 * timed).pack()))
            found.append((unknown, _Key(self.wait_place, _VALUE, 0 * unknown).pack()))
        rows, keys = (np.concatenate(each) for each in zip(*found, strict=True))
        paired = current[rows, self._partner(link)] + 1
        is_paired = paired > 0
        return np.concatenate([rows, rows[is_paired]]), np.concatenate([keys, (keys + paired)[is_paired]])

    def _feature(self, link: int, key: int) -> Feature:
        earlier, kind, state, paired = _Key.unpack(key)
        target, partner = self.order[link], self.history[self._partner(link)]
        if earlier == self.wait_place:
            is_wait = self.wait_place in self.order[:link]
            time, source = ("the wait", WAIT) if is_wait else ("this stay", self.classes[-1].name)
            name = f"{time} > {self.edges[state - 1]}" if state else f"{time} = unknown"
            name = f"excess length of {time}" if kind == _LENGTH else name
        else:
            source, values = self.classes[earlier].name, self.classes[earlier].values
            value = ("another", "the same")[state] if kind == _REPEAT else ("unknown", *values)[state]
            name = f"{'this stay' if earlier == self.stay_place else f'next {source}'} = {value or '(empty)'}"
        pair = f" & current {partner.name} = {partner.values[paired - 1]}" if paired else ""
        suffix = WAIT if target == self.wait_place else self.classes[target].name
        return Feature(f"{name}{pair} (for {suffix})", "chain", f"the forecast of {source}")
