"""The choice of λ, α and the kernel's width, by joint log-loss on a part held out of the training data."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import repeat

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.solvers import Penalty, Problem, Solution, lambda_max, solve, solve_path
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import assign_folds
from fmpp_core.training.links import LabelledMatrix
from fmpp_core.training.training_set import TrainingSet, prepare, problem_places

ALPHAS = (0.1, 0.5, 0.9)
# More examples than this sharpen the choice too little to pay for the time.
MAX_EXAMPLES = 30_000
_PARTS = 5
# Parts are held out in turn until this many examples have been: one part of a large log, all of a small one.
_ENOUGH_HELD_OUT = 800
_MAX_HALVINGS, _MAX_FLAT_HALVINGS = 16, 4
# The halving may stop early, so the finer steps can go as far.
_FINE_FACTOR, _FINE_STEPS = 2**0.5, 2 * _MAX_HALVINGS
# At this gap the held-out loss is already right to about three decimals.
_TOLERANCE = 5e-3
# A move must gain this much log-loss per example. On separable data the gains never quite stop.
_MIN_GAIN = 2e-4


@dataclass(frozen=True, eq=False)
class _Split:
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
class _Trial:
    hyperparameters: Hyperparameters
    loss: float
    solutions: Sequence[Solution]

    def beats(self, other: "_Trial") -> bool:
        return self.loss < other.loss - _MIN_GAIN


class _Search:
    """Trials of one problem's hyperparameters, each warm-started from a neighbour and none made twice."""

    def __init__(
        self, training_sets: Callable[[float], list[tuple[TrainingSet, Ints]]], part: int, n_train: int
    ) -> None:
        self._training_sets, self._part, self._n_train = training_sets, part, n_train
        self._splits: dict[tuple[float, bool], list[_Split]] = {}
        self._trials: dict[Hyperparameters, _Trial] = {}

    def splits(self, hyperparameters: Hyperparameters) -> list[_Split]:
        key, part = (hyperparameters.width, hyperparameters.shared), self._part
        if key not in self._splits:
            self._splits[key] = [
                _Split(
                    training_set.problem(part, hyperparameters.shared),
                    len(training_set.rows) / self._n_train,
                    training_set.examples(part, held_out),
                )
                for training_set, held_out in self._training_sets(hyperparameters.width)
            ]
        return self._splits[key]

    def trial(self, hyperparameters: Hyperparameters, near: _Trial | None = None) -> _Trial:
        if hyperparameters not in self._trials:
            splits = self.splits(hyperparameters)
            starts = near.solutions if near else [None] * len(splits)
            solutions = [
                solve(split.problem, split.penalty(hyperparameters), tol=_TOLERANCE, start=start)
                for split, start in zip(splits, starts, strict=True)
            ]
            self._record(hyperparameters, solutions)
        return self._trials[hyperparameters]

    def descend(self, hyperparameters: Hyperparameters) -> _Trial:
        """The best trial on a path that halves λ, from where Θ = 0, until the loss turns up."""
        splits = self.splits(hyperparameters)
        top = max(lambda_max(each.problem, hyperparameters.alpha) / each.share**0.5 for each in splits) or 1.0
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

    def walk(self, best: _Trial, path: Iterable[Hyperparameters]) -> _Trial:
        """Follow `path` for as long as each step gains."""
        for hyperparameters in path:
            step = self.trial(hyperparameters, best)
            if not step.beats(best):
                break
            best = step
        return best

    def climb(
        self, start: _Trial, paths: Callable[[Hyperparameters], Iterable[Iterable[Hyperparameters]]]
    ) -> _Trial:
        """Walk the first of the `paths` from `start` that gains."""
        walks = (self.walk(start, path) for path in paths(start.hyperparameters))
        return next((end for end in walks if end is not start), start)

    def _record(self, hyperparameters: Hyperparameters, solutions: Sequence[Solution]) -> _Trial:
        splits = self.splits(hyperparameters)
        loss = sum(map(_Split.loss, splits, solutions)) / sum(len(split.held_out.truth) for split in splits)
        self._trials[hyperparameters] = _Trial(hyperparameters, loss, solutions)
        return self._trials[hyperparameters]


def tune(
    task: Task,
    table: FeatureTable,
    rows: Ints,
    seed: int,
    lam: float | None = None,
    alpha: float | None = None,
    n_train: int | None = None,
    threads: int = 1,
) -> Hyperparameters:
    """Hyperparameters for a fit on the examples `rows`, chosen from those rows and the table's widths.

    A given `lam` or `alpha` is kept. If `rows` is a sample of the training data, `n_train` is its full size.
    """
    family, widths = ALL_FAMILIES[table.family], table.widths
    start = Hyperparameters(
        1.0 if lam is None else lam, ALPHAS[1] if alpha is None else alpha, widths[len(widths) // 2]
    )
    sample = rows[sample_of(task.sequences[rows], seed)]

    @cache
    def training_sets(width: float) -> list[tuple[TrainingSet, Ints]]:
        parts = _inner_parts(task.clusters[sample], sample, seed)
        return [(prepare(task, table, inner, width), held_out) for inner, held_out in parts]

    def choose(
        part: int, start: Hyperparameters, alphas: Sequence[float], may_share: bool
    ) -> Hyperparameters:
        if len(rows) < 2 or not (lam is None or alphas or may_share or len(widths) > 1):
            return start
        return _choose(
            _Search(training_sets, part, n_train or len(rows)), start, lam, alphas, widths, may_share
        )

    if not family.chained:
        return choose(0, start, (ALPHAS[2], ALPHAS[0]) if alpha is None else (), may_share=False)
    # A link has one marker and many columns. There α mattered too little to repay the search.
    order = problem_places(task, table.family)
    is_marker = [place < len(task.log.markers) for place in order]
    # A low α picks a column for all of a bin's intervals together.
    starts = [
        replace(start, alpha=ALPHAS[0]) if part == 1 and alpha is None else start
        for part in range(len(order))
    ]
    may_share = [family.shared and each for each in is_marker]
    for training_set, _ in training_sets(start.width) if len(rows) > 1 else ():
        training_set.warm_up()
    with ThreadPoolExecutor(threads) as pool:
        links = tuple(pool.map(choose, range(len(order)), starts, repeat(()), may_share))
    return replace(links[order.index(0)], links=links)


def _choose(
    search: _Search,
    hyperparameters: Hyperparameters,
    lam: float | None,
    alphas: Sequence[float],
    widths: tuple[float, ...],
    may_share: bool,
) -> Hyperparameters:
    """A coordinate search: λ, the width, α, shared weights, and λ again in finer steps."""

    def other_widths(at: Hyperparameters) -> list[list[Hyperparameters]]:
        place = widths.index(at.width)
        return [
            [replace(at, width=width) for width in side]
            for side in (widths[:place][::-1], widths[place + 1 :])
        ]

    best = search.descend(hyperparameters) if lam is None else search.trial(hyperparameters)
    best = search.climb(best, other_widths)
    for other in alphas:
        # A column's Euclidean length is less than the sum of its entries, so a lower α needs a higher λ.
        moved = best.hyperparameters.lam * (2 ** (best.hyperparameters.alpha - other) if lam is None else 1)
        trial = search.trial(Hyperparameters(moved, other, best.hyperparameters.width), best)
        if trial.beats(best):
            best = trial
            break
    best = search.walk(best, [replace(best.hyperparameters, shared=True)] if may_share else [])
    return (search.climb(best, _finer_lams) if lam is None else best).hyperparameters


def _finer_lams(at: Hyperparameters) -> list[list[Hyperparameters]]:
    """Two paths from `at`: one on which λ rises, and one on which it falls."""
    powers = np.arange(1, _FINE_STEPS + 1)
    return [[replace(at, lam=float(at.lam * _FINE_FACTOR**k)) for k in sign * powers] for sign in (1, -1)]


def sample_of(sequences: Ints, seed: int) -> Ints:
    """The places of at most `MAX_EXAMPLES` examples, taken sequence by sequence in a random order."""
    if len(sequences) <= MAX_EXAMPLES:
        return np.arange(len(sequences))
    turn = np.random.default_rng(seed).permutation(sequences.max() + 1)[sequences]
    return np.sort(np.argsort(turn, kind="stable")[:MAX_EXAMPLES])


def _inner_parts(sequences: Ints, rows: Ints, seed: int) -> list[tuple[Ints, Ints]]:
    """Pairs of inner training rows and held-out rows."""
    distinct, group = np.unique(sequences, return_inverse=True)
    # Too few sequences to hold some out: hold out contiguous blocks, the latest first.
    few = len(distinct) < _PARTS
    part = (
        np.arange(len(rows))[::-1] * _PARTS // len(rows)
        if few
        else assign_folds(len(distinct), _PARTS, seed)[group]
    )
    pairs: list[tuple[Ints, Ints]] = []
    for each in np.unique(part):
        if sum(len(held_out) for _, held_out in pairs) < _ENOUGH_HELD_OUT:
            pairs.append((rows[part != each], rows[part == each]))
    return pairs
