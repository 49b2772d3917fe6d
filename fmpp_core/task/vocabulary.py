"""The values of a marker that training saw."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import Labels, positions

MOST_VALUES = 500
# Columns of combinations need this many examples, and the commonest are kept.
LEAST_EXAMPLES = 4
MOST_COLUMNS = 5000
OTHER = "(other)"


@dataclass(frozen=True)
class Vocabulary:
    """A marker's values in training. Past `MOST_VALUES`, the rarer ones are `pooled` as a last, `OTHER`."""

    name: str
    values: tuple[str, ...]
    pooled: tuple[str, ...] = ()

    @classmethod
    def learn(cls, labels: Labels, rows: Ints, most: int = MOST_VALUES) -> "Vocabulary":
        counts = labels.counts(rows)
        kept = commonest(counts, least=1, most=most)
        pooled = np.setdiff1d(np.flatnonzero(counts), kept)
        values = [labels.values[code] for code in kept]
        # A marker that training never saw still needs one class.
        if len(pooled) or not values:
            values.append(OTHER)
        return cls(labels.name, tuple(values), tuple(labels.values[code] for code in pooled))

    def places(self, labels: Labels) -> Ints:
        """The place here of each of `labels.values`, with `UNKNOWN` for the unseen; see `positions`."""
        return np.minimum(positions(labels.values, self.values + self.pooled), len(self.values) - 1)


def commonest(counts: np.ndarray, least: int, most: int) -> Ints:
    """The ascending places of the `most` largest counts, among those of at least `least`."""
    order = np.argsort(-counts, kind="stable")[:most]
    return np.sort(order[counts[order] >= least])
