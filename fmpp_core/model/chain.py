"""A classifier chain: each link forecasts one target given those before it, through more columns of Θ.

A column is an earlier target's value, or whether that value repeats the current one; alone, or paired with
the current value of the marker being forecast. It is known by an integer key; see `_Key`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.events.log import DURATION
from fmpp_core.features.columns import Feature, SharedWeights
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.task.vocabulary import MAX_COLUMNS, MIN_EXAMPLES, Vocabulary, most_frequent

_BASE = 1 << 16
_VALUE, _REPEAT = 0, 1


class _Key(NamedTuple):
    """The parts of a column's key, as numbers or as arrays. Their packing is part of a saved model."""

    earlier: Any  # the place of the earlier target
    kind: Any  # whether the column is about that target's _VALUE, or its being a _REPEAT
    state: Any  # the value's class plus one, with 0 for unknown; or 1 for a repeat and 0 for none
    paired: Any = 0  # the current value that it is paired with plus one, with 0 for no pairing

    @classmethod
    def unpack(cls, key: Any) -> "_Key":
        return cls(*divmod(key // _BASE**2, 2), *divmod(key % _BASE**2, _BASE))

    def pack(self) -> Any:
        return ((2 * self.earlier + self.kind) * _BASE + self.state) * _BASE + self.paired


@dataclass(frozen=True, eq=False)
class Chain:
    """`order` lists the markers' places. `keys[k]` has the ascending columns of the marker at `order[k]`.

    `given` is (examples, markers) in `classes`, and `current` the same without duration, in `history`.
    """

    classes: tuple[Vocabulary, ...]
    history: tuple[Vocabulary, ...]
    order: tuple[int, ...]
    keys: tuple[Ints, ...] = ()

    @classmethod
    def fit(
        cls,
        classes: Sequence[Vocabulary],
        history: Sequence[Vocabulary],
        order: Sequence[int],
        given: Ints,
        current: Ints,
    ) -> "Chain":
        unfitted, keys = cls(tuple(classes), tuple(history), tuple(order)), []
        for link in range(len(order)):
            distinct, counts = np.unique(unfitted._keys(link, given, current), return_counts=True)
            keys.append(distinct[most_frequent(counts * (distinct != UNKNOWN), MIN_EXAMPLES, MAX_COLUMNS)])
        return cls(unfitted.classes, unfitted.history, unfitted.order, tuple(keys))

    def span(self, link: int) -> slice:
        """The link's place among all the chain's columns."""
        first = sum(map(len, self.keys[:link]))
        return slice(first, first + len(self.keys[link]))

    def columns(self, link: int, given: Ints, current: Ints) -> Ints:
        """For each example, the link's columns that are 1, padded with `UNKNOWN`."""
        wanted, keys = self._keys(link, given, current), np.append(self.keys[link], np.iinfo(np.int64).max)
        places = np.searchsorted(keys, wanted)
        return np.where(keys[places] == wanted, places, UNKNOWN)

    def ties(self, link: int) -> SharedWeights:
        """Columns that differ only in the current value share a weight for repeating that value."""
        place, key = self.order[link], _Key.unpack(self.keys[link])
        groups = self.keys[link] // _BASE
        if self._is_duration(place):
            return SharedWeights(np.full(len(groups), UNKNOWN), groups)
        # One weight per value of another marker would be too many to share anything.
        few = (key.kind == _REPEAT) | self._is_duration(key.earlier)
        return SharedWeights(np.where(few, self._same[place][key.paired - 1], UNKNOWN), groups)

    @property
    def features(self) -> list[Feature]:
        return [
            Feature(
                self._name(place, key),
                "chain",
                f"the forecast of {self.classes[_Key.unpack(key).earlier].name}",
            )
            for place, keys in zip(self.order, self.keys, strict=True)
            for key in keys.tolist()
        ]

    @cached_property
    def _same(self) -> list[Ints]:
        """For each marker, the class that repeats each current value."""
        return [
            positions(past.values, own.values)
            for past, own in zip(self.history[:-1], self.classes, strict=False)
        ]

    def _is_duration(self, place: Any) -> Any:
        return place == len(self.classes) - 1

    def _partner(self, place: int) -> int:
        """The marker whose current value is paired. A duration has none of its own, and takes the first."""
        return 0 if self._is_duration(place) else place

    def _keys(self, link: int, given: Ints, current: Ints) -> Ints:
        paired, keys = current[:, self._partner(self.order[link])] + 1, []
        for earlier in self.order[:link]:
            states = {_VALUE: given[:, earlier] + 1}
            if not self._is_duration(earlier):
                same = self._same[earlier][current[:, earlier]]
                states[_REPEAT] = (given[:, earlier] == same) & (same != UNKNOWN)
            for kind, state in states.items():
                alone = _Key(earlier, kind, state.astype(np.int64)).pack()
                # With no current value to pair, the pair's key is one that no column has.
                keys += [alone, np.where(paired > 0, alone + paired, UNKNOWN)]
        return np.column_stack(keys) if keys else np.empty((len(given), 0), dtype=np.int64)

    def _name(self, place: int, key: int) -> str:
        earlier, kind, state, paired = _Key.unpack(key)
        marker, partner = self.classes[earlier], self.history[self._partner(place)]
        value = ("another", "the same")[state] if kind == _REPEAT else ("unknown", *marker.values)[state]
        name = f"{'this stay' if marker.name == DURATION else f'next {marker.name}'} = {value}"
        pair = f" & current {partner.name} = {partner.values[paired - 1]}" if paired else ""
        return f"{name}{pair} (for {self.classes[place].name})"
