"""A search for the hyperparameters of one of the paper's families, by the loss on held-out examples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.solvers import Penalty, Problem, Solution, lambda_max, solve, solve_path
from fmpp_core.training.links import MIN_GAIN, MIN_LAMBDA, LabelledMatrix

_MAX_HALVINGS, _MAX_FLAT_HALVINGS = 16, 4
# The halving may stop early, so the finer steps can go as far.
_FINE_FACTOR, _FINE_STEPS = 2**0.5, 2 * _MAX_HALVINGS
# At this gap the held-out loss is already right to about three decimals.
_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class Split:
    """One inner training problem, and what is held out of it. `share` is its part of the training data."""

    problem: Problem
    share: float
    held_out: LabelledMatrix

    def penalty(self, hyperparameters: Hyperparameters) -> Penalty:
        # The loss is a sum, and the noise in its gradient, which λ must outweigh, grows as √n.
        return Penalty(hyperparameters.lam * self.share**0.5, hyperparameters.alpha)

    def loss(self, solution: Solution) -> float:
        return self.held_out.loss(solution.coef, solution.intercept)


@dataclass(frozen=True, eq=False)
class Trial:
    hyperparameters: Hyperparameters
    loss: float
    solutions: Sequence[Solution]

    def beats(self, other: "Trial") -> bool:
        return self.loss < other.loss - MIN_GAIN


class Search:
    """Trials of one problem's hyperparameters, each warm-started from a neighbour and none made twice."""

    def __init__(self, splits_of: Callable[[float], list[Split]]) -> None:
        """`splits_of` takes the kernel's width."""
        self._splits_of = cache(splits_of)
        self._trials: dict[Hyperparameters, Trial] = {}

    def splits(self, hyperparameters: Hyperparameters) -> list[Split]:
        return self._splits_of(hyperparameters.width)

    def trial(self, hyperparameters: Hyperparameters, near: Trial | None = None) -> Trial:
        if hyperparameters not in self._trials:
            splits = self.splits(hyperparameters)
            starts = near.solutions if near else [None] * len(splits)
            solutions = [
                solve(split.problem, split.penalty(hyperparameters), tol=_TOLERANCE, start=start)
                for split, start in zip(splits, starts, strict=True)
            ]
            self._record(hyperparameters, solutions)
        return self._trials[hyperparameters]

    def descend(self, hyperparameters: Hyperparameters) -> Trial:
        """The best trial on a path that halves λ, from where Θ = 0, until the loss turns up."""
        splits = self.splits(hyperparameters)
        top = max(lambda_max(each.problem, hyperparameters.alpha) / each.share**0.5 for each in splits)
        top = top if top > MIN_LAMBDA else 1.0
        path = [replace(hyperparameters, lam=top / 2**halving) for halving in range(_MAX_HALVINGS + 1)]
        fits = [solve_path(each.problem, map(each.penalty, path), tol=_TOLERANCE) for each in splits]
        trials = map(self._record, path, zip(*fits, strict=True))
        best, gained = next(trials), 0.0
        for halving, step in enumerate(trials, 1):
            if step.beats(best):
                best, gained, before = step, best.loss - step.loss, gained
                # Gains that shrink this fast are about to turn, and the next fit would be the slowest.
                if 3 * gained < before:
                    break
            # The first columns to enter may be noise, or too weak to show, and so do not end the descent.
            elif halving > (_MAX_FLAT_HALVINGS if not gained and not best.beats(step) else 1):
                break
        return best

    def walk(self, best: Trial, path: Iterable[Hyperparameters]) -> Trial:
        """Follow `path` for as long as each step gains."""
        for hyperparameters in path:
            step = self.trial(hyperparameters, best)
            if not step.beats(best):
                break
            best = step
        return best

    def climb(
        self, start: Trial, paths: Callable[[Hyperparameters], Iterable[Iterable[Hyperparameters]]]
    ) -> Trial:
        """Walk the first of the `paths` from `start` that gains."""
        walks = (self.walk(start, path) for path in paths(start.hyperparameters))
        return next((end for end in walks if end is not start), start)

    def _record(self, hyperparameters: Hyperparameters, solutions: Sequence[Solution]) -> Trial:
        splits = self.splits(hyperparameters)
        loss = sum(map(Split.loss, splits, solutions)) / sum(len(split.held_out.truth) for split in splits)
        self._trials[hyperparameters] = Trial(hyperparameters, loss, solutions)
        return self._trials[hyperparameters]


def finer_lams(at: Hyperparameters) -> list[list[Hyperparameters]]:
    """Two paths from `at`: one on which λ rises, and one on which it falls."""
    powers = np.arange(1, _FINE_STEPS + 1)
    return [[replace(at, lam=float(at.lam * _FINE_FACTOR**k)) for k in sign * powers] for sign in (1, -1)]
