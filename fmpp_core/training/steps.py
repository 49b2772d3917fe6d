"""Columns for a known time: one for each edge that it exceeds, alone and paired with the current value."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.task.vocabulary import MAX_COLUMNS, MIN_EXAMPLES, most_frequent


@dataclass(frozen=True, eq=False)
class StepColumns:
    """A column's key is value · `n_intervals` + the first interval past its edge.

    The value `n_values` is an unknown current value, and in a key it stands for no pairing.
    """

    n_values: int
    n_intervals: int
    keys: Ints

    @classmethod
    def fit(cls, current: Ints, intervals: Ints, n_values: int, n_intervals: int) -> "StepColumns":
        every = cls(n_values, n_intervals, np.arange((n_values + 1) * n_intervals))
        counts = np.bincount(every.matrix(current, intervals).indices, minlength=len(every.keys))
        return replace(every, keys=most_frequent(counts, MIN_EXAMPLES, MAX_COLUMNS))

    def matrix(self, current: Ints, intervals: Ints) -> csr_array:
        rows, edges = np.nonzero(intervals[:, None] > np.arange(self.n_intervals))
        paired = current[rows] < self.n_values
        values = np.append(np.full(len(rows), self.n_values), current[rows[paired]])
        rows, keys = (
            np.append(rows, rows[paired]),
            values * self.n_intervals + np.append(edges, edges[paired]) + 1,
        )
        shape = (len(current), (self.n_values + 1) * self.n_intervals)
        return csr_array((np.ones(len(rows), np.float32), (rows, keys)), shape=shape)[:, self.keys]

    def offsets(self, weights: Floats) -> Floats:
        """From (logits, columns) to what they add up to: (values + 1, intervals, logits)."""
        steps = np.zeros(((self.n_values + 1) * self.n_intervals, len(weights)))
        steps[self.keys] = weights.T
        totals = steps.reshape(self.n_values + 1, self.n_intervals, -1).cumsum(axis=1)
        totals[:-1] += totals[-1]
        return totals
