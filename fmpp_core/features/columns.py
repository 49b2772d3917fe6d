"""Named feature columns, so that any log's columns can be matched to a model's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN, Labels


@dataclass(frozen=True)
class Feature:
    """A column of Θ. `block` is the kind of feature, and `source` the part of the data that it describes."""

    name: str
    block: str
    source: str


@dataclass(frozen=True, eq=False)
class ColumnBlock:
    """Sparse columns in coordinate form. Column j may refer to the value `values[j]` of the marker `subject`.

    Such columns with equal `groups` can share one weight for that value coming next. `source` says in words
    where the columns come from.
    """

    names: Sequence[str]
    source: str
    rows: Ints
    columns: Ints
    data: Floats
    subject: int = UNKNOWN
    values: Ints | int = UNKNOWN
    groups: Ints | int = 0


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """Blocks side by side. All but `matrix` have one entry per column, and groups differ by block."""

    names: tuple[str, ...]
    matrix: csr_array
    subjects: Ints
    values: Ints
    groups: Ints
    sources: tuple[str, ...] = ()
    blocks: tuple[str, ...] = ()

    @classmethod
    def join(cls, parts: Mapping[str, Sequence[ColumnBlock]], n_rows: int) -> "NamedColumns":
        """`parts` has the columns under the name of their block."""
        blocks = [block for own in parts.values() for block in own]
        sizes = [len(block.names) for block in blocks]
        firsts = np.cumsum([0, *sizes])
        rows = np.concatenate([block.rows for block in blocks], dtype=np.int32)
        columns = np.concatenate(
            [block.columns + first for block, first in zip(blocks, firsts, strict=False)], dtype=np.int32
        )
        matrix = csr_array(
            (np.concatenate([block.data for block in blocks]), (rows, columns)), shape=(n_rows, firsts[-1])
        )
        subjects, values, groups = np.empty((3, firsts[-1]), dtype=np.int64)
        for place, block in enumerate(blocks):
            own = slice(firsts[place], firsts[place + 1])
            subjects[own], values[own] = block.subject, block.values
            groups[own] = block.groups * len(blocks) + place
        names = tuple(name for block in blocks for name in block.names)
        sources = tuple(block.source for block in blocks for _ in block.names)
        labels = tuple(name for name, own in parts.items() for block in own for _ in block.names)
        return cls(names, matrix, subjects, values, groups, sources, labels)

    def take(self, rows: Ints) -> "NamedColumns":
        return replace(self, matrix=self.matrix[rows])


@dataclass(frozen=True, eq=False)
class SharedWeights:
    """Column j refers to the class `rows[j]`, or to none. That entry of Θ shares the weight `groups[j]`."""

    rows: Ints
    groups: Ints

    def beside(self, other: "SharedWeights") -> "SharedWeights":
        """These columns and then the other's, with no group in common."""
        return SharedWeights(
            np.append(self.rows, other.rows), np.append(2 * self.groups, 2 * other.groups + 1)
        )


def history_of(marker: str) -> str:
    """The source of the columns that describe one marker's past alone."""
    return f"history of {marker}"


def indicators(*factors: Labels, source: str, subject: int = UNKNOWN) -> ColumnBlock:
    """One column per combination of the factors' values that occurs. A `subject` is that of the first."""
    key = np.zeros(len(factors[0].codes), dtype=np.int64)
    for factor in reversed(factors):
        key = np.where((key < 0) | (factor.codes < 0), UNKNOWN, key * len(factor.values) + factor.codes)
    rows = np.flatnonzero(key >= 0)
    keys, first, columns = np.unique(key[rows], return_index=True, return_inverse=True)
    words = [
        [f"{each.name} = {each.values[code]}" for code in each.codes[rows[first]].tolist()]
        for each in factors
    ]
    groups, values = np.divmod(keys, max(len(factors[0].values), 1))
    names = [" & ".join(parts) for parts in zip(*words, strict=True)]
    return ColumnBlock(names, source, rows, columns, np.ones(len(rows)), subject, values, groups)


def discretised(name: str, levels: Floats, words: Callable[[float], str]) -> Labels:
    """A factor with one value per distinct level, and unknown for NaN."""
    known = ~np.isnan(levels)
    distinct, places = np.unique(levels[known], return_inverse=True)
    codes = np.full(len(levels), UNKNOWN)
    codes[known] = places
    return Labels(name, tuple(map(words, distinct.tolist())), codes)


def move_columns(matrix: csr_array, places: Ints, n_columns: int, weights: Floats | None = None) -> csr_array:
    """Column j added into column `places[j]`, or dropped where that is `UNKNOWN`; then weighted."""
    kept = places != UNKNOWN
    factors = np.ones(kept.sum()) if weights is None else weights[places[kept]]
    indptr = np.append(0, np.cumsum(kept)).astype(np.int32)
    return matrix @ csr_array(
        (factors, places[kept].astype(np.int32), indptr), shape=(len(places), n_columns)
    )
