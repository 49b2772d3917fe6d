"""The model of what follows the next event: the time from it to the end, and to each outcome.

Like the markers, these links are given the wait for the next event. So what an idle sequence has shown, that
no event has come, bears on them too, and the end never comes before the next event.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.units import SLACK
from fmpp_core.task.outcomes import Outcome

_MIN_POINTS = 5


@dataclass(frozen=True, eq=False)
class Logits:
    """`coef` is (logits, the encoder's columns). `offsets` is (current values + 1, waits, logits).

    The offsets are those of the first marker's current value, the last being for an unknown one, and of the
    wait's interval. One row of `coef` may serve all the logits.
    """

    coef: Floats
    offsets: Floats

    def at(self, matrix: csr_array, current: Ints) -> Floats:
        """(forecasts, waits, logits)."""
        return (matrix @ self.coef.T)[:, None, :] + self.offsets[current]


@dataclass(frozen=True, eq=False)
class HazardLink:
    """A time, with a logit for the hazard in each fitted interval of its grid."""

    grid: TimeGrid
    logits: Logits


@dataclass(frozen=True, eq=False)
class OutcomeLink:
    """`time` runs from the next event until the outcome or the end, whichever is first.

    `cause` has a logit for each of its intervals: that of the outcome being first. If all sequences were
    complete and the outcome has no `within`, there is no `time`, and one logit.
    """

    outcome: Outcome
    time: HazardLink | None
    cause: Logits


@dataclass(frozen=True, eq=False)
class AgeMixture:
    """`lengths` are ascending, equally likely lengths of a whole sequence; infinite past what was watched.

    `weights` has their share in the forecast of the end, for each current value and last an unknown one.
    """

    lengths: Floats
    weights: Floats

    def ends(self, ages: Floats, idle: Floats, levels: Floats, otherwise: Floats) -> Floats:
        """(forecasts, levels): the time from an event at each of the `ages` to the end, which is yet to come.

        Where too little is known of lengths so great, it is `otherwise`, but no less than all that are known.
        """
        size, known = len(self.lengths), self.lengths[np.isfinite(self.lengths)]
        first = np.searchsorted(self.lengths, (ages + np.nan_to_num(idle)) * SLACK, side="right")[:, None]
        found = (
            self.lengths[np.minimum(first + (levels * (size - first)).astype(int), size - 1)] - ages[:, None]
        )
        found = np.where(np.isinf(found), np.maximum(otherwise, known.max(initial=0) - ages[:, None]), found)
        return np.where(first < len(known) - _MIN_POINTS, found, otherwise)


@dataclass(frozen=True, eq=False)
class SuffixModel:
    """`wait_edges` divide the waits that the links are given. There is no `end` if the log showed none.

    `wait` is there only for one of the paper's families, if the log's waits are not its stays. `means` are
    those of the encoder's columns in training, and `shares` those of the current values.
    """

    wait_edges: Floats
    means: Floats
    shares: Floats
    end: HazardLink | None = None
    outcomes: tuple[OutcomeLink, ...] = ()
    wait: HazardLink | None = None
    by_age: AgeMixture | None = None
