"""Penalised softmax regression by a proximal quasi-Newton method, at one pass over the data per step."""

from collections import deque
from collections.abc import Iterator

from numpy.typing import NDArray

from fmpp_core.solvers.coordinate_descent import coordinate_descent, suits
from fmpp_core.solvers.objective import Objective, Point, dot
from fmpp_core.solvers.quadratic import KEPT_PAIRS, QuadraticModel

# Smaller relative changes of the objective are measured from gradients, which rounding spoils far less.
_RESOLUTION = 1e-6
# Curvature is measured again after this many steps, or when the scores' mean squared change reaches this.
_MODEL_STEPS = 12
_MODEL_DRIFT = 0.3


def lr(objective: Objective, point: Point) -> Iterator[Point]:
    """Yield ever better points, without end."""
    if suits(objective):
        yield from coordinate_descent(objective, point)
    pairs: deque[tuple[NDArray, NDArray]] = deque(maxlen=KEPT_PAIRS)
    damping, relaxation = 0.0, 0.6 if objective.examples.is_single else 0.25
    while True:
        model, measured = QuadraticModel(objective, point, pairs), point
        for _ in range(_MODEL_STEPS):
            weights, move = model.minimise(point, damping)
            trial = objective.at(weights)
            change = trial.gradient - point.gradient
            rise = trial.objective - point.objective
            if abs(rise) < _RESOLUTION * point.objective:
                rise = dot(point.gradient, move) + dot(change, move) / 2 + trial.penalty - point.penalty
            point, damping = (
                (trial, damping * relaxation) if rise <= 0 else (point, min(2 * damping + 1, 1e12))
            )
            yield point
            # A step that overshot a little still shows the curvature. One that left the region does not.
            if rise < 0.01 * point.objective:
                model.add_pair(move, change)
            drift = dot(point.weights - measured.weights, point.gradient - measured.gradient)
            if drift > _MODEL_DRIFT * model.mass:
                break
