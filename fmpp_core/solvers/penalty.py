"""The sparse group penalty."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

# Past so many entries a column's ridge grows with them, or the gap would take ever longer to close.
_FULL_ENTRIES = 2500


@dataclass(frozen=True)
class Penalty:
    """λα ‖Θ‖₁ + λ(1 − α) Σ_j ‖Θ[:, j]‖₂, where a group is one feature's column across all markers.

    A `ridge` adds Σ_j ridges[j] · ‖Θ[:, j]‖₂² / 2. Only `lr` takes one. Each column of Θ is multiplied by
    its `factors` first, which are 1 unless `rare_entries` is given.
    """

    lam: float
    alpha: float
    ridge: float = 0.0
    rare_entries: float = math.inf

    def __post_init__(self) -> None:
        if not (isinstance(self.lam, Real) and 0 <= self.lam < math.inf):
            raise ValueError(f"lam must be a finite number, 0 or more; got {self.lam!r}")
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha <= 1):
            raise ValueError(f"alpha must be a number from 0 to 1; got {self.alpha!r}")

    def factors(self, entries: NDArray) -> NDArray:
        """For columns of X with so many entries."""
        return np.maximum(entries / self.rare_entries, 1) ** 0.25

    def ridges(self, entries: NDArray) -> NDArray:
        return self.ridge * np.maximum(entries / _FULL_ENTRIES, 1)
