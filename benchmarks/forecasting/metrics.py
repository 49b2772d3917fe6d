"""The protocol's measures, shared by both models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from rapidfuzz.distance import DamerauLevenshtein

from benchmarks.live_logs import END

# In days: above the rounding of floats, and below a millisecond.
TIE = 1e-9
RESAMPLES = 2000


def point_scores(forecast: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Accuracy in percent and the next time's MAE on prefixes 1 to n; the remaining time's on 1 to n − 1."""
    scores = {"next_activity": _accuracy(forecast, truth)}
    for name, among in (("next_time", truth.index), ("remaining_time", ~truth["is_last"])):
        if name in forecast:
            scores[name] = float((forecast[name] - truth[name]).abs().loc[among].mean(skipna=False))
    return scores


def taxi_scores(forecast: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    errors = forecast["next_time"].to_numpy() - truth["next_time"].to_numpy()
    return {"next_activity": _accuracy(forecast, truth), "rmse": float(np.sqrt(np.mean(errors**2)))}


def mixture_median(p_end: np.ndarray, levels: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The median of a time that is 0 with probability `p_end`, and otherwise has these `quantiles`.

    `quantiles` is (forecasts, levels), and is interpolated between the levels.
    """
    return np.array(
        [
            0.0 if p >= 0.5 else np.interp((0.5 - p) / (1 - p), levels, row)
            for p, row in zip(p_end, quantiles, strict=True)
        ]
    )


def coverage(truth: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """The percent of truths in the range, bounds included, and the percent that tie with a bound."""
    ties = (np.abs(truth - low) <= TIE) | (np.abs(truth - high) <= TIE)
    return 100 * float(np.mean(ties | ((low < truth) & (truth < high)))), 100 * float(np.mean(ties))


def path_similarity(forecast: Sequence[str], truth: Sequence[str]) -> float:
    """1 − Damerau–Levenshtein distance / the longer length, with `END` closing both paths."""
    one, other = ([*path] if END in path[-1:] else [*path, END] for path in (forecast, truth))
    return 1 - DamerauLevenshtein.distance(one, other) / max(len(one), len(other))


def squared_errors(probability: Sequence[float] | float, truth: Sequence[bool]) -> np.ndarray:
    """Their mean is the Brier score."""
    return (np.asarray(probability) - np.asarray(truth, dtype=float)) ** 2


def bootstrap_interval(values: np.ndarray, cases: Sequence[str]) -> tuple[float, float]:
    """A 95% interval for the mean of `values`, from resampling whole cases."""
    codes = np.unique(cases, return_inverse=True)[1]
    sums, counts = np.bincount(codes, values), np.bincount(codes)
    drawn = np.random.default_rng(0).integers(len(sums), size=(RESAMPLES, len(sums)))
    low, high = np.quantile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)


def _accuracy(forecast: pd.DataFrame, truth: pd.DataFrame) -> float:
    return 100 * float(np.mean(forecast["next_activity"].to_numpy() == truth["next_activity"].to_numpy()))
