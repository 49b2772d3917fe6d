"""The two alternatives to the decoupled model, each as another view of the same task.

`coupled` has one softmax over the combinations seen in training. `single` has one model per marker.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import log_softmax

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.log import DURATION
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.prediction.forecast import Forecast, JointForecast, MarkerForecast
from fmpp_core.task.classes import fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import OTHER, Vocabulary

# Per fold in flight. Tuning holds the solver's history and a Θ per trial; scoring holds a few copies of
# the held-out probabilities.
MEMORY_LIMIT = 4 * 2**30
_BYTES_PER_PARAMETER = 8 * 60
_BYTES_PER_PROBABILITY = 8 * 2


class _TaskView(Task):
    """A task with other markers and targets. `plain` is the one that it is a view of."""

    @cached_property
    def plain(self) -> Task:
        return Task(self.log, self.bins, self.time_scale, cutoff=self.cutoff)


@dataclass(frozen=True, eq=False)
class SingleTask(_TaskView):
    """The marker at `place` among the task's, forecast from the profile and its own history alone."""

    place: int

    @cached_property
    def markers(self) -> tuple[Labels, ...]:
        every = self.plain.markers
        if self.place == len(every) - 1:
            return (every[-1],)
        return every[self.place], Labels(DURATION, (), np.full(self.log.n_events, UNKNOWN, dtype=np.int32))

    @cached_property
    def targets(self) -> tuple[Labels, ...]:
        return (self.plain.targets[self.place],)


def single_tasks(task: Task) -> list[SingleTask]:
    return [
        SingleTask(task.log, task.bins, task.time_scale, place, cutoff=task.cutoff)
        for place in range(len(task.targets))
    ]


@dataclass(frozen=True, eq=False)
class CoupledTask(_TaskView):
    """One marker, whose values are combinations, each named by its markers' codes.

    An event's own combination enters the history at once, and again with its bin when the stay ends.
    """

    max_values: ClassVar[int] = sys.maxsize

    @classmethod
    def of(cls, task: Task) -> "CoupledTask":
        """The coupled view of `task`, refused if a fit of it would not fit in memory."""
        coupled = cls(task.log, task.bins, task.time_scale, cutoff=task.cutoff)
        classes = len(coupled.targets[0].values)
        profile = ProfileEncoder.fit(task.log.profile, np.arange(task.log.n_sequences))
        columns = len(profile.names) + sum(len(each.values) for each in coupled.markers)
        needed = classes * (columns * _BYTES_PER_PARAMETER + len(task.events) * _BYTES_PER_PROBABILITY)
        if needed > MEMORY_LIMIT:
            raise InputError(
                f"The coupled space is too large: {classes:,} combinations by {columns:,} features make "
                f"{classes * columns:,} parameters, and a fit needs about {needed / 2**30:,.0f} GB of "
                f"memory, over the limit of {MEMORY_LIMIT / 2**30:.0f} GB. Use fewer markers, values or "
                "bins."
            )
        return coupled

    @cached_property
    def markers(self) -> tuple[Labels, ...]:
        every = self.plain.markers
        return _combine("event", every[:-1]), _combine("stay", every)

    @cached_property
    def targets(self) -> tuple[Labels, ...]:
        # A partly unknown target is no combination, but the end of a closed sequence is one.
        return (_combine("next", self.plain.targets, also=self.is_end),)


def decouple(task: Task, train: Ints, coupled: MarkerForecast) -> tuple[Forecast, JointForecast]:
    """A coupled forecast by marker. Probabilities are marginal; values rank by their best combination."""
    # With no fully known target in training, the one class is a placeholder that names no values.
    names = [
        name.split() if name != OTHER else [UNKNOWN] * len(task.targets) for name in coupled.classes.values
    ]
    combinations = np.array(names, dtype=np.int32)
    forecast = []
    for classes, target, codes in zip(fit_classes(task, train), task.targets, combinations.T, strict=True):
        forecast.append(_marginal(classes, classes.places(target)[codes], coupled.log_probabilities))
    return tuple(forecast), JointForecast(combinations, coupled.log_probabilities)


def _marginal(classes: Vocabulary, owners: Ints, logs: Floats) -> MarkerForecast:
    best = np.full((len(classes.values), len(logs)), -np.inf)
    # A value that training saw only in partly unknown targets is in no combination. It gets e⁻¹⁰ of an even
    # share, which keeps its loss finite and hardly disturbs the others.
    total = np.full_like(best, -np.log(len(owners) + 1) - 10)
    for owner in np.unique(owners[owners != UNKNOWN]):
        own = logs[:, owners == owner]
        best[owner] = own.max(axis=1)
        total[owner] = np.logaddexp.reduce(own, axis=1)
    return MarkerForecast(classes, log_softmax(total.T, axis=1), preference=best.T)


def _combine(name: str, markers: Sequence[Labels], also: Bools | bool = False) -> Labels:
    """The rows' combinations; unknown where any marker is, except in the rows `also`."""
    codes = np.column_stack([marker.codes for marker in markers])
    whole = (codes != UNKNOWN).all(axis=1) | also
    distinct, places = np.unique(codes[whole], axis=0, return_inverse=True)
    combined = np.full(len(codes), UNKNOWN, dtype=np.int32)
    combined[whole] = places
    return Labels(name, tuple(" ".join(map(str, row)) for row in distinct), combined)
