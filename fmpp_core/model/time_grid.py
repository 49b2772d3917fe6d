"""The intervals in which a time is forecast, and how lengths lie within each."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.task.survival import interval_of


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """`edges` has each interval's upper end, and the last is infinite. The paper's grid is its duration bins.

    `points` is (intervals, points): ascending, equally likely lengths. With a `tail_mean`, lengths in the
    last interval exceed its start by an exponential time instead.

    Hazards were fitted for the intervals that have `labels`, and `pooled_hazards` is each interval's
    cumulative hazard among the lengths behind its points. Before those hazards may come that of the sequence's
    end (`has_end`), and that of the next event coming just as the stay ends (`has_stay_end`).
    `never` says whether what outlasts the grid is an end: "always", on a "plateau" of its hazard, or "no".
    """

    points: Floats
    edges: Floats
    tail_mean: float | None = None
    labels: tuple[str, ...] = ()
    pooled_hazards: Floats | None = None
    has_end: bool = False
    has_stay_end: bool = False
    never: Literal["no", "plateau", "always"] = "no"

    @property
    def n_hazards(self) -> int:
        return len(self.labels) or len(self.edges) - 1

    @property
    def starts(self) -> Floats:
        return np.append(0.0, self.edges[:-1])

    @property
    def can_end(self) -> bool:
        return self.has_end or self.never != "no"

    def assign(self, lengths: Floats) -> Ints:
        return interval_of(lengths, self.edges[:-1])
