"""Named feature columns, so that any log's columns can be matched to a model's."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.stacking import Entries, SingleEntries, stack_columns
from fmpp_core.parsing.labels import UNKNOWN, Labels

_NO_COLUMN, _FIRST_COLUMN = np.array([[UNKNOWN], [0]], dtype=np.int32)


@dataclass(frozen=True)
class Feature:
    """A column of Θ. `block` is the kind of feature, and `source` the part of the data that it describes."""

    name: str
    block: str
    source: str


@dataclass(frozen=True, eq=False)
class ColumnBlock:
    """Sparse columns. Column j may refer to the value `values[j]` of the marker `subjects[j]`.

    Such columns with equal `groups` can share one weight for that value coming next. `sources` say in words
    where the columns come from. All but `entries` have one item per column.
    """

    names: Sequence[str]
    sources: Sequence[str]
    entries: Entries
    subjects: Sequence[int]
    values: Sequence[int]
    groups: Sequence[int]


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """Blocks side by side. All but `matrix` have one entry per column, and groups differ by block.

    The matrix is the largest thing that training holds, so it is in single precision.
    """

    names: tuple[str, ...]
    matrix: csr_array
    subjects: Ints
    values: Ints
    groups: Ints
    sources: tuple[str, ...] = ()
    blocks: tuple[str, ...] = ()

    @classmethod
    def join(cls, parts: Mapping[str, Sequence[ColumnBlock]], n_rows: int, precision: type) -> "NamedColumns":
        """`parts` has the columns under the name of their block."""
        blocks = [block for own in parts.values() for block in own]
        sizes = [len(block.names) for block in blocks]
        subjects, values, groups = (
            np.fromiter(chain.from_iterable(own), np.int64)
            for own in zip(*((each.subjects, each.values, each.groups) for each in blocks), strict=True)
        )
        return cls(
            tuple(chain.from_iterable(block.names for block in blocks)),
            stack_columns([block.entries for block in blocks], n_rows, precision),
            subjects,
            values,
            groups * len(blocks) + np.arange(len(blocks)).repeat(sizes),
            tuple(chain.from_iterable(block.sources for block in blocks)),
            tuple(
                chain.from_iterable([name] * len(each.names) for name, own in parts.items() for each in own)
            ),
        )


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
    columns, found = _combinations([each.codes for each in factors])
    size = len(found[0])
    groups = [0] * size
    for factor, own in zip(factors[:0:-1], found[:0:-1], strict=True):
        groups = [group * len(factor.values) + code for group, code in zip(groups, own, strict=True)]
    words = [
        [f"{each.name} = {each.values[code]}" for code in own]
        for each, own in zip(factors, found, strict=True)
    ]
    names = list(map(" & ".join, zip(*words, strict=True)))
    return ColumnBlock(
        names, [source] * size, SingleEntries(size, columns), [subject] * size, found[0], groups
    )


def _combinations(factors: list[Ints]) -> tuple[Ints, list[list[int]]]:
    """Each row's column, and each factor's code for each column. The last factor varies the slowest."""
    if len(factors[0]) == 1:
        found = [each.tolist() for each in factors]
        return (_NO_COLUMN, [[] for _ in factors]) if min(found)[0] < 0 else (_FIRST_COLUMN, found)
    # Numba is slow to import, and the project file needs the features only for the families' names.
    from fmpp_core.features import kernels

    codes = np.array(factors, dtype=np.int32)
    columns, firsts = kernels.number_combinations(codes, True)
    order = np.lexsort(codes[:, firsts])
    return np.append(order.argsort(), UNKNOWN).astype(np.int32)[columns], codes[:, firsts[order]].tolist()


def numeric(name: str, numbers: Floats, source: str) -> ColumnBlock:
    """One column, with an entry in every row."""
    entries = SingleEntries(1, np.zeros(len(numbers), dtype=np.int32), numbers)
    return ColumnBlock([name], [source], entries, [UNKNOWN], [UNKNOWN], [0])


def discretised(name: str, levels: Floats, words: Callable[[float], str]) -> Labels:
    """A factor with one value per distinct level, and unknown for NaN."""
    if len(levels) == 1:
        distinct = [] if math.isnan(level := float(levels[0])) else [level]
    else:
        distinct = np.unique(levels[~np.isnan(levels)]).tolist()
    # NaN is sorted last.
    codes = np.array(distinct).searchsorted(levels).astype(np.int32)
    codes[codes == len(distinct)] = UNKNOWN
    return Labels(name, tuple(map(words, distinct)), codes)


def move_columns(matrix: csr_array, places: Ints, n_columns: int, weights: Floats | None = None) -> csr_array:
    """Column j added into column `places[j]`, or dropped where that is `UNKNOWN`; then weighted."""
    kept = places != UNKNOWN
    factors = np.ones(kept.sum()) if weights is None else weights[places[kept]]
    indptr = np.append(0, np.cumsum(kept)).astype(np.int32)
    return matrix @ csr_array(
        (factors, places[kept].astype(np.int32), indptr), shape=(len(places), n_columns)
    )
