"""The reference problem, and the measure of suboptimality that all solvers share."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fmpp_core.solvers import log_probabilities

# A solver's progress: pairs of CPU seconds and relative excess over the minimum.
Trace = list[tuple[float, float]]


@dataclass(frozen=True)
class Task:
    title: str
    X: sparse.csr_matrix
    Y: NDArray
    alpha: float
    minimum: float
    lam: float = 2.0

    @property
    def sizes(self) -> list[int]:
        return [int(size) for size in self.Y.max(axis=0) + 1]

    @property
    def target_columns(self) -> NDArray:
        """Each target's row of Θ."""
        return self.Y + np.cumsum([0, *self.sizes[:-1]])

    def excess(self, coef: NDArray, intercept: NDArray) -> float:
        scores = log_probabilities(self.X, coef, intercept, self.sizes)
        loss = -np.take_along_axis(scores, self.target_columns, axis=1).sum()
        penalty = self.alpha * np.abs(coef).sum() + (1 - self.alpha) * np.linalg.norm(coef, axis=0).sum()
        return float((loss + self.lam * penalty) / self.minimum - 1)


def load_tasks(folder: Path) -> dict[str, Task]:
    X, Y = sparse.csr_matrix(sparse.load_npz(folder / "careers_X.npz")), np.load(folder / "careers_Y.npy")
    return {
        "lasso": Task("Company, α = 1", X, Y[:, :1], 1.0, 13137.56052),
        "group": Task("Company, α = 0", X, Y[:, :1], 0.0, 12005.19839),
        "both": Task("Three markers, α = 0.5", X, Y, 0.5, 24987.68346),
    }


def seconds_to(trace: Trace, excess: float) -> float:
    """The time of the quickest measurement that came within `excess`."""
    return min(seconds for seconds, reached in trace if reached <= excess)
