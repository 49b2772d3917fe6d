"""The stay and the wait for the next event together, given what is known of them.

To the chain they are one link. Its classes, the *states*, are what later links and the joint need of time:
the stay's bin, the wait's interval, and whether the sequence ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.prediction.beam import sample_categorical
from fmpp_core.prediction.lengths import Lengths

_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Evidence:
    """Per forecast, or NaN: how long no event has come, the stay's length, and when the next event came."""

    elapsed: Floats
    stay: Floats
    wait: Floats

    @classmethod
    def none(cls, size: int) -> "Evidence":
        return cls(*np.full((3, size), np.nan))

    @cached_property
    def is_empty(self) -> bool:
        return bool(np.isnan([self.elapsed, self.stay, self.wait]).all())

    def take(self, rows: Ints) -> "Evidence":
        return Evidence(self.elapsed[rows], self.stay[rows], self.wait[rows])


@dataclass(frozen=True, eq=False)
class TimeStates:
    """Each state's duration class and interval, which are `UNKNOWN` where it has none."""

    classes: Ints
    intervals: Ints
    ends: Bools

    @classmethod
    def of(cls, model: FittedModel) -> "TimeStates":
        grid, labels = model.stays, model.bins.labels
        if not model.hazards:
            # Training may have left some bins empty. Where it saw no stay end, the one class is the last bin.
            bins = exact_positions(model.classes[-1].values, labels)[:-1]
            return cls(
                np.arange(len(bins)),
                np.where(bins == UNKNOWN, len(labels) - 1, bins),
                np.zeros(len(bins), dtype=bool),
            )
        intervals = np.append(
            np.arange(len(grid.edges)), np.full(int((model.waits or grid).can_end), UNKNOWN)
        )
        if model.waits is None:
            return cls(np.append(interval_bins(model), UNKNOWN)[intervals], intervals, intervals == UNKNOWN)
        return cls(
            np.repeat(np.arange(len(labels)), len(intervals)),
            np.tile(intervals, len(labels)),
            np.tile(intervals == UNKNOWN, len(labels)),
        )


def interval_bins(model: FittedModel) -> Ints:
    """The duration bin that each interval lies in."""
    return model.bins.assign(model.stays.edges)


@dataclass(frozen=True, eq=False)
class Timing:
    """`scores` is (forecasts, rows of Θ). `current` has the markers' values.

    `given_stays` are the `prior_stays`, if those are at hand.
    """

    model: FittedModel
    states: TimeStates
    scores: Floats
    current: Ints
    evidence: Evidence
    given_stays: Lengths | None = None

    def take(self, rows: Ints) -> "Timing":
        """These forecasts, whose stays need not be worked out again."""
        scores, current, evidence = self.scores[rows], self.current[rows], self.evidence.take(rows)
        return Timing(self.model, self.states, scores, current, evidence, self.prior_stays.take(rows))

    @cached_property
    def prior_stays(self) -> Lengths:
        """The stay, just after its event."""
        if self.given_stays is not None:
            return self.given_stays
        model = self.model
        scores = self.scores[:, model.stay_rows]
        if model.hazards:
            return Lengths.from_logits(model.stays, scores, self._is_absorbing)
        probabilities = np.zeros((len(scores), len(model.stays.edges)))
        probabilities[:, self.states.intervals] = softmax(scores, axis=1)
        return Lengths.from_probabilities(model.stays, probabilities)

    @cached_property
    def prior_waits(self) -> Lengths:
        """A separate wait, with one row for each forecast and interval of the stay."""
        model, chain, size = self.model, self.model.chain, len(self.model.stays.edges)
        assert chain is not None and model.waits is not None
        rows, owners = model.wait_rows, np.repeat(np.arange(len(self.scores)), size)
        given = np.full((len(owners), chain.wait_place + 1), UNKNOWN)
        given[:, -1] = np.where(self._is_instant[:, None], UNKNOWN, np.arange(size)).ravel()
        weights = model.coef[rows, len(model.encoder.scales) :][:, chain.span(1)].T
        logits = self.scores[:, rows][owners] + chain.scores(1, weights, given, self.current[owners])
        earliest = None if model.has_overlaps else given[:, -1]
        # After a long stay, too little of the grid is left to show a plateau. The shortest stay shows it.
        shortest = Lengths.from_logits(model.waits, logits[::size], self._is_absorbing)
        assert shortest.on_plateau is not None
        waits = Lengths.from_logits(model.waits, logits, shortest.on_plateau[owners], earliest)
        waits = waits.with_pooled_tails(self.prior_stays.probabilities)
        if model.waits.idle_limit is None:
            return waits
        known = np.where(self._is_instant, 0.0, self.evidence.stay)[:, None]
        stays = np.where(np.isnan(known), self.prior_stays.means(self.evidence.elapsed), known)
        return waits.ending_at(stays.ravel() + model.waits.idle_limit)

    @cached_property
    def probabilities(self) -> Floats:
        """(forecasts, states): the probability of each state and of the evidence."""
        if self.model.waits is None:
            return np.column_stack([self._stays, self.prior_stays.never * np.isnan(self.evidence.wait)])[
                :, self.states.intervals
            ]
        in_bin = interval_bins(self.model)[:, None] == np.arange(len(self.model.bins.labels))
        joint = self.joint[0][:, :, : len(self.states.ends) // in_bin.shape[1]]
        by_bin = np.stack([joint[:, own].sum(axis=1) for own in in_bin.T], axis=1)
        return by_bin.reshape(len(joint), -1)

    def stay_probabilities(self, states: Floats) -> Floats:
        """(forecasts, intervals), from the probabilities of the `states`. They sum to one."""
        if self.model.waits is not None:
            found = self.joint[0].sum(axis=2)
        else:
            found = np.zeros_like(self._stays)
            found[:, self.states.intervals[~self.states.ends]] = states[:, ~self.states.ends]
        found = np.maximum(found, 1e-300)
        return found / found.sum(axis=1, keepdims=True)

    def sample(self, states: Ints, random: np.random.Generator) -> tuple[Floats, Floats]:
        """A stay and a wait for each forecast's state. Where a sequence ends, there is no wait: NaN."""
        elapsed, known = self.evidence.elapsed, self.evidence.stay
        waits_in, ends = self.states.intervals[states], self.states.ends[states] | (states == UNKNOWN)
        if self.model.waits is None:
            stays = np.where(
                np.isnan(known), self.prior_stays.sample(np.maximum(waits_in, 0), elapsed, random), known
            )
            return np.where(ends, np.nan, stays), np.where(ends, np.nan, np.fmax(stays, elapsed))
        rows, (joint, together) = np.arange(len(states)), self.joint
        in_bin = interval_bins(self.model) == self.states.classes[states][:, None]
        stays_in = sample_categorical((joint[rows, :, waits_in] + 1e-300) * in_bin, random)
        stays = np.where(np.isnan(known), self.prior_stays.sample(stays_in, elapsed, random), known)
        waits = self.prior_waits.take(rows * joint.shape[1] + stays_in).sample(
            np.maximum(waits_in, 0), elapsed, random
        )
        is_together = (stays_in == waits_in) & (
            random.random(len(rows)) * joint[rows, stays_in, waits_in] < together[rows, stays_in]
        )
        waits = np.where(is_together, stays, waits)
        stays[self._is_instant] = np.nan
        if not self.model.has_overlaps:
            # Within one interval the two were drawn apart. The shorter is then the stay.
            stays, waits = (
                np.where(np.isnan(known) & (stays_in == waits_in), np.minimum(stays, waits), stays),
                np.fmax(stays, waits),
            )
        return stays, np.where(ends, np.nan, waits)

    @cached_property
    def _is_absorbing(self) -> Bools:
        return self.model.is_among(self.current, self.model.absorbing_states)

    @cached_property
    def _is_instant(self) -> Bools:
        return self.model.is_among(self.current, self.model.instant_values)

    @cached_property
    def _stays(self) -> Floats:
        """(forecasts, intervals): the probability of the stay's interval and of what is known of the stay."""
        stays, evidence = self.prior_stays, self.evidence
        if evidence.is_empty:
            return stays.probabilities
        known = (
            evidence.stay
            if self.model.waits is not None
            else np.where(np.isnan(evidence.stay), evidence.wait, evidence.stay)
        )
        likelihood = _likelihood(stays, evidence.elapsed, known)
        if not self.model.hazards:
            # If that rules out every class, the nearest one stands in.
            bins = self.states.intervals
            stuck = np.flatnonzero(~likelihood[:, bins].any(axis=1))
            likelihood[
                stuck, bins[np.abs(bins - likelihood[stuck].argmax(axis=1)[:, None]).argmin(axis=1)]
            ] = 1.0
        return np.maximum(stays.probabilities, _TINY) * likelihood

    @cached_property
    def joint(self) -> tuple[Floats, Floats]:
        """By the stay's interval and the wait's, with the end last; and the part where both are one."""
        stays, waits, evidence = self._stays, self.prior_waits, self.evidence
        (n, size), places = stays.shape, np.arange(stays.shape[1])
        each = evidence.take(np.repeat(np.arange(n), size))
        apart = np.maximum(waits.probabilities, _TINY) * _likelihood(waits, each.elapsed, each.wait)
        joint = np.column_stack([apart, waits.never * np.isnan(each.wait)]).reshape(n, size, size + 1)
        # Once the stay is over and no event has come, none can come just as it ends.
        possible = np.isnan(evidence.stay + evidence.elapsed)[:, None]
        possible = possible & (
            np.isnan(evidence.wait)[:, None] | (waits.grid.assign(evidence.wait)[:, None] == places)
        )
        together = waits.at_stay_end.reshape(n, size) * possible
        joint[:, places, places] += together
        return joint * stays[:, :, None], together * stays


def _likelihood(lengths: Lengths, elapsed: Floats, known: Floats) -> Floats:
    interval = lengths.grid.assign(known)[:, None]
    return np.where(
        interval == UNKNOWN, lengths.shares(elapsed), interval == np.arange(len(lengths.grid.edges))
    )
