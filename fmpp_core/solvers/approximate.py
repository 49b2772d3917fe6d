"""Fits that are near enough to compare penalties by. They have no certificate."""

from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from fmpp_core.solvers import kernels
from fmpp_core.solvers.certificate import DualPoint
from fmpp_core.solvers.coordinate_descent import suits
from fmpp_core.solvers.lr import lr
from fmpp_core.solvers.objective import Objective, Point
from fmpp_core.solvers.penalty import Penalty
from fmpp_core.solvers.problem import Problem
from fmpp_core.solvers.solution import Coefficients
from fmpp_core.solvers.working_set import choose_features

# A fit ends when two steps gain less than this share of the objective, or the gap seems to be under this.
_MIN_GAIN, _GAP = 2e-3, 2e-2
_MAX_STEPS = 25


class ApproximatePath:
    """Fits at falling λ. Each takes a few steps from the one before, in single precision."""

    def __init__(self, problem: Problem, alpha: float, threads: int = 1) -> None:
        self._problem, self._threads = problem, threads
        objective = self._objective(Penalty(1.0, alpha))
        self._point, self._is_whole = objective.at(problem.null_weights()), True
        self.lambda_max = float(
            kernels.dual_norm(DualPoint.at(objective, self._point).gradient, objective.l1, objective.l2, 0.0)
        )

    @property
    def n_active(self) -> int:
        return int(self._point.weights.any(axis=1).sum())

    @property
    def coefficients(self) -> Coefficients:
        return Coefficients(*self._problem.from_weights(self._point.weights))

    def advance(self, penalty: Penalty) -> None:
        objective, point = self._objective(penalty), self._point
        point = point if self._is_whole else objective.at(point.weights)
        point = replace(point, penalty=objective.penalty(point.weights))
        rows = choose_features(objective, point, point.gradient, margin=1.0)
        start = replace(point, weights=point.weights[rows], gradient=point.gradient[rows])
        last = _until_near(objective.restricted(rows), start)
        self._is_whole = len(rows) == len(point.weights)
        weights = np.zeros_like(point.weights)
        weights[rows] = last.weights
        self._point = replace(last, weights=weights)

    def _objective(self, penalty: Penalty) -> Objective:
        return replace(Objective.of(self._problem, penalty, self._threads), precision=np.float32)


def _until_near(objective: Objective, start: Point) -> Point:
    if suits(objective):
        # One step has several sweeps, and comes within a percent of the minimum.
        return next(lr(objective, start))
    recent = deque([start.objective], maxlen=3)
    for point in islice(lr(objective, start), _MAX_STEPS):
        # A step that was rejected gains nothing, and is tried again shorter.
        if point.objective < recent[-1]:
            recent.append(point.objective)
        is_slow = len(recent) == recent.maxlen and recent[0] - recent[-1] <= _MIN_GAIN * point.objective
        if is_slow or DualPoint.at(objective, point).likely_gap <= _GAP * point.objective:
            break
    return point
