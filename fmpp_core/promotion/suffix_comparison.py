"""A challenger's forecasts of times, deadlines and outcomes against the champion's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.intervals import MIN_CLUSTERS, Interval, intervals
from fmpp_core.evaluation.suffix_scores import BRIER, PINBALL, forecast_targets, per_example
from fmpp_core.evaluation.suffix_targets import SuffixTarget, suffix_targets
from fmpp_core.model.fitted import FittedModel
from fmpp_core.promotion.window import distribution_of
from fmpp_core.task.examples import Task

# Several targets are tested, so each must be worse by this share of the champion's loss.
_MARGIN = 0.05
# Where both models are nearly perfect, a share of the loss means nothing. These are the squared error of a
# probability that is off by one point, and a share of the mean time.
_NEGLIGIBLE_BRIER, _NEGLIGIBLE_TIME = 1e-4, 1e-3
_MAX_NAMED = 3


@dataclass(frozen=True)
class TargetLosses:
    """The `metric` of one target on the same examples. `excess` is the challenger's minus the champion's."""

    target: str
    metric: str
    examples: int
    champion: Interval
    challenger: Interval
    excess: Interval
    is_worse: bool

    @classmethod
    def of(cls, target: SuffixTarget, of_champion: Floats, own: Floats) -> "TargetLosses":
        champion, challenger, excess = intervals(
            np.column_stack([of_champion, own, own - of_champion]), target.clusters, target.weights
        )
        negligible = _NEGLIGIBLE_TIME * target.truth.mean() if target.is_time else _NEGLIGIBLE_BRIER
        is_worse = bool(excess.low > max(_MARGIN * champion.mean, negligible))
        return cls(target.name, _metric(target), len(own), champion, challenger, excess, is_worse)

    @property
    def words(self) -> str:
        return (
            f"{self.target}: {self.metric} {self.challenger.mean:.4g} against {self.champion.mean:.4g} on "
            f"{self.examples:,} examples (95% interval of the difference {self.excess.low:+.3g} to "
            f"{self.excess.high:+.3g})"
        )


def shared_targets(
    champion: FittedModel, challenger: FittedModel, task: Task, rows: Ints, deadline: float | None
) -> list[SuffixTarget]:
    """The targets that both models forecast, and on which the examples `rows` can tell them apart."""
    if champion.suffix is None or challenger.suffix is None:
        return []
    theirs = {link.outcome for link in champion.suffix.outcomes}
    outcomes = [link.outcome for link in challenger.suffix.outcomes if link.outcome in theirs]
    have_ends = champion.suffix.end is not None and challenger.suffix.end is not None
    return [
        each
        for each in suffix_targets(task, rows, outcomes, deadline)
        if (have_ends or each.kind in ("next", "outcome")) and _is_informative(each)
    ]


def target_losses(model: FittedModel, task: Task, targets: Sequence[SuffixTarget]) -> list[Floats]:
    """For each target, the model's loss on each of its examples; NaN if the model does not forecast it."""
    if not any(len(each.examples) for each in targets):
        return [np.empty(0) for _ in targets]
    rows = np.unique(np.concatenate([each.examples for each in targets]))
    forecasts = forecast_targets(*distribution_of(model, task, rows), rows, targets)
    return [per_example(each, own)[_metric(each)] for each, own in zip(targets, forecasts, strict=True)]


def suffix_verdict(found: Sequence[TargetLosses], has_passed: bool) -> str:
    """A sentence to follow the one on joint log-loss, on which the challenger `has_passed` or not."""
    if worse := [each.words for each in found if each.is_worse]:
        more = f"; and on {len(worse) - _MAX_NAMED} more" if len(worse) > _MAX_NAMED else ""
        opening = "But it is" if has_passed else "It is also"
        return f"{opening} clearly worse on {'; and on '.join(worse[:_MAX_NAMED])}{more}."
    if not found:
        return "Too little is new to compare times, deadlines and outcomes."
    names = [each.target for each in found if not each.target.startswith("outcome")]
    if outcomes := len(found) - len(names):
        names.append(found[-1].target if outcomes == 1 else f"{outcomes} outcomes")
    return f"It is not clearly worse on {' or '.join(filter(None, [', '.join(names[:-1]), names[-1]]))}."


def _metric(target: SuffixTarget) -> str:
    return PINBALL if target.is_time else BRIER


def _is_informative(target: SuffixTarget) -> bool:
    """Where nothing has happened yet, the model that expects less wins every resample, right or wrong."""
    cases = [target.truth < target.horizon] if target.is_time else [target.truth == 0, target.truth == 1]
    return all(len(np.unique(target.clusters[each])) >= MIN_CLUSTERS for each in cases)
