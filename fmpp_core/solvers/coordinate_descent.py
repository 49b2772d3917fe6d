"""Softmax regression with many classes and the lasso, by coordinate descent on a working set of weights.

Each column then matters to a few classes, so a step over the weights in use costs far less than one over all.
"""

from collections.abc import Iterator

import numpy as np

from fmpp_core.solvers import kernels
from fmpp_core.solvers.layout import ByColumns, WorkingWeights
from fmpp_core.solvers.objective import Objective, Point
from fmpp_core.solvers.problem import as_matrix

_SWEEPS = 3


def suits(objective: Objective) -> bool:
    """Whether there is one softmax, with a ridge and no penalty on groups."""
    return len(objective.examples.bounds) == 2 and objective.ridge is not None and not objective.l2.any()


def coordinate_descent(objective: Objective, point: Point) -> Iterator[Point]:
    """Yield ever better points, without end. The gradient at each shows which weights are to join."""
    *_, targets, bounds, weight = objective.examples
    truth = np.ascontiguousarray(targets[:, 0])
    matrix = as_matrix(objective.examples, len(point.weights)).tocsc()
    X = ByColumns(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data)
    anchor = np.zeros(point.weights.shape) if objective.anchor is None else objective.anchor
    ridge = np.zeros_like(objective.l1) if objective.ridge is None else objective.ridge
    while True:
        kinds = kernels.working_weights(point.weights, point.gradient, anchor, objective.l1, bounds[1])
        classes, columns = np.divmod(np.flatnonzero(kinds), kinds.shape[1])
        own = WorkingWeights(
            np.searchsorted(classes, np.arange(bounds[1] + 1)),
            columns,
            kinds[classes, columns] == 2,
            point.weights[columns, classes],
            anchor[columns, classes],
            objective.l1,
            ridge,
        )
        kernels.sweep_classes(X, truth, weight * (truth >= 0), own, _SWEEPS)
        weights = np.zeros(point.weights.shape)
        weights[columns, classes] = own.values
        yield (point := objective.at(weights))
