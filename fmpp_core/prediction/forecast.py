"""What every model and baseline produces."""

from dataclasses import dataclass

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.task.vocabulary import Vocabulary


@dataclass(frozen=True, eq=False)
class MarkerForecast:
    """`log_probabilities` is (forecasts, classes). Values rank by it, unless `preference` overrules it.

    A model that forecasts durations as numbers, in the log's unit, gives them as `point_estimate`.
    """

    classes: Vocabulary
    log_probabilities: Floats
    preference: Floats | None = None
    point_estimate: Floats | None = None

    @property
    def score(self) -> Floats:
        return self.log_probabilities if self.preference is None else self.preference

    def best(self, top: int | None) -> Ints:
        """Each forecast's `top` classes, best first. Of equals, the earlier class wins."""
        return np.argsort(-self.score, axis=1, kind="stable")[:, :top]


Forecast = tuple[MarkerForecast, ...]


@dataclass(frozen=True, eq=False)
class JointForecast:
    """From a model whose markers are not independent: `log_probabilities` is (forecasts, combinations).

    `combinations` is (combinations, markers), in the codes of the task's targets.
    """

    combinations: Ints
    log_probabilities: Floats
