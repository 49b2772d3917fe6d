"""How well one column tells another, beyond what a third already does."""

import numpy as np
import pandas as pd
from scipy.special import betainc

from fmpp_core.arrays import Floats, Ints

# Many columns are tested against several targets, so a chance match must be very unlikely.
_SIGNIFICANCE = 1e-4
_WEAK = 0.25
_MIN_PAIRS = 20
_NEIGHBOURS = 3


def combined(*columns: Ints) -> Ints:
    """A code from 0 for each combination of values. An unknown code counts as a value."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(codes * (int(column.max(initial=0)) + 2) + column + 1)[0]
    return codes


def rank_bins(values: Floats) -> Ints:
    """Codes that join each number with its nearest neighbours and its ties. NaN has a code of its own."""
    ranks = pd.Series(values).rank(method="min").to_numpy()
    return np.where(np.isnan(ranks), -1, (ranks - 1) // _NEIGHBOURS).astype(np.int64)


def impurity(labels: Ints, groups: Ints) -> Floats:
    """For each row, the share of the others in its group that have another label; NaN if it is alone."""
    groups = combined(groups)
    cells = combined(groups, labels)
    size, alike = np.bincount(groups)[groups], np.bincount(cells)[cells]
    return np.where(size > 1, (size - alike) / np.maximum(size - 1, 1), np.nan)


def partial_tau(labels: Ints, predictor: Ints, given: Ints) -> float:
    """Goodman and Kruskal's τ: the share of the errors in `labels` that `predictor` removes, after `given`.

    Each row is predicted from the others, so a predictor with many values gains nothing by memorising.
    The result is 0 unless it is significantly above that of a weak predictor.
    """
    groups = combined(given, predictor)
    after = impurity(labels, groups)
    if (shared := ~np.isnan(after)).sum() < _MIN_PAIRS:
        return 0.0
    before, left = impurity(labels, given)[shared].mean(), after[shared].mean()
    if left >= before:
        return 0.0
    trials = len(groups) - groups.max() - 1
    # The binomial distribution function, at a count of errors that need not be whole.
    p_value = betainc(trials * (1 - left), trials * left + 1, 1 - before * (1 - _WEAK))
    return float(1 - left / before) if p_value < _SIGNIFICANCE else 0.0


def partial_spearman(first: Floats, second: Floats, given: Ints) -> float:
    """The rank correlation within the groups `given`, over rows with both numbers; 0 if they are few."""
    known = ~np.isnan(first) & ~np.isnan(second)
    groups = combined(given[known])
    size = np.bincount(groups)
    ranks = (pd.Series(each[known]).rank().to_numpy() for each in (first, second))
    x, y = (each - (np.bincount(groups, each) / size)[groups] for each in ranks)
    if min(np.count_nonzero(np.abs(each) > 1e-6) for each in (x, y)) - len(size) < _MIN_PAIRS:
        return 0.0
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))
