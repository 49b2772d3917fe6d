"""What a solver returns."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Step:
    """The state of a fit after some iterations and seconds."""

    iteration: int
    seconds: float
    objective: float
    duality_gap: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit and its certificate: the minimum lies between objective − duality_gap and objective."""

    coef: NDArray[np.float64]  # (ΣM_z, p), markers in order
    intercept: NDArray[np.float64]  # (ΣM_z,)
    objective: float
    duality_gap: float
    n_iter: int
    converged: bool
    history: tuple[Step, ...]


class Coefficients(NamedTuple):
    coef: NDArray
    intercept: NDArray


class Start(Protocol):
    """A point to start from, such as an earlier `Solution`."""

    @property
    def coef(self) -> NDArray[np.float64]: ...

    @property
    def intercept(self) -> NDArray[np.float64]: ...
