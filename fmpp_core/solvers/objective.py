"""The objective as solvers see it: passes over the examples, shared among threads, and the penalty."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers import kernels
from fmpp_core.solvers.layout import LANES, Examples, aligned_zeros
from fmpp_core.solvers.penalty import Penalty
from fmpp_core.solvers.problem import Problem

T = TypeVar("T")

# Sums restart after this many rows, which bounds their rounding error in single precision.
_SPAN_ROWS = 1 << 15
# A thread costs more to start than it saves on fewer multiplications than this.
_THREAD_WORK = 1 << 22


@dataclass(frozen=True, eq=False)
class Point:
    """Weights, with the loss, its gradient and the penalty there."""

    weights: NDArray[np.float64]
    gradient: NDArray[np.float64]
    loss: float
    penalty: float

    @property
    def objective(self) -> float:
        return self.loss + self.penalty


@dataclass(frozen=True, eq=False)
class Objective:
    """loss(anchor + w) + Σ_j l1[j] ‖w[j]‖₁ + l2[j] ‖w[j]‖₂ + ridge[j] ‖w[j]‖₂² / 2.

    Passes over the data are made in `precision`.
    """

    examples: Examples
    entries: NDArray[np.int64]
    observed: NDArray[np.float64]
    scale: NDArray[np.float64]  # Θ = scale · weights, and 0 for the intercept
    l1: NDArray[np.float64]
    l2: NDArray[np.float64]
    threads: int = 1
    precision: type[np.floating] = np.float64
    anchor: NDArray[np.float64] | None = None
    negatives: NDArray[np.float64] | None = None
    ridge: NDArray[np.float64] | None = None

    @classmethod
    def of(cls, problem: Problem, penalty: Penalty, threads: int = 1) -> "Objective":
        scale = np.append(0.0, problem.scale)
        size = scale * penalty.factors(problem.entries)
        strength = float(penalty.lam) * size
        l1, l2 = strength * float(penalty.alpha), strength * (1 - float(penalty.alpha))
        return cls(
            problem.examples,
            problem.entries,
            problem.observed,
            scale,
            l1,
            l2,
            threads,
            anchor=problem.anchor,
            negatives=problem.negatives,
            ridge=penalty.ridges(problem.entries) * size**2 if penalty.ridge else None,
        )

    def restricted(self, rows: NDArray[np.intp]) -> "Objective":
        """The objective of some rows of the weights, in ascending order from row 0, with the rest at zero."""
        if len(rows) == len(self.entries):
            return self
        position = np.full(len(self.entries), -1, np.int32)
        position[rows] = np.arange(len(rows))
        size = self.entries[rows].sum() + 1
        out = (
            np.zeros_like(self.examples.indptr),
            np.empty(size, np.int32),
            np.empty(size, self.examples.data.dtype),
        )
        kernels.select_columns(*self.examples[:3], position, out)
        return replace(
            self,
            examples=Examples(*out, *self.examples[3:]),
            entries=self.entries[rows],
            observed=self.observed[rows],
            scale=self.scale[rows],
            l1=self.l1[rows],
            l2=self.l2[rows],
            anchor=None if self.anchor is None else self.anchor[rows],
            negatives=None if self.negatives is None else self.negatives[rows],
            ridge=None if self.ridge is None else self.ridge[rows],
        )

    def anchored(self, weights: NDArray) -> NDArray:
        """The weights as the loss sees them."""
        return weights if self.anchor is None else self.anchor + weights

    def at(self, weights: NDArray) -> Point:
        loss, gradient = self._accumulate(self._kernel("loss_and_gradient"), weights, len(weights))
        return Point(
            weights,
            gradient.astype(np.float64, copy=False),
            loss,
            self.penalty(weights),
        )

    def penalty(self, weights: NDArray) -> float:
        squares = 0.0 if self.ridge is None else np.einsum("j,jk,jk->", self.ridge, weights, weights) / 2
        return float(kernels.penalty_value(weights, self.l1, self.l2) + squares)

    def moments(self, weights: NDArray, dense: int, step: int = 1) -> tuple[NDArray, NDArray, NDArray]:
        """For each class, Σ p(1 − p) times x_a and times x_a², and the table of pairs of `add_moments`."""
        rows = len(weights)
        _, sums = self._accumulate(self._kernel("curvature"), weights, 2 * rows + dense * dense, dense, step)
        own, squares = sums[: 2 * rows].astype(np.float64, copy=False).reshape(2, rows, -1)
        return own, squares, sums[2 * rows :].astype(np.float32, copy=False)

    def entropy(self, weights: NDArray, give: NDArray, take: NDArray, scale: float) -> float:
        """The dual point's entropy, always in double precision."""
        weights = self.anchored(weights)
        return sum(
            self._map(
                lambda *span: self._kernel("dual_entropy")(self.examples, *span, weights, give, take, scale)
            )
        )

    def _kernel(self, name: str) -> Any:
        return getattr(kernels, f"logistic_{name}" if self.examples.is_binary else name)

    def _accumulate(self, kernel: Any, weights: NDArray, rows: int, *settings: int) -> tuple[float, NDArray]:
        cast = aligned_zeros(weights.shape, self.precision)
        np.add(weights, 0.0 if self.anchor is None else self.anchor, out=cast, casting="same_kind")

        def span(start: int, stop: int) -> tuple[float, NDArray]:
            sums = aligned_zeros((rows, weights.shape[1]), self.precision)
            loss = kernel(self.examples, start, stop, cast, *settings, sums)
            return loss, sums

        def run(start: int, stop: int) -> tuple[float, NDArray]:
            loss, sums = span(start, min(start + _SPAN_ROWS, stop))
            for first in range(start + _SPAN_ROWS, stop, _SPAN_ROWS):
                more_loss, more = span(first, min(first + _SPAN_ROWS, stop))
                loss, sums = loss + more_loss, np.add(sums, more, dtype=np.float64)
            return loss, sums

        losses, sums = zip(*self._map(run), strict=True)
        return sum(losses), sum(sums[1:], sums[0])

    def _map(self, function: Callable[[int, int], T]) -> list[T]:
        """Apply a function to one fixed range of rows per thread, so that results are reproducible."""
        rows = len(self.examples.targets)
        threads = min(self.threads, len(self.examples.data) * self.observed.shape[1] // _THREAD_WORK)
        if threads <= 1:
            return [function(0, rows)]
        edges = [rows // LANES * k // threads * LANES for k in range(threads + 1)]
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(function, edges[1:-1], edges[2:])
            return [function(0, edges[1]), *others]


# A solver starts from a point and yields one after each iteration, for as long as it is asked.
Solver = Callable[[Objective, Point], Iterator[Point]]


def dot(a: NDArray, b: NDArray) -> float:
    """Σ a·b without BLAS, whose threads would compete with the caller's."""
    return float(np.einsum("jk,jk->", a, b))
