"""Closing the duality gap at a point whose objective is already within the tolerance.

The objective's error shrinks with the square of the distance to the minimum, but the gap of the model's own
dual point only with the distance. So most of a fit would go on flat directions that no longer matter.

Instead, freeze most of the weights as an anchor, and minimise loss(anchor + v) + penalty(v). That bounds the
objective from above, so it makes nothing worse. Its minimiser has a feasible gradient, because the penalty's
dual ball is the same. And it is easy, because the penalty is sharply curved at so small a v.
"""

from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from fmpp_core.solvers import kernels
from fmpp_core.solvers.certificate import DualPoint
from fmpp_core.solvers.objective import Objective, Point, Solver
from fmpp_core.solvers.progress import Progress

_FREE_SHARE = 0.005
_MAX_STEPS = 30


def polish(solver: Solver, objective: Objective, point: Point, progress: Progress) -> DualPoint:
    """Iterate until the gap is likely to be small enough, or has levelled off."""
    anchor = (1 - _FREE_SHARE) * point.weights
    free_weights = point.weights - anchor
    # A huge column has so slight a penalty that rounding alone would take its gradient out of the dual
    # ball. Aim inside the ball by whatever margin costs a negligible part of the tolerance.
    worth = (objective.l1 + objective.l2) * (np.abs(point.weights).sum(axis=1) + 1)
    budget = 0.1 * progress.tol * point.objective / len(worth)
    inside = 1 - budget / (worth + 2 * budget)
    anchored = replace(
        objective, anchor=objective.anchored(anchor), l1=inside * objective.l1, l2=inside * objective.l2
    )
    penalty = kernels.penalty_value(free_weights, anchored.l1, anchored.l2)
    start = Point(free_weights, point.gradient, point.loss, penalty)
    gaps: deque[float] = deque(maxlen=5)
    for free in islice(solver(anchored, start), _MAX_STEPS):
        weights = anchor + free.weights
        penalty = kernels.penalty_value(weights, objective.l1, objective.l2)
        dual = DualPoint.at(objective, Point(weights, free.gradient, free.loss, penalty))
        progress.count(dual.point.objective)
        # The gap itself cannot pass the objective, which would hide progress while the scale is small.
        gaps.append(dual.likely_gap / dual.scale)
        levelled = len(gaps) == gaps.maxlen and min(gaps) > 0.75 * max(gaps)
        if levelled or progress.promising(dual) or progress.exhausted:
            break
    return dual
