"""What a chain's links add to the problem: binary targets, a ridge, an anchor and the lasso's own method."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from fmpp_core.solvers import ApproximatePath, Coefficients, Penalty, Problem, penalty, solve
from fmpp_core.solvers.coordinate_descent import suits
from fmpp_core.solvers.objective import Objective

N, P = 120, 8
# Sizes of None are binary targets. The lasso on one softmax is fitted by coordinate descent.
CASES = [(None, 0.1), (None, 0.5), ((5,), 0.5), ((5,), 1.0), ((19,), 1.0)]


def draw(sizes, dtype=np.float64):
    """X, the targets, the rows' weights and an anchor."""
    random, rows = np.random.default_rng(0), sizes[0] if sizes else 3
    X = (random.normal(size=(N, P)) * (random.random((N, P)) < np.linspace(1, 0.2, P))).astype(dtype)
    scores = X @ random.normal(size=(P, rows))
    if sizes:
        Y = (scores + random.gumbel(size=scores.shape)).argmax(axis=1)[:, None]
    else:
        Y = (random.random(scores.shape) < expit(scores)).astype(int)
    Y[random.random(Y.shape) < 0.1] = -1
    if sizes:
        Y[:rows, 0] = np.arange(rows)
    anchor = Coefficients(random.normal(size=(rows, P)) * (random.random((rows, P)) < 0.3), np.zeros(rows))
    return X, Y, random.integers(1, 4, N).astype(float), anchor


def problem_of(sizes, X, Y, weight, anchor):
    return Problem.of_rows([csr_array(X)], np.arange(N), Y, sizes, weight).anchored_at(anchor)


def minimum(sizes, own, X, Y, weight, anchor):
    move, intercept = cp.Variable(anchor.coef.shape), cp.Variable((1, len(anchor.coef)))
    scores, entries = X @ (move + anchor.coef).T + np.ones((N, 1)) @ intercept, (X != 0).sum(axis=0)
    known = (Y >= 0) * weight[:, None]
    if sizes:
        chosen = cp.sum(cp.multiply(np.eye(sizes[0])[Y[:, 0]], scores), axis=1)
        loss = known[:, 0] @ (cp.log_sum_exp(scores, axis=1) - chosen)
    else:
        loss = cp.sum(cp.multiply(known, cp.logistic(cp.multiply(1 - 2 * Y, scores))))
    sized = move @ np.diag(np.maximum(entries / own.rare_entries, 1) ** 0.25)
    sparse = own.alpha * cp.sum(cp.abs(sized)) + (1 - own.alpha) * cp.sum(cp.norm(sized, axis=0))
    ridge = own.ridge * np.maximum(entries / penalty._FULL_ENTRIES, 1) @ cp.sum(cp.square(sized), axis=0) / 2
    total = loss + own.lam * sparse + ridge
    return cp.Problem(cp.Minimize(total)).solve(solver="CLARABEL", canon_backend="SCIPY")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("sizes", "alpha"), CASES)
def test_a_fit_reaches_the_minimum_and_every_step_brackets_it(monkeypatch, sizes, alpha, dtype):
    monkeypatch.setattr(penalty, "_FULL_ENTRIES", 60)
    data, own = draw(sizes, dtype), Penalty(1.5, alpha, ridge=0.4, rare_entries=40)
    problem, least = problem_of(sizes, *data), minimum(sizes, own, *data)
    assert suits(Objective.of(problem, own)) == (alpha == 1)
    fit = solve(problem, own, tol=1e-4)
    with pytest.warns(ConvergenceWarning):
        short = solve(problem, own, tol=1e-9, max_iter=1)
    assert fit.converged
    assert fit.objective == pytest.approx(least, rel=1e-4)
    for step in fit.history + short.history:
        assert step.objective - step.duality_gap <= least * (1 + 1e-6) <= step.objective * (1 + 1e-5)


def test_binary_targets_have_the_logistic_loss_and_its_gradient():
    X, Y, weight, anchor = draw(None)
    problem = problem_of(None, X, Y, weight, None)
    point = Objective.of(problem, Penalty(1.0, 0.5)).at(problem.to_weights(anchor))
    chance, known = expit(X @ anchor.coef.T), (Y >= 0) * weight[:, None]
    assert point.loss == pytest.approx(-(known * np.log(np.where(Y == 1, chance, 1 - chance))).sum())
    stored = (X[:, problem.features] - problem.shift) * problem.scale
    np.testing.assert_allclose(point.gradient[1:, :3], stored.T @ (known * (chance - Y)), atol=1e-9)


@pytest.mark.parametrize(("sizes", "alpha"), CASES)
def test_an_approximate_path_ends_near_the_exact_fit(sizes, alpha):
    problem, last = problem_of(sizes, *draw(sizes, np.float32)), Penalty(2.0, alpha, 0.5)
    path, objective = ApproximatePath(problem, alpha), Objective.of(problem, last)
    for lam in (16.0, 8.0, 4.0, 2.0):
        path.advance(Penalty(lam, alpha, 0.5))
    found = objective.at(problem.to_weights(path.coefficients)).objective
    assert found == pytest.approx(solve(problem, last, tol=1e-4).objective, rel=0.02)


def test_admm_refuses_a_ridge(data):
    with pytest.raises(ValueError, match="admm takes no ridge"):
        solve(data.problem, Penalty(1.0, 0.5, 0.1), solver="admm")
