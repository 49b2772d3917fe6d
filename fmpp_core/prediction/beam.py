"""The state of a beam search over a chain: combinations of markers, with their probabilities."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN


@dataclass(frozen=True, eq=False)
class Beam:
    """Combinations for a block of forecasts: each of the `prefixes` with each class of the marker `last`.

    `prefixes` is (forecasts, kept, markers) and `probabilities` is (forecasts, kept, classes). Where a
    prefix has `ended` its sequence, the other markers are `UNKNOWN` and class 0 has all its mass.
    `marginals` has each marker's probabilities as they were before any later pruning.
    """

    prefixes: Ints
    probabilities: Floats
    last: int
    ended: Bools
    marginals: dict[int, Floats]

    def best(self, top: int, ordered: bool = True) -> tuple[Ints, Floats]:
        """The `top` likeliest, as classes (forecasts, top, markers) and probabilities."""
        flat = self._flat
        top = min(top, flat.shape[1])
        if not ordered and top == flat.shape[1]:
            return self._combinations(np.broadcast_to(np.arange(top), flat.shape)), flat
        # Sorted by place first, so that the earlier of equals wins.
        places = np.sort(np.argpartition(-flat, top - 1, axis=1)[:, :top], axis=1)
        order = np.argsort(-np.take_along_axis(flat, places, axis=1), axis=1, kind="stable")
        places = np.take_along_axis(places, order, axis=1)
        return self._combinations(places), np.take_along_axis(flat, places, axis=1)

    def sample(self, random: np.random.Generator) -> Ints:
        """One combination per forecast, as (forecasts, markers) classes."""
        return self._combinations(sample_categorical(self._flat, random)[:, None])[:, 0]

    def recoded(self, place: int, codes: Ints) -> "Beam":
        """With each class c of an earlier link as `codes[c]`, and the prefixes that are then equal merged."""
        prefixes = self.prefixes.copy()
        prefixes[:, :, place] = codes[prefixes[:, :, place]]
        (n, kept), flat = prefixes.shape[:2], prefixes.reshape(-1, prefixes.shape[2])
        owners = np.repeat(np.arange(n), kept)
        group = group_rows(owners, flat)
        slots = group - np.repeat(group.reshape(n, kept).min(axis=1), kept)
        width = int(slots.max()) + 1
        targets = owners * width + slots
        add = csr_array((np.ones(len(flat)), (targets, np.arange(len(flat)))), shape=(n * width, len(flat)))
        merged, ended = np.full((n * width, flat.shape[1]), UNKNOWN), np.zeros(n * width, dtype=bool)
        merged[targets], ended[targets] = flat, self.ended.ravel()
        probabilities = (add @ self.probabilities.reshape(len(flat), -1)).reshape(n, width, -1)
        return Beam(
            merged.reshape(n, width, -1), probabilities, self.last, ended.reshape(n, width), self.marginals
        )

    @property
    def _flat(self) -> Floats:
        return self.probabilities.reshape(len(self.probabilities), -1)

    def _combinations(self, places: Ints) -> Ints:
        """The classes at these columns of `_flat`."""
        rows = np.arange(len(places))[:, None]
        prefix, value = np.divmod(places, self.probabilities.shape[2])
        combinations = self.prefixes[rows, prefix]
        combinations[:, :, self.last] = np.where(
            self.ended[rows, prefix], combinations[:, :, self.last], value
        )
        return combinations


def group_rows(owners: Ints, codes: Ints) -> Ints:
    """A number that rows with the same owner and the same `codes` share. Numbers ascend with the owner."""
    key = owners.astype(np.int64)
    for column in codes.T:
        if key.max() > 1 << 40:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (column.max() + 2) + column + 1
    return np.unique(key, return_inverse=True)[1]


def sample_categorical(probabilities: Floats, random: np.random.Generator) -> Ints:
    """One column per row, drawn in proportion to its probability."""
    totals = np.cumsum(probabilities, axis=1)
    return (totals > random.random((len(totals), 1)) * totals[:, -1:]).argmax(axis=1)
