"""The distribution of stay lengths within each duration bin, since the model forecasts only the bin."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.units import SLACK
from fmpp_core.task.examples import Task

_POINTS = 100


class ConditionalSurvival(NamedTuple):
    """Both are (stays, bins): the share of the bin's lengths that are still possible, and their mean."""

    shares: Floats
    means: Floats


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """`points` is (bins, 100): ascending, equally likely lengths. `edges` has each bin's upper end."""

    points: Floats
    edges: Floats

    @classmethod
    def fit(cls, task: Task, rows: Ints) -> "KaplanMeier":
        """Censored stays count. Any mass that survives the longest observed time is placed at that time."""
        ended, censored = task.stays[rows], task.follow_up[rows][task.is_censored[rows]]
        times = np.concatenate([ended[~np.isnan(ended)], censored])
        order = np.argsort(times, kind="stable")
        times, ends = times[order], order < len(times) - len(censored)
        surviving = np.cumprod(1 - ends / np.arange(len(times), 0, -1))
        mass = -np.diff(np.append(1.0, surviving))
        mass[-1:] += surviving[-1:]
        bins, points = task.bins.assign(times), []
        edges, shares = np.array([0.0, *task.bins.edges, np.inf]), (np.arange(_POINTS) + 0.5) / _POINTS
        for place, (low, high) in enumerate(pairwise(edges)):
            own = (bins == place) & (mass > 0)
            if own.any():
                total = np.cumsum(mass[own])
                points.append(_block_means(times[own], total / total[-1]))
            else:
                # No training stay was in this bin: spread its lengths evenly, and not far past its start.
                points.append(low + shares * (min(high, 2 * low + task.time_scale) - low))
        return cls(np.array(points), edges[1:])

    def after(self, elapsed: Floats) -> ConditionalSurvival:
        """Each bin's distribution, conditional on survival beyond `elapsed`.

        NaN means a stay that has just begun, whose length may still be zero.
        """
        shares, means = np.empty((2, len(elapsed), len(self.points)))
        passed = _passed(elapsed)
        for place, points in enumerate(self.points):
            first = np.searchsorted(points, passed, side="right")
            tails = np.append(np.cumsum(points[::-1])[::-1], 0.0)
            left = len(points) - first
            means[:, place] = np.where(
                left > 0, tails[first] / np.maximum(left, 1), self._beyond(place, elapsed)
            )
            # A bin is ruled out only once its end has passed, whatever training saw of it.
            shares[:, place] = np.where(passed < self.edges[place], np.maximum(left, 0.5) / len(points), 0.0)
        return ConditionalSurvival(shares, means)

    def draw(self, bins: Ints, elapsed: Floats, random: np.random.Generator) -> Floats:
        """One length from each of `bins`, longer than `elapsed` unless that is NaN."""
        lengths = np.empty(len(bins))
        for place, points in enumerate(self.points):
            own = bins == place
            first = np.searchsorted(points, _passed(elapsed[own]), side="right")
            chosen = random.integers(np.minimum(first, len(points) - 1), len(points))
            lengths[own] = np.where(first < len(points), points[chosen], self._beyond(place, elapsed[own]))
        return lengths

    def _beyond(self, place: int, elapsed: Floats) -> Floats:
        """Extrapolate past the training data: halfway to the bin's end, or by the last bin's mean excess."""
        if place < len(self.points) - 1:
            return (elapsed + self.edges[place]) / 2
        excess = self.points[place].mean() - (self.edges[place - 1] if place else 0.0)
        # Where no stay ever took any time, the elapsed time is the only scale.
        return elapsed + (excess if excess > 0 else elapsed)


def _passed(elapsed: Floats) -> Floats:
    # An elapsed time that equals a length has passed it, even if rounding leaves it just short.
    return np.where(np.isnan(elapsed), -np.inf, elapsed * SLACK)


def _block_means(values: Floats, cumulative: Floats) -> Floats:
    """The mean of each hundredth of a distribution. Unlike quantiles, these keep the mean of a long tail."""
    knots = np.append(0.0, cumulative)
    area = np.append(0.0, np.cumsum(values * np.diff(knots)))
    means = np.diff(np.interp(np.linspace(0, 1, _POINTS + 1), knots, area)) * _POINTS
    return np.maximum.accumulate(np.clip(means, values[0], values[-1]))
