"""The values of a marker that training saw."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import Labels, positions

MAX_VALUES = 500
# Columns of combinations need this many examples, and the commonest are kept.
MIN_EXAMPLES = 4
MAX_COLUMNS = 5000
OTHER = "(other)"


@dataclass(frozen=True)
class Vocabulary:
    """A marker's values in training. Past `MAX_VALUES`, the rarer ones are `pooled` as a last, `OTHER`."""

    name: str
    values: tuple[str, ...]
    pooled: tuple[str, ...] = ()

    @classmethod
    def fit(cls, labels: Labels, rows: Ints, max_size: int = MAX_VALUES) -> "Vocabulary":
        counts = labels.counts(rows)
        kept = most_frequent(counts, min_count=1, max_size=max_size)
        pooled = np.setdiff1d(np.flatnonzero(counts), kept)
        values = [labels.values[code] for code in kept]
        # A marker that training never saw still needs one class.
        if len(pooled) or not values:
            values.append(OTHER)
        return cls(labels.name, tuple(values), tuple(labels.values[code] for code in pooled))

    def places(self, labels: Labels) -> Ints:
        """The place here of each of `labels.values`, with `UNKNOWN` for the unseen; see `positions`."""
        return np.minimum(positions(labels.values, self.values + self.pooled), len(self.values) - 1)


def most_frequent(counts: np.ndarray, min_count: int, max_size: int) -> Ints:
    """The ascending places of the `max_size` largest counts, among those of at least `min_count`."""
    order = np.argsort(-counts, kind="stable")[:max_size]
    return np.sort(order[counts[order] >= min_count])
