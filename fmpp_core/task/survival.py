"""Lengths of time that may be right-censored or left-truncated, and the Kaplan–Meier estimate."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.units import SLACK

_MIN_WATCHED = 20


@dataclass(frozen=True, eq=False)
class SurvivalData:
    """One length per row, watched from `entry` to `follow_up`. `length` is NaN unless it was seen to end.

    A row with no length is censored, or else says nothing.
    """

    length: Floats
    is_censored: Bools
    follow_up: Floats
    entry: Floats

    @classmethod
    def concatenate(cls, *parts: "SurvivalData") -> "SurvivalData":
        return cls(
            *(np.concatenate(each) for each in zip(*(vars(part).values() for part in parts), strict=True))
        )

    def take(self, rows: Ints | Bools) -> "SurvivalData":
        return SurvivalData(self.length[rows], self.is_censored[rows], self.follow_up[rows], self.entry[rows])

    def only(self, chosen: Bools) -> "SurvivalData":
        """The same rows, of which all but the `chosen` say nothing."""
        return SurvivalData(
            np.where(chosen, self.length, np.nan), self.is_censored & chosen, self.follow_up, self.entry
        )

    def censoring_all_but(self, chosen: Bools) -> "SurvivalData":
        """With the other rows' ends as censoring, as a cause-specific hazard sees them."""
        competes = ~chosen & ~np.isnan(self.length)
        follow_up = np.where(competes, self.length, self.follow_up)
        return SurvivalData(
            np.where(competes, np.nan, self.length), self.is_censored | competes, follow_up, self.entry
        )

    @property
    def exit(self) -> Floats:
        """When each row left the risk set; NaN if it was never in it."""
        return np.where(self.is_censored, self.follow_up, self.length)

    def at_risk(self, times: Floats) -> Ints:
        """How many rows were watched, and had not yet ended, at each of `times`."""
        known = ~np.isnan(self.exit)
        entered = np.searchsorted(np.sort(self.entry[known]), times, side="right")
        return entered - np.searchsorted(np.sort(self.exit[known]), times, side="left")

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The distinct lengths in ascending order, and the probability of each. The rest is beyond them."""
        times, counts = np.unique(self.length[~np.isnan(self.length)], return_counts=True)
        survival = np.cumprod(1 - counts / np.maximum(self.at_risk(times), counts))
        return times, -np.diff(survival, prepend=1.0)

    def censoring_weights(self) -> Floats:
        """Each row's share of the Kaplan–Meier estimate: its inverse probability of censoring weight.

        The censored rows that were watched longest share what is beyond all lengths. The others get none.
        """
        times, mass = self.kaplan_meier()
        ended, weights = ~np.isnan(self.length), np.zeros(len(self.length))
        places = np.searchsorted(times, self.length[ended])
        weights[ended] = (mass / np.bincount(places, minlength=len(times)))[places]
        if self.is_censored.any():
            longest = self.is_censored & (self.follow_up == self.follow_up[self.is_censored].max())
            weights[longest] = max(1 - mass.sum(), 0.0) / longest.sum()
        return weights

    def stratified_weights(self, strata: Ints) -> Floats:
        """`censoring_weights` within each stratum that was watched for long enough, else among all rows."""
        weights, known = self.censoring_weights(), ~np.isnan(self.exit)
        # Under left truncation, a stratum's count does not say how common it is.
        if not known.any() or self.entry.any():
            return weights
        is_long = known & (self.follow_up >= np.quantile(self.follow_up[known], 0.9, method="lower"))
        for stratum in np.flatnonzero(np.bincount(strata[is_long]) >= _MIN_WATCHED):
            own = np.flatnonzero(known & (strata == stratum))
            weights[own] = self.take(own).censoring_weights() * len(own) / known.sum()
        return weights

    def hazard_targets(self, edges: Floats) -> Ints:
        """(rows, edges): 1 if the length ends in the interval up to that edge, 0 if it goes on, or `UNKNOWN`.

        An interval counts only if all of it was watched, even for a length that ended early in it.
        """
        ended_in = np.where(self.is_censored, len(edges), interval_of(self.length, edges))
        # The intervals that count are a run, from the first that starts after entry.
        first = np.searchsorted(np.append(0.0, edges)[:-1] * SLACK, self.entry)
        watched = np.where(np.isnan(self.follow_up), 0, edges.searchsorted(self.follow_up * SLACK, "right"))
        stop = np.minimum(watched, ended_in + 1)
        places, bounds = np.arange(len(edges)), np.arange(len(edges) + 1)[:, None]
        targets: Ints = np.where(places < bounds, 0, UNKNOWN).astype(np.int8).take(stop, axis=0)
        late = np.flatnonzero(first)
        targets[late] = np.where(places < first[late, None], UNKNOWN, targets[late])
        seen = np.flatnonzero((first <= ended_in) & (ended_in < watched))
        targets[seen, ended_in[seen]] = 1
        return targets


def interval_of(lengths: Floats, edges: Floats) -> Ints:
    """Intervals are closed on the right. NaN gives `UNKNOWN`."""
    # A length that equals an edge stays in its interval when a change of unit rounds it up.
    return np.where(np.isnan(lengths), UNKNOWN, np.searchsorted(edges * SLACK, lengths))


def inverse_censoring_weights(data: SurvivalData) -> Floats:
    """One over the Kaplan–Meier probability of being watched up to each length; 0 for a row with none."""
    ended = ~np.isnan(data.length)
    censoring = SurvivalData(
        np.where(data.is_censored, data.follow_up, np.nan), ended, data.length, data.entry
    )
    times, mass = censoring.kaplan_meier()
    watched = np.append(1.0, 1 - np.cumsum(mass))[np.searchsorted(times, np.nan_to_num(data.length))]
    return np.where(ended, 1 / np.maximum(watched, 1e-12), 0.0)
