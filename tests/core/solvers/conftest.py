from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import log_softmax

from fmpp_core.solvers import SOLVERS, Problem


@dataclass
class Data:
    """A small problem, with its objective and its minimum worked out apart from the code under test."""

    X: np.ndarray
    Y: np.ndarray
    sizes: tuple

    @property
    def problem(self):
        return Problem.build(self.X, self.Y, self.sizes)

    def blocks(self):
        """For each marker: its rows of Θ, the examples where it is known, and their targets."""
        for y, size, stop in zip(self.Y.T, self.sizes, np.cumsum(self.sizes), strict=True):
            yield slice(stop - size, stop), np.flatnonzero(y >= 0), y[y >= 0]

    def objective(self, fit, penalty):
        scores = self.X @ fit.coef.T + fit.intercept
        loss = -sum(log_softmax(scores[:, rows], axis=1)[known, y].sum() for rows, known, y in self.blocks())
        lasso, group = np.abs(fit.coef).sum(), np.linalg.norm(fit.coef, axis=0).sum()
        return loss + penalty.lam * (penalty.alpha * lasso + (1 - penalty.alpha) * group)

    def cvxpy_minimum(self, penalty):
        coef, intercept = cp.Variable((sum(self.sizes), self.X.shape[1])), cp.Variable((1, sum(self.sizes)))
        lasso, group = cp.sum(cp.abs(coef)), cp.sum(cp.norm(coef, axis=0))
        total = penalty.lam * (penalty.alpha * lasso + (1 - penalty.alpha) * group)
        for rows, known, y in self.blocks():
            if len(known):
                scores = self.X[known] @ coef[rows].T + np.ones((len(known), 1)) @ intercept[:, rows]
                chosen = cp.multiply(np.eye(rows.stop - rows.start)[y], scores)
                total += cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(chosen)
        return cp.Problem(cp.Minimize(total)).solve(solver="CLARABEL", canon_backend="SCIPY")


@pytest.fixture(scope="session")
def simulate():
    def draw(n=70, p=7, sizes=(4, 3), unknown=0.1, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, p)) * (rng.random((n, p)) < np.linspace(1, 0.2, p))
        truths = [rng.normal(size=(p, size)) * (np.arange(p) % 2 == 0)[:, None] for size in sizes]
        Y = np.column_stack([(X @ t + rng.gumbel(size=(n, t.shape[1]))).argmax(axis=1) for t in truths])
        Y[rng.random(Y.shape) < unknown] = -1
        for z, size in enumerate(sizes):
            Y[:size, z] = np.arange(size)
        return Data(X, Y, sizes)

    return draw


@pytest.fixture
def data(simulate):
    return simulate()


@pytest.fixture(params=list(SOLVERS))
def solver(request):
    return request.param
