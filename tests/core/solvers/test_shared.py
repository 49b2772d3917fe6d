import cvxpy as cp
import numpy as np
import pytest
from scipy.special import log_softmax

from fmpp_core.solvers import Penalty, Problem, lambda_max, solve
from fmpp_core.solvers.shared import anchor_at_shared_weights

SIZE = 4
# The first four columns refer to one value each. The last two, one of them full, refer to none.
ROWS, GROUPS = np.array([0, 1, 2, 3, -1, -1]), np.zeros(6, dtype=int)


@pytest.fixture(scope="module")
def repeats():
    random = np.random.default_rng(0)
    current = np.eye(SIZE)[random.integers(SIZE, size=120)] * [1, 1, 3, 0.4]
    X = np.column_stack([current, random.normal(2, 1, 120), random.random(120) < 0.3])
    scores = 1.5 * current + np.outer(X[:, 4] - 2, [1, 0, 0, -1])
    return X, (scores + random.gumbel(size=scores.shape)).argmax(axis=1)


def anchored(X, y):
    """The problem, and the Θ that it shrinks towards."""
    problem = anchor_at_shared_weights(Problem.build(X, y[:, None], [SIZE]), ROWS, GROUPS)
    return problem, problem.from_weights(problem.null_weights())[0]


def cvxpy_loss(X, y, coef):
    scores = X @ coef.T + np.ones((len(X), 1)) @ cp.Variable((1, SIZE))
    return cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(SIZE)[y], scores))


def minimum(total):
    return cp.Problem(cp.Minimize(total)).solve(solver="CLARABEL", canon_backend="SCIPY")


def cvxpy_minimum(X, y, anchor, penalty):
    away = cp.Variable(anchor.shape)
    sizes = penalty.alpha * cp.sum(cp.abs(away)) + (1 - penalty.alpha) * cp.sum(cp.norm(away, axis=0))
    return minimum(cvxpy_loss(X, y, anchor + away) + penalty.lam * sizes)


def test_the_shared_weight_is_that_of_a_ridge_fit_with_one_weight(repeats):
    weight, pattern = cp.Variable(), np.eye(SIZE, 6)
    minimum(cvxpy_loss(*repeats, weight * pattern) + cp.square(weight))
    np.testing.assert_allclose(anchored(*repeats)[1], weight.value * pattern, atol=2e-3)


@pytest.mark.parametrize("penalty", [Penalty(0.3, 0.5), Penalty(3.0, 0.0), Penalty(3.0, 1.0)], ids=str)
def test_an_anchored_fit_reaches_the_minimum_that_cvxpy_finds(repeats, penalty, solver):
    (X, y), (problem, anchor) = repeats, anchored(*repeats)
    fit = solve(problem, penalty, solver=solver, tol=1e-7)
    loss = -log_softmax(X @ fit.coef.T + fit.intercept, axis=1)[np.arange(len(y)), y].sum()
    lasso, group = np.abs(fit.coef - anchor).sum(), np.linalg.norm(fit.coef - anchor, axis=0).sum()
    objective = loss + penalty.lam * (penalty.alpha * lasso + (1 - penalty.alpha) * group)
    assert fit.objective == pytest.approx(objective)
    assert objective == pytest.approx(cvxpy_minimum(X, y, anchor, penalty), rel=1e-6)


@pytest.mark.parametrize("lam", [0.1, 2.0, 20.0])
@pytest.mark.parametrize("tol", [0.3, 1e-2, 1e-6])
def test_every_gap_of_an_anchored_fit_bounds_the_minimum(repeats, lam, tol):
    (problem, anchor), penalty = anchored(*repeats), Penalty(lam, 0.5)
    best = cvxpy_minimum(*repeats, anchor, penalty)
    history = solve(problem, penalty, tol=tol).history
    assert max(step.objective - step.duality_gap for step in history) <= best + 1e-5
    assert min(step.objective for step in history) >= best - 1e-5


def test_a_heavy_penalty_leaves_the_shared_weights_alone(repeats):
    problem, anchor = anchored(*repeats)
    np.testing.assert_allclose(solve(problem, Penalty(1.1 * lambda_max(problem, 0.5), 0.5)).coef, anchor)
