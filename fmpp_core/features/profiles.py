"""The profile vector x0, with vocabularies, weights and means learned from training sequences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.profile import Numbers, Profile, Tokens
from fmpp_core.features.columns import move_columns
from fmpp_core.features.stacking import Entries, RowEntries, SingleEntries, stack_columns
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.task.vocabulary import most_frequent

# A token that one sequence has can only memorise that sequence.
_MIN_SEQUENCES = 2
_MAX_TOKENS = 20_000


@dataclass(frozen=True, eq=False)
class TokenEncoder:
    """Indicators for categories and codes. Words are weighted by IDF, and each text has unit norm."""

    name: str
    kind: str
    tokens: tuple[str, ...]
    weights: Floats

    @classmethod
    def fit(cls, field: Tokens, sequences: Ints) -> "TokenEncoder":
        counts = field.present[sequences].sum(axis=0)
        kept = most_frequent(counts, _MIN_SEQUENCES, _MAX_TOKENS)
        idf = 1 + np.log((1 + len(sequences)) / (1 + counts[kept]))
        weights = idf if field.kind == "text" else np.ones(len(kept))
        return cls(field.name, field.kind, tuple(field.tokens[code] for code in kept), weights)

    @cached_property
    def _place(self) -> dict[str, int]:
        return {token: place for place, token in enumerate(self.tokens)}

    def entries(self, field: Tokens, rows: Ints | slice = slice(None)) -> Entries:
        if self.kind == "categorical":
            places = positions(field.tokens, self.tokens)[:-1]
        else:
            places = np.array([self._place.get(token, UNKNOWN) for token in field.tokens], dtype=np.int32)
        if self.kind != "text":
            return RowEntries.of(field.present, places, len(self.tokens), rows)
        matrix = move_columns(field.present[rows], places, len(self.tokens), self.weights)
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        matrix.data /= np.sqrt(np.bincount(rows, matrix.data**2))[rows]
        return RowEntries.of(matrix, np.arange(len(self.tokens)), len(self.tokens))


@dataclass(frozen=True)
class NumberEncoder:
    """Standardises a number. A missing one is imputed with the mean."""

    name: str
    mean: float
    spread: float

    @classmethod
    def fit(cls, field: Numbers, sequences: Ints) -> "NumberEncoder":
        known = field.values[sequences][~np.isnan(field.values[sequences])]
        if not len(known) or known.min() == known.max():
            return cls(field.name, float(known[0]) if len(known) else 0.0, 1.0)
        return cls(field.name, float(known.mean()), float(known.std()))

    def entries(self, field: Numbers, rows: Ints | slice = slice(None)) -> Entries:
        values = np.nan_to_num((field.values[rows] - self.mean) / self.spread)
        return SingleEntries(1, np.where(values == 0, UNKNOWN, 0).astype(np.int32), values)


@dataclass(frozen=True, eq=False)
class ProfileEncoder:
    """Columns: a constant 1, the tokens, the numbers."""

    tokens: tuple[TokenEncoder, ...]
    numbers: tuple[NumberEncoder, ...]

    @classmethod
    def fit(cls, profile: Profile, sequences: Ints) -> "ProfileEncoder":
        return cls(
            tuple(TokenEncoder.fit(field, sequences) for field in profile.tokens),
            tuple(NumberEncoder.fit(field, sequences) for field in profile.numbers),
        )

    @property
    def names(self) -> list[str]:
        tokens = [
            f"{each.name} {'=' if each.kind == 'categorical' else 'has'} {token}"
            for each in self.tokens
            for token in each.tokens
        ]
        return ["constant", *tokens, *(each.name for each in self.numbers)]

    def transform(self, profile: Profile, n_sequences: int) -> csr_array:
        constant = SingleEntries(1, np.zeros(n_sequences, dtype=np.int32))
        return stack_columns([constant, *self.entries(profile)], n_sequences, np.float64)

    def entries(self, profile: Profile, rows: Ints | slice = slice(None)) -> list[Entries]:
        """All the columns but the constant, for these rows of the profile."""
        tokens = {field.name: field for field in profile.tokens}
        numbers = {field.name: field for field in profile.numbers}
        missing = [each.name for each in self.tokens if each.name not in tokens]
        missing += [each.name for each in self.numbers if each.name not in numbers]
        if missing:
            raise InputError(f"The model was fitted with the columns {missing}, which this log lacks.")
        return [
            *(each.entries(tokens[each.name], rows) for each in self.tokens),
            *(each.entries(numbers[each.name], rows) for each in self.numbers),
        ]
