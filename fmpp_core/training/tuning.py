"""The choice of λ, α and the kernel's width, by joint log-loss on a part held out of the training data."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import repeat

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import assign_folds
from fmpp_core.training.search import Search, Split, finer_lams
from fmpp_core.training.training_set import TrainingSet, prepare, problem_places

ALPHAS = (0.1, 0.5, 0.9)
# More examples than this sharpen the choice too little to pay for the time.
MAX_EXAMPLES = 30_000
_PARTS = 5
# Parts are held out in turn until this many examples have been: one part of a large log, all of a small one.
_ENOUGH_HELD_OUT = 800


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
        parts = inner_parts(task.clusters[sample], sample, seed)
        return [(prepare(task, table, inner, width), held_out) for inner, held_out in parts]

    def choose(
        part: int, start: Hyperparameters, alphas: Sequence[float], may_share: bool
    ) -> Hyperparameters:
        if len(rows) < 2 or not (lam is None or alphas or may_share or len(widths) > 1):
            return start

        def splits_of(width: float, shared: bool) -> list[Split]:
            return [
                Split(
                    own.problem(part, shared),
                    len(own.rows) / (n_train or len(rows)),
                    own.examples(part, held_out),
                )
                for own, held_out in training_sets(width)
            ]

        return _choose(Search(splits_of), start, lam, alphas, widths, may_share)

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
    search: Search,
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
    return (search.climb(best, finer_lams) if lam is None else best).hyperparameters


def sample_of(sequences: Ints, seed: int) -> Ints:
    """The places of at most `MAX_EXAMPLES` examples, taken sequence by sequence in a random order."""
    if len(sequences) <= MAX_EXAMPLES:
        return np.arange(len(sequences))
    turn = np.random.default_rng(seed).permutation(sequences.max() + 1)[sequences]
    return np.sort(np.argsort(turn, kind="stable")[:MAX_EXAMPLES])


def inner_parts(sequences: Ints, rows: Ints, seed: int) -> list[tuple[Ints, Ints]]:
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
