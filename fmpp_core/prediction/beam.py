"""The state of a beam search over a chain: combinations of markers, with their probabilities."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN


@dataclass(frozen=True, eq=False)
class Beam:
    """Combinations for a block of forecasts: each of the `prefixes` with each class of the marker `last`.

    `prefixes` is (forecasts, kept, markers) and `probabilities` is (forecasts, kept, classes). Where a
    prefix has `ended` a closed sequence, the other markers are `UNKNOWN` and class 0 has all its mass.
    `marginals` has each marker's probabilities as they were before any later pruning.
    """

    prefixes: Ints
    probabilities: Floats
    last: int
    ended: Bools
    marginals: dict[int, Floats]

    def best(self, top: int) -> tuple[Ints, Floats]:
        """The `top` likeliest, as classes (forecasts, top, markers) and probabilities."""
        flat = self._flat
        top = min(top, flat.shape[1])
        # Sorted by place first, so that the earlier of equals wins.
        places = np.sort(np.argpartition(-flat, top - 1, axis=1)[:, :top], axis=1)
        order = np.argsort(-np.take_along_axis(flat, places, axis=1), axis=1, kind="stable")
        places = np.take_along_axis(places, order, axis=1)
        return self._combinations(places), np.take_along_axis(flat, places, axis=1)

    def draw(self, random: np.random.Generator) -> Ints:
        """One combination per forecast, as (forecasts, markers) classes."""
        return self._combinations(sample_categorical(self._flat, random)[:, None])[:, 0]

    @property
    def _flat(self) -> Floats:
        return self.probabilities.reshape(len(self.probabilities), -1)

    def _combinations(self, places: Ints) -> Ints:
        """The classes at these columns of `_flat`."""
        rows = np.arange(len(places))[:, None]
        prefix, value = np.divmod(places, self.probabilities.shape[2])
        combinations = self.prefixes[rows, prefix]
        combinations[:, :, self.last] = np.where(self.ended[rows, prefix], UNKNOWN, value)
        return combinations


def sample_categorical(probabilities: Floats, random: np.random.Generator) -> Ints:
    """One column per row, drawn in proportion to its probability."""
    totals = np.cumsum(probabilities, axis=1)
    return (totals > random.random((len(totals), 1)) * totals[:, -1:]).argmax(axis=1)
