"""A model's likelihood of all that a live log has shown since an earlier cut-off.

Stays that were open then count from where they stood, and those that are open now count as censored. So the
score does not depend on how soon the answers came.
"""

from dataclasses import dataclass, replace

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.prediction.context import with_known_markers
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.timing import Evidence
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.task.examples import Task

# A cut-off that is worked out again from other instants may be off by this share of the clock's reading.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Window:
    """The examples `rows`, each watched from `start` after its event. NaN means from the event itself."""

    rows: Ints
    start: Floats

    @classmethod
    def since(cls, record: TrainingRecord, champion: FittedModel, task: Task) -> "Window":
        seen, events = task.observed, task.events
        is_new = np.isin(np.arange(len(events)), record.new_examples(task))
        cutoff = record.cutoff_in(task, ~is_new, champion.hazards)
        start = (
            cutoff + _ROUNDING * abs(cutoff) - task.log.instants[events]
            if cutoff > -np.inf
            else np.full(len(events), -1.0)
        )
        # A sequence that the champion saw nothing of was added late, and all of it is new. But one that was
        # not trained on censored stays saw nothing of a sequence with one event.
        is_known = np.isin(task.sequences, task.sequences[~is_new]) | (
            not record.was_censored(champion.hazards)
        )
        start = np.fmax(
            np.where(is_known & (start >= 0), start, np.nan),
            np.where(seen.entry[events] > 0, seen.entry[events], np.nan),
        )
        has_news = [
            ~(each.exit[events] <= start) & ~np.isnan(each.exit[events]) for each in (seen.stays, seen.waits)
        ]
        rows = np.flatnonzero((has_news[0] | has_news[1]) & ~seen.is_final[events])
        return cls(rows, start[rows])

    def take(self, chosen: Bools) -> "Window":
        return Window(self.rows[chosen], self.start[chosen])

    def is_followed(self, task: Task) -> Bools:
        """Whether each example's next event came within the window."""
        events = task.events[self.rows]
        return task.observed.is_followed[events] & ~(task.observed.waits.length[events] <= self.start)

    def stay_outcomes(self, task: Task) -> Ints:
        """The bin in which each stay ended within the window, one more if it went on, or `UNKNOWN`."""
        stays = task.observed.stays.take(task.events[self.rows])
        outcomes = np.where(stays.is_censored, len(task.bins.labels), task.bins.assign(stays.length))
        return np.where(stays.exit <= self.start, UNKNOWN, outcomes)

    def stay_probabilities(self, task: Task, distribution: PredictiveDistribution) -> Floats:
        """(examples, bins + 1): the probability of each of the `stay_outcomes`."""
        stop, found = task.observed.stays.follow_up[task.events[self.rows]], []
        for rows in distribution.blocks():
            stays, start = distribution.timing(rows).prior_stays, self.start[rows]
            ends = [*(np.fmax(np.minimum(edge, stop[rows]), start) for edge in task.bins.edges), stop[rows]]
            survival = np.column_stack([stays.survival(time) for time in (start, *ends)])
            if (end := distribution.model.end_class) is not None and not distribution.states.ends.any():
                # A sequence that ends has a stay that never does.
                never = distribution.probabilities(0, rows, np.empty((0, 0), dtype=int))[:, [end]] * (
                    not task.observed.has_separate_waits
                )
                survival = never + (1 - never) * survival
            found.append(-np.diff(survival, axis=1, append=0.0) / np.maximum(survival[:, :1], 1e-300))
        return np.vstack(found)

    def losses(self, task: Task, distribution: PredictiveDistribution, examples: int) -> Floats:
        """The stay's log-loss, plus that of the markers given the wait.

        What a model holds impossible costs as much as an unseen value after training on so many `examples`.
        """
        outcomes, floor = self.stay_outcomes(task), 1 / (examples + 1)
        of_stay = self.stay_probabilities(task, distribution)[np.arange(len(outcomes)), outcomes]
        losses = np.where(outcomes == UNKNOWN, 0.0, -np.log(np.maximum(of_stay, floor)))
        if len(followed := np.flatnonzero(self.is_followed(task))):
            losses[followed] += _marker_losses(
                task, task.events[self.rows[followed]], distribution.take(followed), floor
            )
        return losses


def distribution_of(model: FittedModel, task: Task, rows: Ints) -> tuple[Task, PredictiveDistribution]:
    """The task in a model's own terms, and its forecasts of the examples `rows`."""
    task = Task(
        with_known_markers(model, task.log), model.bins, model.time_scale, given_horizon=task.given_horizon
    )
    table = FeatureTable.build(task, model.encoder.family, [model.hyperparameters.width], task.events[rows])
    return task, PredictiveDistribution.of(model, task, table, rows)


def _marker_losses(task: Task, events: Ints, distribution: PredictiveDistribution, floor: float) -> Floats:
    model, every = distribution.model, np.ones(len(events), dtype=bool)
    targets = [task.next_values(marker, events, every) for marker in task.log.markers]
    truth = np.column_stack(
        [
            positions(target.values, own.values)[target.codes]
            for target, own in zip(targets, model.classes, strict=False)
        ]
    )
    known = np.column_stack([target.codes != UNKNOWN for target in targets])
    given = replace(distribution, given_event=every, given_filled=known)
    if model.chain is not None:
        seen = task.observed
        given = replace(
            given,
            evidence=Evidence(
                np.full(len(events), np.nan), seen.stays.length[events], seen.waits.length[events]
            ),
        )
    likelihood = given.likelihood(np.column_stack([truth, np.full(len(events), UNKNOWN)]))
    return -np.log(np.maximum(likelihood, floor**2)) - np.log(floor) * (known & (truth == UNKNOWN)).sum(
        axis=1
    )
