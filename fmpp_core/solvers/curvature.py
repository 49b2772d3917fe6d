"""The Hessian of the loss, class by class, with every column centred against the intercept."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers import kernels
from fmpp_core.solvers.layout import aligned_zeros
from fmpp_core.solvers.objective import Objective

# Covers the rounding error of single-precision moments, and keeps steps finite where the model is certain.
_FLOOR = 1e-5
_TINY = 1e-12
# A sample's correlations are shrunk by this factor, since it may lack the rows that tell columns apart.
_SHRINKAGE = 0.98


@dataclass(frozen=True, eq=False)
class Curvature:
    """Covariances of the columns under each class's weights p(1 − p).

    Centring is a change of variable: the intercept absorbs Σ_j mean[j] · weights[j]. It has no penalty, so
    proximal steps are as simple as before, and X stays sparse.
    """

    mean: NDArray[np.float64]  # shaped like the weights, and 0 for the intercept
    diagonal: NDArray[np.float64]  # the variances
    gram: NDArray[np.float32]  # row a · dense + b: the covariance of two different leading columns
    typical: NDArray[np.float64]  # (rows, 1): the size of a column's entries

    @classmethod
    def at(cls, objective: Objective, weights: NDArray, dense: int = 0, step: int = 1) -> "Curvature":
        """The leading columns' correlations are those of one row in `step`."""
        sums, squares, pairs = objective.moments(weights, dense, step)
        mean = sums / (squares[0] + _TINY)
        mean[0] = 0
        level = squares.mean(axis=1, keepdims=True) + _TINY
        diagonal = np.maximum(squares - mean * sums, 0) + _FLOOR * (squares + level) + _TINY
        gram = aligned_zeros(pairs.shape, np.float32)
        if dense:
            kernels.covariances(pairs, diagonal, _FLOOR, 1.0 if step == 1 else _SHRINKAGE, gram)
        typical = np.minimum(level / (np.abs(sums).mean(axis=1, keepdims=True) + _TINY), 1)
        return cls(mean, diagonal, gram, typical)

    def absorbed(self, move: NDArray) -> NDArray:
        """What centring adds to the intercept's row of a move."""
        return np.einsum("jk,jk->k", self.mean, move)

    def centred(self, gradient: NDArray) -> NDArray:
        return gradient - self.mean * gradient[0]
