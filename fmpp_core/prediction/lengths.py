"""The distribution of one length of time, for many forecasts: by interval, and within each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, exprel

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.units import SLACK

# The hazard has reached a plateau if, kept up for as long again as the grid is long, it would add less than
# this share of the cumulative hazard so far (counted up to 1), or less than the floor.
_PLATEAU_SHARE, _PLATEAU_FLOOR = 0.1, 0.01
# Or if its rate in the grid's later half is under this share of that in the quarter before. A heavy tail,
# such as a lognormal's, keeps over half. With less than this share surviving, such a fall may be noise.
_PLATEAU_DECAY, _MIN_SURVIVING = 0.3, 0.05
# What a plateau leaves to the tail, so that a time given that it ends is always defined.
_LEFT_TO_TAIL = 1e-9
_MAX_TILT = 50.0
_MIN_HAZARD = 1e-12
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Lengths:
    """`probabilities` is (forecasts, intervals). The rest is that of `never` ending, or ending `at_stay_end`.

    Within an interval, the weights of the grid's points fall by the factor exp(−`tilt`) from first to last.
    That is the forecast's own cumulative hazard there, less that of the points. With `tail_means`, the last
    interval is exponential. No length exceeds `limit`.
    """

    grid: TimeGrid
    probabilities: Floats
    tilt: Floats
    tail_means: Floats | None
    never: Floats
    at_stay_end: Floats
    limit: Floats | None = None
    on_plateau: Bools | None = None

    @classmethod
    def from_probabilities(cls, grid: TimeGrid, probabilities: Floats) -> "Lengths":
        nothing = np.zeros(len(probabilities))
        tail_means = None if grid.tail_mean is None else nothing + grid.tail_mean
        return cls(grid, probabilities, np.zeros_like(probabilities), tail_means, nothing, nothing)

    @classmethod
    def from_logits(
        cls, grid: TimeGrid, logits: Floats, is_absorbing: Bools, earliest: Ints | None = None
    ) -> "Lengths":
        """`logits` are in `TimeGrid`'s order. `earliest` is the first possible interval."""
        left, first = np.ones(len(logits)), []
        for present in (grid.has_end, grid.has_stay_end):
            first.append(left * expit(logits[:, 0]) if present else 0 * left)
            left, logits = (left * expit(-logits[:, 0]), logits[:, 1:]) if present else (left, logits)
        never, at_stay_end = first
        hazards = grid.cumulative_hazards(logits)
        if grid.pooled_hazards is None:
            return cls.from_probabilities(grid, _by_interval(hazards))

        # Past the fitted intervals, each forecast's own late rate goes on.
        rate, reach = _late_rate(grid, hazards), grid.reach or grid.tail_mean or 1.0
        plateau = np.zeros(len(logits), dtype=bool)
        if grid.never == "plateau":
            floor = np.maximum(_PLATEAU_SHARE * np.minimum(hazards.sum(axis=1), 1), _PLATEAU_FLOOR)
            plateau = is_absorbing | (rate * reach < floor) | _is_dying_out(grid, hazards)
        later = np.where(plateau, _LEFT_TO_TAIL / reach, rate)[:, None] * grid.widths[grid.n_fitted : -1]
        hazards = np.concatenate([hazards, later], axis=1)
        if earliest is not None:
            hazards *= np.arange(hazards.shape[1]) >= earliest[:, None]
        never, left = never + left * grid.min_never, left * (1 - grid.min_never)
        probabilities = left[:, None] * _by_interval(hazards)
        kept = 0.0 if grid.never == "always" else np.where(plateau, _LEFT_TO_TAIL, 1.0)
        never = never + probabilities[:, -1] * (1 - kept)
        probabilities[:, -1] *= kept
        tilt = np.concatenate([hazards, np.zeros((len(hazards), 1))], axis=1) - grid.pooled_hazards
        tilt.clip(-_MAX_TILT, _MAX_TILT, out=tilt)
        return cls(
            grid,
            probabilities,
            tilt,
            np.where(plateau, reach, 1 / rate),
            never,
            at_stay_end,
            on_plateau=plateau,
        )

    def with_pooled_tails(self, weights: Floats) -> "Lengths":
        """With no tail longer than that of the mixture of each run of rows, which has a row of `weights`.

        Given a very long stay, a wait's fitted hazards are all near zero, and say nothing of its tail.
        """
        if self.tail_means is None:
            return self
        mixed = np.einsum("ik,ikj->ij", weights, self.probabilities.reshape(*weights.shape, -1)) + _TINY
        survival = np.cumsum(mixed[:, ::-1], axis=1)[:, ::-1]
        rate = _late_rate(self.grid, -np.diff(np.log(survival), axis=1)[:, : self.grid.n_fitted])
        return replace(self, tail_means=np.minimum(self.tail_means, np.repeat(1 / rate, weights.shape[1])))

    def ending_at(self, limit: Floats) -> "Lengths":
        """With whatever outlasts `limit` counted as never ending."""
        beyond = self.probabilities * self.shares(limit)
        never = self.never + beyond.sum(axis=1)
        return replace(self, probabilities=self.probabilities - beyond, never=never, limit=limit)

    def take(self, rows: Ints) -> "Lengths":
        arrays: dict[str, Any] = {
            name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)

    def survival(self, time: Floats) -> Floats:
        """The probability of outlasting `time`, which includes that of never ending."""
        return (self.probabilities * self.shares(time)).sum(axis=1) + self.never

    def shares(self, elapsed: Floats) -> Floats:
        """(forecasts, intervals): the share of each interval's lengths that outlast `elapsed`.

        NaN means a time that has just begun, whose length may still be zero. An interval is ruled out only
        once its end has passed, whatever training saw of it.
        """
        if self.limit is not None:
            unlimited = replace(self, limit=None)
            beyond = unlimited.shares(self.limit)
            return np.maximum(unlimited.shares(elapsed) - beyond, 0) / np.maximum(1 - beyond, _TINY)
        passed, size = _passed(elapsed), self.grid.points.shape[1]
        inside = np.searchsorted(self.grid.edges[:-1], passed, side="right")
        shares = 1.0 * (np.arange(len(self.grid.edges)) >= inside[:, None])
        rows = np.flatnonzero(~np.isnan(elapsed))
        inside, passed = inside[rows], passed[rows]
        left = np.maximum(size - self._points_passed(inside, passed), 0.5) / size
        tilt = self.tilt[rows, inside]
        shares[rows, inside] = left * exprel(tilt * left) / exprel(tilt)
        if self.tail_means is not None:
            excess = np.maximum(np.nan_to_num(elapsed) - self.grid.starts[-1], 0)
            shares[:, -1] = np.maximum(np.exp(-excess / self.tail_means), _TINY)
        return shares

    def means(self, elapsed: Floats) -> Floats:
        """(forecasts, intervals): the mean length in each, given that it outlasts `elapsed`."""
        means, passed, size = np.empty_like(self.probabilities), _passed(elapsed), self.grid.points.shape[1]
        for place, points in enumerate(self.grid.points):
            weights = np.exp(np.outer(self.tilt[:, place], -np.arange(size) / size)) * (
                points > passed[:, None]
            )
            total = weights.sum(axis=1)
            found = np.einsum("ip,p->i", weights, points) / np.maximum(total, _TINY)
            means[:, place] = np.where(
                total > 0, found, self._beyond_points(np.full(len(total), place), elapsed)
            )
        if self.tail_means is not None:
            means[:, -1] = np.fmax(elapsed, self.grid.starts[-1]) + self.tail_means
        return means

    def sample(self, intervals: Ints, elapsed: Floats, random: np.random.Generator) -> Floats:
        """One length from each forecast's interval, longer than `elapsed` unless that is NaN."""
        return self.within(np.arange(len(intervals)), intervals, elapsed, random.random(len(intervals)))

    def within(self, rows: Ints, intervals: Ints, elapsed: Floats, levels: Floats) -> Floats:
        """Quantiles within these intervals of these forecasts, given that they outlast their `elapsed`.

        `elapsed` has one entry per forecast. The other arguments broadcast against each other.
        """
        # Numba is slow to import, and reading a model's file does not need it.
        from fmpp_core.model import kernels

        (n_intervals, size), points = self.grid.points.shape, self.grid.points.ravel()
        rows, intervals, levels = np.broadcast_arrays(rows, intervals, levels)
        # The points ascend through all the intervals.
        passed, places = (
            points.searchsorted(_passed(elapsed), side="right"),
            intervals.astype(np.int64, order="C"),
        )
        flat = rows.astype(np.int64, order="C").ravel(), levels.astype(np.float64, order="C").ravel()
        kernels.tilted_points(np.ascontiguousarray(self.tilt), passed, size, *flat, places.ravel())
        lengths = points.take(places)
        if (is_beyond := places < 0).any():
            lengths[is_beyond] = self._beyond_points(intervals[is_beyond], elapsed[rows[is_beyond]])
        if self.tail_means is not None and (in_tail := intervals == n_intervals - 1).any():
            own, start = rows[in_tail], self.grid.starts[-1]
            lengths[in_tail] = np.fmax(elapsed[own], start) - self.tail_means[own] * np.log1p(
                -levels[in_tail]
            )
        return lengths if self.limit is None else np.minimum(lengths, np.fmax(self.limit, elapsed)[rows])

    def _points_passed(self, intervals: Ints, passed: Floats) -> Ints:
        size = self.grid.points.shape[1]
        # The points ascend through all the intervals.
        before = np.searchsorted(self.grid.points.ravel(), passed, side="right")
        return np.clip(before - intervals * size, 0, size)

    def _beyond_points(self, intervals: Ints, elapsed: Floats) -> Floats:
        """Past all that training saw: halfway to the interval's end, or by the last one's mean excess."""
        excess = self.grid.points[-1].mean() - self.grid.starts[-1]
        # Where no stay ever took any time, the elapsed time is the only scale.
        in_last = elapsed + (excess if excess > 0 else elapsed)
        return np.where(
            intervals < len(self.grid.edges) - 1, (elapsed + self.grid.edges[intervals]) / 2, in_last
        )


def _by_interval(hazards: Floats) -> Floats:
    """From cumulative hazards: the survival to an interval's start times its hazard. The last hazard is 1."""
    reached = np.ones((len(hazards), hazards.shape[1] + 1))
    reached[:, 1:] = np.exp(-hazards.cumsum(axis=1))
    reached[:, :-1] *= -np.expm1(-hazards)
    return reached


def _late_rate(grid: TimeGrid, hazards: Floats) -> Floats:
    """Expected events per time at risk, over the later half of the fitted intervals' span."""
    edges, widths = grid.edges[: grid.n_fitted], grid.widths[: grid.n_fitted]
    if not edges[-1]:
        return np.full(len(hazards), 1 / (grid.tail_mean or 1.0))
    late = edges > edges[-1] / 2
    hazards = np.maximum(hazards[:, late], _MIN_HAZARD)
    events = _by_interval(hazards)[:, :-1]
    exposure = (events / hazards * widths[late]).sum(axis=1)
    return events.sum(axis=1) / exposure


def _is_dying_out(grid: TimeGrid, hazards: Floats) -> Bools:
    before, late = np.einsum("ik,jk->ji", hazards, grid.spans_of_reach)
    is_dying: Bools = late < 2 * _PLATEAU_DECAY * before
    return is_dying & (np.exp(-hazards.sum(axis=1)) > _MIN_SURVIVING)


def _passed(elapsed: Floats) -> Floats:
    # An elapsed time that equals a length has passed it, even if rounding leaves it just short.
    return np.where(np.isnan(elapsed), -np.inf, elapsed * SLACK)
