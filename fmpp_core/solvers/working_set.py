"""Runs a solver on a working set of features, in single precision at first, until the gap is small."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.certificate import DualPoint
from fmpp_core.solvers.objective import Objective, Point, Solver
from fmpp_core.solvers.polish import polish
from fmpp_core.solvers.progress import Progress

# Features join the working set if they would enter the model under this share of the penalty.
_MARGIN = 0.75
# A feature's share of the solvers' own arithmetic, counted in stored entries of X.
_FEATURE_COST = 200
# Single-precision gradients are often too rough to close a smaller relative gap than this.
_SINGLE_GAP = 1e-5
# The most that a start's loss may be, in multiples of the loss of guessing.
_WORST_START = 5.0


def minimise(solver: Solver, objective: Objective, weights: NDArray, progress: Progress) -> Point:
    """Return the last point, evaluated on the whole problem in double precision."""
    precision: type[np.floating] = np.float32
    dual = DualPoint.at(objective, _unsaturated(replace(objective, precision=precision), weights))
    weights = dual.point.weights
    if progress.promising(dual):
        dual = DualPoint.at(objective, objective.at(weights))
        if progress.certify(dual):
            return dual.point
    progress.record(dual.point.objective)
    restart = True
    while True:
        if restart:
            rows = choose_features(objective, dual.point, dual.gradient)
            part = replace(objective.restricted(rows), precision=precision)
            point = dual.point
            iterates = solver(
                part, replace(point, weights=point.weights[rows], gradient=point.gradient[rows])
            )
            progress.restart()
        last = _advance(solver, iterates, part, progress)
        weights = np.zeros_like(weights)
        weights[rows] = last.point.weights
        dual = DualPoint.at(objective, objective.at(weights))
        if progress.certify(dual) or progress.exhausted or progress.settled:
            return dual.point
        # Not certified. Go on with more features, or else more precision, or else as before.
        if not np.isin(_wanted(objective, dual.point, dual.gradient, 1.0), rows).all():
            restart = True
        elif precision is np.float32 and (
            progress.stalled(precision) or dual.likely_gap > 2 * last.likely_gap
        ):
            restart, precision = True, np.float64
        elif progress.stalled(precision):
            return dual.point
        else:
            restart = _oversized(part, last)
        if restart:
            # The working set's copy of X is freed before the next is made.
            del part, iterates, last


def _unsaturated(objective: Objective, weights: NDArray) -> Point:
    """Scale down a start whose loss is many times that of guessing: it has no curvature to steer by."""
    targets = objective.observed[0].sum() + (
        0 if objective.negatives is None else objective.negatives[0].sum()
    )
    guessing = targets * np.log(objective.observed.shape[1])
    point = objective.at(weights)
    while point.weights.any() and not point.loss <= _WORST_START * guessing:
        factor = guessing / point.loss if np.isfinite(point.loss) and point.loss > 0 else 0.0
        point = objective.at(factor * point.weights)
    return point


def _advance(solver: Solver, iterates: Iterator[Point], part: Objective, progress: Progress) -> DualPoint:
    """Iterate until there is a reason to look at the whole problem again."""
    limit = progress.iteration + max(20, progress.iteration // 2)
    for taken, point in enumerate(iterates, 1):
        dual = DualPoint.at(part, point)
        progress.advance(dual)
        if progress.promising(dual) or progress.exhausted or progress.settled:
            break
        if progress.should_polish(dual):
            exact = replace(part, precision=np.float64) if progress.tol < _SINGLE_GAP else part
            polished = polish(solver, exact, point, progress)
            progress.polished(polished)
            if progress.promising(polished) or progress.exhausted:
                return polished
        if progress.stalled(part.precision) or progress.iteration >= limit:
            break
        if taken % 4 == 0 and _oversized(part, dual):
            break
    return dual


def choose_features(
    objective: Objective, point: Point, gradient: NDArray, margin: float = _MARGIN
) -> NDArray[np.intp]:
    """The working set: everything, unless leaving features out repays copying the rest."""
    rows, everything = _wanted(objective, point, gradient, margin), np.arange(len(objective.entries))
    return rows if _cost(objective, rows) < 0.85 * _cost(objective, everything) else everything


def _oversized(part: Objective, dual: DualPoint) -> bool:
    return _cost(part, _wanted(part, dual.point, dual.gradient, _MARGIN)) < 0.6 * _cost(
        part, np.arange(len(part.entries))
    )


def _wanted(objective: Objective, point: Point, gradient: NDArray, margin: float) -> NDArray[np.intp]:
    """The intercept, the features in use, and those that would enter under `margin` times the penalty."""
    excess = np.maximum(np.abs(gradient) - margin * objective.l1[:, None], 0)
    wanted = np.einsum("jk,jk->j", excess, excess) > (margin * objective.l2) ** 2
    wanted |= point.weights.any(axis=1) | objective.anchored(point.weights).any(axis=1)
    wanted[0] = True
    return np.flatnonzero(wanted)


def _cost(objective: Objective, rows: NDArray[np.intp]) -> int:
    return int((objective.entries[rows] + _FEATURE_COST).sum())
