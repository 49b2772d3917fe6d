"""The choice of λ, α and the kernel's width, by joint log-loss on a part held out of the training data."""

from collections.abc import Sequence
from dataclasses import replace

from fmpp_core.arrays import Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.task.examples import Task
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_core.training.inner_splits import inner_parts, sample_of
from fmpp_core.training.search import Search, Split, finer_lams
from fmpp_core.training.training_set import prepare

ALPHAS = (0.1, 0.5, 0.9)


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
    if ALL_FAMILIES[table.family].chained:
        return ChainTrainingSet.of(task, table, rows).tune(seed, lam, alpha, threads)[0]
    widths, sample = table.widths, rows[sample_of(task.sequences[rows], seed)]
    start = Hyperparameters(
        1.0 if lam is None else lam, ALPHAS[1] if alpha is None else alpha, widths[len(widths) // 2]
    )
    if len(rows) < 2 or not (lam is None or alpha is None or len(widths) > 1):
        return start

    def splits_of(width: float) -> list[Split]:
        found = []
        for inner, held_out in inner_parts(task.clusters[sample], sample, seed):
            own = prepare(task, table, inner, width)
            found.append(
                Split(own.examples().problem(), len(inner) / (n_train or len(rows)), own.examples(held_out))
            )
        return found

    return _choose(Search(splits_of), start, lam, (ALPHAS[2], ALPHAS[0]) if alpha is None else (), widths)


def _choose(
    search: Search,
    hyperparameters: Hyperparameters,
    lam: float | None,
    alphas: Sequence[float],
    widths: tuple[float, ...],
) -> Hyperparameters:
    """A coordinate search: λ, the width, α, and λ again in finer steps."""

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
    return (search.climb(best, finer_lams) if lam is None else best).hyperparameters
