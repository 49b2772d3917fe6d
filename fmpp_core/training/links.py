"""One convex problem of a model, and the way back from its solution to rows of Θ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import Problem, Solution, log_probabilities

# A hazard with fewer events or survivors than this keeps its value from the proportional model.
_MIN_OUTCOMES = 5


class Coefficients(NamedTuple):
    coef: NDArray[np.float64]
    intercept: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """`truth` is (examples, softmaxes), and `sizes` counts each softmax's classes."""

    matrix: csr_array
    truth: Ints
    sizes: tuple[int, ...]
    sample_weight: Floats | None = None

    def take(self, rows: Ints) -> "LabelledMatrix":
        weight = None if self.sample_weight is None else self.sample_weight[rows]
        return replace(self, matrix=self.matrix[rows], truth=self.truth[rows], sample_weight=weight)

    def without_unknown(self) -> "LabelledMatrix":
        """Without the examples that have no target, if they are enough to repay the copy."""
        rows = np.flatnonzero((self.truth != UNKNOWN).any(axis=1))
        return self.take(rows) if 0 < len(rows) < 0.95 * len(self.truth) else self

    def problem(self) -> Problem:
        return Problem.build(self.matrix, self.truth, self.sizes, self.sample_weight)

    def loss(self, coef: Floats, intercept: Floats) -> float:
        logs = log_probabilities(self.matrix, coef, intercept, self.sizes)
        rows, blocks = np.nonzero(self.truth != UNKNOWN)
        losses = -logs[rows, self.truth[rows, blocks] + np.cumsum([0, *self.sizes])[blocks]]
        return float((losses if self.sample_weight is None else losses * self.sample_weight[rows]).sum())


def as_binary_softmaxes(logits: Floats) -> Coefficients:
    """From one row per hazard, with the intercept last, to a pair of rows each."""
    pairs = np.stack([-logits / 2, logits / 2], axis=1).reshape(2 * len(logits), -1)
    return Coefficients(pairs[:, :-1], pairs[:, -1])


def as_logits(solution: Solution) -> Floats:
    """The inverse of `as_binary_softmaxes`."""
    pairs = np.column_stack([solution.coef, solution.intercept])
    return pairs[1::2] - pairs[::2]


def solvable(targets: Ints) -> Ints:
    """The binary targets that have enough of both outcomes to be fitted."""
    return np.flatnonzero(np.minimum((targets == 1).sum(axis=0), (targets == 0).sum(axis=0)) >= _MIN_OUTCOMES)
