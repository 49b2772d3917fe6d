"""Whether the best model beats the best baseline, judged on paired scores."""

from collections.abc import Sequence
from dataclasses import dataclass

from fmpp_core.evaluation.metrics import Interval, intervals
from fmpp_pipeline.tracking.results import Evaluation, best_of


@dataclass(frozen=True, eq=False)
class Comparison:
    """`gain` is the joint log-loss of `rival`, the best baseline, minus that of `champion`."""

    models: Sequence[Evaluation]
    baselines: Sequence[Evaluation]
    champion: Evaluation
    rival: Evaluation
    gain: Interval

    @property
    def wins(self) -> bool:
        return self.gain.low > 0

    @property
    def verdict(self) -> str:
        model, rival, gain = self.champion.name, self.rival.name, self.gain
        spread = f"95% interval {gain.low:z.3f} to {gain.high:z.3f}"
        if self.wins:
            return (
                f"{model} beats every baseline on joint log-loss, by {gain.mean:z.3f} over the best of them, "
                f"{rival} ({spread})."
            )
        if gain.mean > 0:
            return (
                f"No model beats the baseline {rival} by more than noise. The best, {model}, is ahead by "
                f"{gain.mean:z.3f} in joint log-loss ({spread})."
            )
        return (
            f"No model beats the baseline {rival}. The best, {model}, is behind by {abs(gain.mean):z.3f} in "
            f"joint log-loss (95% interval {-gain.high:z.3f} to {-gain.low:z.3f})."
        )


def compare(models: Sequence[Evaluation], baselines: Sequence[Evaluation]) -> Comparison:
    champion, rival = best_of(models), best_of(baselines)
    (gain,) = intervals((rival.scores.loss - champion.scores.loss)[:, -1:], champion.scores.sequences)
    return Comparison(models, baselines, champion, rival, gain)
