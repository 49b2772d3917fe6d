"""The sparse group penalty."""

import math
from dataclasses import dataclass
from numbers import Real


@dataclass(frozen=True)
class Penalty:
    """λα ‖Θ‖₁ + λ(1 − α) Σ_j ‖Θ[:, j]‖₂, where a group is one feature's column across all markers.

    A `ridge` adds ridge · ‖Θ‖₂² / 2. Only `lr` takes one. A column with m times `rare_entries` entries, and
    m > 1, has its weights penalised as though they were m^¼ times as large.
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
