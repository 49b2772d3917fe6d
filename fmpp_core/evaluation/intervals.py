"""Means of scores, with bootstrap intervals."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri, stdtrit

from fmpp_core.arrays import Floats, Ints

# With fewer clusters than this, counted by their effective number, resampling gives no interval.
MIN_CLUSTERS = 8
_RESAMPLES = 1000
# More clusters than this are resampled in fixed groups, which bounds the cost and keeps the variance.
_MAX_GROUPS = 5000


@dataclass(frozen=True)
class Interval:
    """A mean and its 95% interval, which is NaN where there is too little to resample."""

    mean: float
    low: float
    high: float


def intervals(values: Floats, clusters: Ints, weights: Floats | None = None) -> list[Interval]:
    """The mean of each column of `values`, leaving out NaN, with a bootstrap interval.

    Whole clusters are resampled, because a sequence's examples are not independent. To compare two models,
    pass the differences of their scores: the pairing removes the noise that they share.
    """
    group, counts = np.unique(clusters, return_inverse=True)[1] % _MAX_GROUPS, _counts(values, weights)
    totals = np.zeros((group.max(initial=0) + 1, 2, values.shape[1]))
    np.add.at(totals, group, np.stack([np.nan_to_num(values) * counts, counts], axis=1))
    draws = np.tensordot(_resamples(len(totals)), totals, 1)
    found = []
    for mean, sums, drawn, sizes in zip(
        means(values, weights), draws[:, 0].T, draws[:, 1].T, totals[:, 1].T, strict=True
    ):
        low = high = np.nan
        if (size := effective_number(sizes)) >= MIN_CLUSTERS:
            # The bootstrap is too narrow on few clusters, as the normal distribution is beside Student's.
            widening = stdtrit(size - 1, 0.975) / ndtri(0.975) * np.sqrt(size / (size - 1))
            low, high = mean + widening * (
                np.quantile(sums[drawn > 0] / drawn[drawn > 0], [0.025, 0.975]) - mean
            )
        found.append(Interval(float(mean), float(low), float(high)))
    return found


def means(values: Floats, weights: Floats | None = None) -> Floats:
    """Of each column, leaving out NaN."""
    counts = _counts(values, weights)
    totals = counts.sum(axis=0)
    return np.divide(
        np.nansum(values * counts, axis=0), totals, out=np.full(len(totals), np.nan), where=totals > 0
    )


def effective_number(sizes: Floats | Ints) -> float:
    """How many clusters of equal size would weigh as these do."""
    return float(sizes.sum() ** 2 / (sizes**2).sum()) if sizes.any() else 0.0


def _counts(values: Floats, weights: Floats | None) -> Floats:
    return ~np.isnan(values) * (1.0 if weights is None else weights[:, None])


@lru_cache(maxsize=2)
def _resamples(size: int) -> Floats:
    """How often each of `size` groups is drawn, in each resample."""
    return np.random.default_rng(0).multinomial(size, np.full(size, 1 / size), _RESAMPLES).astype(float)
