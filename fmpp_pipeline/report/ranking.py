"""Whether the best model beats the best baseline, judged on paired scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fmpp_core.evaluation.intervals import MIN_CLUSTERS, Interval
from fmpp_pipeline.tracking.results import Evaluation, best_of


@dataclass(frozen=True, eq=False)
class Ranking:
    """`gain` is the joint log-loss of `best_baseline` minus that of `best`."""

    models: Sequence[Evaluation]
    baselines: Sequence[Evaluation]
    best: Evaluation
    best_baseline: Evaluation
    gain: Interval

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.gain.low)

    @property
    def wins(self) -> bool:
        return self.gain.low > 0

    @property
    def verdict(self) -> str:
        model, baseline, gain = self.best.name, self.best_baseline.name, self.gain
        spread = f"95% interval {gain.low:z.3f} to {gain.high:z.3f}"
        if not self.has_interval:
            clusters = "sequences" if self.best.scores.clusters is None else "groups"
            return (
                f"There are too few {clusters} to say whether any model beats the baselines: that takes the "
                f"weight of {MIN_CLUSTERS} of equal size. The best, {model}, differs from {baseline} by "
                f"{-gain.mean:+z.3f} in joint log-loss."
            )
        if self.wins:
            return (
                f"{model} beats every baseline on joint log-loss, by {gain.mean:z.3f} over the best of them, "
                f"{baseline} ({spread})."
            )
        if gain.mean > 0:
            return (
                f"No model beats the baseline {baseline} by more than noise. The best, {model}, is ahead by "
                f"{gain.mean:z.3f} in joint log-loss ({spread})."
            )
        return (
            f"No model beats the baseline {baseline}. The best, {model}, is behind by "
            f"{abs(gain.mean):z.3f} in joint log-loss (95% interval {-gain.high:z.3f} to {-gain.low:z.3f})."
        )


def rank(models: Sequence[Evaluation], baselines: Sequence[Evaluation]) -> Ranking:
    best, best_baseline = best_of(models), best_of(baselines)
    (gain,) = best.scores.intervals((best_baseline.scores.loss - best.scores.loss)[:, -1:])
    return Ranking(models, baselines, best, best_baseline, gain)
