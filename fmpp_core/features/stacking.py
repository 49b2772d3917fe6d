"""Sparse columns side by side, written straight into one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints

_NO_INDICES, _NO_VALUES = np.empty(0, np.int32), np.empty(0)


@dataclass(frozen=True, eq=False)
class SingleEntries:
    """Row i has `values[i]`, by default 1, in the column `columns[i]`; or nothing if that is `UNKNOWN`."""

    n_columns: int
    columns: Ints
    values: Floats | None = None

    def append_to(self, first: int, ends: Ints, indices: Ints, data: Floats) -> None:
        # Numba is slow to import, and the project file needs the features only for the families' names.
        from fmpp_core.features import kernels

        values = _NO_VALUES if self.values is None else self.values
        kernels.append_singles(self.columns, values, first, ends, indices, data)


@dataclass(frozen=True, eq=False)
class RowEntries:
    """Row i has those of the entries `starts[i]:stops[i]` that are not 0.

    Their column j is added into column `places[j]`, or dropped where that is `UNKNOWN`.
    """

    n_columns: int
    starts: Ints
    stops: Ints
    columns: Ints
    values: Floats
    places: Ints

    @classmethod
    def of(
        cls, matrix: csr_array, places: Ints, n_columns: int, rows: Ints | slice = slice(None)
    ) -> "RowEntries":
        """These rows of the matrix, with no copy of its entries."""
        # One type for each argument, so that the kernel is compiled once.
        indptr = matrix.indptr.astype(np.int64, copy=False)
        columns, places = (each.astype(np.int32, copy=False) for each in (matrix.indices, places))
        return cls(n_columns, indptr[:-1][rows], indptr[1:][rows], columns, matrix.data, places)

    def append_to(self, first: int, ends: Ints, indices: Ints, data: Floats) -> None:
        from fmpp_core.features import kernels

        kernels.append_rows(
            self.starts, self.stops, self.columns, self.values, self.places, first, ends, indices, data
        )


Entries = SingleEntries | RowEntries


def stack_columns(parts: Sequence[Entries], n_rows: int, precision: type[np.floating]) -> csr_array:
    """The parts from left to right. A row has no column twice, but its entries need not be in order."""
    indptr, no_data = np.zeros(n_rows + 1, dtype=np.int64), np.empty(0, precision)
    counts = indptr[1:]
    for part in parts:
        part.append_to(0, counts, _NO_INDICES, no_data)
    indptr = indptr.cumsum()
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], precision)
    ends, first = indptr[:-1].copy(), 0
    for part in parts:
        part.append_to(first, ends, indices, data)
        first += part.n_columns
    return as_matrix(indptr, indices, data, first)


def as_matrix(indptr: Ints, indices: Ints, data: Floats, n_columns: int) -> csr_array:
    """With 32-bit indices, if they are enough."""
    # SciPy widens the indices to the type of the offsets.
    offsets = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
    return csr_array((data, indices, offsets), shape=(len(indptr) - 1, n_columns))
