"""The data of a fit, prepared once and shared by every penalty, solver and thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fmpp_core.solvers import kernels
from fmpp_core.solvers.layout import Examples, padded
from fmpp_core.solvers.solution import Start
from fmpp_core.solvers.validation import checked_features, checked_targets

# A class without examples belongs at −∞. This far below the others, it adds under 1e-15 to an example's loss.
_ABSENT_MARGIN = 35.0


@dataclass(frozen=True, eq=False)
class Problem:
    """X and Y in the solvers' coordinates, which change the conditioning and leave the minimum alone.

    Constant columns, classes without examples and markers with one observed value are left out, since their
    coefficients are 0. Columns are sorted from the fullest down, centred if they are full, and scaled.
    """

    sizes: tuple[int, ...]
    n_features: int
    examples: Examples
    features: NDArray[np.intp]  # the column of X behind each row of the weights but the first
    shift: NDArray[np.float64]  # such a column x is stored as (x − shift) · scale
    scale: NDArray[np.float64]
    entries: NDArray[np.int64]  # stored entries for each row of the weights
    classes: NDArray[np.intp]  # the row of Θ behind each column of the weights
    seen: NDArray[np.bool_]  # for each row of Θ, whether it has an example
    observed: NDArray[np.float64]  # XᵀY, shaped like the weights; its first row counts the classes
    anchor: NDArray[np.float64] | None = None  # what the penalty shrinks towards, if not zero
    negatives: NDArray[np.float64] | None = None  # Xᵀ(1 − Y), if the targets are binary

    @classmethod
    def build(
        cls, X: Any, Y: Any, sizes: Sequence[int] | None = None, sample_weight: NDArray | None = None
    ) -> "Problem":
        """X is (n, p), dense or sparse. Y is (n, Z) integers from 0, with −1 for unknown.

        `sample_weight` is (n,) and positive.
        """
        X = checked_features(X)
        Y, sizes = checked_targets(Y, X.shape[0], sizes)
        if not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()
        return cls.of_rows([X], np.arange(len(Y)), Y, sizes, sample_weight)

    @classmethod
    def of_rows(
        cls,
        blocks: Sequence[sparse.csr_array],
        rows: NDArray,
        Y: NDArray,
        sizes: tuple[int, ...] | None,
        sample_weight: NDArray | None = None,
    ) -> "Problem":
        """From some `rows` of unchecked matrices side by side. Y and the weights have just those.

        Without `sizes`, each column of Y is a binary target, with one row of Θ for its log-odds.
        """
        columns, weight = _describe_columns(blocks, rows), np.ones(padded(len(Y)))
        if sample_weight is not None:
            weight[: len(Y)] = sample_weight
        matrix, n_features = _compress(blocks, rows, columns), sum(each.shape[1] for each in blocks)
        if sizes is not None:
            targets, bounds, classes, seen = _number_classes(Y, sizes)
            examples, observed = (
                Examples(*matrix, targets, bounds, weight),
                np.zeros((len(columns.entries), padded(bounds[-1]))),
            )
            kernels.class_sums(examples, observed)
            return cls(sizes, n_features, examples, *columns, classes, seen, observed)
        count = Y.shape[1]
        signs, sums = (
            np.zeros((len(weight), padded(count)), np.float32),
            np.zeros((len(columns.entries), 2 * padded(count))),
        )
        signs[: len(Y), :count] = np.array([-1, 1, 0], np.float32)[Y]
        kernels.sign_sums(examples := Examples(*matrix, signs, np.zeros(1, np.int64), weight), sums)
        observed, negatives = map(np.ascontiguousarray, np.hsplit(sums, 2))
        return cls(
            (1,) * count,
            n_features,
            examples,
            *columns,
            np.arange(count),
            np.ones(count, dtype=bool),
            observed,
            None,
            negatives,
        )

    def null_weights(self) -> NDArray[np.float64]:
        """The best weights with Θ = 0, or at the anchor. Weights count from the anchor."""
        weights = np.zeros_like(self.observed)
        if self.anchor is None:
            weights[0] = np.log(np.maximum(self.observed[0], 1))
            weights[0] -= 0 if self.negatives is None else np.log(np.maximum(self.negatives[0], 1))
        return weights

    def anchored_at(self, anchor: Start | None) -> "Problem":
        """The same problem, with the penalty on the distance from `anchor`."""
        return self if anchor is None else replace(self, anchor=self.to_weights(anchor))

    def to_weights(self, start: Start) -> NDArray[np.float64]:
        coef, intercept = np.asarray(start.coef, np.float64), np.asarray(start.intercept, np.float64)
        shape = (sum(self.sizes), self.n_features)
        if coef.shape != shape or intercept.shape != shape[:1]:
            found = f"{coef.shape} and {intercept.shape}"
            raise ValueError(f"start must have coef {shape} and intercept {shape[:1]}; got {found}")
        if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
            raise ValueError("start holds NaN or infinity")
        theta = coef.T[self.features][:, self.classes]
        weights = np.zeros_like(self.observed)
        weights[0, : len(self.classes)] = intercept[self.classes] + np.einsum("j,jk->k", self.shift, theta)
        weights[1:, : len(self.classes)] = theta / self.scale[:, None]
        return weights if self.anchor is None else weights - self.anchor

    def from_weights(self, weights: NDArray) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Θ and the intercept, in the caller's coordinates."""
        weights = weights if self.anchor is None else weights + self.anchor
        theta = weights[1:, : len(self.classes)] * self.scale[:, None]
        # Column-major, so that each feature's weights are copied in one run.
        coef = np.zeros((sum(self.sizes), self.n_features), order="F")
        coef.T[np.ix_(self.features, self.classes)] = theta
        intercept = np.zeros(len(coef))
        intercept[self.classes] = weights[0, : len(self.classes)] - np.einsum("j,jk->k", self.shift, theta)
        for rows in np.split(np.arange(len(coef)), np.cumsum(self.sizes)[:-1]):
            absent = rows[~self.seen[rows]]
            if 0 < len(absent) < len(rows):
                intercept[absent] = self._least_score(weights, np.isin(self.classes, rows)) - _ABSENT_MARGIN
        return coef, intercept

    def _least_score(self, weights: NDArray, chosen: NDArray[np.bool_]) -> float:
        """A number that, in every example, the best of the chosen classes' scores reaches."""
        if not chosen.any():
            return 0.0
        mean = np.einsum("jk,k->j", weights[:, : len(chosen)], chosen / chosen.sum())
        return float(min((as_matrix(self.examples, len(weights)) @ mean).min(), 0.0))


class _ColumnScaling(NamedTuple):
    """These four fields of a `Problem`."""

    features: NDArray
    shift: NDArray
    scale: NDArray
    entries: NDArray


def as_matrix(examples: Examples, columns: int) -> sparse.csr_array:
    # SciPy would copy the indices to match a wider indptr.
    indptr = examples.indptr.astype(np.int32) if len(examples.data) < 2**31 else examples.indptr
    # A restricted objective's arrays have a spare entry.
    data, indices = examples.data[: indptr[-1]], examples.indices[: indptr[-1]]
    return sparse.csr_array((data, indices, indptr), shape=(len(indptr) - 1, columns))


def _describe_columns(blocks: Sequence[sparse.csr_array], rows: NDArray) -> _ColumnScaling:
    n, found = len(rows), [np.tile([0, 0, np.inf, -np.inf], (each.shape[1], 1)) for each in blocks]
    for block, own in zip(blocks, found, strict=True):
        kernels.describe_columns(block.indptr, block.indices, block.data, rows, own)
    counts, sums, low, high = np.vstack(found).T
    entries = counts.astype(np.int64)
    is_full = (entries == n) & (n > 0)
    low, high = np.where(is_full, low, np.minimum(low, 0)), np.where(is_full, high, np.maximum(high, 0))
    features = np.flatnonzero(high > low)
    features = features[np.argsort(-entries[features], kind="stable")]
    shift = np.where(is_full, sums / max(n, 1), 0.0)[features]
    reach = np.maximum(high[features] - shift, shift - low[features])
    # Powers of two scale without rounding.
    scale = np.exp2(-np.clip(np.ceil(np.log2(reach)), -400, 400))
    return _ColumnScaling(features, shift, scale, np.append(n, entries[features]))


def _number_classes(Y: NDArray, sizes: tuple[int, ...]) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The `targets` and `bounds` of `Examples`, and the `classes` and `seen` of a `Problem`."""
    seen = [np.bincount(y[y >= 0], minlength=size) > 0 for y, size in zip(Y.T, sizes, strict=True)]
    markers = [z for z in range(len(sizes)) if seen[z].sum() > 1]
    bounds = np.cumsum([0, *(seen[z].sum() for z in markers)], dtype=np.int64)
    targets = np.full((padded(len(Y)), len(markers)), -1, np.int32)
    for at, z in enumerate(markers):
        targets[: len(Y), at] = np.append(bounds[at] + np.cumsum(seen[z]) - 1, -1)[Y[:, z]]
    fitted = np.concatenate([mask & (z in markers) for z, mask in enumerate(seen)])
    return targets, bounds, np.flatnonzero(fitted), np.concatenate(seen)


def _compress(
    blocks: Sequence[sparse.csr_array], rows: NDArray, columns: _ColumnScaling
) -> tuple[NDArray, NDArray, NDArray]:
    """The `indptr`, `indices` and `data` of `Examples`, in the precision of the first block."""
    edges, n = np.cumsum([0, *(each.shape[1] for each in blocks)]), len(rows)
    position, (shift, scale) = np.full(edges[-1], -1, np.int32), np.zeros((2, edges[-1]))
    position[columns.features] = np.arange(1, len(columns.entries))
    shift[columns.features], scale[columns.features] = columns.shift, columns.scale
    counts, spans = np.zeros(padded(n), np.int64), [slice(*each) for each in pairwise(edges)]
    counts[:n] = 1
    for block, own in zip(blocks, spans, strict=True):
        kernels.count_entries(block.indptr, block.indices, rows, position[own], counts)
    indptr = np.append(0, np.cumsum(counts))
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], blocks[0].dtype)
    indices[indptr[:n]], data[indptr[:n]] = 0, 1
    out = (indptr[:n] + 1, indices, data)
    for block, own in zip(blocks, spans, strict=True):
        kernels.copy_rows(
            (block.indptr, block.indices, block.data), rows, position[own], shift[own], scale[own], out
        )
    return indptr, indices, data
