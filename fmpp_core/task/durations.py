"""The bins that turn a stay's length into one more marker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.units import SLACK, convert, in_words, natural_unit
from fmpp_core.task.survival import interval_of


@dataclass(frozen=True)
class DurationBins:
    """Bins closed on the right: edges (1, 5) mean up to 1, up to 5, and more.

    `representatives` stand for the bins in errors of duration. None means each bin's median in training.
    """

    edges: tuple[float, ...]
    unit: str
    representatives: tuple[float, ...] | None = None

    @classmethod
    def choose(
        cls,
        durations: Floats,
        unit: str,
        edges: Sequence[float] | None = None,
        representatives: Sequence[float] | None = None,
    ) -> "DurationBins":
        """The given edges, or else the rounded quartiles of `durations`."""
        check_bins(edges, representatives)
        chosen = _rounded_quartiles(durations, unit) if edges is None else edges
        given = None if representatives is None else tuple(map(float, representatives))
        return cls(tuple(map(float, chosen)), unit, given)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        words = [in_words(edge, self.unit) for edge in self.edges]
        if not words:
            return ("any length",)
        return (
            f"up to {words[0]}",
            *(f"{low} to {high}" for low, high in pairwise(words)),
            f"over {words[-1]}",
        )

    def assign(self, durations: Floats) -> Ints:
        return interval_of(durations, np.array(self.edges)).astype(np.int32)

    def represent(self, training: Floats) -> Floats:
        """The duration that stands for each bin; NaN for a bin that `training` leaves empty."""
        if self.representatives is not None:
            return np.array(self.representatives)
        codes = self.assign(training)
        members = [training[codes == code] for code in range(len(self.labels))]
        return np.array([np.median(each) if len(each) else np.nan for each in members])


def check_bins(edges: Sequence[float] | None, representatives: Sequence[float] | None) -> None:
    if edges is not None and not all(0 <= low < high for low, high in pairwise([*edges, np.inf])):
        raise InputError(f"`bins` must be rising numbers from 0 up, like [1, 5]; got {list(edges)}.")
    if representatives is None:
        return
    if edges is None or len(representatives) != len(edges) + 1 or not np.isfinite(representatives).all():
        raise InputError("`representatives` needs `bins`, and one number per bin: one more than the edges.")


def time_scale(durations: Floats) -> float:
    """The median positive duration. Kernels see times divided by it, so the unit does not matter."""
    positive = durations[durations > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _rounded_quartiles(durations: Floats, unit: str) -> list[float]:
    known = durations[~np.isnan(durations)]
    if not len(known):
        return []
    edges = set()
    for quartile in np.quantile(known, [0.25, 0.5, 0.75]):
        natural = natural_unit(quartile, unit)
        rounded = float(f"{convert(quartile, unit, natural) * SLACK:.2g}")
        edges.add(float(f"{convert(rounded, natural, unit):.14g}"))
    return sorted(edge for edge in edges if edge * SLACK < known.max())
