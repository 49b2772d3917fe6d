"""Scoring a candidate id by the sequences that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.events.association import combined
from fmpp_core.parsing.labels import UNKNOWN


@dataclass(frozen=True, eq=False)
class Grouping:
    """Rows as the sequences of one id: `rows` are by sequence and time, and `first` marks each start."""

    rows: Ints
    first: Bools

    @classmethod
    def of(cls, columns: Sequence[Ints], in_time: Ints) -> "Grouping":
        """`in_time` has the rows to use, earliest first."""
        rows = in_time[np.all([each[in_time] != UNKNOWN for each in columns], axis=0)]
        sequence = combined(*(each[rows] for each in columns))
        order = np.argsort(sequence, kind="stable")
        return cls(rows[order], np.diff(sequence[order], prepend=UNKNOWN) != 0)

    @property
    def n_sequences(self) -> int:
        return int(self.first.sum())

    def direction(self, marker: Ints) -> float:
        """From 0, if B follows A as often as A follows B, to 1, if every step is only ever taken one way.

        It is Bowker's statistic of symmetry, less its mean under chance, per step. An id that interleaves
        several true sequences scores low, and so does one that leaves most rows alone.
        """
        codes = marker[self.rows].astype(np.int64) + 1
        if not (steps := ~self.first[1:]).any():
            return 0.0
        before, after = codes[:-1][steps], codes[1:][steps]
        pairs = combined(np.minimum(before, after), np.maximum(before, after))
        net, total = np.bincount(pairs, np.sign(after - before)), np.bincount(pairs)
        excess = (net**2 / total - 1)[np.bincount(pairs, after != before) > 0].sum()
        return float(max(excess, 0) / np.sqrt(steps.sum() * len(codes)))

    def entropy(self, marker: Ints) -> float:
        """The bits per event of a Markov chain of the marker that has a start and an end."""
        codes = marker[self.rows].astype(np.int64) + 2
        last = np.roll(self.first, -1)
        before = np.append(np.where(self.first, 0, np.roll(codes, 1)), codes[last])
        after = np.append(codes, 0 * codes[last])
        cells = combined(before, after)
        return float(-np.log2(np.bincount(cells)[cells] / np.bincount(before)[before]).sum() / len(codes))

    def starts_like(self, other: "Grouping", marker: Ints) -> float:
        """The overlap, from 0 to 1, of the distributions of the two groupings' first values."""
        own, theirs = (
            pd.Series(marker[each.rows[each.first]]).value_counts(normalize=True) for each in (self, other)
        )
        return float(np.minimum(*own.align(theirs, fill_value=0)).sum())
