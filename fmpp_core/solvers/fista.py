"""FISTA with backtracking, for the first step of ADMM."""

from numpy.typing import NDArray

from fmpp_core.solvers import kernels
from fmpp_core.solvers.curvature import Curvature
from fmpp_core.solvers.objective import Objective, Point, dot

_BACKTRACK = 0.8
# The step also grows a little each time, because the curvature along the way keeps changing.
_GROWTH = 1.05
# A solve ends after this many steps, or when a step's squared size falls to this share of the first one's.
_MAX_STEPS = 10
_REDUCTION = 0.1


class Fista:
    """Minimises loss(Θ) + ½ Σ u (Θ − centre)² + λα ‖Θ‖₁ roughly, each time from where it last stopped.

    Successive problems differ little, so the momentum carries over too. It restarts when it points uphill.
    """

    def __init__(self, objective: Objective, point: Point) -> None:
        self._objective = objective
        self._point = self._last = point
        self._step, self._k = 0.5, 1
        self.rescale()

    def rescale(self) -> None:
        """Give each coefficient a step in inverse proportion to its present curvature."""
        self.curvature = Curvature.at(self._objective, self._point.weights)
        diagonal = self.curvature.diagonal
        self._scales = diagonal + 1e-3 * diagonal.mean(axis=1, keepdims=True)

    def minimise(self, u: NDArray, centre: NDArray) -> Point:
        first = self._advance(u, centre)
        for _ in range(_MAX_STEPS - 1):
            if self._advance(u, centre) <= _REDUCTION * first:
                break
        return self._point

    def _advance(self, u: NDArray, centre: NDArray) -> float:
        """Take one step, and return its squared size."""
        objective, point, last = self._objective, self._point, self._last
        # With the weight τ_k = 2/(k + 1), the momentum is τ_k (1/τ_{k−1} − 1).
        momentum = max(self._k - 2, 0) / (self._k + 1)
        ahead = point.weights + momentum * (point.weights - last.weights)
        # Extrapolating the gradient too saves a pass, and is exact where the loss is quadratic.
        gradient, exact = point.gradient + momentum * (point.gradient - last.gradient), momentum == 0
        self._step = min(self._step * _GROWTH, 100.0)
        for _ in range(100):
            metric = self._scales / self._step + u
            slope = self.curvature.centred(gradient) + u * (ahead - centre)
            weights = kernels.proximal_step(ahead, slope, metric, objective.l1, 0 * objective.l2)
            move = weights - ahead
            size = dot(move * self._scales, move) / self._step
            against = dot(move * metric, weights - point.weights) < 0
            absorbed = self.curvature.absorbed(move)
            weights[0] -= absorbed
            move[0] -= absorbed
            new = objective.at(weights)
            # The quadratic bound, with the loss's change taken by the trapezoid rule to spare it rounding.
            if dot(new.gradient - gradient, move) <= size:
                break
            self._step *= _BACKTRACK
            if not exact:
                gradient, exact = objective.at(ahead).gradient, True
        self._k = 1 if against else self._k + 1
        self._point, self._last = new, point
        return size
