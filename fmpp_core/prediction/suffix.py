"""The distribution of the time to the end, and the probabilities of the outcomes.

Each is a function of two times: the wait for the next event, and the time from that event on. It is
integrated over a Fibonacci lattice of their quantiles, so no forecast depends on a seed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.model.suffix import HazardLink, OutcomeLink
from fmpp_core.parsing.units import SLACK
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.lengths import Lengths
from fmpp_core.prediction.next_time import NextTimes, locate
from fmpp_core.task.survival import interval_of

# Two successive Fibonacci numbers make a lattice. A coarser one is enough for a mean over many forecasts.
FINE, COARSE, ROUGH = (987, 610), (233, 144), (89, 55)
_BLOCK_POINTS = 1 << 17


@dataclass(frozen=True, eq=False)
class SuffixDistribution:
    """Arrays of times are (forecasts, points): equally likely values that count from the last event.

    `ages` are the last events' times since their sequences began.
    `is_ending` marks the forecasts whose last event has an ending value, so that only its stay is left.
    With `ends_quietly`, a sequence that has no further event is over; otherwise it stays unfinished.
    """

    next: NextTimes
    ages: Floats
    is_ending: Bools
    ends_quietly: bool
    lattice: tuple[int, int] = FINE

    @classmethod
    def in_blocks(
        cls,
        distribution: PredictiveDistribution,
        ages: Floats,
        is_ending: Bools,
        ends_quietly: bool,
        lattice: tuple[int, int] = FINE,
    ) -> Iterator[tuple[Ints, "SuffixDistribution"]]:
        """Parts of bounded memory, with their places among the forecasts."""
        size = _BLOCK_POINTS // lattice[0]
        for rows in np.split(np.arange(len(is_ending)), range(size, len(is_ending), size)):
            yield (
                rows,
                cls(
                    NextTimes.of(distribution.take(rows)), ages[rows], is_ending[rows], ends_quietly, lattice
                ),
            )

    @cached_property
    def levels(self) -> Floats:
        return (np.arange(self.lattice[0]) + 0.5) / self.lattice[0]

    @cached_property
    def stays(self) -> Floats:
        return self.next.stays(self.levels)

    @cached_property
    def waits(self) -> Floats:
        """Given that another event comes."""
        return self.next.waits(self.levels)

    @cached_property
    def ends(self) -> Floats:
        """Given that another event comes."""
        link = self.next.suffix.end
        assert link is not None
        ends = self.waits + self._after_next(link)[1]
        if self.age_weights.any():
            # A third irrational step spreads the mixture's share evenly over the lattice.
            is_mixed = np.arange(self.lattice[0]) * 2**0.5 % 1 < self.age_weights[:, None]
            ends = np.where(is_mixed, self.ends_by_age(ends), ends)
        return np.where(self.is_ending[:, None], self.stays, ends) if self.is_ending.any() else ends

    @cached_property
    def quiet_ends(self) -> Floats:
        """Given that no other event comes."""
        if self.ends_quietly and self.next.has_last_stay:
            return self.next.stays(self.levels, given_no_event=True)
        return np.full((len(self.ages), 1), 0.0 if self.ends_quietly else np.inf)

    @cached_property
    def age_weights(self) -> Floats:
        mixture, current = self.next.suffix.by_age, self.next.distribution.current[:, 0]
        return np.zeros(len(current)) if mixture is None else mixture.weights[current]

    def ends_by_age(self, otherwise: Floats) -> Floats:
        mixture = self.next.suffix.by_age
        return (
            otherwise
            if mixture is None
            else mixture.ends(self.ages, self.next.elapsed, self.levels, otherwise)
        )

    def quantiles(self, until: str, levels: Floats) -> Floats:
        """Of the time until the "stay" is over, the "next" event or the "end", which is never the earlier."""
        if until != "end":
            return _quantiles(self.stays if until == "stay" else self.waits, levels)
        least = _quantiles(self.waits, levels) * ~self.is_ending[:, None]
        return np.maximum(_quantiles(self.ends, levels), least)

    def unfinished(self, deadline: Floats) -> Floats:
        """The probability of not being over by each forecast's `deadline`."""
        deadline = deadline[:, None] * SLACK
        no_event = np.where(self.is_ending, 0.0, self.next.no_event)
        otherwise = (self.quiet_ends > deadline).mean(axis=1)
        return (1 - no_event) * (self.ends > deadline).mean(axis=1) + no_event * otherwise

    def outcome(self, link: OutcomeLink, within: float | None) -> Floats:
        """The probability that the outcome turns up: before the end, and `within` so long from now."""
        return self.outcome_parts(link, within)[0]

    def outcome_parts(self, link: OutcomeLink, within: float | None) -> tuple[Floats, Floats]:
        """That probability, and the part of it that lies further off than training could watch."""
        distribution = self.next.distribution
        logits = link.cause.at(distribution.matrix, distribution.current[:, 0])
        intervals, times = np.zeros_like(self._wait_rows), self.waits
        never: Floats = np.zeros_like(self.waits)
        if link.time is not None:
            intervals, later, never = self._after_next(link.time)
            times = times + later
        chances = expit(logits.reshape(-1, logits.shape[2]))[self._wait_rows, intervals] * (1 - never)
        if within is not None:
            chances *= times <= (np.nan_to_num(self.next.elapsed)[:, None] + within) * SLACK
        is_far = times > (np.inf if link.time is None else link.time.grid.reach * SLACK)
        goes_on = (1 - self.next.no_event) * ~self.is_ending
        return chances.mean(axis=1) * goes_on, (chances * is_far).mean(axis=1) * goes_on

    @cached_property
    def _wait_rows(self) -> Ints:
        """For each point, its row in a table of the forecasts by the wait's interval."""
        edges = self.next.suffix.wait_edges
        return np.arange(len(self.waits))[:, None] * (len(edges) + 1) + interval_of(self.waits, edges)

    def _after_next(self, link: HazardLink) -> tuple[Ints, Floats, Floats]:
        """For each point: its interval and length, given that it ends; and the chance that it does not."""
        distribution, (size, step) = self.next.distribution, self.lattice
        logits = link.logits.at(distribution.matrix, distribution.current[:, 0]).reshape(
            -1, link.grid.n_fitted
        )
        is_used = np.bincount(self._wait_rows.ravel()) > 0
        used, rows = np.flatnonzero(is_used), (is_used.cumsum() - 1)[self._wait_rows]
        lengths = Lengths.from_logits(link.grid, logits[used], np.zeros(len(used), dtype=bool))
        intervals, inside = locate(lengths.probabilities, rows, self.levels[np.arange(size) * step % size])
        return (
            intervals,
            lengths.within(rows, intervals, np.full(len(used), np.nan), inside),
            lengths.never[rows],
        )


def _quantiles(points: Floats, levels: Floats) -> Floats:
    """(forecasts, levels), from equally likely `points`. They never cross."""
    size = points.shape[1]
    places = np.minimum((np.atleast_2d(levels) * size).astype(int), size - 1)
    return np.take_along_axis(np.sort(points, axis=1), places, axis=1)
