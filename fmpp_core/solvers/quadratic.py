"""A quadratic model of the loss that is far cheaper to minimise than the loss is to evaluate."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers import kernels
from fmpp_core.solvers.curvature import Curvature
from fmpp_core.solvers.layout import Hessian, Subproblem, aligned_zeros
from fmpp_core.solvers.objective import Objective, Point

# BFGS terms cost time in every sweep. The model holds at most twice this many, then falls back to the latest.
KEPT_PAIRS = 3
# Left-out correlations make the loss stiffer than the model, most of all where it has only a diagonal.
_DENSE_STIFFNESS = 1.2
_DIAGONAL_STIFFNESS, _COLLINEAR_STIFFNESS = 3.0, 6.0
_LONG_STEP_STIFFNESS = 0.75
_MAX_SWEEPS, _FEW_SWEEPS = 100, 16
_MAX_COVARIANCES = 1 << 22
_SAMPLED_ROWS = 2500


class QuadraticModel:
    """Each class's own curvature, exact among the fullest columns and diagonal elsewhere, plus BFGS terms.

    Those terms learn what the rest leaves out, above all how classes compete.
    """

    def __init__(self, objective: Objective, point: Point, pairs: deque[tuple[NDArray, NDArray]]) -> None:
        rows, width = point.weights.shape
        dense = _dense_columns(objective)
        self._objective, self._pairs = objective, pairs
        self._curvature = curvature = Curvature.at(objective, point.weights, dense, _sampling_step(objective))
        others = _COLLINEAR_STIFFNESS if objective.examples.is_single else _DIAGONAL_STIFFNESS
        stiffness = np.where(np.arange(rows) < dense, _DENSE_STIFFNESS, others)
        diagonal = stiffness[:, None] * curvature.diagonal
        curvature.gram[:] *= _DENSE_STIFFNESS
        slots = 4 * KEPT_PAIRS
        factors = aligned_zeros((rows * slots, width), np.float32)
        self._hessian = Hessian(diagonal, curvature.gram, dense, factors, slots, 0)
        marker = np.searchsorted(objective.examples.bounds, np.arange(width), side="right") - 1
        self._members = (marker == np.arange(len(objective.examples.bounds) - 1)[:, None]).astype(np.float64)
        self._rebuild()

    @property
    def mass(self) -> float:
        """Σ p(1 − p) over examples and classes."""
        return float(self._curvature.diagonal[0].sum())

    def add_pair(self, move: NDArray, change: NDArray) -> None:
        """Take in that `move` changed the gradient by `change`."""
        self._pairs.append((move, change))
        if self._hessian.rank < self._hessian.slots:
            self._update(move, change)
        else:
            self._rebuild()

    def _rebuild(self) -> None:
        """Each BFGS term builds on those before it, so forgetting the oldest means starting again."""
        self._hessian = self._hessian._replace(rank=0)
        for move, change in self._pairs:
            self._update(move, change)

    def _update(self, move: NDArray, change: NDArray) -> None:
        centred = move.astype(np.float32)
        centred[0] = move[0] + self._curvature.absorbed(move)
        if kernels.bfgs_update(self._hessian, centred, self._curvature.centred(change)):
            self._hessian = self._hessian._replace(rank=self._hessian.rank + 2)

    def minimise(self, point: Point, damping: float) -> tuple[NDArray, NDArray]:
        """Weights that nearly minimise the model plus the penalty, and the move there as the loss sees it."""
        curvature, objective, diagonal = self._curvature, self._objective, self._hessian.diagonal
        gradient, l1, l2 = curvature.centred(point.gradient), objective.l1, objective.l2
        # Curvature grows exponentially along a long step, so stiffen each coefficient by the step it wants.
        wanted = kernels.proximal_step(point.weights, gradient, diagonal, l1, l2) - point.weights
        metric = diagonal * (1 + _LONG_STEP_STIFFNESS * curvature.typical * np.abs(wanted))
        ridge = np.zeros_like(l1) if objective.ridge is None else objective.ridge
        if damping:
            gradient, l1, l2, ridge = (each / (1 + damping) for each in (gradient, l1, l2, ridge))
        task = Subproblem(
            point.weights, gradient, metric, l1, l2, ridge, objective.examples.bounds, self._members
        )
        weights, centred = point.weights.copy(), aligned_zeros(metric.shape, np.float32)
        kernels.descend(
            task,
            self._hessian,
            _FEW_SWEEPS if objective.examples.is_single else _MAX_SWEEPS,
            weights,
            centred,
        )
        kernels.recentre(weights, objective.examples.bounds, l1, l2, ridge)
        move = centred.astype(np.float64)
        absorbed = curvature.absorbed(move)
        weights[0] -= absorbed
        move[0] -= absorbed
        return weights, move


def _dense_columns(objective: Objective) -> int:
    """How many leading columns get exact covariances: as many as keep a sweep well under a pass in cost."""
    affordable = min(max(math.isqrt(int(objective.entries.sum()) // 15), 32), 256)
    rows, width = objective.observed.shape
    return min(affordable, rows, math.isqrt(_MAX_COVARIANCES // width))


def _sampling_step(objective: Objective) -> int:
    """For a loose tolerance, a sample of the rows gives the correlations."""
    return max(1, len(objective.examples.targets) // _SAMPLED_ROWS) if objective.examples.is_single else 1
