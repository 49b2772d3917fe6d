"""The units in which `rmtpp` sees durations, and its duration forecast in the log's own."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.labels import positions
from fmpp_core.prediction.forecast import MarkerForecast
from fmpp_core.study.neural.density import bin_masses, expectation
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary


@dataclass(frozen=True)
class TimeScaler:
    """`unit` is the mean duration in training, so a level of zero fits it. The others are in that unit.

    A density gives no mass to exactly zero, so a zero duration is read as one of at most `resolution`.
    """

    unit: float
    resolution: float
    longest: float

    @classmethod
    def fit(cls, task: Task, train: Ints) -> "TimeScaler":
        durations = task.durations[train]
        positive = durations[durations > 0]
        if not len(positive):
            return cls(task.time_scale, 1e-3, 1.0)
        unit = float(np.nanmean(durations))
        return cls(unit, float(positive.min()) / unit / 2, float(positive.max()) / unit)

    def forecast(self, task: Task, classes: Vocabulary, level: Floats, slope: float) -> MarkerForecast:
        """The density's mean, its mass in each bin that training saw, and the mean's bin ranked first."""
        point_estimate = expectation(level, slope) * self.unit
        edges = np.maximum(np.array(task.bins.edges) / self.unit, self.resolution)
        bins = positions(classes.values, task.bins.labels)[:-1]
        masses = bin_masses(level, slope, edges)[:, bins]
        logs = np.log(masses / masses.sum(axis=1, keepdims=True))
        nearest = np.abs(bins - task.bins.assign(point_estimate)[:, None]).argmin(axis=1)
        # Only just ahead of the likeliest bin, to disturb the joint ranking as little as can be.
        preference = logs.copy()
        preference[np.arange(len(logs)), nearest] = logs.max(axis=1) + 1e-6
        return MarkerForecast(classes, logs, preference=preference, point_estimate=point_estimate)
