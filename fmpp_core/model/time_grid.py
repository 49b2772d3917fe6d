"""The intervals in which a time is forecast, and how lengths lie within each.

A time is forecast in two steps: its block, which is a duration bin, and then its interval within the block.
Both are discrete hazards. The first step has far fewer weights, so it can use weaker features.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.task.survival import interval_of

Never = Literal["no", "plateau", "always"]


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """`edges` has each interval's upper end, and the last is infinite. The paper's grid is its duration bins.

    `points` is (intervals, points): ascending, equally likely lengths. With a `tail_mean`, lengths in the
    last interval exceed its start by an exponential time instead.

    A fine grid has `pooled_hazards`: each interval's cumulative hazard among the lengths behind its points.
    Its first `n_fitted` intervals were fitted, and blocks end with the intervals `splits`. The last is open.

    The hazards come in this order: that of the sequence's end if it `has_end`; that of the next event coming
    just as the stay ends if it `has_stay_end`; the blocks'; and those of the `inner` intervals, given their
    block. `never` says whether what outlasts the grid is an end: "always", on a "plateau" of its hazard, or
    "no". So is a wait that outlasts its stay by `idle_limit`. Never ending has at least the probability
    `min_never`, so that it becomes the likeliest account of a wait far longer than the hazards allow.
    """

    points: Floats
    edges: Floats
    tail_mean: float | None = None
    pooled_hazards: Floats | None = None
    n_fitted: int = 0
    splits: tuple[int, ...] = ()
    has_end: bool = False
    has_stay_end: bool = False
    never: Never = "no"
    idle_limit: float | None = None
    min_never: float = 0.0

    @property
    def is_fine(self) -> bool:
        return self.pooled_hazards is not None

    @property
    def blocks(self) -> tuple[int, ...]:
        """The last interval of each block but the open one."""
        return self.splits if self.is_fine else tuple(range(len(self.edges) - 1))

    @cached_property
    def inner(self) -> Ints:
        """The fitted intervals that are not the last of a block."""
        return np.setdiff1d(np.arange(self.n_fitted), self.splits)

    @cached_property
    def starts(self) -> Floats:
        return np.append(0.0, self.edges[:-1])

    @cached_property
    def widths(self) -> Floats:
        return self.edges - self.starts

    @cached_property
    def spans_of_reach(self) -> Floats:
        """(2, fitted intervals): the share of each in the reach's second quarter, and in its later half."""
        marks, fitted = self.reach * np.array([[0.25], [0.5], [1]]), slice(self.n_fitted)
        passed = np.clip((marks - self.starts[fitted]) / np.maximum(self.widths[fitted], 1e-150), 0, 1)
        return np.diff(passed, axis=0)

    @property
    def reach(self) -> float:
        """Where the fitted intervals end."""
        return float(self.starts[self.n_fitted if self.is_fine else -1])

    @property
    def can_end(self) -> bool:
        return self.has_end or self.never != "no"

    def assign(self, lengths: Floats) -> Ints:
        return interval_of(lengths, self.edges[:-1])

    def cumulative_hazards(self, logits: Floats) -> Floats:
        """(rows, fitted intervals), from the logits of the blocks and then of the inner intervals."""
        # Numba is slow to import, and reading a model's file does not need it.
        from fmpp_core.model import kernels

        hazards = np.empty((len(logits), len(self.blocks) + len(self.inner)))
        if logits.shape[1] < hazards.shape[1]:
            raise ValueError(f"The grid needs {hazards.shape[1]} logits; got {logits.shape[1]}.")
        lasts = np.array(self.blocks, dtype=np.int64)
        kernels.nest_hazards(np.ascontiguousarray(logits, dtype=np.float64), lasts, hazards)
        return hazards

    def logits(self, hazards: Floats) -> Floats:
        """The inverse of `cumulative_hazards`."""
        within, blocks = _log_expm1(hazards), []
        for first, stop in self._spans():
            left = np.cumsum(hazards[:, first:stop][:, ::-1], axis=1)[:, ::-1]
            blocks.append(_log_expm1(left[:, 0]))
            within[:, first : stop - 1] -= np.log(-np.expm1(-left[:, 1:]))
        return np.column_stack([*blocks, within[:, self.inner]])

    def _spans(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *(last + 1 for last in self.blocks)]))


def _log_expm1(values: Floats) -> Floats:
    return values + np.log(-np.expm1(-values))
