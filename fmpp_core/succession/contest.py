"""A challenger against the champion, on examples that neither was trained on."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.evaluation.crossfit import score_family_fold
from fmpp_core.evaluation.folds import Folds, deal
from fmpp_core.evaluation.metrics import Interval, intervals
from fmpp_core.evaluation.scores import Scores, score
from fmpp_core.features.table import FeatureTable
from fmpp_core.models.fitted import FittedModel
from fmpp_core.models.outlook import Outlook
from fmpp_core.models.situation import Situation
from fmpp_core.task import Task

# With fewer examples, or fewer groups of them to resample, an interval means little.
LEAST_EXAMPLES = 30
_LEAST_GROUPS = 10
_MOST_PARTS = 10
_REMATCH_PARTS = 5
# Runs `work(fold, *data)` for a count of folds.
FoldMap = Callable[..., list[Scores]]


@dataclass(frozen=True)
class Losses:
    """Joint log-loss on the same examples. `excess` is the challenger's minus the champion's."""

    examples: int
    champion: Interval
    challenger: Interval
    excess: Interval
    are_new: bool


@dataclass(frozen=True)
class Contest:
    """The outcome and its reason. There are no `losses` where the two could not be compared."""

    promote: bool
    reason: str
    losses: Losses | None = None


@dataclass(frozen=True, eq=False)
class Ring:
    """Today's task, the families that were tried on it, and the means to fit more folds."""

    task: Task
    families: Collection[str]
    seed: int
    map: FoldMap

    def contest(self, champion: FittedModel, challenger: FittedModel, new: Ints) -> Contest:
        """`new` are the task's examples that the champion was not trained on."""
        if change := change_of_task(champion, self.task):
            return Contest(True, f"{change}, so the champion's scores cannot be compared.")
        answered = np.any([target.codes[new] >= 0 for target in self.task.targets], axis=0)
        try:
            on_new = self._forecast(champion, new[answered])
        except InputError as error:
            return Contest(True, f"The champion cannot forecast from today's columns. {error}")
        if on_new is not None:
            # The challenger's own fit has seen these examples, so it is fitted again without each part of
            # them. A part is at most a tenth of the data, which keeps that fit close to the real one.
            parts = max(2, math.ceil(_MOST_PARTS * len(on_new.examples) / len(self.task.events)))
            own = self._refitted(challenger, on_new.examples, parts)
            return self._judge(on_new, own, are_new=True)
        every = np.arange(len(self.task.events))
        if champion.encoder.family in self.families or len(every) < LEAST_EXAMPLES:
            return Contest(
                True,
                f"Too few examples are known to be new to the champion ({answered.sum():,} of the "
                f"{LEAST_EXAMPLES} needed). The challenger is the best model in the folds.",
            )
        theirs, own = (self._refitted(each, every, _REMATCH_PARTS) for each in (champion, challenger))
        return self._judge(theirs, own, are_new=False)

    def _forecast(self, champion: FittedModel, rows: Ints) -> Scores | None:
        """The champion's scores as it stands, or None for too few `rows`. It must fit the log either way."""
        task = Task(Situation.of(champion, self.task.log).log, champion.bins, champion.time_scale)
        table = FeatureTable.build(task, champion.encoder.family, [champion.settings.width])
        if len(rows) < LEAST_EXAMPLES:
            Outlook.of(champion, task, table, np.arange(1))
            return None
        return score(task, Outlook.of(champion, task, table, rows), np.arange(len(task.events)), rows)

    def _refitted(self, model: FittedModel, rows: Ints, parts: int) -> Scores:
        """Scores of `rows` by the model's family, tuned and fitted on all examples but each one's part."""
        groups = self._groups(rows)
        of_example = np.full(len(self.task.events), -1)
        of_example[rows] = deal(groups.max() + 1, parts, self.seed)[groups]
        table = FeatureTable.build(self.task, model.encoder.family)
        work = partial(score_family_fold, solver=model.solver, seed=self.seed)
        return Scores.pool(self.map(work, parts, self.task, Folds(parts, of_example), table))

    def _groups(self, rows: Ints) -> Ints:
        """What is held out and resampled whole: sequences, or where they are few, stretches of examples."""
        sequences = np.unique(self.task.sequences[rows], return_inverse=True)[1]
        if sequences.max() + 1 >= _LEAST_GROUPS:
            return sequences
        return np.arange(len(rows)) * _LEAST_GROUPS // len(rows)

    def _judge(self, champion: Scores, challenger: Scores, are_new: bool) -> Contest:
        theirs, own = champion.loss[:, -1], challenger.loss[:, -1]
        found = intervals(np.column_stack([theirs, own, own - theirs]), self._groups(champion.examples))
        losses = Losses(int((~np.isnan(own)).sum()), found[0], found[1], found[2], are_new)
        is_worse = losses.excess.low > 0
        basis = "new examples" if are_new else "held-out examples, with both families fitted again"
        return Contest(
            not is_worse,
            f"On {losses.examples:,} {basis}, the challenger is {'' if is_worse else 'not '}clearly worse: "
            f"joint log-loss {losses.challenger.mean:.3f} against the champion's {losses.champion.mean:.3f} "
            f"(95% interval of the difference {losses.excess.low:+z.3f} to {losses.excess.high:+z.3f}).",
            losses,
        )


def change_of_task(champion: FittedModel, task: Task) -> str | None:
    """How the task asks something else than the champion answers, if it does."""
    if {each.name for each in champion.classes[:-1]} != {each.name for each in task.log.markers}:
        return "The markers have changed"
    if (champion.bins.edges, champion.bins.unit) != (task.bins.edges, task.bins.unit):
        return "The duration bins have changed"
    return "`closed` has changed" if champion.closed != task.log.closed else None
