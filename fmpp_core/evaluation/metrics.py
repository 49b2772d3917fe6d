"""Summaries of scores."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.evaluation.joint import TOP
from fmpp_core.evaluation.scores import Scores

COVERAGE = 0.9


@dataclass(frozen=True)
class Metrics:
    """By marker and for the joint. Rates are fractions; a marker with no known target has NaN.

    `coverage` is how often the set of values with `COVERAGE` of the probability held the truth. The errors
    of duration are those of stays cut off at `duration_cut_off`.
    """

    accuracy: dict[str, float]
    log_loss: dict[str, float]
    top_k: dict[str, tuple[float, ...]]
    duration_mse: float
    duration_mae: float
    coverage: dict[str, float]
    duration_cut_off: float = np.inf

    @classmethod
    def of(cls, scores: Scores) -> "Metrics":
        top_k = np.column_stack([scores.means(scores.hits(top)) for top in range(1, TOP + 1)])
        errors = scores.means(np.column_stack([scores.duration_error**2, np.abs(scores.duration_error)]))
        return cls(
            accuracy=dict(zip(scores.names, top_k[:, 0].tolist(), strict=True)),
            log_loss=dict(zip(scores.names, scores.means(scores.loss).tolist(), strict=True)),
            top_k=dict(zip(scores.names, map(tuple, top_k.tolist()), strict=True)),
            duration_mse=float(errors[0]),
            duration_mae=float(errors[1]),
            coverage=dict(zip(scores.names, scores.means(scores.covered(COVERAGE)).tolist(), strict=False)),
            duration_cut_off=scores.cut_off,
        )
