"""What the counts of a marker's transitions say about how to fit it.

In a process, most values have a few successors and the others never follow. On a large log the penalty then
shrinks towards the Markov chain of those counts. A value with only one successor needs few of its examples.
"""

from dataclasses import dataclass, replace

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import Coefficients
from fmpp_core.training.links import LabelledMatrix, Link

# Transitions are sparse if more than this share of the examples have one that no other example has.
_MAX_SINGLETONS = 0.02
# The Markov chain saves a third of the steps. On fewer examples than this, it costs about 1% of log-loss.
_LARGE_LOG = 25_000
# A value's successors count as known after this many examples.
_MIN_EXAMPLES = 30
# Of a value that always has the same successor, about this many examples stand in for the others.
_KEPT_EXAMPLES = 100


@dataclass(frozen=True, eq=False)
class Transitions:
    """Each example's `current` value and the class that it had next, either of which may be `UNKNOWN`."""

    current: Ints
    truth: Ints
    n_values: int
    n_classes: int

    @property
    def are_sparse(self) -> bool:
        counts = self._counts(None)
        return bool((counts == 1).sum() > _MAX_SINGLETONS * counts.sum())

    def link(self, examples: LabelledMatrix, alpha: float, columns: slice) -> Link:
        """`columns` are those of the current values, if there are any."""
        if columns.stop == columns.start:
            return Link(examples, alpha)
        if len(self.truth) < _LARGE_LOG:
            return Link(self._thinned(examples), alpha)

        def anchor_of(rows: Ints | None) -> Coefficients:
            counts = self._counts(rows)
            shares = (counts.sum(axis=0) + 0.5) / (counts.sum() + 0.5 * self.n_classes)
            # Good and Turing: a new successor is as likely as those that were seen once.
            new, totals = (counts == 1).sum(axis=1, keepdims=True) + 0.5, counts.sum(axis=1, keepdims=True)
            coef = np.zeros((self.n_classes, sum(each.shape[1] for each in examples.blocks)))
            ratios = np.log((counts + new * shares) / (totals + new) / shares)
            coef[:, columns] = np.where(totals >= _MIN_EXAMPLES, ratios, 0).T
            return Coefficients(coef, np.log(shares))

        return Link(self._thinned(examples), alpha, anchor_of)

    def _counts(self, rows: Ints | None) -> Ints:
        current, truth = (
            (self.current, self.truth) if rows is None else (self.current[rows], self.truth[rows])
        )
        known = (current != UNKNOWN) & (truth != UNKNOWN)
        keys = current[known] * self.n_classes + truth[known]
        return np.bincount(keys, minlength=self.n_values * self.n_classes).reshape(self.n_values, -1)

    def _thinned(self, examples: LabelledMatrix) -> LabelledMatrix:
        counts = self._counts(None)
        weights = np.where(
            (counts > 0).sum(axis=1) == 1, np.maximum(counts.sum(axis=1) / _KEPT_EXAMPLES, 1), 1
        )
        weights = np.append(weights, 1.0)[self.current]
        kept = np.random.default_rng(0).random(len(weights)) * weights < 1
        return replace(
            examples, truth=np.where(kept[:, None], examples.truth, UNKNOWN), sample_weight=weights
        )
