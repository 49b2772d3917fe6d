"""A challenger against the champion, on examples that neither was trained on."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.evaluation.intervals import Interval, intervals
from fmpp_core.evaluation.scores import Scores, score
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.promotion.record import TrainingRecord, joint_losses
from fmpp_core.promotion.refits import (
    FoldMap,
    LossFunction,
    has_enough_clusters,
    refitted_losses,
    resampling_groups,
)
from fmpp_core.promotion.suffix_comparison import TargetLosses, shared_targets, suffix_verdict, target_losses
from fmpp_core.promotion.window import Window, distribution_of
from fmpp_core.task.examples import Task

# With fewer examples, an interval means little.
MIN_EXAMPLES = 30
# Two solvers of one problem differ by less than this share of the loss, though a large log can show it.
_NEGLIGIBLE = 0.001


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
    """The outcome and its reason. There are no `losses` where the two could not be compared.

    `targets` are the times, deadline and outcomes on which they were compared as well.
    """

    promote: bool
    reason: str
    losses: PairedLosses | None = None
    targets: tuple[TargetLosses, ...] = ()


@dataclass(frozen=True, eq=False)
class Candidate:
    """The challenger: a model fitted on all of `task`, its scores in the folds, and how those were made.

    `deadline` is the one on which it is compared.
    """

    model: FittedModel
    task: Task
    held_out: Scores
    design: str
    seed: int
    deadline: float | None = None

    @cached_property
    def uncut_task(self) -> Task:
        """The task without a backtest's cut-off, which does not apply to a comparison on new examples."""
        return replace(self.task, cutoff=None)


def compare(
    champion: FittedModel, training_record: TrainingRecord | None, candidate: Candidate, each_fold: FoldMap
) -> Comparison:
    """Compare on what is new to the champion or, if that is too little, on what both held out in folds."""
    task = candidate.uncut_task
    if change := change_of_task(champion, task):
        return Comparison(True, f"{change}, so the champion's scores cannot be compared.")
    if training_record is None:
        return Comparison(True, "The champion has no record of its examples, so the two cannot be compared.")
    try:
        # One forecast shows whether the champion can use today's log at all.
        distribution_of(champion, task, np.arange(1))
    except InputError as error:
        return Comparison(True, f"The champion cannot forecast from today's columns. {error}")
    most, new = max(training_record.examples, len(task.events)), training_record.new_examples(task)
    if task.observed.is_censored:
        window = Window.since(training_record, champion, task)
        rows, n_new = window.rows, int(window.is_followed(task).sum())
        losses: LossFunction = partial(_losses_in_window, window=window, most=most)
    else:
        rows = new[np.any([target.codes[new] != UNKNOWN for target in task.targets], axis=0)]
        n_new, losses = len(rows), partial(joint_losses_on, most=most)
    if n_new >= MIN_EXAMPLES:
        return _compare_on_new(champion, candidate, rows, losses, new, each_fold)
    earlier = training_record.losses_on(candidate.task, candidate.held_out.examples)
    is_alike = training_record.design == candidate.design and training_record.was_scored_like(
        candidate.task, champion.hazards
    )
    if is_alike and (shared := ~np.isnan(earlier)).sum() >= MIN_EXAMPLES:
        scores = candidate.held_out.take(shared)
        outcome = _paired_test(
            earlier[shared],
            joint_losses(scores, most),
            resampling_groups(scores.resampled),
            False,
            scores.weights,
        )
        return _on_joint_alone(outcome, champion, candidate.model)
    why = (
        f"The two cannot be compared: {n_new} examples are new, where {MIN_EXAMPLES} are needed, and "
        "their folds have too little in common."
    )
    if len(candidate.task.events) < training_record.examples / 2:
        sizes = f"{training_record.examples:,} examples to {len(candidate.task.events):,}"
        return Comparison(
            False, f"{why} The log has shrunk from {sizes}, as if its export had been cut short."
        )
    return Comparison(True, why)


def joint_losses_on(model: FittedModel, task: Task, rows: Ints, most: int) -> Floats:
    """An unseen value costs at least as much as after training on `most` examples."""
    task, distribution = distribution_of(model, task, rows)
    return joint_losses(score(task, distribution, np.arange(len(task.events)), rows), most)


def _losses_in_window(model: FittedModel, task: Task, rows: Ints, window: Window, most: int) -> Floats:
    return window.take(np.isin(window.rows, rows)).losses(*distribution_of(model, task, rows), most)


def _compare_on_new(
    champion: FittedModel,
    candidate: Candidate,
    rows: Ints,
    losses: LossFunction,
    new: Ints,
    each_fold: FoldMap,
) -> Comparison:
    """By the `losses` on `rows`, and by the suffix's targets on the `new` examples."""
    task, model, clusters = candidate.uncut_task, candidate.model, candidate.uncut_task.clusters[rows]
    shared = shared_targets(champion, model, task, new, candidate.deadline)
    # Blocks would split a sequence, whose end could then not be held out.
    shared = [each.take(np.isin(each.clusters, clusters)) for each in shared if has_enough_clusters(clusters)]
    targets = [each for each in shared if len(each.examples) >= MIN_EXAMPLES]
    joint, own = refitted_losses(model, task, rows, losses, targets, candidate.seed, each_fold)
    outcome = _paired_test(losses(champion, task, rows), joint, resampling_groups(clusters), are_new=True)
    if champion.suffix is None or model.suffix is None:
        return _on_joint_alone(outcome, champion, model)
    paired = (
        TargetLosses.of(*each)
        for each in zip(targets, target_losses(champion, task, targets), own, strict=True)
        if not np.isnan(each[1] + each[2]).any()
    )
    found = tuple(each for each in paired if not np.isnan(each.excess.low))
    return replace(
        outcome,
        promote=outcome.promote and not any(each.is_worse for each in found),
        reason=f"{outcome.reason} {suffix_verdict(found, outcome.promote)}",
        targets=found,
    )


def _on_joint_alone(outcome: Comparison, champion: FittedModel, challenger: FittedModel) -> Comparison:
    if champion.suffix is not None or challenger.suffix is None:
        return outcome
    why = "The champion forecasts no times, deadlines or outcomes, so only joint log-loss was compared."
    return replace(outcome, reason=f"{outcome.reason} {why}")


def _paired_test(
    of_champion: Floats, own: Floats, groups: Ints, are_new: bool, weights: Floats | None = None
) -> Comparison:
    champion, challenger, excess = intervals(
        np.column_stack([of_champion, own, own - of_champion]), groups, weights
    )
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
    if champion.closed != task.log.closed:
        return "`closed` has changed"
    changed = (
        None not in (champion.ends_after, task.log.ends_after) and champion.ends_after != task.log.ends_after
    )
    return "`ends_after` has changed" if changed else None
