"""The record of one fit: its best lower bound, its history, and every reason to stop."""

import math
import time
from collections import deque

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.certificate import DualPoint
from fmpp_core.solvers.objective import Point, dot
from fmpp_core.solvers.problem import Problem
from fmpp_core.solvers.solution import Solution, Step

# For each precision: the relative fall in the objective that is more than rounding error, and how many
# iterations may pass with neither such a fall nor a smaller gap.
_PATIENCE = {np.float32: (3e-8, 8), np.float64: (1e-13, 60)}


class Progress:
    """Only `certify` raises the lower bound. All else here decides when it is worth calling."""

    def __init__(self, tol: float, max_iter: int, min_change: float | None = None) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.iteration = 0
        self.settled = False  # whether the last iteration met the `min_change` rule
        self._min_change = min_change
        self._bound = 0.0
        self._gap_ratio = 1.0  # the true gap over the likely gap, when last measured
        self._steps: list[Step] = []
        self._started = time.perf_counter()
        self._polish_below = tol / 10
        self.restart()

    def restart(self) -> None:
        """Forget the recent iterations, because the solver starts anew."""
        self._best_objective = self._best_gap = math.inf
        self._idle = 0
        self._recent: deque[float] = deque(maxlen=4)
        self._previous: NDArray | None = None

    @property
    def exhausted(self) -> bool:
        return self.iteration >= self.max_iter

    def stalled(self, precision: type[np.floating]) -> bool:
        return self._idle >= _PATIENCE[precision][1]

    def count(self, objective: float) -> None:
        self.iteration += 1
        self.record(objective)

    def advance(self, dual: DualPoint) -> None:
        """Count an iteration on the working set. Its dual point bounds only that part of the problem."""
        objective = dual.point.objective
        self.count(objective)
        if objective not in self._recent:  # A rejected step says nothing of the rate of descent.
            self._recent.append(objective)
        resolution = _PATIENCE[dual.objective.precision][0]
        if dual.scale == 0:  # No gap will ever end this fit, so a slow objective must.
            resolution = max(resolution, self.tol / 100)
        self._idle += 1
        if objective < self._best_objective - resolution * max(objective, 1):
            self._best_objective, self._best_gap, self._idle = objective, dual.likely_gap, 0
        if dual.likely_gap < 0.9 * self._best_gap:
            self._best_gap, self._idle = dual.likely_gap, 0
        if self._min_change is not None:
            theta = dual.point.weights * dual.objective.scale[:, None]
            if self._previous is not None:
                change = theta - self._previous
                self.settled = dot(change, change) < self._min_change**2 * dot(theta, theta)
            self._previous = theta

    def should_polish(self, dual: DualPoint) -> bool:
        """Whether the objective seems to be within the tolerance while the gap is still far from it."""
        if dual.scale == 0 or self._min_change is not None or dual.objective.ridge is not None:
            return False
        if self.stalled(np.float64):  # The last attempt before giving up.
            return True
        far = self._gap_ratio * dual.likely_gap > 3 * self.tol * dual.point.objective
        return far and len(self._recent) == self._recent.maxlen and self._recent_fall() <= self._polish_below

    def polished(self, dual: DualPoint) -> None:
        """In case this was too early, wait for the objective to slow by the factor that was missing."""
        missing = self._gap_ratio * dual.likely_gap / max(self.tol * dual.point.objective, 1e-300)
        self._polish_below = self._recent_fall() / min(max(1.5 * missing, 2), 30)
        self._recent.clear()

    def _recent_fall(self) -> float:
        return 1 - min(self._recent) / max(*self._recent, 1e-300)

    def promising(self, dual: DualPoint) -> bool:
        """Whether the gap is likely to be small enough, which costs a pass to find out."""
        objective = dual.point.objective
        likely = min(self._gap_ratio * dual.likely_gap, objective - max(self._bound, dual.quick_bound()))
        return likely <= self.tol * objective

    def certify(self, dual: DualPoint) -> bool:
        """Record a double-precision point of the whole problem, and say whether its gap is small enough."""
        objective = dual.point.objective
        allowed = self.tol * objective
        self._bound = max(self._bound, dual.quick_bound())
        if self._gap(objective) > allowed and (dual.likely_gap <= allowed or self.exhausted or self.settled):
            value = dual.value()
            self._bound = max(self._bound, value)
            error = (objective - value) / max(dual.likely_gap, 1e-300)
            self._gap_ratio = min(max(1.1 * error, 1.0), 10 * self._gap_ratio)
        self.record(objective)
        return self._gap(objective) <= allowed

    def record(self, objective: float) -> None:
        if self._steps and self._steps[-1].iteration == self.iteration:
            self._steps.pop()
        seconds = time.perf_counter() - self._started
        self._steps.append(Step(self.iteration, seconds, objective, self._gap(objective)))

    def solution(self, problem: Problem, point: Point) -> Solution:
        gap = self._gap(point.objective)
        coef, intercept = problem.from_weights(point.weights)
        converged = bool(gap <= self.tol * point.objective)
        return Solution(coef, intercept, point.objective, gap, self.iteration, converged, tuple(self._steps))

    def _gap(self, objective: float) -> float:
        return max(objective - self._bound, 0.0)
