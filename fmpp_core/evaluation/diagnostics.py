"""A marker's confusion matrix and calibration curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.intervals import Interval
from fmpp_core.evaluation.scores import Scores
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.task.vocabulary import most_frequent

_BINS = 10


@dataclass(frozen=True, eq=False)
class Calibration:
    """For each non-empty tenth of the confidence range: its examples, mean confidence and accuracy."""

    examples: Ints
    confidence: Floats
    accuracy: list[Interval]

    @property
    def error(self) -> float:
        """The expected calibration error: |confidence − accuracy|, averaged over examples."""
        gaps = np.abs(self.confidence - np.array([each.mean for each in self.accuracy]))
        return float(np.average(gaps, weights=self.examples)) if len(gaps) else np.nan


def calibration(scores: Scores, marker: int) -> Calibration:
    """The calibration of the top prediction for the marker with this index."""
    scores = scores.take(~np.isnan(scores.rank[:, marker]))
    confidence = scores.confidence[:, marker]
    used, tenth = np.unique(np.minimum((confidence * _BINS).astype(int), _BINS - 1), return_inverse=True)
    hits = np.where(tenth[:, None] == np.arange(len(used)), scores.hits()[:, [marker]], np.nan)
    confidences = scores.means(np.where(np.isnan(hits), np.nan, confidence[:, None]))
    return Calibration(np.bincount(tenth, minlength=len(used)), confidences, scores.intervals(hits))


def confusion(scores: Scores, marker: int, target: Labels, max_size: int) -> pd.DataFrame:
    """Counts of true values (rows) by top prediction. All but the `max_size` commonest are pooled."""
    truth = target.codes[scores.examples]
    known = (truth != UNKNOWN) & ~np.isnan(scores.rank[:, marker])
    truth, choice = truth[known], scores.choice[known, marker]
    kept = most_frequent(np.bincount(truth, minlength=len(target.values)), min_count=1, max_size=max_size)
    place = np.full(len(target.values) + 1, len(kept))
    place[kept] = np.arange(len(kept))
    counts = np.zeros((len(kept) + 1,) * 2, dtype=int)
    np.add.at(counts, (place[truth], place[choice]), 1)
    names = [*(target.values[code] for code in kept), "(all others)"]
    size = len(kept) + bool(counts[-1].any() or counts[:, -1].any())
    return pd.DataFrame(counts, names, names).iloc[:size, :size]
