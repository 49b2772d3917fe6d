"""Weights that many entries of Θ share, such as one for "the same value again", whatever the value.

They are fitted first, with the intercepts. The penalty then shrinks Θ towards them in place of zero, so a
value with few examples stays near the common weight and one with many may depart from it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.objective import Objective
from fmpp_core.solvers.penalty import Penalty
from fmpp_core.solvers.problem import Problem

# The penalty is this times half the squares. It keeps a weight finite where repeats never happen.
_RIDGE = 2.0
_ITERATIONS = 25


def anchor_at_shared_weights(problem: Problem, rows: NDArray, groups: NDArray) -> Problem:
    """Θ[rows[j], j] takes the weight numbered groups[j], for each column j where both are 0 or more."""
    from scipy.optimize import minimize

    # A tied entry of Θ is weights[down, across] / size, in the problem restricted to the tied features.
    column = np.full(sum(problem.sizes) + 1, -1)
    column[problem.classes] = np.arange(len(problem.classes))
    across, group = column[rows[problem.features]], groups[problem.features]
    tied = np.flatnonzero((across >= 0) & (group >= 0))
    if not len(tied):
        return problem
    across, group = across[tied], np.unique(group[tied], return_inverse=True)[1]
    down, size, n_groups = np.arange(1, len(tied) + 1), 1 / problem.scale[tied], group.max() + 1
    kept = np.append(0, tied + 1)
    part, null = Objective.of(problem, Penalty(0.0, 0.0)).restricted(kept), problem.null_weights()[kept]
    # Steps in proportion to 1/√curvature, which the counts of examples roughly give.
    counts = np.append(np.bincount(group, np.abs(part.observed[down, across]) * size), part.observed[0])
    step = 1 / np.sqrt(counts + _RIDGE)

    def weights_at(free: NDArray) -> NDArray:
        weights = null.copy()
        weights[down, across] = free[group] * size
        weights[0] += free[n_groups:]
        return weights

    def value_and_slope(scaled: NDArray) -> tuple[float, NDArray]:
        free = scaled * step
        point, shared = part.at(weights_at(free)), free[:n_groups]
        slope = np.bincount(group, point.gradient[down, across] * size) + _RIDGE * shared
        return point.loss + _RIDGE / 2 * shared @ shared, np.append(slope, point.gradient[0]) * step

    options = {"maxiter": _ITERATIONS, "ftol": 1e-7}
    found = minimize(value_and_slope, np.zeros(len(step)), jac=True, method="L-BFGS-B", options=options)
    anchor = np.zeros_like(problem.observed)
    anchor[kept] = weights_at(found.x * step)
    return replace(problem, anchor=anchor)
