"""The paper's alternating direction method of multipliers.

A copy γ of Θ takes the group penalty, and the multiplier β drives the two together. The penalty parameter u
has one value per feature, which is the same as one value in all after scaling the columns.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers.fista import Fista
from fmpp_core.solvers.objective import Objective, Point

# u doubles or halves when one residual is this many times the other.
_IMBALANCE = 3.0
# Iterations between measurements of the curvature that sets FISTA's steps.
_RESCALE_EVERY = 5
_TINY = 1e-300


def admm(objective: Objective, point: Point) -> Iterator[Point]:
    """Yield Θ after each iteration, without end."""
    if objective.ridge is not None:
        raise ValueError("admm takes no ridge; use solver='lr'")
    fista, l2 = Fista(objective, point), objective.l2[:, None]
    gamma, beta = point.weights, _multiplier(objective, point)
    # Start u at the group penalty's own curvature.
    u = _bounded(l2 / (_lengths(gamma) + 1e-100), fista)
    for iteration in count(1):
        # 1. Θ ← argmin loss(Θ) + (u/2) ‖Θ − γ − β/u‖² + λα ‖Θ‖₁
        theta = fista.minimise(u, gamma + beta / u)
        # 2. γ ← each group of Θ − β/u, shrunk by λ(1 − α)/u
        previous, gamma = gamma, _shrink(theta.weights - beta / u, l2 / u)
        # 3. β ← β − u (Θ − γ)
        beta = beta - u * (theta.weights - gamma)

        yield _with_zero_groups(objective, theta, gamma)
        if iteration < 3 or iteration % _RESCALE_EVERY == 0:
            fista.rescale()
        u = _bounded(u * _balance(theta.weights, gamma, previous, beta, u), fista)


def _multiplier(objective: Objective, point: Point) -> NDArray:
    """The β that comes nearest to making the point optimal, so that a warm start stays warm."""
    l1 = objective.l1[:, None]
    lasso = np.where(point.weights == 0, np.clip(-point.gradient, -l1, l1), l1 * np.sign(point.weights))
    pull = point.gradient + lasso
    return pull - _shrink(pull, objective.l2[:, None])


def _balance(theta: NDArray, gamma: NDArray, previous: NDArray, beta: NDArray, u: NDArray) -> NDArray:
    """A factor for each u that evens out its relative primal and dual residuals, here cross-multiplied."""
    primal = _lengths(theta - gamma) * _lengths(beta)
    dual = u * _lengths(gamma - previous) * np.maximum(_lengths(theta), _lengths(gamma))
    return np.select([primal > _IMBALANCE * dual, dual > _IMBALANCE * primal], [2.0, 0.5], 1.0)


def _bounded(u: NDArray, fista: Fista) -> NDArray:
    """A u above the loss's curvature would only slow step 1."""
    most = fista.curvature.diagonal.max(axis=1, keepdims=True)
    return np.clip(u, 1e-9 * most, most)


def _with_zero_groups(objective: Objective, theta: Point, gamma: NDArray) -> Point:
    """Θ has the lasso's exact zeros and γ has the groups'. Join them."""
    dropped = theta.weights.any(axis=1, keepdims=True) & ~gamma.any(axis=1, keepdims=True)
    return objective.at(np.where(dropped, 0.0, theta.weights)) if dropped.any() else theta


def _lengths(groups: NDArray) -> NDArray:
    return np.sqrt(np.einsum("jk,jk->j", groups, groups))[:, None]


def _shrink(groups: NDArray, amount: NDArray) -> NDArray:
    lengths = _lengths(groups)
    return groups * (np.maximum(lengths - amount, 0) / np.maximum(lengths, _TINY))
