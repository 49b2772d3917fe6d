"""A challenger against the champion, on examples that neither was trained on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.evaluation.cross_validation import score_family_fold
from fmpp_core.evaluation.metrics import Interval, intervals
from fmpp_core.evaluation.scores import Scores, score
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.promotion.record import TrainingRecord, joint_losses
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds, assign_folds

# With fewer examples, or fewer groups of them to resample, an interval means little.
MIN_EXAMPLES = 30
_MIN_GROUPS = 10
_MAX_PARTS = 10
# Two solvers of one problem differ by less than this share of the loss, though a large log can show it.
_NEGLIGIBLE = 0.001
# Runs `work(fold, *data)` for a count of folds.
FoldMap = Callable[..., list[Scores]]


@dataclass(frozen=True)
class PairedLosses:
    """Joint log-loss on the same examples. `excess` is the challenger's minus the champion's."""

    examples: int
    champion: Interval
    challenger: Interval
    excess: Interval
    are_new: bool


@dataclass(frozen=True)
class Comparison:
    """The outcome and its reason. There are no `losses` where the two could not be compared."""

    promote: bool
    reason: str
    losses: PairedLosses | None = None


@dataclass(frozen=True, eq=False)
class Candidate:
    """The challenger: a model fitted on all of `task`, its scores in the folds, and how those were made."""

    model: FittedModel
    task: Task
    held_out: Scores
    design: str
    seed: int

    @cached_property
    def uncut_task(self) -> Task:
        """The task without a backtest's cut-off, which does not apply to a comparison on new examples."""
        return replace(self.task, cutoff=None)


def compare(
    champion: FittedModel, training_record: TrainingRecord | None, candidate: Candidate, each_fold: FoldMap
) -> Comparison:
    """Compare on the examples new to the champion or, if too few, on those that both held out in folds."""
    task = candidate.uncut_task
    if change := change_of_task(champion, task):
        return Comparison(True, f"{change}, so the champion's scores cannot be compared.")
    if training_record is None:
        return Comparison(True, "The champion has no record of its examples, so the two cannot be compared.")
    new = training_record.new_examples(task)
    new = new[np.any([target.codes[new] != UNKNOWN for target in task.targets], axis=0)]
    try:
        # With no new example, one forecast still shows whether the champion can use today's log at all.
        of_champion = _score_champion(champion, task, new if len(new) else np.arange(1))
    except InputError as error:
        return Comparison(True, f"The champion cannot forecast from today's columns. {error}")
    most = max(training_record.examples, len(task.events))
    if len(new) >= MIN_EXAMPLES:
        groups = _groups(task.sequences[new])
        own = _cross_validate_challenger(candidate, new, groups, each_fold)
        return _paired_test(joint_losses(of_champion, most), joint_losses(own, most), groups, are_new=True)

    earlier = training_record.losses_on(candidate.task, candidate.held_out.examples)
    if training_record.design == candidate.design and (shared := ~np.isnan(earlier)).sum() >= MIN_EXAMPLES:
        own = candidate.held_out.take(shared)
        return _paired_test(earlier[shared], joint_losses(own, most), _groups(own.sequences), are_new=False)
    why = (
        f"The two cannot be compared: {len(new)} examples are new, where {MIN_EXAMPLES} are needed, and "
        "their folds have too little in common."
    )
    if len(candidate.task.events) < training_record.examples / 2:
        sizes = f"{training_record.examples:,} examples to {len(candidate.task.events):,}"
        return Comparison(
            False, f"{why} The log has shrunk from {sizes}, as if its export had been cut short."
        )
    return Comparison(True, why)


def _score_champion(champion: FittedModel, task: Task, rows: Ints) -> Scores:
    task = Task(ForecastContext.of(champion, task.log).log, champion.bins, champion.time_scale)
    table = FeatureTable.build(task, champion.encoder.family, [champion.hyperparameters.width])
    return score(
        task, PredictiveDistribution.of(champion, task, table, rows), np.arange(len(task.events)), rows
    )


def _cross_validate_challenger(candidate: Candidate, rows: Ints, groups: Ints, each_fold: FoldMap) -> Scores:
    """The challenger's own fit has seen `rows`, so it is tuned and fitted again without each part of them.

    A part is at most about a tenth of the data, which keeps those fits close to the real one.
    """
    task, model = candidate.uncut_task, candidate.model
    parts = max(2, math.ceil(_MAX_PARTS * len(rows) / len(task.events)))
    of_example = np.full(len(task.events), -1)
    of_example[rows] = assign_folds(groups.max() + 1, parts, candidate.seed)[groups]
    work = partial(score_family_fold, solver=model.solver, seed=candidate.seed)
    table = FeatureTable.build(task, model.encoder.family)
    return Scores.pool(each_fold(work, parts, task, Folds(parts, of_example), table))


def _groups(sequences: Ints) -> Ints:
    """What is held out and resampled whole: sequences, or where they are few, contiguous blocks."""
    numbers = np.unique(sequences, return_inverse=True)[1]
    if numbers.max() + 1 >= _MIN_GROUPS:
        return numbers
    return np.arange(len(sequences)) * _MIN_GROUPS // len(sequences)


def _paired_test(of_champion: Floats, own: Floats, groups: Ints, are_new: bool) -> Comparison:
    champion, challenger, excess = intervals(np.column_stack([of_champion, own, own - of_champion]), groups)
    is_worse = excess.low > _NEGLIGIBLE * champion.mean
    verdict = "clearly worse" if is_worse else "clearly better" if excess.high < 0 else "not clearly worse"
    basis = "new examples" if are_new else "examples that each held out in its folds"
    return Comparison(
        not is_worse,
        f"On {len(own):,} {basis}, the challenger is {verdict}: joint "
        f"log-loss {challenger.mean:.3f} against the champion's {champion.mean:.3f} (95% interval of the "
        f"difference {excess.low:+z.3f} to {excess.high:+z.3f}).",
        PairedLosses(len(own), champion, challenger, excess, are_new),
    )


def change_of_task(champion: FittedModel, task: Task) -> str | None:
    """How the task differs from the one that the champion was fitted for, or None."""
    if {each.name for each in champion.classes[:-1]} != {each.name for each in task.log.markers}:
        return "The markers have changed"
    if (champion.bins.edges, champion.bins.unit) != (task.bins.edges, task.bins.unit):
        return "The duration bins have changed"
    return "`closed` has changed" if champion.closed != task.log.closed else None
