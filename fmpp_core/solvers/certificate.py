"""Lower bounds on the minimum, from feasible points of the dual problem.

The dual maximises the entropy of Q, a distribution for each known target, such that each class has as much
probability in all as it has examples (the intercept is free) and Xᵀ(Q − Y) lies in the penalty's dual ball.
The model's own probabilities meet the first condition after `balance_classes`. Moving them towards Y keeps
that, and meets the second. With a ridge in the penalty, the second is no condition but a quadratic cost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fmpp_core.solvers import kernels
from fmpp_core.solvers.objective import Objective, Point, dot


@dataclass(frozen=True, eq=False)
class DualPoint:
    """Y + scale · (Q − Y), where Q is the balanced probabilities at `point`."""

    objective: Objective
    point: Point
    gradient: NDArray  # Xᵀ(Q − Y)
    give: NDArray
    take: NDArray
    scale: float
    likely_gap: float  # an estimate that needs no pass, and tells when `value` is worth one
    conjugate: float = 0.0  # what a ridge charges for being outside the dual ball

    @classmethod
    def at(cls, objective: Objective, point: Point) -> "DualPoint":
        if objective.negatives is None:
            gradient, give, take = kernels.balance_classes(
                point.gradient, objective.observed, objective.examples.bounds
            )
        else:
            gradient, give, take = _balance_binary(point.gradient, objective.observed, objective.negatives)
        if objective.ridge is not None:
            conjugate = float(kernels.ridge_conjugate(gradient, objective.l1, objective.l2, objective.ridge))
            likely_gap = point.penalty + dot(point.weights, gradient) + conjugate
            return cls(objective, point, gradient, give, take, 1.0, likely_gap, conjugate)
        # Without a penalty the dual ball is a point, and only Y itself is sure to be in it.
        penalised = (objective.l1[1:] + objective.l2[1:]).all()
        scale = 1 / kernels.dual_norm(gradient, objective.l1, objective.l2, 1.0) if penalised else 0.0
        # The gap is exactly this slack plus KL(dual point ‖ model), for which the last term stands in.
        slack = point.penalty + scale * dot(point.weights, gradient)
        likely_gap = slack + (1 - scale) ** 2 * point.loss
        return cls(objective, point, gradient, give, take, scale, likely_gap)

    def value(self) -> float:
        """The dual objective. It costs a pass over the data."""
        if self.scale == 0:
            return 0.0
        return self.objective.entropy(self.point.weights, self.give, self.take, self.scale) + self._pull

    def quick_bound(self) -> float:
        """A lower bound on `value` that needs no pass.

        The dual point is a mixture that gives the model's probabilities at least the weight below, and
        entropy is concave and never negative.
        """
        model_entropy = self.point.loss - dot(
            self.objective.anchored(self.point.weights), self.point.gradient
        )
        return self.scale * (1 - float(self.give.max())) * model_entropy + self._pull

    @property
    def _pull(self) -> float:
        """The terms that an anchor and a ridge add to the dual objective."""
        anchor = self.objective.anchor
        return (0.0 if anchor is None else self.scale * dot(anchor, self.gradient)) - self.conjugate


def _balance_binary(
    gradient: NDArray, positives: NDArray, negatives: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Move each target's probabilities the share `give` of the way to `take`, which is 0 or 1."""
    take = gradient[0] < 0
    way = np.where(take, negatives, -positives) - gradient
    give = np.divide(-gradient[0], way[0], out=np.zeros(len(take)), where=way[0] != 0).clip(0, 1)
    balanced = gradient + give * way
    balanced[0] = 0
    return balanced, give, 1.0 * take
