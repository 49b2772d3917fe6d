"""One convex problem of a model: its examples, the choice of its λ, and its fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import (
    ApproximatePath,
    Coefficients,
    Penalty,
    Problem,
    Solution,
    log_probabilities,
    solve,
)

# A hazard with fewer events or survivors than this keeps its value from the proportional model.
_MIN_OUTCOMES = 5
# λ falls by four per step while it is above this, since so few columns enter; and then by two.
_LARGE_LAMBDA, _LARGE_LAMBDA_OF_LASSO = 64.0, 12.0
# Among nearly collinear columns, a slight ridge lets the duality gap close several times sooner.
_RIDGE, _MAX_RIDGE = 0.3, 0.6
# A full column has more noise in its gradient, and each of its weights costs more time.
_RARE_ENTRIES = 300
_MAX_STEPS, _MAX_FLAT_STEPS = 20, 4
# A step must gain this much log-loss per example. On separable data the gains never quite stop.
MIN_GAIN, _SMALL_GAIN = 2e-4, 0.005
# Under this, λ only lets the weights of separable data grow, and the gap may never close.
MIN_LAMBDA = 0.02
# Each column in use counts as this share of the loss, so that of two equal fits the quicker one wins.
_COLUMN_COST = 1e-6


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """The `blocks` side by side, and `truth`: (examples, targets).

    `sizes` counts each softmax's classes. Without it the targets are binary, and each has one logit.
    """

    blocks: tuple[csr_array, ...]
    truth: Ints
    sizes: tuple[int, ...] | None
    sample_weight: Floats | None = None

    def take(self, rows: Ints) -> "LabelledMatrix":
        weight = None if self.sample_weight is None else self.sample_weight[rows]
        matrix = hstack([each[rows] for each in self.blocks], format="csr")
        return replace(self, blocks=(matrix,), truth=self.truth[rows], sample_weight=weight)

    def problem(self, rows: Ints | None = None) -> Problem:
        """Of all the examples, or of those among `rows` that have a target."""
        if rows is None:
            return Problem.build(self.blocks[0], self.truth, self.sizes, self.sample_weight)
        rows = rows[(self.truth[rows] != UNKNOWN).any(axis=1)]
        weight = None if self.sample_weight is None else self.sample_weight[rows]
        return Problem.of_rows(self.blocks, rows, self.truth[rows], self.sizes, weight)

    def loss(self, coef: Floats, intercept: Floats) -> float:
        (matrix,), (rows, targets) = self.blocks, np.nonzero(self.truth != UNKNOWN)
        truth = self.truth[rows, targets]
        if self.sizes is None:
            logits = (matrix @ coef.T.astype(matrix.dtype) + intercept)[rows, targets]
            losses = np.logaddexp(0, np.where(truth == 1, -logits, logits))
        else:
            logs = log_probabilities(matrix, coef.astype(matrix.dtype), intercept, self.sizes)
            losses = -logs[rows, truth + np.cumsum([0, *self.sizes])[targets]]
        return float((losses if self.sample_weight is None else losses * self.sample_weight[rows]).sum())


@dataclass(frozen=True, eq=False)
class TunedLambda:
    """With a fit near that λ, if there is one to start from."""

    lam: float
    start: Coefficients | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """`anchor_of` fits what the penalty shrinks towards on some rows, or on all of them if given None."""

    examples: LabelledMatrix
    alpha: float
    anchor_of: Callable[[Ints | None], Coefficients | None] = lambda rows: None

    def tune(self, parts: Sequence[tuple[Ints, Ints]]) -> TunedLambda:
        """By the loss on the second rows of each pair of `parts`, along a path of fits on the first."""
        if not self._solved.any() or not parts:
            return TunedLambda(1.0)
        paths, held_out, factors = [], [], []
        for inner, outer in parts:
            problem = self._problem(inner, self.anchor_of(inner))
            paths.append(ApproximatePath(problem, self.alpha))
            own = self._examples.take(outer)
            if own.sizes is not None:
                # No λ helps a class that the inner part lacks.
                own = replace(
                    own, truth=np.where(np.append(problem.seen, False)[own.truth], own.truth, UNKNOWN)
                )
            held_out.append(own)
            # The loss is a sum, and the noise in its gradient, which λ must outweigh, grows as √n.
            factors.append((len(inner) / len(self.examples.truth)) ** 0.5)
        count = sum(len(each.truth) for each in held_out)
        top = max(path.lambda_max / factor for path, factor in zip(paths, factors, strict=True))
        lams = [top if top > MIN_LAMBDA else 1.0]
        losses: list[float] = []
        large = _LARGE_LAMBDA_OF_LASSO if self._is_lasso else _LARGE_LAMBDA
        while True:
            fits = [path.coefficients for path in paths]
            losses.append(
                sum(own.loss(*fit) for own, fit in zip(held_out, fits, strict=True))
                / count
                * (1 + _COLUMN_COST * paths[0].n_active)
            )
            if _best_step(losses) == len(losses) - 1:
                start = fits[0]
            if _is_past_minimum(lams, losses):
                return TunedLambda(_interpolated(lams, losses), start)
            lams.append(lams[-1] / (4 if lams[-1] * factors[0] > large else 2))
            for path, factor in zip(paths, factors, strict=True):
                path.advance(self._penalty(lams[-1] * factor))

    def fit(
        self, tuned: TunedLambda, tol: float, threads: int = 1, max_iter: int | None = None
    ) -> tuple[Floats, Solution]:
        """The rows of Θ with the intercept last, and the solution of those that were solved for."""
        anchor, start = self.anchor_of(None), tuned.start
        problem = self._problem(np.arange(len(self.examples.truth)), anchor)
        if start is None and tuned.lam > 0:
            # From zero, thousands of columns would enter at first. A rough path keeps the working set small.
            path = ApproximatePath(problem, self.alpha, threads)
            for factor in (64, 16, 4, 2):
                if tuned.lam * factor < path.lambda_max:
                    path.advance(self._penalty(tuned.lam * factor))
            start = path.coefficients
        elif start is not None and self.examples.sizes is not None:
            start = _with_every_class(start, problem)
        solution = solve(
            problem, self._penalty(tuned.lam), tol=tol, max_iter=max_iter, start=start, threads=threads
        )
        weights = np.column_stack(anchor or (solution.coef, solution.intercept))
        weights[self._solved] = np.column_stack([solution.coef, solution.intercept])
        return weights, solution

    @property
    def _is_lasso(self) -> bool:
        return self.alpha == 1 and self.examples.sizes is not None

    @cached_property
    def _solved(self) -> Bools:
        """For each row of Θ. A binary target needs enough of both outcomes."""
        truth, sizes = self.examples.truth, self.examples.sizes
        if sizes is not None:
            return np.ones(sum(sizes), dtype=bool)
        return np.minimum((truth == 1).sum(axis=0), (truth == 0).sum(axis=0)) >= _MIN_OUTCOMES

    @cached_property
    def _examples(self) -> LabelledMatrix:
        own = self.examples
        return own if own.sizes is not None else replace(own, truth=own.truth[:, self._solved])

    def _penalty(self, lam: float) -> Penalty:
        rare = _RARE_ENTRIES if self._is_lasso else np.inf
        return Penalty(lam, self.alpha, min(_RIDGE * lam, _MAX_RIDGE), rare)

    def _problem(self, rows: Ints, anchor: Coefficients | None) -> Problem:
        anchor = anchor and Coefficients(anchor.coef[self._solved], anchor.intercept[self._solved])
        return self._examples.problem(rows).anchored_at(anchor)


def _with_every_class(start: Coefficients, problem: Problem) -> Coefficients:
    """A class that the start never saw lies far below the others. It begins just under the rarest instead."""
    usual = start.intercept[start.intercept > np.median(start.intercept) - 25]
    return Coefficients(start.coef, np.maximum(start.intercept, usual.min() - 1))


def _best_step(losses: list[float]) -> int:
    best = 0
    for step, loss in enumerate(losses):
        best = step if loss < losses[best] - MIN_GAIN else best
    return best


def _is_past_minimum(lams: list[float], losses: list[float]) -> bool:
    best, last = _best_step(losses), len(losses) - 1
    if best == last:
        # Gains that shrink this fast are about to turn, and the next fit would be the slowest.
        before, gain = (np.diff(losses) / np.diff(np.log2(lams)))[-2:] if last >= 2 else (0.0, 0.0)
        return bool(
            last >= _MAX_STEPS
            or lams[-1] < MIN_LAMBDA
            or (3 * gain < before and gain < _SMALL_GAIN * losses[-1])
        )
    # The first columns to enter may be noise, or too weak to show, and so do not end the descent.
    return last > (_MAX_FLAT_STEPS if not best and losses[-1] < losses[0] + MIN_GAIN else 1)


def _interpolated(lams: list[float], losses: list[float]) -> float:
    """The minimum of a parabola in log λ, through the best step and those nearest to it."""
    best = _best_step(losses)
    if not best or len(losses) < 3:
        return lams[best]
    first, logs = min(best - 1, len(losses) - 3), np.log2(np.array(lams) / lams[best])
    curve, slope, _ = np.polyfit(logs[first : first + 3], losses[first : first + 3], 2)
    return float(lams[best] * 2 ** np.clip(-slope / (2 * curve), -0.5, 0.5)) if curve > 0 else lams[best]
