"""The stay and the wait for the next event as quantile functions, whichever family forecasts them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.model.suffix import SuffixModel
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.lengths import Lengths
from fmpp_core.prediction.timing import Timing

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class NextTimes:
    """For the forecasts of `distribution`. Times count from the last event.

    `wait_logits` are those of the suffix's own link for the wait, if it has one.
    """

    distribution: PredictiveDistribution
    wait_logits: Floats | None

    @classmethod
    def of(cls, distribution: PredictiveDistribution) -> "NextTimes":
        link = distribution.model.suffix and distribution.model.suffix.wait
        return cls(
            distribution,
            link.logits.at(distribution.matrix, distribution.current[:, 0])[:, 0] if link else None,
        )

    @property
    def suffix(self) -> SuffixModel:
        assert self.distribution.model.suffix is not None
        return self.distribution.model.suffix

    @property
    def elapsed(self) -> Floats:
        return self.distribution.evidence.elapsed

    @cached_property
    def no_event(self) -> Floats:
        """The probability that no other event comes."""
        distribution, end = self.distribution, self.distribution.model.end_class
        if self._own_waits is not None and (end is None or self._own_waits.grid.can_end):
            return self._own_waits.never / np.maximum(self._own_waits.survival(self.elapsed), _TINY)
        if distribution.model.chain is not None or end is None:
            return self._states[:, distribution.states.ends].sum(axis=1)
        if self._own_waits is None:
            return _normalised(distribution.link_marginals[0])[:, end]
        first = distribution.probabilities(0, self._every, np.empty((0, 0), dtype=int))[:, end]
        return first / np.maximum(first + (1 - first) * self._own_waits.survival(self.elapsed), _TINY)

    @cached_property
    def wait_probabilities(self) -> Floats:
        """(forecasts, intervals), given that another event comes."""
        if self._own_waits is not None:
            return _normalised(
                np.maximum(self._own_waits.probabilities, _TINY) * self._own_waits.shares(self.elapsed)
            )
        if self.distribution.model.waits is None:
            return self._stay_probabilities
        return _normalised(self._timing.joint[0][:, :, :-1].sum(axis=1) + _TINY)

    @property
    def wait_lengths(self) -> Lengths:
        """Lengths on the wait's grid."""
        return self._own_waits or self._timing.prior_stays

    def waits(self, levels: Floats) -> Floats:
        """(forecasts, levels): quantiles of the wait, given that another event comes."""
        intervals, inside = locate(self.wait_probabilities, self._every[:, None], levels)
        if self.distribution.model.waits is None:
            found = self.wait_lengths.within(self._every[:, None], intervals, self.elapsed, inside)
        else:
            found = self._separate_waits(intervals, inside)
        return np.fmax(found, self.elapsed[:, None])

    def stays(self, levels: Floats, given_no_event: bool = False) -> Floats:
        """(forecasts, levels): quantiles of the current stay, or its length if it is over."""
        timing, probabilities = self._timing, self._stay_probabilities
        if given_no_event and self.distribution.model.waits is not None:
            probabilities = _normalised(timing.joint[0][:, :, -1] + _TINY * probabilities)
        intervals, inside = locate(probabilities, self._every[:, None], levels)
        found = np.fmax(
            timing.prior_stays.within(self._every[:, None], intervals, self.elapsed, inside),
            self.elapsed[:, None],
        )
        model = self.distribution.model
        known = np.where(model.is_among(timing.current, model.instant_values), 0.0, timing.evidence.stay)[
            :, None
        ]
        return np.where(np.isnan(known), found, known)

    @property
    def has_last_stay(self) -> bool:
        """Whether a stay has a length even if no event follows it."""
        return self.distribution.model.waits is not None or self.suffix.wait is not None

    @cached_property
    def _every(self) -> Ints:
        return np.arange(len(self.distribution.scores))

    @cached_property
    def _timing(self) -> Timing:
        return self.distribution.timing(self._every)

    @cached_property
    def _states(self) -> Floats:
        is_first = self.distribution.model.chain is not None
        return _normalised(
            self._timing.probabilities if is_first else self.distribution.time_marginal(self._every)
        )

    @cached_property
    def _stay_probabilities(self) -> Floats:
        return self._timing.stay_probabilities(self._states)

    @cached_property
    def _own_waits(self) -> Lengths | None:
        if (link := self.suffix.wait) is None or self.wait_logits is None:
            return None
        model = self.distribution.model
        is_absorbing = model.is_among(self.distribution.current, model.absorbing_states)
        return Lengths.from_logits(link.grid, self.wait_logits, is_absorbing)

    def _separate_waits(self, intervals: Ints, inside: Floats) -> Floats:
        """Within an interval, the next event comes just as the stay ends, or apart from it."""
        timing, rows, (joint, together) = self._timing, self._every[:, None], self._timing.joint
        size = joint.shape[1]
        share = (together / np.maximum(joint[:, :, :-1].sum(axis=1), _TINY))[rows, intervals]
        is_together = inside < share
        inside = np.where(is_together, inside, inside - share) / np.where(
            is_together, share, np.maximum(1 - share, _TINY)
        )
        inside = np.minimum(inside, 1 - 1e-12)
        likeliest_stay = joint.argmax(axis=1)[rows, intervals]
        apart = timing.prior_waits.within(
            rows * size + likeliest_stay, intervals, np.repeat(self.elapsed, size), inside
        )
        return np.where(is_together, timing.prior_stays.within(rows, intervals, self.elapsed, inside), apart)


def locate(probabilities: Floats, rows: Ints, levels: Floats) -> tuple[Ints, Floats]:
    """The interval in which each of `levels` lies, in its row of `probabilities`; and its level in there."""
    # Numba is slow to import, and reading a model's file does not need it.
    from fmpp_core.model import kernels

    ends = np.cumsum(probabilities, axis=1)
    ends /= ends[:, -1:]
    rows, levels = np.broadcast_arrays(rows, levels)
    inside, intervals = levels.astype(np.float64, order="C"), np.empty(rows.shape, dtype=np.int64)
    kernels.locate_levels(ends, rows.flatten(), inside.ravel(), intervals.ravel())
    return intervals, inside


def _normalised(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), _TINY)
