"""How the examples that are new to a champion differ from those it was trained on."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from fmpp_core.arrays import Ints
from fmpp_core.evaluation.intervals import Interval, intervals
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.prediction.context import known_values
from fmpp_core.promotion.comparison import MIN_EXAMPLES, PairedLosses, change_of_task, joint_losses_on
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.promotion.refits import resampling_groups
from fmpp_core.promotion.window import Window, distribution_of
from fmpp_core.storage.codec import STORED_AS
from fmpp_core.task.examples import Task

# A change must be both significant and this large, or a big log would warn every night.
_MAX_TOTAL_VARIATION = 0.1
_SIGNIFICANCE = 0.001
_MIN_EXPECTED = 5
_MAX_RISE = 0.05
_MAX_SHOWN = 5


@dataclass(frozen=True)
class CheckResult:
    passed: bool
    message: str = field(metadata={STORED_AS: "words"})


@dataclass(frozen=True)
class Drift:
    values: CheckResult
    durations: CheckResult
    score: CheckResult

    @classmethod
    def unknown(cls, why: str) -> "Drift":
        return cls(*[CheckResult(True, f"Not measured. {why}")] * 3)

    @classmethod
    def of(
        cls,
        champion: FittedModel,
        training_record: TrainingRecord | None,
        task: Task,
        losses: PairedLosses | None,
    ) -> "Drift":
        if training_record is None:
            return cls.unknown("The champion has no record of its examples.")
        if change := change_of_task(champion, task):
            return cls.unknown(f"{change}.")
        if task.observed.is_censored:
            if losses is None:
                # The champion may not even be able to forecast from this log.
                return replace(
                    cls.unknown("Too little has happened since its cut-off."),
                    values=_new_values(champion, task),
                )
            window = Window.since(training_record, champion, task)
            return cls(
                _new_values(champion, task),
                _unexpected_durations(champion, task, window),
                _score_since(champion, training_record, task, window),
            )
        new = training_record.new_examples(task)
        return cls(
            _new_values(champion, task),
            _shifted_durations(training_record.bin_counts, task.targets[-1].counts(new)),
            _falling_score(training_record.log_loss, losses.champion if losses and losses.are_new else None),
        )


def _new_values(champion: FittedModel, task: Task) -> CheckResult:
    events = np.union1d(task.events, task.events[~task.is_last] + 1)
    markers, found = {each.name: each for each in task.log.markers}, []
    for place, classes in enumerate(champion.classes[:-1]):
        marker = markers[classes.name]
        counts = marker.counts(events)
        counts[positions(marker.values, known_values(champion, place))[:-1] != UNKNOWN] = 0
        if unseen := np.count_nonzero(counts):
            commonest = np.argsort(-counts, kind="stable")[: min(unseen, _MAX_SHOWN)]
            shown = ", ".join(repr(marker.values[code]) for code in commonest)
            found.append(f"{marker.name!r} has {unseen:,} (events: {counts.sum():,}), such as {shown}")
    if found:
        return CheckResult(False, f"There are values that the champion never saw: {'; '.join(found)}.")
    return CheckResult(True, "The champion knows every value.")


def _shifted_durations(before: Ints, now: Ints) -> CheckResult:
    # It is slow to import, and a forecast does not need it.
    from scipy.stats import chi2_contingency

    if min(before.sum(), now.sum()) < MIN_EXAMPLES:
        return CheckResult(True, f"Not measured. Only {min(before.sum(), now.sum())} stays have a known bin.")
    counts = np.array([before, now])
    shares = counts / counts.sum(axis=1, keepdims=True)
    distance = np.abs(shares[1] - shares[0]).sum() / 2
    shifted = (
        distance > _MAX_TOTAL_VARIATION
        and chi2_contingency(counts[:, counts.any(axis=0)]).pvalue < _SIGNIFICANCE
    )
    old, new = (" / ".join(f"{share:.0%}" for share in each) for each in shares)
    return CheckResult(
        not shifted,
        f"Durations have {'' if shifted else 'not clearly '}shifted: from the shortest bin up, the "
        f"{now.sum():,} new stays are {new}, and the champion's were {old}.",
    )


def _unexpected_durations(champion: FittedModel, task: Task, window: Window) -> CheckResult:
    """How many stays ended in each bin since the cut-off, against what the champion expected."""
    window = window.take(window.stay_outcomes(task) != UNKNOWN)
    counts = np.bincount(window.stay_outcomes(task), minlength=len(task.bins.labels) + 1)
    if len(window.rows) < MIN_EXAMPLES:
        return CheckResult(
            True, f"Not measured. Only {len(window.rows)} stays were under way since the cut-off."
        )
    expected = window.stay_probabilities(*distribution_of(champion, task, window.rows)).sum(axis=0)
    distance = np.abs(counts - expected).sum() / 2 / max(counts[:-1].sum(), expected[:-1].sum(), 1)
    statistic = ((counts - expected) ** 2 / np.maximum(expected, _MIN_EXPECTED)).sum()
    shifted = distance > _MAX_TOTAL_VARIATION and chdtrc(len(counts) - 1, statistic) < _SIGNIFICANCE
    found, forecast = (" / ".join(f"{count:,.0f}" for count in each[:-1]) for each in (counts, expected))
    return CheckResult(
        not shifted,
        f"Durations have {'' if shifted else 'not clearly '}shifted: from the shortest bin up, {found} of "
        f"{len(window.rows):,} stays have ended since the cut-off, and the champion expected {forecast}.",
    )


def _score_since(champion: FittedModel, record: TrainingRecord, task: Task, window: Window) -> CheckResult:
    """Events that came since the cut-off follow long waits as well as short ones, so they need no weights."""
    if record.event_log_loss is None and record.was_censored(champion.hazards):
        # In a record of version 1, the mean takes in censored stays, which had no markers to lose on.
        return CheckResult(True, "Not measured. An earlier release scored the champion's folds another way.")
    rows = window.rows[window.is_followed(task) & task.is_complete[window.rows]]
    if len(rows) < MIN_EXAMPLES:
        return _falling_score(record.log_loss, None)
    losses = joint_losses_on(champion, task, rows, max(record.examples, len(task.events)))
    (now,) = intervals(losses[:, None], resampling_groups(task.clusters[rows]))
    return _falling_score(record.log_loss if record.event_log_loss is None else record.event_log_loss, now)


def _falling_score(held_out: float, now: Interval | None) -> CheckResult:
    if now is None:
        return CheckResult(True, "Not measured. The champion was not scored on new examples.")
    fell = now.low > held_out * (1 + _MAX_RISE)
    return CheckResult(
        not fell,
        f"The champion is {'' if fell else 'not '}clearly worse on new examples: its joint log-loss is "
        f"{now.mean:.3f} (95% interval {now.low:.3f} to {now.high:.3f}), and was {held_out:.3f} in "
        "its folds.",
    )
