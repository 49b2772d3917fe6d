"""Summaries of scores, and their intervals."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.joint import TOP
from fmpp_core.evaluation.scores import Scores

COVERAGE = 0.9
_RESAMPLES = 1000
# More sequences than this are resampled in fixed groups, which bounds the cost and keeps the variance.
_MAX_GROUPS = 5000


@dataclass(frozen=True)
class Metrics:
    """By marker and for the joint. Rates are fractions; a marker with no known target has NaN.

    `coverage` is how often the set of values with `COVERAGE` of the probability held the truth.
    """

    accuracy: dict[str, float]
    log_loss: dict[str, float]
    top_k: dict[str, tuple[float, ...]]
    duration_mse: float
    duration_mae: float
    coverage: dict[str, float]

    @classmethod
    def of(cls, scores: Scores) -> "Metrics":
        top_k = np.column_stack([_means(scores.hits(top)) for top in range(1, TOP + 1)])
        errors = _means(np.column_stack([scores.duration_error**2, np.abs(scores.duration_error)]))
        return cls(
            accuracy=dict(zip(scores.names, top_k[:, 0].tolist(), strict=True)),
            log_loss=dict(zip(scores.names, _means(scores.loss).tolist(), strict=True)),
            top_k=dict(zip(scores.names, map(tuple, top_k.tolist()), strict=True)),
            duration_mse=float(errors[0]),
            duration_mae=float(errors[1]),
            coverage=dict(zip(scores.names, _means(scores.covered(COVERAGE)).tolist(), strict=False)),
        )


@dataclass(frozen=True)
class Interval:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


def intervals(values: Floats, sequences: Ints) -> list[Interval]:
    """The mean of each column of `values`, leaving out NaN, with a bootstrap interval.

    Whole sequences are resampled, because a sequence's examples are not independent. To compare two models,
    pass the differences of their scores: the pairing removes the noise that they share.
    """
    group = np.unique(sequences, return_inverse=True)[1] % _MAX_GROUPS
    totals = np.zeros((group.max(initial=0) + 1, 2, values.shape[1]))
    np.add.at(totals, group, np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1))
    draws = np.tensordot(_resamples(len(totals)), totals, 1)
    found = []
    for mean, sums, counts in zip(_means(values), draws[:, 0].T, draws[:, 1].T, strict=True):
        usable = counts > 0
        low, high = (
            np.quantile(sums[usable] / counts[usable], [0.025, 0.975]) if usable.any() else (np.nan, np.nan)
        )
        found.append(Interval(float(mean), float(low), float(high)))
    return found


@lru_cache(maxsize=2)
def _resamples(size: int) -> Floats:
    """How often each of `size` groups is drawn, in each resample."""
    return np.random.default_rng(0).multinomial(size, np.full(size, 1 / size), _RESAMPLES).astype(float)


def _means(values: Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=0)
    return np.divide(np.nansum(values, axis=0), counts, out=np.full(len(counts), np.nan), where=counts > 0)
