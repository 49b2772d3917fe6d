"""Cross-validation folds: grouped by sequence, or by time so that training sees only the past."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.task.examples import Task

T = TypeVar("T", bound=Task)


@dataclass(frozen=True, eq=False)
class Folds:
    """`of_example[i]` is the fold in which example i is held out. Fold number `count` trains on everything.

    By time, fold k holds out the events after `cutoffs[k]`, up to the next; the earliest are in fold −1.
    """

    count: int
    of_example: Ints
    cutoffs: tuple[float, ...] = ()

    @classmethod
    def by_sequence(cls, log: EventLog, count: int, seed: int) -> "Folds":
        examples = np.diff(log.offsets) - (0 if log.learns_from_last else 1)
        distinct, cluster = np.unique(log.clusters[examples > 0], return_inverse=True)
        if len(distinct) < count:
            remedy = f"Set `folds` to {len(distinct)} or fewer, or add" if len(distinct) > 1 else "Add"
            why = "" if log.learns_from_last else " (one needs two events or more)"
            kind = "sequences" if log.groups is None else f"groups of {log.groups.name!r}"
            raise InputError(
                f"Too few {kind} for {count} folds: {len(distinct)} can be learned from{why}. "
                f"{remedy} more sequences."
            )
        return cls(
            count, np.repeat(assign_folds(len(distinct), count, seed)[cluster], examples[examples > 0])
        )

    @classmethod
    def by_time(cls, log: EventLog, count: int) -> "Folds":
        """For a backtest, whose examples are all the events. The cut-offs split them into equal parts."""
        if log.clock is None:
            raise InputError('`split = "time"` needs times that all sequences share. Name a `time` column.')
        instants = log.instants
        cutoffs = np.quantile(instants, np.arange(1, count + 1) / (count + 1), method="lower")
        if not (np.diff([*cutoffs, instants.max()]) > 0).all():
            raise InputError(
                f"The events have too few different times for {count} folds by time. Set fewer `folds`."
            )
        return cls(count, np.searchsorted(cutoffs, instants) - 1, tuple(cutoffs.tolist()))

    def known(self, task: T, fold: int) -> T:
        """The task as the fold's training may see it."""
        return replace(task, cutoff=self.cutoffs[fold]) if fold < len(self.cutoffs) else task

    def train(self, fold: int) -> Ints:
        return np.flatnonzero(self.of_example < fold if self.cutoffs else self.of_example != fold)

    def test(self, fold: int) -> Ints:
        return np.flatnonzero(self.of_example == fold)


def assign_folds(n_items: int, n_folds: int, seed: int) -> Ints:
    """A random fold for each item, with folds as equal in size as can be."""
    return np.random.default_rng(seed).permutation(n_items) % n_folds
